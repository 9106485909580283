use std::time::Instant;

use hyper::Method;
use pws_iwf::internals::codec::namf::TRANSFER_PATH;
use pws_iwf::internals::codec::sbcap::{Message, Request};
use pws_iwf::internals::http::server::header;
use pws_iwf::internals::model::{Operation, Procedure, Warning};
use pws_iwf::internals::sim::amf::Conduct;

use crate::common::rig::{Rig, TestAmf, after, answer, get};
use crate::common::{list, pause, primary, run, stop, until, write};

#[test]
fn a_warning_goes_on_the_air_where_it_is_named_and_off_again() {
    run(async {
        let rig = Rig::new(2, "").await;
        let cbc = rig.cbc().await;
        cbc.send(&Request { tais: list([1, 77]), ..write(4370, 1) }).await;
        let response = cbc.response().await;
        assert_eq!((response.cause.0, response.unknown_tais, rig.amfs[0].cells_on_air()), (0, list([77]), 3));
        assert_eq!((cbc.ask(&stop(4370, 1)).await, rig.amfs[0].cells_on_air()), (0, 0));
        assert_eq!(cbc.ask(&Request { tais: list([77]), ..write(4370, 2) }).await, 4);
    });
}

#[test]
fn requests_say_who_sends_them_and_how_urgent_they_are() {
    run(async {
        let rig = Rig::new(1, "").await;
        let cbc = rig.cbc().await;
        let warning = Warning { warning_type: Some([1, 0x80]), ..write(0, 0).operation.warning().unwrap().clone() };
        let with_text = Request { operation: Operation::Write(warning), ..primary(2) };
        for request in [primary(1), with_text, stop(4370, 1), write(4370, 1)] {
            cbc.ask(&request).await;
        }
        let seen = rig.amfs[0].seen.borrow();
        let priorities: Vec<_> =
            seen.iter().map(|(head, _)| header(&head.headers, "3gpp-sbi-message-priority")).collect();
        assert_eq!(priorities, ["24", "24", "0", "0", "1", "2"]);
        assert!(seen.iter().all(|(head, _)| header(&head.headers, "user-agent").starts_with("CBCF-")));
    });
}

#[test]
fn a_test_asks_the_amf_afresh_and_never_reaches_the_air() {
    run(async {
        let mut rig = Rig::new(1, "n50.timeout = '500ms'").await;
        let (cbc, test) = (rig.cbc().await, Request { test: true, send_indication: true, ..write(4370, 1) });
        assert_eq!(
            (cbc.ask(&test).await, rig.amfs[0].count(Method::DELETE), rig.amfs[0].transfers()),
            (0, 1, Vec::new())
        );
        assert!(cbc.is_silent().await && rig.amfs[0].subscriptions() == 2);
        rig.amfs.remove(0).crash().await;
        assert_eq!(cbc.ask(&test).await, 10);
    });
}

#[test]
fn overload_is_retried_no_sooner_than_the_amf_asks() {
    run(async {
        let rig = Rig::new(1, "n50.timeout = '30s'").await;
        rig.amfs[0].on_transfer(|_, count| match count {
            0 => answer(502, &[], "<html>"),
            1 => answer(429, &[("retry-after", "1")], ""),
            _ => Conduct::default(),
        });
        let (cbc, started) = (rig.cbc().await, Instant::now());
        assert_eq!((cbc.ask(&write(4370, 1)).await, rig.amfs[0].transfers().len()), (0, 3));
        assert!(started.elapsed().as_secs() >= 1);
    });
}

#[test]
fn a_web_server_is_not_taken_for_an_amf() {
    run(async {
        let rig = Rig::new(1, "").await;
        rig.amfs[0].on_transfer(|_, _| answer(200, &[], "<html>It works</html>"));
        assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 12);
    });
}

