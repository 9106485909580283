//! The limit: the gateway's transport, runtime and HTTP/2 library, with no decoding, decision, log, metric or timer.

use std::net::SocketAddr;
use std::rc::Rc;

use http::header::{CONTENT_TYPE, HeaderValue};
use http::{Method, Request, Uri};
use pws_iwf::internals::codec::namf::{TRANSFER_PATH, transfer};
use pws_iwf::internals::codec::sbcap;
use pws_iwf::internals::config::{Config, Loaded, Sbc};
use pws_iwf::internals::interwork::{Ruling, judge};
use pws_iwf::internals::model::Cause;
use pws_iwf::internals::sctp::{Endpoint, Event, Listener, Options, Transport};
use pws_iwf::internals::sim::load;
use tokio::task::spawn_local;

use crate::peers::ANY_PORT;

pub const COMMAND: &str = "be-the-relay";
/// It reads every message, and relays only one that is shorter than a reload.
pub const ONLY_READ: &str = "only-read";
const SHORTER_THAN_A_RELOAD: usize = 100;

pub async fn run(transport: Transport, amf: SocketAddr, only_reads: bool) {
    let policy = Loaded::new(Config::default()).unwrap().default_policy;
    let Ruling::Forward(plan) = judge(sbcap::decode(&load::request(0, 1).encode()), &policy).ruling else {
        unreachable!()
    };
    let body = transfer::write_request(plan.id, &plan.operation, &plan.targets[0], &transfer::Options::default());
    let response: &[u8] = plan.response(Cause::ACCEPTED, &[]).encode().leak();
    let uri: Uri = format!("http://{amf}{TRANSFER_PATH}").parse().unwrap();
    let content_type = HeaderValue::from_str(&body.content_type).unwrap();

    let tcp = tokio::net::TcpStream::connect(amf).await.unwrap();
    tcp.set_nodelay(true).unwrap();
    let mut builder = h2::client::Builder::new();
    builder.initial_connection_window_size(5 << 20);
    let (sender, connection) = builder.handshake(tcp).await.unwrap();
    spawn_local(connection);
    let mut listener =
        Listener::bind(&Endpoint::new(transport, ANY_PORT), &Options::of(&Sbc::default()), Rc::new(|_| true)).unwrap();
    eprintln!("started sbc=\"{}\"", listener.address());

    // In a task of its own, as the gateway's is. The runtime's main future is slower to wake.
    let serve = spawn_local(async move {
        let association = Rc::new(listener.accept().await.unwrap());
        while let Ok(event) = association.receive().await {
            let Event::Message(message) = event else { continue };
            if only_reads && message.len() >= SHORTER_THAN_A_RELOAD {
                continue;
            }
            let mut request = Request::new(());
            (*request.method_mut(), *request.uri_mut()) = (Method::POST, uri.clone());
            request.headers_mut().insert(CONTENT_TYPE, content_type.clone());
            let (answer, mut stream) = sender.clone().send_request(request, false).unwrap();
            stream.send_data(body.octets.clone(), true).unwrap();
            let association = association.clone();
            spawn_local(async move {
                let mut pieces = answer.await.unwrap().into_body();
                while let Some(piece) = pieces.data().await {
                    pieces.flow_control().release_capacity(piece.unwrap().len()).unwrap();
                }
                association.send(response).await.unwrap();
            });
        }
    });
    serve.await.unwrap();
}
