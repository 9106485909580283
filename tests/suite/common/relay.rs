//! What lies between the gateway and a peer at the level of TCP: a firewall, or a server's front.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;
use std::rc::Rc;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use super::rig::any_port;
use super::until;

#[derive(Default)]
struct Shared {
    connections: RefCell<JoinSet<()>>,
    is_held: Cell<bool>,
}

pub struct Relay {
    pub url: String,
    shared: Rc<Shared>,
    _task: JoinSet<()>,
}

impl Relay {
    /// It closes any connection beyond `limit`.
    pub async fn to(peer: SocketAddr, limit: usize) -> Self {
        let listener = TcpListener::bind(any_port()).await.unwrap();
        let (url, shared) = (format!("http://{}", listener.local_addr().unwrap()), Rc::<Shared>::default());
        let (own, mut task) = (shared.clone(), JoinSet::new());
        task.spawn_local(async move {
            while let Ok((mut near, _)) = listener.accept().await {
                until("the relay's release", || !own.is_held.get()).await;
                let mut connections = own.connections.borrow_mut();
                while connections.try_join_next().is_some() {}
                if connections.len() < limit {
                    connections.spawn_local(async move {
                        let Ok(mut far) = TcpStream::connect(peer).await else { return };
                        _ = (near.set_nodelay(true), far.set_nodelay(true));
                        _ = tokio::io::copy_bidirectional(&mut near, &mut far).await;
                    });
                }
            }
        });
        Self { url, shared, _task: task }
    }

    /// Closes every connection, as an idle timer does.
    pub fn hang_up(&self) {
        self.shared.connections.take();
    }

    /// While it is held, new connections hear nothing.
    pub fn hold(&self, is_held: bool) {
        self.shared.is_held.set(is_held);
    }

    pub fn entry(&self) -> String {
        format!("[[amf]]\nname = 'a'\nurl = '{}'\n", self.url)
    }
}
