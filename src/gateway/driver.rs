//! Owns the `Iwf`: gives it each input with the time, and carries out each output. It decides nothing.

use std::ops::ControlFlow;
use std::pin::pin;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::task::yield_now;
use tokio::time::{Instant, sleep_until};

use super::associations::Associations;
use super::calls::CallTasks;
use super::errands::Errand;
use super::inbox::Inbox;
use super::readers::Readers;
use crate::iwf::event::Event;
use crate::iwf::{CallId, Input, Iwf, Output};
use crate::model::{Peer, Time};
use crate::sbi::notifications;

/// A timer that is so late shows that the thread has been held up, as by a stopped or starved process.
const HELD_UP: Duration = Duration::from_millis(100);
/// An answer needs a few turns of the runtime to get from its socket to the inbox.
const TURNS_TO_CATCH_UP: usize = 8;

/// What the admin port and the gateway's owner may ask at any time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Standing {
    /// Why it is not ready, if it is not.
    pub readiness: Result<(), &'static str>,
    /// Every AMF has both subscriptions.
    pub is_subscribed: bool,
}

impl Standing {
    pub fn of(iwf: &Iwf) -> Self {
        Self { readiness: iwf.readiness(), is_subscribed: iwf.amfs().all(|amf| amf.subscriptions == [true; 2]) }
    }
}

pub struct Driver {
    pub iwf: Iwf,
    /// What the `Iwf` knows as [`Time::START`].
    pub started: Instant,
    pub inbox: Inbox,
    pub errands: mpsc::Receiver<Errand>,
    pub standing: watch::Sender<Standing>,
    pub associations: Rc<Associations>,
    pub calls: CallTasks,
    pub notifications: Rc<notifications::Reader>,
    pub readers: Readers,
}

/// Lets the sockets be read, and then lets what was read reach the inbox.
async fn pause_in_input() {
    yield_now().await;
    yield_now().await;
}

impl Driver {
    /// Until the `Iwf` has shut down.
    pub async fn run(mut self) {
        let mut alarm = pin!(sleep_until(self.started));
        let mut alarm_at = Time::START;
        while self.carry_out().is_continue() {
            // An alarm that comes too early does no harm, so it is seldom moved.
            if self.iwf.poll_timeout() < alarm_at {
                alarm_at = self.iwf.poll_timeout();
                alarm.as_mut().reset(self.started + alarm_at.since_start());
            }
            let input = tokio::select! {
                biased;
                // First, so that no storm keeps the operator out. They are few and brief.
                Some(errand) = self.errands.recv() => {
                    errand(&mut self);
                    continue;
                }
                input = self.inbox.next(self.iwf.now()) => input,
                () = &mut alarm, if alarm_at < Time::NEVER => {
                    alarm_at = Time::NEVER;
                    Input::Timeout
                }
                () = pause_in_input(), if self.iwf.awaits_pause() => Input::Pause,
            };
            if self.now() - self.iwf.poll_timeout() > HELD_UP {
                if self.catch_up(input).await.is_break() {
                    return;
                }
                continue;
            }
            self.give(input);
        }
    }

    /// The answers that have arrived meanwhile count before any timer does, or their AMFs would be taken for late.
    async fn catch_up(&mut self, first: Input) -> ControlFlow<()> {
        let mut waiting = vec![first];
        for _ in 0..TURNS_TO_CATCH_UP {
            pause_in_input().await;
            waiting.extend(std::iter::from_fn(|| self.inbox.take()));
        }
        let (answers, others): (Vec<_>, _) =
            waiting.into_iter().partition(|input| matches!(input, Input::CallEnded(..)));
        for answer in answers {
            self.calls.note(&answer);
            self.iwf.handle(self.iwf.now(), answer);
        }
        for input in others.into_iter().chain([Input::Timeout]) {
            self.carry_out()?;
            self.give(input);
        }
        ControlFlow::Continue(())
    }

    pub fn now(&self) -> Time {
        Time::START + self.started.elapsed()
    }

    pub fn give(&mut self, mut input: Input) {
        self.calls.note(&input);
        if let Input::CbcGone { association, unsent, .. } = &mut input {
            *unsent = self.associations.remove(*association).map_or(0, |link| link.missed());
        }
        self.iwf.handle(self.now(), input);
    }

    fn carry_out(&mut self) -> ControlFlow<()> {
        let mut may_stand_otherwise = false;
        while let Some(output) = self.iwf.poll_output() {
            match output {
                Output::SendToCbc(id, message) => {
                    self.associations.get(id).into_iter().for_each(|link| link.send(message.clone()))
                }
                Output::Dismiss(id, why) => self.associations.get(id).into_iter().for_each(|link| link.dismiss(why)),
                Output::StopListening => self.associations.stop_listening(),
                Output::CloseAssociations => self.associations.close_all(),

                Output::Call(id, call) => {
                    if let (CallId::Subscribe { generation, .. }, Peer::Amf(amf)) = (id, call.peer) {
                        self.notifications.expect(amf, generation);
                    }
                    self.calls.start(id, call);
                }
                Output::Withdraw(id) => self.calls.withdraw(id),
                Output::Connect(peer, url) => self.calls.connect(peer, url),
                Output::Disconnect(peer) => self.calls.disconnect(peer),
                Output::Forget(amf) => self.notifications.forget(amf),
                Output::Resolve(host) => self.calls.resolve(host),

                Output::Event(event) => {
                    may_stand_otherwise |=
                        matches!(event, Event::Amf { .. } | Event::CbcWaitOver { .. } | Event::ShuttingDown { .. });
                    self.readers.read(self.iwf.now(), event);
                }
                Output::Exit => return ControlFlow::Break(()),
            }
        }
        self.readers.note_in_progress(self.iwf.deliveries().in_progress());
        if may_stand_otherwise {
            self.standing.send_replace(Standing::of(&self.iwf));
        }
        ControlFlow::Continue(())
    }
}
