//! No token reaches the log or the status, and no redirect leaves TLS, on any route.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use hyper::Method;
use pws_iwf::internals::codec::namf::notify::Class;
use pws_iwf::internals::http::server::header;
use pws_iwf::internals::http::tls::Files;
use pws_iwf::internals::sim::amf::{Conduct, Network};
use pws_iwf::internals::sim::ran::{Layout, Served};
use serde_json::json;

use crate::common::pki::{self, Authority};
use crate::common::process::{Replica, check_probe, replica_settings};
use crate::common::rig::{Rig, TestAmf, TestNrf, answer, any_port, get};
use crate::common::{run, until, write};

const TOKEN: &str = "QZopaque7Token0with1no2Shape";

#[test]
fn no_peer_can_quote_a_token_into_the_log() {
    run(async {
        for way in 0..2 {
            let (nrf, amf) = (TestNrf::start(any_port(), &Files::default()).await, TestAmf::alone().await);
            let (count, quoted) = (Cell::new(0), Rc::new(RefCell::new(String::new())));
            let quote = {
                let quoted = quoted.clone();
                move |status, place: &str| {
                    let text = format!("{place} saw {TOKEN}-1 and {}", quoted.borrow());
                    let body = json!({ "title": text, "detail": text.to_uppercase(), "cause": text });
                    answer(status, &[], &body.to_string())
                }
            };
            let nrf_quote = quote.clone();
            nrf.on_request(move |head, _| match (head.uri.path(), header(&head.headers, "authorization")) {
                ("/oauth2/token", _) => {
                    count.update(|count| count + 1);
                    answer(200, &[], &json!({ "access_token": format!("{TOKEN}-{}", count.get()) }).to_string())
                }
                (_, "") => answer(401, &[], ""),
                _ => nrf_quote(500, head.method.as_str()),
            });
            let common = format!("nrf.url = '{}'\nnrf.oauth2 = true\n{}", nrf.url, amf.ways()[way]);
            let settings = format!("log.level = 'debug'\nn50.resubscribe_every = '200ms'\n{common}");
            let replica = Replica::start(&replica_settings(0, &settings), 1).await;
            let callback = amf.callback(Class::Results);
            let secret = callback.path.split('/').nth(2).unwrap().to_owned();
            quoted.replace(callback.to_string());

            let (cbc, own) = (replica.cbc().await, quote.clone());
            amf.on_request(
                move |head, _| if head.method == Method::DELETE { own(500, "unsubscribe") } else { Conduct::default() },
            );
            replica.process.line("unsubscribe saw").await;
            for (status, place) in [(400, "request"), (401, "guard"), (502, "proxy")] {
                let quote = quote.clone();
                amf.on_request(move |_, _| quote(status, place));
                cbc.send(&write(status, 1)).await;
                replica.process.line(&format!("{place} saw")).await;
            }
            let part = format!("--b\r\n\r\n{{\"n2InfoContainer\":\"{secret} {TOKEN}-1\"}}\r\n--b--\r\n");
            assert_eq!(amf.post_raw(&callback, "multipart/related; boundary=b", part.into()).await, 400);
            assert_eq!(amf.post_raw(&callback.join("/more"), "text/plain", "".into()).await, 404);
            for place in ["PUT saw", "GET saw", "unknown callback path"] {
                replica.process.line(place).await;
            }
            quoted.take();
            let probed = check_probe(&common).await;
            assert!(probed.out.contains("proxy saw"), "{probed:?}");
            let (status, metrics) = (get(replica.admin, "/status").await.1, get(replica.admin, "/metrics").await.1);
            for line in [replica.process.log(), status, metrics, probed.out].join("\n").to_lowercase().lines() {
                assert!(!line.contains(&secret) && !line.contains(&TOKEN.to_lowercase()), "{line}");
            }
        }
    });
}

#[test]
fn no_redirect_and_no_location_leads_out_of_tls() {
    run(async {
        let (authority, plain) = (Authority::new("core"), TestAmf::alone().await);
        let (network, files) = (Network::new(Layout::default()), authority.issue("peer"));
        let amf = TestAmf::new_with(&network, any_port(), Served::All, None, &files).await;
        let (nrf, tls) = (TestNrf::start(any_port(), &files).await, pki::settings(&authority.issue("gateway")));
        let to_plain_scp = json!({ "cause": "SCP_REDIRECTION", "targetScp": plain.url.to_string() }).to_string();
        for (way, body) in amf.ways().iter().flat_map(|way| [(way, String::new()), (way, to_plain_scp.clone())]) {
            let root = plain.url.clone();
            let redirect = move |path: &str| answer(308, &[("location", &root.join(path).to_string())], &body);
            let nrf_redirect = redirect.clone();
            nrf.on_request(move |head, _| nrf_redirect(head.uri.path()));
            let (member, made) = (plain.url.join("/namf-comm/v1/non-ue-n2-messages/subscriptions"), Cell::new(0));
            amf.on_request(move |head, _| {
                let id = uuid::Uuid::new_v4();
                if !head.uri.path().ends_with("subscriptions") || made.replace(made.get() + 1) >= 4 {
                    return redirect(head.uri.path());
                }
                answer(
                    201,
                    &[("location", &format!("{member}/{id}"))],
                    &json!({ "n2NotifySubscriptionId": id }).to_string(),
                )
            });
            amf.seen.borrow_mut().clear();
            let settings =
                format!("{tls}nrf.url = '{}'\nnrf.oauth2 = true\nn50.resubscribe_every = '200ms'\n{way}", nrf.url);
            let rig = Rig::bare(&settings).await;
            assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 12);
            until("deletions and a refused renewal", || amf.count(Method::DELETE) >= 2 && amf.count(Method::POST) > 6)
                .await;
            until("the NRF's three failures", || nrf.count(Method::PUT).min(nrf.count(Method::GET)) > 0).await;
            rig.gateway.shut_down().await;
            assert!(plain.seen.borrow().is_empty());
            let seen = amf.seen.borrow();
            assert!(
                seen.iter().all(|(head, _)| !header(&head.headers, "3gpp-sbi-target-apiroot").starts_with("http:"))
            );
        }
    });
}
