//! Drives an `Iwf` that has no listeners, for `check --probe`. It takes the ways that a warning would.

use std::ops::ControlFlow;
use std::rc::Rc;

use tokio::time::{Instant, timeout_at};
use uuid::Uuid;

use super::calls::CallTasks;
use super::inbox::{self, Inbox};
use crate::config::Loaded;
use crate::http::tls::Tls;
use crate::iwf::event::NrfOperation;
use crate::iwf::{Input, Iwf, Output, Setup};
use crate::model::Time;

/// For the NRF, a probe and a subscription, one after the other.
const TIMEOUTS: u32 = 3;

struct Probe {
    iwf: Iwf,
    started: Instant,
    calls: CallTasks,
    inbox: Inbox,
}

/// Reaches the NRF and every AMF, lets `read` see how they stand, and deletes what it has made.
pub async fn run<T>(mut loaded: Loaded, read: impl FnOnce(&Iwf) -> T) -> Result<T, String> {
    let (n50, tls) = (loaded.config.n50.clone(), Tls::load(&loaded.config.tls, Rc::default())?);
    let wants_token = loaded.config.nrf.as_ref().is_some_and(|nrf| nrf.oauth2);
    loaded.config.n50.drain_for = Default::default();
    let iwf = Iwf::new(
        Time::START,
        Setup { check_as: Some(Uuid::new_v4()), ..super::setup(Rc::new(loaded), n50.listen, &tls) },
    );
    let (inputs, inbox) = inbox::open();
    let mut probe =
        Probe { calls: CallTasks::new(&n50, iwf.nf_id(), tls, inputs), iwf, started: Instant::now(), inbox };

    let is_settled = |iwf: &Iwf| {
        let has_tried = |operation| iwf.nrf().is_none_or(|nrf| nrf.health().contains_key(&operation));
        has_tried(NrfOperation::Discover)
            && (!wants_token || has_tried(NrfOperation::Token))
            && iwf.amfs().all(|amf| amf.is_settled)
    };
    probe.drive(Time::START + TIMEOUTS * n50.timeout, is_settled).await;
    let found = read(&probe.iwf);
    probe.iwf.handle(probe.now(), Input::ShutDown);
    probe.drive(probe.now() + n50.timeout, |_| false).await;
    Ok(found)
}

impl Probe {
    fn now(&self) -> Time {
        Time::START + self.started.elapsed()
    }

    async fn drive(&mut self, until: Time, is_done: impl Fn(&Iwf) -> bool) {
        while self.carry_out().is_continue() && !is_done(&self.iwf) && self.now() < until {
            let due = self.started + self.iwf.poll_timeout().min(until).since_start();
            let input = timeout_at(due, self.inbox.next(self.iwf.now())).await.unwrap_or(Input::Timeout);
            self.calls.note(&input);
            self.iwf.handle(self.now(), input);
        }
    }

    fn carry_out(&mut self) -> ControlFlow<()> {
        while let Some(output) = self.iwf.poll_output() {
            match output {
                Output::Call(id, call) => self.calls.start(id, call),
                Output::Resolve(host) => self.calls.resolve(host),
                Output::Exit => return ControlFlow::Break(()),
                _ => {}
            }
        }
        ControlFlow::Continue(())
    }
}
