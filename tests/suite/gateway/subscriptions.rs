use hyper::Method;
use pws_iwf::internals::codec::namf::notify::Class;
use pws_iwf::internals::codec::sbcap::Request;

use crate::common::relay::Relay;
use crate::common::rig::{Rig, TestAmf, after, answer, entries, restart_of, sharing_amfs};
use crate::common::{pause, run, until, write};

#[test]
fn they_come_back_after_a_restart_that_uses_their_ids_again() {
    run(async {
        let amfs = sharing_amfs(1).await;
        let rigs = [Rig::bare(&entries(&amfs)).await, Rig::bare(&entries(&amfs)).await];
        until("both replicas", || rigs.iter().all(|rig| rig.gateway.is_subscribed())).await;
        let (cbcs, mut amf) = ([rigs[0].cbc().await, rigs[1].cbc().await], amfs.into_iter().next().unwrap());
        for _ in 0..3 {
            let network = amf.peer.network.clone();
            amf = TestAmf::at(&network, amf.crash().await).await;
            until("new subscriptions", || amf.subscriptions() >= 4).await;
            pause(300).await;
            amf.peer.notify(&restart_of(5), None);
            assert_eq!((cbcs[0].restarted().await, cbcs[1].restarted().await, amf.subscriptions()), (5, 5, 4));
        }
    });
}

#[test]
fn they_come_back_when_the_amf_says_that_it_has_none() {
    run(async {
        let rig = Rig::new(1, "").await;
        rig.amfs[0].peer.subscriptions.borrow_mut().clear();
        rig.cbc().await.ask(&Request { send_indication: true, ..write(4370, 1) }).await;
        until("new subscriptions", || rig.amfs[0].subscriptions() == 2).await;
    });
}

#[test]
fn renewal_leaves_no_gap_no_repeat_and_no_litter() {
    run(async {
        let rig = Rig::new(1, "n50.resubscribe_every = '200ms'").await;
        let (cbc, amf) = (rig.cbc().await, &rig.amfs[0]);
        let mut gnb = 0;
        while amf.count(Method::DELETE) < 8 {
            gnb += 1;
            amf.peer.notify(&restart_of(gnb), None);
            assert_eq!(u64::from(cbc.restarted().await), gnb);
        }
        until("the old ones to go", || amf.subscriptions() == 2).await;
    });
}

#[test]
fn an_old_one_that_lives_on_repeats_nothing_and_is_deleted_once_it_shows_itself() {
    run(async {
        let rig = Rig::new(1, "").await;
        let (cbc, amf) = (rig.cbc().await, &rig.amfs[0]);
        amf.on_transfer(|_, _| answer(200, &[], r#"{"pwsRspData":{"n2PwsSubMissInd":true}}"#));
        cbc.ask(&write(4370, 1)).await;
        until("a second pair", || amf.subscriptions() == 4 && rig.gateway.is_subscribed()).await;
        pause(100).await;
        amf.peer.notify(&restart_of(1), None);
        assert!(cbc.restarted().await == 1 && cbc.is_silent().await);
        until("the old one to go", || amf.subscriptions() == 3).await;
    });
}

#[test]
fn a_callback_path_cannot_be_guessed() {
    run(async {
        let (rig, other) = (Rig::new(1, "").await, Rig::new(1, "").await);
        let (mut url, body) = (rig.amfs[0].callback(Class::Results), restart_of(1).write("1"));
        assert_eq!(rig.amfs[0].post_raw(&url, &body.content_type, body.octets.clone()).await, 204);
        url.path = other.amfs[0].callback(Class::Results).path;
        assert_eq!(
            (rig.amfs[0].post_raw(&url, &body.content_type, body.octets).await, rig.dropped("unknown_callback")),
            (404, 1.0)
        );
    });
}

#[test]
fn copies_through_any_number_of_old_ones_are_dropped() {
    run(async {
        for way in 0..2 {
            let amf = TestAmf::alone().await;
            amf.on_request(|head, _| if head.method == Method::DELETE { answer(405, &[], "") } else { after(0) });
            let rig = Rig::bare(&format!("n50.resubscribe_every = '200ms'\n{}", amf.ways()[way])).await;
            let cbc = rig.cbc().await;
            until("many old ones", || amf.subscriptions() >= 16).await;
            amf.peer.notify(&restart_of(1), None);
            assert!(cbc.restarted().await == 1 && cbc.is_silent().await);
            assert_eq!(cbc.ask(&Request { send_indication: true, ..write(4370, 1) }).await, 0);
            // One result from each of the three gNBs.
            rig.reaches("indications_total{kind=\"write_replace", 3).await;
            pause(300).await;
            assert_eq!(rig.metric("indications_total"), 4.0);
            assert!(rig.dropped("duplicate_indication") >= 4.0 * 7.0);
        }
    });
}

#[test]
fn old_ones_are_bounded_though_connections_keep_closing() {
    run(async {
        let amf = TestAmf::alone().await;
        let relay = Relay::to(amf.address, usize::MAX).await;
        let rig = Rig::bare(&relay.entry()).await;
        rig.subscribed().await;
        for round in 2..6 {
            relay.hang_up();
            until("a renewal", || amf.count(Method::POST) >= 2 * round).await;
            pause(50).await;
        }
        until("all but two old ones of each class to go", || amf.subscriptions() == 6).await;
    });
}

#[test]
fn transfers_that_keep_failing_at_a_proxy_pile_none_up() {
    run(async {
        let rig = Rig::new(1, "n50.timeout = '30s'").await;
        let amf = &rig.amfs[0];
        amf.on_transfer(|_, count| if count < 5 { answer(503, &[], "") } else { after(0) });
        assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 0);
        assert!(amf.count(Method::POST) - amf.transfers().len() >= 8, "too few renewals to tell");
        until("the old ones to go", || amf.subscriptions() <= 4).await;
    });
}
