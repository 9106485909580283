//! The AMF side: hands each call to the network and each answer to the part that asked, and keeps up the AMFs.

use std::net::IpAddr;

use super::amf::{Amf, Observed};
use super::calls::Ended;
use super::delivery::{Action, Retry};
use super::directory::{Change, Description};
use super::event::Event;
use super::indications::Channel;
use super::io::{CallId, Output};
use super::nrf::Audience;
use super::{Iwf, Stage};
use crate::codec::namf::notify::{CallbackPath, Notification};
use crate::codec::ngap::Message;
use crate::model::{AmfId, Answer, Call, ConnectionId, Dropped, Fault, Peer, Time, Url};

impl Iwf {
    /// Does what delivery asks for.
    pub(super) fn perform(&mut self, action: Action) {
        match action {
            Action::Send { attempt, amf, request, body } => {
                let Some(target) = self.amfs.get_mut(&amf) else {
                    // It was removed after delivery had asked.
                    return self.deliveries.attempt_ended(self.now, attempt, Fault::withdrawn().into(), Retry::Here);
                };
                let call = target.transfer(self.now, &request, body);
                self.upkeep_at = self.upkeep_at.min(target.hung_at());
                self.start(CallId::Transfer(attempt), call, Some(Audience::Amf(amf)));
            }
            Action::Withdraw(attempt) => {
                if let Some(ended) = self.calls.withdraw(CallId::Transfer(attempt), &mut self.out) {
                    self.conclude(ended);
                }
            }
            Action::Seal(attempt) => {
                if let Some(ended) = self.calls.seal(CallId::Transfer(attempt), &mut self.out) {
                    self.conclude(ended);
                }
            }
            Action::Respond { request, .. } if request.is_own() => {}
            Action::Respond { request, response } => {
                self.respond(&request.cbc, request.number, &response, request.arrived);
                self.note_response(&request, response.cause);
            }
            Action::Tell(event) => self.tell_of_delivery(event),
        }
    }

    fn start(&mut self, id: CallId, call: Call, audience: Option<Audience>) {
        self.calls.start(self.now, id, call, audience, &self.tokens, &mut self.out);
    }

    pub(super) fn call_ended(&mut self, id: CallId, result: Result<Answer, Fault>) {
        match self.calls.ended(self.now, id, result, &mut self.tokens, &mut self.secrets) {
            Some(ended) => self.conclude(ended),
            None => self.upkeep_at = self.now,
        }
        self.upkeep_at = self.upkeep_at.min(self.tokens.next_timer());
    }

    fn conclude(&mut self, ended: Ended) {
        let Peer::Amf(id) = ended.call.peer else { return self.nrf_call_ended(ended.id, &ended.result) };
        let Some(amf) = self.amfs.get_mut(&id) else { return };
        let observed = amf.call_ended(self.now, &ended, &self.secrets, &mut self.out);
        if let Ok(answer) = &ended.result {
            self.deliveries.set_streams(id, answer.max_streams);
        }
        self.act_on(id, &observed);
        match ended.id {
            CallId::Transfer(attempt) => {
                self.deliveries.attempt_ended(self.now, attempt, observed.outcome, observed.retry)
            }
            CallId::RollCall(number) => self.roll_call_ended(number, observed.outcome),
            _ => self.upkeep_at = self.now,
        }
    }

    pub(super) fn call_stalled(&mut self, id: CallId, fault: Fault) {
        let Some((call, started)) = self.calls.get(id) else { return };
        let Peer::Amf(amf_id) = call.peer else { return self.nrf_call_stalled(id, fault) };
        let Some(amf) = self.amfs.get_mut(&amf_id) else { return };
        let observed = amf.call_failed(self.now, Some(id), &call.url, started, fault.clone(), &mut self.out);
        self.act_on(amf_id, &observed);
        match id {
            CallId::Transfer(attempt) => self.deliveries.attempt_stalled(self.now, attempt, fault, observed.retry),
            _ => self.upkeep_at = self.now,
        }
    }

