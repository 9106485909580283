//! From a CBC's message to the delivery engine, and from the engine's answer back to the CBC.

use std::time::Duration;

use tracing::warn;

use super::core::Core;
use crate::codec::sbcap::{self, Message, Response};
use crate::interwork::{self, Judgement, Refusal, Ruling};
use crate::model::Cause;
use crate::n50::delivery::{Errand, Origin};
use crate::sbc::{Cbc, Handler};
use crate::telemetry::Dropped;

impl Handler for Core {
    fn joined(&self, cbc: &Cbc) {
        self.release_held(cbc);
    }

    fn message(&self, cbc: &Cbc, octets: &[u8]) {
        let (arrived, origin) = (self.now(), Origin { association: cbc.id, name: cbc.label() });
        let decoded = sbcap::decode(octets);
        let id = decoded.id;
        let Judgement { ruling, notes } = interwork::judge(decoded, &cbc.policy());
        self.journal.notes(&origin, id, &notes);
        match ruling {
            Ruling::Forward(plan) if self.is_closed.get() => {
                let refusal = Refusal::new(Cause::NOT_OPERATIONAL, "the gateway is shutting down");
                self.refuse(cbc, &origin, &Message::Response(plan.response(refusal.cause, &[])), &refusal, arrived);
            }
            Ruling::Forward(plan) => {
                self.engine.borrow_mut().submit(arrived, Errand::new(plan, origin));
                self.act();
            }
            Ruling::Refuse { reply, refusal } => self.refuse(cbc, &origin, &reply, &refusal, arrived),
            Ruling::Ignore(what) => {
                self.metrics.dropped(Dropped::BadMessage).inc();
                warn!(cbc = &*origin.name, what, "a message needs no answer, and is dropped");
            }
        }
    }

    fn oversized(&self, cbc: &Cbc) {
        let error = interwork::oversized();
        cbc.send(error.encode().into());
        self.metrics.dropped(Dropped::OversizedMessage).inc();
        let refusal = Refusal::new(error.cause.unwrap_or(Cause::UNSPECIFIED), "the message is over 2 MiB");
        self.journal.refused(self.now(), &cbc.label(), None, &refusal);
    }

    fn left(&self, cbc: &Cbc) {
        self.drive(|engine, now| engine.association_ended(now, cbc.id));
    }
}

impl Core {
    fn refuse(&self, cbc: &Cbc, origin: &Origin, reply: &Message, refusal: &Refusal, arrived: Duration) {
        if let Message::Response(response) = reply {
            self.answer(origin, response, self.now() - arrived);
            self.journal.refused(arrived, &origin.name, Some(response), refusal);
        } else {
            cbc.send(reply.encode().into());
            self.metrics.dropped(Dropped::BadMessage).inc();
            self.journal.refused(arrived, &origin.name, None, refusal);
        }
    }

    pub(super) fn answer(&self, origin: &Origin, response: &Response, took: Duration) {
        if let Some(cbc) = self.cbcs.get(origin.association) {
            cbc.send(response.encode().into());
            let profile = cbc.profile.borrow();
            if response.cause == Cause::ACCEPTED { &profile.accepted } else { &profile.refused }.inc();
        } else {
            self.metrics.dropped(Dropped::CbcGone).inc();
            let (message_id, serial) = (response.id.message, response.id.serial);
            warn!(cbc = &*origin.name, message_id, serial, "a Response is dropped, as its association has ended");
        }
        self.metrics.request(response.procedure, response.cause).inc();
        self.metrics.request_duration.observe(took.as_secs_f64());
    }
}
