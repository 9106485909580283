//! The status page in a real browser, against the running gateway. `PWS_SCREENSHOTS=FOLDER` saves pictures of it.

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::{Area, Operation, Warning};
use pws_iwf::internals::sim::amf::Conduct;
use pws_iwf::internals::sim::cbc::compose;
use serde_json::json;
use tempfile::TempDir;

use super::browser::Browser;
use crate::common::process::{GATEWAY, finish};
use crate::common::rig::{Rig, answer};
use crate::common::{list, run, stop, write};

const HOSTILE: &str = "<img src=x onerror=document.title='owned'>";
const RESULTS: &str = "results.ask = 'always'\nresults.wait = '500ms'";
const NATIONAL: &str = "[[cbc]]\nname = 'national'\naddresses = '127.0.0.1'";

fn text(message_id: u16, text: &str) -> Request {
    Request { operation: Operation::Write(compose::text(text, None).unwrap()), ..write(message_id, 1) }
}

async fn open(rig: &Rig) -> Browser {
    Browser::open(&format!("http://{}/", rig.gateway.admin_address)).await
}

#[test]
#[ignore = "needs Chromium"]
fn the_console_shows_an_incident_from_the_top_down() {
    run(async {
        let folder = TempDir::new().unwrap();
        let (socket, inventory) = (folder.path().join("socket"), folder.path().join("cells.csv"));
        let rows = (0..3).map(|cell| format!("001,01,1,24,{cell},1,NR\n"));
        let rows: String = rows.chain((0..6).map(|cell| format!("001,01,2,24,{cell},2,NR\n"))).collect();
        std::fs::write(&inventory, format!("MCC,MNC,eNB/gNB ID,gNB ID Length,Local Cell ID,TAC,Technology\n{rows}"))
            .unwrap();
        let files = format!("admin.socket = {socket:?}\nnetwork.inventory = {inventory:?}");
        let mut rig = Rig::new(30, &format!("{RESULTS}\n{files}\nn50.timeout = '10s'\n{NATIONAL}")).await;
        let mut page = open(&rig).await;
        page.shows("#health", &["no warning would get through", "no CBC is connected"]).await;
        page.shows("#cbcs", &["national", "not connected", "never heard"]).await;
        let cbc = rig.cbc().await;
        page.shows("#health", &["A warning would get through"]).await;
        page.shows("#air", &["On the air: nothing"]).await;

        let tsunami =
            compose::text("Tsunami warning. Leave the coast now.\nMove to high ground, and stay there.", None);
        let operation = Operation::Write(Warning { period: 60, broadcasts: 45, ..tsunami.unwrap() });
        cbc.ask(&Request { tais: list([1, 2]), operation, ..write(4371, 1) }).await;
        cbc.ask(&text(4370, "Missile threat. This is not a drill.")).await;
        let arguments = ["stop", "--socket", socket.to_str().unwrap(), "--message-id", "4370", "--yes"];
        assert!(finish(GATEWAY, &arguments, b"").await.is_success);
        assert_eq!(cbc.ask(&write(4370, 1)).await, 15);
        rig.amfs.remove(17).crash().await;

        page.shows("#health", &["Degraded", "AMF amf-17 is down"]).await;
        let lines = "Leave the coast now.\nMove to high ground";
        page.shows("#air", &["1 warning", "4371 serial 1", lines, "2 tracking areas", "100%: 9 of 9 cells", " min"])
            .await;
        page.shows("#bars", &["4370 serial 1", "1 Write refused", "stop --lift --message-id 4370"]).await;
        page.shows("#amfs", &["29 of 30 working", "26 more working AMFs"]).await;
        page.shows("#amfs .row", &["amf-17", "down: ", "heard "]).await;
        let order = page.eval("[...document.querySelectorAll('section')].map((it) => it.id)").await;
        assert_eq!(order, json!(["health", "air", "bars", "cbcs", "amfs", "history"]));
        page.photograph("status").await;

        const BACKGROUND: &str = "getComputedStyle(document.body).backgroundColor";
        let light = page.eval(BACKGROUND).await;
        page.prefer("dark").await;
        assert_ne!(page.eval(BACKGROUND).await, light);
        page.resize(360, 740).await;
        page.photograph("phone").await;
        page.eval("document.querySelectorAll('details').forEach((it) => it.open = true)").await;
        assert_eq!(page.eval("document.documentElement.scrollWidth").await, 360, "nothing is wider than a phone");
        page.resize(1200, 800).await;
        page.eval("document.querySelectorAll('.fold details').forEach((it) => it.open = false)").await;
        page.photograph("dark").await;
    });
}

