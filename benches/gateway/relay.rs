//! The limit: the gateway's transport, runtime and HTTP/2 library, with no decoding, decision, log, metric or timer.

use std::net::SocketAddr;
use std::rc::Rc;

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::{Method, Request, Uri};
use hyper_util::rt::TokioIo;
use pws_iwf::internals::codec::namf::{TRANSFER_PATH, transfer};
use pws_iwf::internals::codec::sbcap;
use pws_iwf::internals::config::{Config, Loaded, Sbc};
use pws_iwf::internals::http::LocalExecutor;
use pws_iwf::internals::interwork::{Ruling, judge};
use pws_iwf::internals::model::Cause;
use pws_iwf::internals::sctp::{Endpoint, Event, Listener, Transport};
use pws_iwf::internals::sim::load;
use tokio::task::spawn_local;

use crate::peers::ANY_PORT;

pub const COMMAND: &str = "be-the-relay";

pub async fn run(transport: Transport, amf: SocketAddr) {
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
    let (mut sender, connection) =
        hyper::client::conn::http2::handshake::<_, _, Full<Bytes>>(LocalExecutor, TokioIo::new(tcp)).await.unwrap();
    spawn_local(connection);
    let mut listener =
        Listener::bind(&Endpoint::new(transport, ANY_PORT), &Sbc::default().options(), Rc::new(|_| true)).unwrap();
    eprintln!("started sbc=\"{}\"", listener.address());

    // In a task of its own, as the gateway's is. The runtime's main future is slower to wake.
    let serve = spawn_local(async move {
        let association = Rc::new(listener.accept().await.unwrap());
        while let Ok(event) = association.receive().await {
            let Event::Message(_) = event else { continue };
            let mut request = Request::new(Full::new(body.octets.clone()));
            (*request.method_mut(), *request.uri_mut()) = (Method::POST, uri.clone());
            request.headers_mut().insert(CONTENT_TYPE, content_type.clone());
            let (answer, association) = (sender.send_request(request), association.clone());
            spawn_local(async move {
                answer.await.unwrap().into_body().collect().await.unwrap();
                association.send(response).await.unwrap();
            });
        }
    });
    serve.await.unwrap();
}