    fn act_on(&mut self, amf: AmfId, observed: &Observed) {
        if observed.has_returned {
            self.deliveries.amf_returned(self.now, amf);
        }
        if !observed.is_routine {
            self.upkeep_at = self.now;
        }
    }

    pub(super) fn connection_closed(&mut self, peer: Peer, connection: ConnectionId) {
        let Peer::Amf(id) = peer else { return };
        if let Some(amf) = self.amfs.get_mut(&id) {
            amf.connection_closed(self.now, connection, &mut self.out);
            self.upkeep_at = self.now;
        }
    }

    pub(super) fn cannot_connect(&mut self, peer: Peer, url: &Url, fault: Fault) {
        let Peer::Amf(id) = peer else { return };
        if let Some(amf) = self.amfs.get_mut(&id) {
            let fault = Fault::new(fault.kind, self.secrets.hide(&fault.detail));
            amf.call_failed(self.now, None, url, self.now, fault, &mut self.out);
            self.upkeep_at = self.now;
        }
    }

    fn nrf_call_ended(&mut self, id: CallId, result: &Result<Answer, Fault>) {
        let Some(nrf) = &mut self.nrf else { return };
        let found = nrf.call_ended(self.now, id, result, &mut self.tokens, &mut self.secrets, &mut self.out);
        self.heard_from_nrf(found);
    }

    fn nrf_call_stalled(&mut self, id: CallId, fault: Fault) {
        let Some(nrf) = &mut self.nrf else { return };
        let found = nrf.call_stalled(self.now, id, fault, &mut self.tokens, &mut self.secrets, &mut self.out);
        self.heard_from_nrf(found);
    }

    fn heard_from_nrf(&mut self, found: Option<Vec<Description>>) {
        self.upkeep_at = self.now;
        if let Some(found) = found {
            let changes = self.directory.set_discovered(self.now, found);
            self.apply(changes);
            self.resolve_listed_names();
        }
    }

    pub(super) fn review_listed_amfs(&mut self) {
        let changes = self.directory.set_listed(&self.settings.config.amf);
        self.apply(changes);
        self.resolve_listed_names();
    }

    fn resolve_listed_names(&mut self) {
        if !self.nrf.as_ref().is_some_and(|nrf| nrf.discovers()) {
            return;
        }
        for name in &self.directory.names() - &self.resolving {
            self.resolving.insert(name.clone());
            self.out.push(Output::Resolve(name));
        }
    }

    pub(super) fn resolved(&mut self, host: String, addresses: Vec<IpAddr>) {
        self.resolving.remove(&host);
        let changes = self.directory.set_addresses(host, addresses);
        self.apply(changes);
    }

    /// Brings the AMFs into step with the directory.
    fn apply(&mut self, changes: Vec<Change>) {
        self.upkeep_at = self.now;
        if matches!(self.stage, Stage::Leaving { .. } | Stage::Ended) {
            return;
        }
        for change in changes {
            match change {
                Change::Serve(id, description) => {
                    self.deliveries.serve_amf(self.now, id, description.name.clone(), description.served.clone());
                    let Some(amf) = self.amfs.get_mut(&id) else {
                        self.amfs
                            .insert(id, Amf::new(self.now, id, &description, self.amf_settings.clone(), &mut self.out));
                        continue;
                    };
                    let has_moved = amf.describe(self.now, &description, &mut self.out);
                    if has_moved {
                        self.deliveries.amf_returned(self.now, id);
                    }
                }
                Change::Remove(id, removal) => {
                    self.deliveries.remove_amf(self.now, id);
                    if let Some(amf) = self.amfs.get_mut(&id) {
                        amf.leave(self.now, Some(removal), &mut self.out);
                    }
                }
            }
        }
    }

