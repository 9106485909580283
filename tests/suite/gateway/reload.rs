use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::sctp::Transport;

use crate::common::rig::{Cbc, Rig, TestAmf, entries, loaded};
use crate::common::{list, run, until, write};

#[test]
fn only_a_cbc_that_is_no_longer_allowed_loses_its_association() {
    run(async {
        let rig = Rig::new(1, "").await;
        let (kept, barred) = (rig.cbc().await, rig.cbc_from("127.0.0.2:0").await);
        let legacy = Request { legacy_tais: list([1]), ..write(4370, 1) };
        assert_eq!(kept.ask(&legacy).await, 14);
        let settings =
            "sbc.allow = ['127.0.0.1']\n[[cbc]]\nname = 'old'\naddresses = '127.0.0.0/24'\nlegacy.areas = 'strip'\n";
        rig.gateway.reload(Ok(loaded(&format!("{settings}{}", entries(&rig.amfs))))).await;
        assert_eq!(
            (kept.ask(&legacy).await, rig.metric("cbc_requests_total{cbc=\"old\",result=\"accepted\"")),
            (0, 1.0)
        );
        assert!(barred.0.receive().await.unwrap_err().contains("aborted"));
        assert!(Cbc::connect(Transport::Udp, rig.gateway.sbc_address, "127.0.0.2:0").await.is_err());
        assert!(rig.dropped("cbc_not_allowed") > 0.0 && rig.amfs[0].seen.borrow().len() == 3);
    });
}

#[test]
fn amfs_come_and_go() {
    run(async {
        let (rig, new) = (Rig::new(1, "").await, TestAmf::alone().await);
        rig.gateway.reload(Ok(loaded(&new.entry("new")))).await;
        until("the subscriptions to move", || (rig.amfs[0].subscriptions(), new.subscriptions()) == (0, 2)).await;
        assert_eq!(
            (rig.cbc().await.ask(&write(4370, 1)).await, new.transfers().len(), rig.amfs[0].transfers().len()),
            (0, 1, 0)
        );
        rig.gateway.reload(Ok(loaded(""))).await;
        assert_eq!((rig.metric("config_reloads_total{result=\"failed\""), rig.metric("amf_up")), (1.0, 1.0));
    });
}
