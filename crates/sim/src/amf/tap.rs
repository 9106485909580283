//! Lets the demo watch a simulated server, and lets tests make it misbehave.

use std::cell::RefCell;
use std::time::Duration;

use bytes::Bytes;
use hyper::http::request::Parts;

use crate::http::server::Response;

/// What to do with one request. The default is to serve it at once.
#[derive(Default)]
pub struct Conduct {
    /// Before it takes effect.
    pub delay: Duration,
    /// Sent instead, and the request takes no effect.
    pub answer: Option<Response>,
}

type Hook = Box<dyn Fn(&Parts, &Bytes) -> Conduct>;

#[derive(Default)]
pub struct Tap(RefCell<Option<Hook>>);

impl Tap {
    pub fn set(&self, hook: impl Fn(&Parts, &Bytes) -> Conduct + 'static) {
        self.0.replace(Some(Box::new(hook)));
    }

    pub async fn pass(&self, head: &Parts, body: &Bytes, serve: impl FnOnce() -> Response) -> Response {
        let Conduct { delay, answer } = self.0.borrow().as_ref().map(|hook| hook(head, body)).unwrap_or_default();
        if !delay.is_zero() {
            tokio::time::sleep(delay).await;
        }
        answer.unwrap_or_else(serve)
    }
}
