//! Restarts go to each CBC at its own pace.

use pws_iwf::internals::codec::sbcap::{Indication, Message, Request};

use crate::common::rig::{Rig, restart_of};
use crate::common::{parse, pause, run, write};

const NAMED: &str =
    "[[cbc]]\nname = 'slow'\naddresses = '127.0.0.2'\n[[cbc]]\nname = 'idle'\naddresses = '127.0.0.3'\n";
const RESTARTS: u32 = 3000;

#[test]
fn a_cbc_that_is_busy_with_reloads_delays_only_itself_and_loses_nothing() {
    run(async {
        let rig = Rig::new(1, NAMED).await;
        for gnb in 1..=RESTARTS {
            rig.amfs[0].peer.notify(&restart_of(gnb.into()), None);
            while gnb % 50 == 0 && rig.status().await["held_indications"] != gnb {
                pause(1).await;
            }
        }
        let (slow, idle) = (rig.cbc_from("127.0.0.2:0").await, rig.cbc_from("127.0.0.3:0").await);
        let keep_reloading = async {
            loop {
                slow.send(&Request { node: Some(parse("gnb:001-01-1/24")), ..write(4371, 1) }).await;
                pause(2).await;
            }
        };
        let hear_all = async {
            for _ in 0..RESTARTS {
                idle.restarted().await;
            }
        };
        tokio::select! {
            () = keep_reloading => {}
            () = hear_all => {}
        }
        assert_ne!(rig.status().await["held_indications"], 0);
        let mut heard = 0;
        while heard < RESTARTS {
            heard += u32::from(matches!(slow.receive().await, Message::Indication(Indication::Restart(_))));
        }
        assert_eq!(rig.dropped("no_cbc"), 0.0);
    });
}