#[test]
fn redirects_are_followed_but_not_in_circles() {
    run(async {
        let (rig, other) = (Rig::new(1, "").await, TestAmf::alone().await);
        let (cbc, location) = (rig.cbc().await, other.url.join(TRANSFER_PATH).to_string());
        rig.amfs[0].on_transfer(move |_, count| {
            answer(307 + count as u16, &[("location", if count == 0 { "transfer" } else { &location })], "")
        });
        assert_eq!((cbc.ask(&write(4370, 1)).await, other.transfers().len()), (0, 1));
        rig.amfs[0].on_transfer(|_, _| answer(307, &[("location", TRANSFER_PATH)], ""));
        assert_eq!(cbc.ask(&write(4370, 2)).await, 12);
    });
}

#[test]
fn an_scp_is_told_the_target_and_may_redirect_to_another() {
    run(async {
        let (scp, second) = (TestAmf::alone().await, TestAmf::alone().await);
        let rig =
            Rig::bare(&format!("n50.scp = '{}'\n[[amf]]\nname = 'a'\nurl = 'https://amf.invalid/prefix'", scp.url))
                .await;
        rig.subscribed().await;
        let redirection = format!(r#"{{"cause":"SCP_REDIRECTION","targetScp":"{}"}}"#, second.url);
        scp.on_transfer(move |_, _| answer(307, &[("location", "http://ignored.invalid/")], &redirection));
        assert_eq!((rig.cbc().await.ask(&write(4370, 1)).await, second.transfers().len()), (0, 1));
        rig.gateway.shut_down().await;
        assert_eq!(scp.subscriptions(), 0);
        for (head, _) in scp.seen.borrow().iter().chain(second.seen.borrow().iter()) {
            assert_eq!(header(&head.headers, "3gpp-sbi-target-apiroot"), "https://amf.invalid:443/prefix");
        }
    });
}

#[test]
fn a_hung_amf_delays_nobody() {
    run(async {
        // If anything waited for it, the test would run out of patience first.
        let rig = Rig::new(2, "n50.timeout = '10m'").await;
        rig.amfs[0].on_transfer(|_, _| after(3_600_000));
        let cbc = rig.cbc().await;
        for serial in 0..300 {
            assert_eq!((cbc.ask(&write(4370 + serial % 7, serial)).await, cbc.ask(&stop(4370, serial)).await), (0, 0));
        }
    });
}

#[test]
fn an_amf_that_was_down_gets_what_still_holds() {
    run(async {
        let mut rig = Rig::new(2, "").await;
        let (cbc, network) = (rig.cbc().await, rig.amfs[1].peer.network.clone());
        let address = rig.amfs.remove(1).crash().await;
        for request in [write(4370, 1), write(4371, 1), stop(4370, 1), write(4370, 2)] {
            assert_eq!(cbc.ask(&request).await, 0);
        }
        rig.reaches("partial_deliveries_total", 1).await;
        assert_eq!((rig.dropped("covered_write"), &rig.status().await["redelivery_count"]), (1.0, &3.into()));
        let back = TestAmf::at(&network, address).await;
        until("the redelivery", || back.transfers().len() == 3).await;
        let of_4370: Vec<_> = back
            .transfers()
            .iter()
            .filter(|it| it.id.message == 4370)
            .map(|it| (it.operation.procedure(), it.id.serial))
            .collect();
        // Neither undoes the other, so they may come in any order.
        assert_eq!(of_4370.len(), 2);
        assert!(of_4370.contains(&(Procedure::Stop, 1)) && of_4370.contains(&(Procedure::WriteReplace, 2)));
    });
}

#[test]
fn a_late_write_through_one_amf_does_not_outlive_its_stop() {
    run(async {
        let rig = Rig::new(2, "n50.timeout = '30s'").await;
        rig.amfs[1].on_transfer(
            |request, _| if request.operation == Operation::Stop { answer(500, &[], "") } else { after(500) },
        );
        let cbc = rig.cbc().await;
        assert_eq!((cbc.ask(&write(4370, 1)).await, cbc.ask(&stop(4370, 1)).await), (0, 0));
        until("the repeated Stop", || rig.amfs[0].transfers().len() == 3).await;
        assert_eq!((rig.amfs[0].cells_on_air(), rig.metric("order_repairs_total")), (0, 1.0));
    });
}

#[test]
fn an_amf_that_is_down_at_the_start_is_picked_up_and_readiness_follows_it() {
    run(async {
        let amf = TestAmf::alone().await;
        let (entry, network) = (amf.entry("late"), amf.peer.network.clone());
        let address = amf.crash().await;
        let rig = Rig::bare(&format!("n50.timeout = '300ms'\n{entry}")).await;
        let (cbc, admin) = (rig.cbc().await, rig.gateway.admin_address);
        assert_eq!(
            (get(admin, "/readyz").await.0, get(admin, "/healthz").await.0, cbc.ask(&write(4370, 1)).await),
            (503, 200, 10)
        );
        let amf = TestAmf::at(&network, address).await;
        rig.subscribed().await;
        pause(200).await;
        assert_eq!((get(admin, "/readyz").await.0, amf.transfers()), (200, Vec::new()));
        amf.crash().await;
        rig.reaches("amf_up", 0).await;
        assert_eq!(get(admin, "/readyz").await, (503, "no AMF answers\n".into()));
    });
}

#[test]
fn shutdown_finishes_what_is_in_progress() {
    run(async {
        let Rig { gateway, amfs, .. } = Rig::new(1, "n50.timeout = '30s'").await;
        amfs[0].on_transfer(|_, _| after(300));
        let cbc = crate::common::rig::Cbc::connect(
            pws_iwf::internals::sctp::Transport::Udp,
            gateway.sbc_address,
            "127.0.0.1:0",
        )
        .await
        .unwrap();
        cbc.send(&write(4370, 1)).await;
        until("the transfer", || amfs[0].transfers().len() == 1).await;
        gateway.shut_down().await;
        assert!(matches!(cbc.receive().await, Message::Response(response) if response.cause.0 == 0));
        assert!(cbc.0.receive().await.unwrap_err().contains("shut down") && amfs[0].subscriptions() == 0);
    });
}

#[test]
fn a_transfer_that_reached_only_some_nodes_is_a_partial_delivery() {
    run(async {
        let rig = Rig::new(1, "").await;
        let cbc = rig.cbc().await;
        // The second breaks the schema.
        for (count, rest) in [(1, ""), (2, r#","pwsRspData":7"#)] {
            let body = format!(r#"{{"result":"PARTIAL_N2_INFO_TRANSFER"{rest}}}"#);
            rig.amfs[0].on_transfer(move |_, _| answer(200, &[], &body));
            assert_eq!(cbc.ask(&write(4370, count)).await, 0);
            rig.reaches("partial_deliveries_total", count.into()).await;
        }
        assert!(rig.status().await["warnings"][0]["amfs"][0]["outcome"].to_string().contains("only some of its nodes"));
    });
}

#[test]
fn a_stop_is_tried_again_after_errors_that_end_a_write() {
    run(async {
        let rig = Rig::new(1, "").await;
        let cbc = rig.cbc().await;
        let with_cause = r#"{"error":{"status":500},"pwsErrorInfo":{"namfCause":8}}"#;
        for (status, body, causes) in
            [(408, "", [12, 0]), (500, "", [12, 0]), (507, "", [12, 0]), (501, "", [12, 12]), (500, with_cause, [8, 0])]
        {
            for (request, cause) in [write(status, 1), stop(status, 1)].iter().zip(causes) {
                rig.amfs[0].on_transfer(move |_, count| if count == 0 { answer(status, &[], body) } else { after(0) });
                assert_eq!(cbc.ask(request).await, cause, "{status} {body}");
            }
        }
    });
}