    /// Makes the calls that no CBC has asked for. The cost grows with the AMFs, so a routine transfer does not cause it.
    pub(super) fn upkeep(&mut self) {
        let now = self.now;
        self.give_up_unlisted_amfs();
        self.leave_hung_endpoints();
        let may_search = self.resolving.is_empty();
        while let Some((id, call, audience)) =
            self.nrf.as_mut().and_then(|nrf| nrf.poll(now, may_search, &mut self.tokens))
        {
            self.start(id, call, audience);
        }
        for (&id, amf) in &mut self.amfs {
            while let Some((call_id, call)) = amf.poll(now, &mut self.numbers, &mut self.out) {
                self.calls.start(now, call_id, call, Some(Audience::Amf(id)), &self.tokens, &mut self.out);
            }
        }
        if self.stage == Stage::Running {
            self.forget_removed_amfs();
        }
        let ended = self.calls.retry(now, &self.tokens, &mut self.out);
        let nrf = self.nrf.as_ref().map_or(Time::NEVER, |nrf| nrf.next_timer(may_search));
        let others = nrf.min(self.tokens.next_timer()).min(self.calls.next_timer());
        self.upkeep_at = self.amfs.values().map(Amf::next_timer).fold(others, Time::min);
        ended.into_iter().for_each(|ended| self.conclude(ended));
    }

    /// The transfers stay open, and their answers still count.
    fn leave_hung_endpoints(&mut self) {
        for (&id, amf) in &mut self.amfs {
            let Some(hung) = amf.take_hung_endpoint(self.now) else { continue };
            for (call_id, _) in self.calls.sent_to(Peer::Amf(id)).filter(|(_, call)| hung.holds(&call.url)) {
                if let CallId::Transfer(attempt) = call_id {
                    self.deliveries.attempt_stalled(self.now, attempt, Fault::overdue(), Retry::Elsewhere);
                }
            }
        }
    }

    fn give_up_unlisted_amfs(&mut self) {
        let due = |(&id, amf): (&AmfId, &Amf)| {
            amf.given_up().filter(|&(at, _)| at <= self.now).map(|(_, removal)| (id, removal))
        };
        for (id, removal) in self.amfs.iter().filter_map(due).collect::<Vec<_>>() {
            let changes = self.directory.give_up(id, removal);
            self.apply(changes);
        }
    }

    /// One stays until its last call has ended, as a late acceptance may still call for a repair.
    fn forget_removed_amfs(&mut self) {
        let is_gone = |id: &AmfId, amf: &mut Amf| amf.has_left() && !self.calls.has_any_to(Peer::Amf(*id));
        for (id, _) in self.amfs.extract_if(.., is_gone) {
            self.tokens.forget(id);
            self.out.push(Output::Disconnect(Peer::Amf(id)));
            self.out.push(Output::Forget(id));
        }
    }

    pub(super) fn notified(&mut self, path: CallbackPath, notification: Notification) {
        let Some(amf) = self.amfs.get_mut(&path.amf) else {
            return self.notification_refused(None, Dropped::UnknownCallback, "its AMF is no longer served");
        };
        let channel = Channel { path, newest_generation: self.numbers, may_repeat: amf.may_repeat(self.now, path) };
        let is_through_old_one = amf.notified(self.now, path, &notification.subscription);
        if is_through_old_one {
            self.upkeep_at = self.now;
        }
        let name = amf.name().clone();
        if self.take_roll_call_answer(&name, &notification) {
            return;
        }
        let is_for_cbcs = match &notification.message {
            Message::Restart(event) | Message::Failure(event) => {
                self.deliveries.node_reported(self.now, event.node, path.amf);
                true
            }
            Message::Response { .. } | Message::Request { .. } => self.count_result(&name, &notification),
        };
        if is_for_cbcs
            && let Some(news) = self.indications.notified(
                self.now,
                &name,
                channel,
                notification,
                self.deliveries.latest(),
                &mut self.out,
            )
        {
            self.ledger.on_cells_lost(self.now, &news.event);
            if news.change.is_restart() {
                self.restore_kept_texts(&news.event);
                self.indications.recipients.restarts.add(self.now, news.event);
            }
        }
    }

    pub(super) fn notification_refused(&mut self, path: Option<CallbackPath>, dropped: Dropped, reason: &str) {
        let amf = path.and_then(|path| self.amfs.get(&path.amf)).map(|amf| amf.name().clone());
        self.out.tell(Event::NotificationRefused { amf, dropped, reason: self.secrets.hide(reason) });
    }
}
