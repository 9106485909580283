//! A CBC's associations with one gateway or several. Like the real CBCs, it sends each request to all that are up.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::Cbc;
use super::connection::Connection;

const RECONNECT_AFTER: Duration = Duration::from_millis(500);

pub enum News {
    Connected,
    Message(Vec<u8>),
    /// The association has ended, or none could be made. A run of failed attempts is told once.
    Down(String),
}

type Slot = Rc<RefCell<Option<Rc<Cbc>>>>;

pub struct Pool {
    slots: Vec<Slot>,
    news: mpsc::Receiver<(usize, News)>,
    tasks: JoinSet<()>,
}

impl Pool {
    /// Begins to connect to every gateway, and again whenever an association ends.
    pub fn open(connection: &Connection) -> Self {
        let (sender, news) = mpsc::channel(256);
        let slots: Vec<Slot> = connection.gateways().iter().map(|_| Slot::default()).collect();
        let mut tasks = JoinSet::new();
        for (gateway, slot) in slots.iter().enumerate() {
            tasks.spawn_local(keep(connection.clone(), gateway, slot.clone(), sender.clone()));
        }
        Self { slots, news, tasks }
    }

    /// What has happened next, with the index of its gateway. Cancel-safe.
    pub async fn next(&mut self) -> (usize, News) {
        self.news.recv().await.expect("the tasks run for as long as the pool does")
    }

    /// The association with a gateway, while it is up.
    pub fn get(&self, gateway: usize) -> Option<Rc<Cbc>> {
        self.slots[gateway].borrow().clone()
    }

    /// Ends every association in order.
    pub async fn close(mut self) {
        self.tasks.shutdown().await;
        for slot in &self.slots {
            if let Some(cbc) = slot.take().and_then(Rc::into_inner) {
                cbc.close().await;
            }
        }
    }
}

async fn keep(connection: Connection, gateway: usize, slot: Slot, news: mpsc::Sender<(usize, News)>) {
    let mut is_told_down = false;
    loop {
        let fault = match connection.open_to(gateway).await {
            Ok(cbc) => {
                is_told_down = false;
                let cbc = Rc::new(cbc);
                slot.replace(Some(cbc.clone()));
                let fault = listen(&cbc, gateway, &news).await;
                slot.take();
                fault
            }
            Err(fault) => fault,
        };
        if !is_told_down {
            _ = news.send((gateway, News::Down(fault))).await;
        }
        is_told_down = true;
        sleep(RECONNECT_AFTER).await;
    }
}

/// It ends only with the association, and says why.
async fn listen(cbc: &Cbc, gateway: usize, news: &mpsc::Sender<(usize, News)>) -> String {
    _ = news.send((gateway, News::Connected)).await;
    loop {
        match cbc.receive_octets().await {
            Ok(octets) => _ = news.send((gateway, News::Message(octets))).await,
            Err(fault) => return fault,
        }
    }
}