#[test]
#[ignore = "needs Chromium"]
fn a_redraw_leaves_the_reader_alone_and_a_lost_gateway_is_told() {
    run(async {
        let rig = Rig::new(2, "").await;
        let cbc = rig.cbc().await;
        cbc.ask(&text(4370, &"A long text.\n".repeat(60))).await;
        let mut page = open(&rig).await;
        page.resize(1200, 300).await;
        page.shows("#air", &["4370"]).await;
        while !page.text(":focus").await.contains("amf-1") {
            page.press("Tab").await;
        }
        page.press("Enter").await;
        page.shows("#amfs", &["PWS-RF stands"]).await;
        page.eval("window.quote = document.querySelector('blockquote'); quote.scrollTop = 40").await;
        page.eval("getSelection().setBaseAndExtent(quote.firstChild, 2, quote.firstChild, 6)").await;
        page.eval("document.querySelector('#amfs details[open] summary').focus()").await;
        const READER: &str = "[getSelection().toString(), quote.isConnected && quote.scrollTop, scrollY > 0, \
                              document.activeElement.innerText.slice(0, 5), document.activeElement.parentNode.open]";
        assert_eq!(page.eval(READER).await, json!(["long", 40, true, "amf-1", true]));

        // A new warning comes, and the AMF that has the focus moves to the top.
        cbc.ask(&text(4371, "Another")).await;
        let Rig { gateway, mut amfs, .. } = rig;
        amfs.pop().unwrap().crash().await;
        page.shows("#air", &["Another"]).await;
        page.shows("#amfs .row", &["amf-1", "down"]).await;
        assert_eq!(page.eval(READER).await, json!(["long", 40, true, "amf-1", true]));

        drop(gateway);
        page.shows("#lost", &["The gateway does not answer", "may no longer be true"]).await;
        assert_eq!(
            page.eval("[document.title, lost.getBoundingClientRect().top]").await,
            json!(["no answer · pws-iwf", 0])
        );
        page.photograph("lost").await;
    });
}

#[test]
#[ignore = "needs Chromium"]
fn failures_outlast_successes_and_a_peers_text_stays_text() {
    run(async {
        let rig = Rig::new(1, &format!("{RESULTS}\nroll_call.every = '1s'")).await;
        let cbc = rig.cbc().await;
        cbc.ask(&Request { area: Some(Area::NrCells(list(4096..9096))), ..text(4370, HOSTILE) }).await;
        rig.reaches("warnings_total{verdict=\"partial\"", 1).await;
        rig.reaches("roll_call_nodes{state=\"answering\"", 4).await;
        rig.amfs[0].on_transfer(|transfer, _| match transfer.id.message {
            4399 => answer(400, &[], &json!({ "detail": HOSTILE }).to_string()),
            4370 => Conduct::default(),
            _ => answer(200, &[], r#"{"result":"N2_INFO_TRANSFER_INITIATED"}"#),
        });
        cbc.ask(&stop(4399, 1)).await;
        for serial in 0..120 {
            assert_eq!(cbc.ask(&Request { test: true, ..write(4380, serial) }).await, 0);
        }
        rig.reaches("roll_call_nodes{state=\"silent\"", 4).await;

        let mut page = open(&rig).await;
        page.shows("#air", &[HOSTILE, "5000 cells"]).await;
        page.shows("#history", &["Stop 4399 serial 1", "Write 4370 serial 1", "partial, "]).await;
        page.shows("#roll-call", &["0 of 4 nodes answer", "gnb:001-01-1/24", "it accepts, and no answer comes back"])
            .await;
        page.eval(
            "document.querySelectorAll('#air details, [data-key=failures] details').forEach((it) => it.open = true)",
        )
        .await;
        page.shows("#history", &[&format!("HTTP 400, {HOSTILE}")]).await;
        page.photograph("failures").await;
        let tallest = "Math.max(...[...document.querySelectorAll('article, details')].map((it) => it.offsetHeight))";
        assert!(page.eval(tallest).await.as_u64().unwrap() < 500);
        assert_eq!(page.eval("[document.images.length, document.title.endsWith('pws-iwf')]").await, json!([0, true]));
    });
}
