use std::os::unix::fs::MetadataExt;

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::http::server::{Server, respond};
use pws_iwf::internals::model::Operation;
use pws_iwf::internals::sim::amf::Conduct;
use pws_iwf::internals::sim::cbc::compose;
use tempfile::TempDir;

use crate::common::process::finish;
use crate::common::rig::{Rig, answer, any_port, get, restart_of};
use crate::common::{list, primary, run, stop, write};

const HOSTILE: &str = "<img src=x onerror=document.title='owned'>";

/// The page as it stands after five seconds of the browser's virtual time.
pub async fn render(url: &str, more: &[&str]) -> String {
    let profile = TempDir::new().unwrap();
    let folder = format!("--user-data-dir={}", profile.path().display());
    let mut arguments =
        vec!["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", &folder];
    arguments.extend([
        "--disable-background-networking",
        "--disable-component-update",
        "--virtual-time-budget=5000",
        "--dump-dom",
    ]);
    arguments.extend((profile.path().metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
    finish("chromium", &[&arguments, more, &[url]].concat(), b"").await.out
}

/// With `PWS_SCREENSHOT=FILE` it also takes the README's picture.
#[test]
#[ignore = "needs Chromium"]
fn the_page_shows_the_status_and_a_peers_text_stays_text() {
    run(async {
        let mut rig = Rig::new(
            3,
            "results.ask = 'always'\nresults.wait = '500ms'\nn50.timeout = '1s'\nn50.redeliver_for = '10m'\n[[cbc]]\nname = 'national'\naddresses = '127.0.0.1'",
        )
        .await;
        let (cbc, url) = (rig.cbc().await, format!("http://{}/", rig.gateway.admin_address));
        cbc.ask(&Request { tais: list([1, 2]), ..primary(1) }).await;
        cbc.ask(&Request { legacy_tais: list([7]), ..write(4371, 1) }).await;
        rig.amfs.pop().unwrap().crash().await;
        cbc.ask(&Request { tais: list([2]), ..write(4370, 1) }).await;
        rig.amfs[0].post(&restart_of(2)).await;
        cbc.restarted().await;
        crate::common::pause(1700).await;
        if let Ok(file) = std::env::var("PWS_SCREENSHOT") {
            render(&url, &["--window-size=1440,1030", "--hide-scrollbars", &format!("--screenshot={file}")]).await;
        }
        rig.amfs.iter().for_each(|amf| {
            amf.on_transfer(|_, count| {
                if count == 0 { answer(400, &[], &format!("{{\"detail\":{HOSTILE:?}}}")) } else { Conduct::default() }
            })
        });
        cbc.ask(&stop(4399, 1)).await;

        let page = render(&url, &[]).await;
        for text in [
            ">ready<",
            "national",
            "127.0.0.1 up",
            "PWS-RF missing",
            "Pending redeliveries (1)",
            "amf-0 NR: accepted in",
            "legacy.areas",
            "gnb:001-01-2/24",
            "&lt;img src=x",
        ] {
            assert!(page.contains(text), "{text}: {page}");
        }
        assert!(!page.contains("<img") && page.contains("<title>pws-iwf status</title>"));
    });
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_shows_a_verdict_with_its_text_and_the_roll_call() {
    run(async {
        let rig = Rig::new(1, "results.ask = 'always'\nresults.wait = '300ms'\nroll_call.every = '1s'").await;
        let mut warning = Request { tais: list([1, 909]), ..write(4370, 1) };
        warning.operation = Operation::Write(compose::text(HOSTILE, None).unwrap());
        rig.cbc().await.ask(&warning).await;
        rig.reaches("warnings_total{verdict=\"partial\"", 1).await;
        rig.reaches("roll_call_nodes{state=\"answering\"", 4).await;
        rig.amfs[0].on_transfer(|_, _| answer(200, &[], r#"{"result":"N2_INFO_TRANSFER_INITIATED"}"#));
        rig.reaches("roll_call_nodes{state=\"silent\"", 4).await;

        let page = render(&format!("http://{}/", rig.gateway.admin_address), &[]).await;
        for text in [
            "&lt;img src=x",
            "partial, 3 cells",
            "missing 1 unknown TAI: 001-01-909",
            "gnb:001-01-1/24 (last at",
            "amf-0 (it accepts, and no answer comes back)",
        ] {
            assert!(page.contains(text), "{text}: {page}");
        }
        assert!(!page.contains("<img"));
    });
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_refreshes_itself_and_says_when_the_gateway_has_gone() {
    run(async {
        let (rig, front) = (Rig::new(1, "").await, Server::bind(any_port(), 16).await.unwrap());
        let (admin, url, asked) =
            (rig.gateway.admin_address, format!("http://{}/", front.address), std::cell::Cell::new(false));
        // Passes on everything but the second and later requests for the status.
        tokio::task::spawn_local(front.serve(async move |request| {
            let path = request.uri().path();
            let body = if path == "/status" && asked.replace(true) { String::new() } else { get(admin, path).await.1 };
            respond(hyper::StatusCode::OK, if path == "/" { "text/html" } else { "text/javascript" }, body)
        }));
        let page = render(&url, &[]).await;
        assert!(page.contains("amf-0") && page.contains("the gateway does not answer"), "{page}");
    });
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_is_one_page_with_a_map_that_prints() {
    run(crate::evidence::page::check_in_chromium());
}
