//! Faults below HTTP: GOAWAY, resets and silence, from a bare HTTP/2 server.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use bytes::Bytes;
use h2::Reason;
use tokio::net::TcpListener;
use tokio::task::spawn_local;

use crate::common::rig::Rig;
use crate::common::{run, until, write};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    GracefulGoAway,
    AbruptGoAway,
    Refuse,
    Reset,
    Close,
    FallSilent,
}

#[derive(Default)]
struct Server {
    /// Each befalls one transfer.
    faults: RefCell<Vec<Fault>>,
    connections: Cell<usize>,
}

async fn serve(tcp: tokio::net::TcpStream, server: Rc<Server>) -> Option<()> {
    let mut connection = h2::server::handshake(tcp).await.ok()?;
    loop {
        let (request, mut respond) = connection.accept().await?.ok()?;
        let fault = request.uri().path().ends_with("transfer").then(|| server.faults.borrow_mut().pop()).flatten();
        match fault {
            Some(Fault::GracefulGoAway) => connection.graceful_shutdown(),
            Some(Fault::AbruptGoAway) => connection.abrupt_shutdown(Reason::INTERNAL_ERROR),
            Some(Fault::Refuse) => respond.send_reset(Reason::REFUSED_STREAM),
            Some(Fault::Reset) => respond.send_reset(Reason::INTERNAL_ERROR),
            Some(Fault::Close) => return None,
            Some(Fault::FallSilent) => std::future::pending().await,
            None => {}
        }
        let response = hyper::Response::builder()
            .header("location", format!("subscriptions/{}", uuid::Uuid::new_v4()))
            .body(())
            .unwrap();
        _ = respond.send_response(response, false).map(|mut body| body.send_data(Bytes::from_static(b"{}"), true));
    }
}

#[test]
fn no_request_is_lost_to_a_fault_of_its_connection() {
    run(async {
        let (listener, server) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Rc::new(Server::default()));
        let rig =
            Rig::bare(&format!("[[amf]]\nname = 'bare'\nurl = 'http://{}'", listener.local_addr().unwrap())).await;
        let shared = server.clone();
        spawn_local(async move {
            while let Ok((tcp, _)) = listener.accept().await {
                shared.connections.update(|count| count + 1);
                spawn_local(serve(tcp, shared.clone()));
            }
        });
        until("at least two connections", || server.connections.get() >= 2).await;
        let cbc = rig.cbc().await;
        for fault in
            [Fault::GracefulGoAway, Fault::AbruptGoAway, Fault::Refuse, Fault::Reset, Fault::Close, Fault::FallSilent]
        {
            server.faults.borrow_mut().push(fault);
            for message in 0..20 {
                cbc.send(&write(message, fault as u16)).await;
            }
            for _ in 0..20 {
                assert_eq!(cbc.response().await.cause.0, 0, "{fault:?}");
            }
            assert_eq!(*server.faults.borrow(), []);
        }
    });
}
