//! Faults below HTTP: GOAWAY, resets and silence, from a bare HTTP/2 server.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use bytes::Bytes;
use h2::Reason;
use hyper::Method;
use tokio::net::TcpListener;
use tokio::task::spawn_local;

use crate::common::process::{Replica, replica_settings};
use crate::common::relay::Relay;
use crate::common::rig::{Rig, TestAmf, after, answer};
use crate::common::{pause, primary, run, stop, until, write};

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

#[test]
fn a_slow_amf_is_sent_each_request_once() {
    run(async {
        // A third of the time-out is what a connection may be silent for.
        let amf = TestAmf::alone().await;
        amf.on_request(|_, _| after(2500));
        let rigs = [0, 1].map(async |way| Rig::bare(&format!("n50.timeout = '6s'\n{}", amf.ways()[way])).await);
        let ask = async |rig: Rig| {
            assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 0);
            rig.subscribed().await;
            rig
        };
        let [direct, through_scp] = rigs;
        let _rigs = tokio::join!(ask(direct.await), ask(through_scp.await));
        assert_eq!((amf.transfers().len(), amf.count(Method::POST)), (2, 6));
    });
}

#[test]
fn a_failed_request_is_withdrawn_while_its_body_waits_for_the_window() {
    run(async {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let transfers = Rc::new(RefCell::new(Vec::new()));
        let arrived = transfers.clone();
        spawn_local(async move {
            while let Ok((tcp, _)) = listener.accept().await {
                let arrived = arrived.clone();
                spawn_local(async move {
                    let handshake = h2::server::Builder::new().initial_window_size(100).handshake::<_, Bytes>(tcp);
                    let Ok(mut connection) = handshake.await else { return };
                    while let Some(Ok(exchange)) = connection.accept().await {
                        if exchange.0.uri().path().ends_with("transfer") {
                            arrived.borrow_mut().push(exchange);
                        }
                    }
                });
            }
        });
        let rig = Rig::bare(&format!("n50.timeout = '1s'\n[[amf]]\nname = 'a'\nurl = '{url}'")).await;
        assert_eq!((rig.cbc().await.ask(&write(4370, 1)).await, transfers.borrow().is_empty()), (10, false));
        for (request, _respond) in transfers.take() {
            let mut body = request.into_body();
            while let Ok(piece) = body.data().await.expect("the whole body has come") {
                _ = body.flow_control().release_capacity(piece.len());
            }
        }
    });
}

#[test]
fn a_failed_request_is_withdrawn_while_it_waits_for_a_connection() {
    run(async {
        let amf = TestAmf::alone().await;
        let relay = Relay::to(amf.address, usize::MAX).await;
        relay.hold(true);
        let rig = Rig::bare(&format!("n50.timeout = '600ms'\n{}", relay.entry())).await;
        assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 10);
        relay.hold(false);
        rig.subscribed().await;
        pause(200).await;
        assert_eq!(amf.transfers(), []);
    });
}

#[test]
fn two_connections_to_an_scp_serve_every_amf() {
    run(async {
        let scp = TestAmf::alone().await;
        let relay = Relay::to(scp.address, 2).await;
        let amfs: String =
            (0..4).map(|at| format!("[[amf]]\nname = 'a{at}'\nurl = 'http://a{at}.invalid'\n")).collect();
        let rig = Rig::bare(&format!("n50.scp = '{}'\n{amfs}", relay.url)).await;
        let cbc = rig.cbc().await;
        for round in 1..3 {
            until("every AMF's subscriptions", || scp.count(Method::POST) - scp.transfers().len() >= 8 * round).await;
            for request in [write(4370, round as u16), primary(round as u16), stop(4371, 1)] {
                assert_eq!(cbc.ask(&request).await, 0);
                rig.reaches("requests_in_progress", 0).await;
            }
            assert_eq!((scp.transfers().len(), rig.metric("partial_deliveries_total")), (12 * round, 0.0));
            relay.hang_up();
        }
    });
}

#[test]
fn only_a_proxys_error_means_that_the_amf_is_down() {
    run(async {
        let congested = r#"{"status":503,"cause":"NF_CONGESTION"}"#;
        let unreachable = r#"{"status":504,"cause":"TARGET_NF_NOT_REACHABLE"}"#;
        for (way, status, body, cause, up) in [
            (0, 502, "", 10, 0),
            (1, 503, "<html>", 10, 0),
            (0, 503, r#"{"status":"DOWN","error":"Service Unavailable"}"#, 10, 0),
            (1, 504, unreachable, 10, 0),
            (0, 503, congested, 7, 1),
        ] {
            let amf = TestAmf::alone().await;
            let rig = Rig::bare(&format!("n50.timeout = '1s'\n{}", amf.ways()[way])).await;
            rig.subscribed().await;
            amf.on_request(move |_, _| answer(status, &[], body));
            assert_eq!((rig.cbc().await.ask(&write(4370, 1)).await, rig.metric("amf_up")), (cause, f64::from(up)));
        }
    });
}

#[test]
fn an_answer_that_lay_unread_is_not_late() {
    run(async {
        let amf = TestAmf::alone().await;
        amf.on_transfer(|_, _| after(700));
        let replica = Replica::start(&replica_settings(0, &format!("n50.timeout = '2s'\n{}", amf.entry("a"))), 1).await;
        let cbc = replica.cbc().await;
        cbc.send(&write(4370, 1)).await;
        until("the transfer", || amf.transfers().len() == 1).await;
        replica.process.signal("STOP").await;
        pause(3000).await;
        replica.process.signal("CONT").await;
        assert_eq!((cbc.response().await.cause.0, amf.transfers().len()), (0, 1));
    });
}
