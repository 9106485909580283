//! How another task has something done by the driver, between two inputs.

use tokio::sync::{mpsc, oneshot};

use super::driver::Driver;

pub type Errand = Box<dyn FnOnce(&mut Driver)>;

#[derive(Clone)]
pub struct Errands(mpsc::Sender<Errand>);

pub fn open() -> (Errands, mpsc::Receiver<Errand>) {
    let (sender, receiver) = mpsc::channel(1);
    (Errands(sender), receiver)
}

impl Errands {
    /// Warnings wait while `errand` runs, so it must be brief. `None` once the driver has ended.
    pub async fn ask<T: 'static>(&self, errand: impl FnOnce(&mut Driver) -> T + 'static) -> Option<T> {
        let (reply, result) = oneshot::channel();
        self.0.send(Box::new(move |driver| _ = reply.send(errand(driver)))).await.ok()?;
        result.await.ok()
    }
}
