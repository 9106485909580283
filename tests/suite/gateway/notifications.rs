//! The notification listener: content codings, and idle connections.

use std::io::Write;

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use h2::client::SendRequest;
use hyper::{HeaderMap, Request};
use pws_iwf::internals::codec::namf::notify::Class;
use pws_iwf::internals::http::Url;
use tokio::net::TcpStream;

use crate::common::process::{Replica, replica_settings};
use crate::common::rig::{Rig, TestAmf, answer, restart_of};
use crate::common::{run, write};

fn gzip(octets: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(octets).unwrap();
    encoder.finish().unwrap()
}

async fn connect(url: &Url) -> SendRequest<Bytes> {
    let tcp = TcpStream::connect((url.origin.host.as_str(), url.origin.port)).await.unwrap();
    tcp.set_nodelay(true).unwrap();
    let (sender, connection) = h2::client::handshake(tcp).await.unwrap();
    tokio::task::spawn_local(connection);
    sender
}

/// Posts a restart of this gNB, as `pack` leaves it.
async fn post(
    sender: &mut SendRequest<Bytes>,
    url: &Url,
    gnb: u64,
    coding: &str,
    pack: impl Fn(&[u8]) -> Vec<u8>,
) -> (u16, HeaderMap) {
    let body = restart_of(gnb).write("1");
    let head = Request::post(url.to_string()).header("content-type", &*body.content_type);
    let (answer, mut stream) =
        sender.send_request(head.header("content-encoding", coding).body(()).unwrap(), false).unwrap();
    stream.send_data(pack(&body.octets).into(), true).unwrap();
    let (head, _) = answer.await.unwrap().into_parts();
    (head.status.as_u16(), head.headers)
}

#[test]
fn gzip_is_read_within_the_size_limit_and_any_other_coding_draws_415() {
    run(async {
        let rig = Rig::new(1, "").await;
        let (cbc, url) = (rig.cbc().await, rig.amfs[0].callback(Class::RestartsAndFailures));
        fn padded(octets: &[u8], size: usize) -> Vec<u8> {
            gzip(&[octets, &vec![b' '; size - octets.len()]].concat())
        }
        type Pack = fn(&[u8]) -> Vec<u8>;
        let cases: [(&str, Pack, u16); 12] = [
            ("gzip", gzip, 204),
            ("GZIP, identity", gzip, 204),
            ("identity", <[u8]>::to_vec, 204),
            ("gzip, x-gzip", |octets| gzip(&gzip(octets)), 204),
            ("gzip", |octets| [gzip(&octets[..9]), gzip(&octets[9..])].concat(), 204),
            ("gzip", |octets| padded(octets, 4 << 20), 204),
            ("gzip", |octets| padded(octets, (4 << 20) + 1), 413),
            ("gzip", <[u8]>::to_vec, 400),
            ("gzip", |octets| gzip(octets)[..99].to_vec(), 400),
            ("br", <[u8]>::to_vec, 415),
            ("deflate", <[u8]>::to_vec, 415),
            ("gzip, zstd", gzip, 415),
        ];
        let sender = &mut connect(&url).await;
        for (gnb, (coding, pack, expected)) in (1..).zip(cases) {
            let (status, headers) = post(sender, &url, gnb, coding, pack).await;
            assert_eq!(status, expected, "case {gnb}");
            match status {
                204 => assert_eq!(u64::from(cbc.restarted().await), gnb),
                415 => assert_eq!(headers["accept-encoding"], "gzip"),
                _ => {}
            }
        }
        assert_eq!((rig.dropped("oversized_notification"), rig.dropped("bad_notification")), (1.0, 5.0));
    });
}

#[test]
fn an_answer_in_gzip_is_read_too() {
    run(async {
        let rig = Rig::new(1, "").await;
        rig.amfs[0].on_transfer(|_, _| {
            let mut conduct = answer(403, &[("content-encoding", "gzip")], "");
            *conduct.answer.as_mut().unwrap().body_mut() = gzip(br#"{"pwsErrorInfo":{"namfCause":9}}"#).into();
            conduct
        });
        assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 9);
    });
}

#[test]
fn new_connections_get_their_answers_however_many_have_worked_and_are_idle() {
    run(async {
        // With so few descriptors the listener holds 32 connections.
        let amf = TestAmf::alone().await;
        let replica = Replica::start_under("ulimit -n 128", &replica_settings(0, &amf.entry("a")), &[]).await;
        replica.reaches("subscriptions", 2).await;
        let (url, mut idle) = (amf.callback(Class::RestartsAndFailures), Vec::new());
        for round in 0..20 {
            // Several AMFs connect at once, and each is slow to send.
            let mut new = Vec::new();
            for _ in 0..8 {
                new.push(connect(&url).await);
            }
            for sender in &mut new {
                assert_eq!(post(sender, &url, round, "identity", <[u8]>::to_vec).await.0, 204);
            }
            idle.extend(new);
        }
    });
}
