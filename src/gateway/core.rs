//! What joins the two sides: it feeds the delivery engine, and carries out what the engine asks.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::{Duration, SystemTime};

use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

use super::journal::Journal;
use crate::codec::namf::notify::Notification;
use crate::config;
use crate::http::pool::Progress;
use crate::model::{Outcome, ServedTais};
use crate::n50::delivery::{Action, AmfId, Attempt, Engine, Errand, Rules};
use crate::n50::directory::Directory;
use crate::n50::nrf::Nrf;
use crate::n50::{Context, Events, Source};
use crate::sbc::fanout::{Gate, Held};
use crate::sbc::{Duplicates, Roster};
use crate::telemetry::Metrics;

/// The longest that the timer sleeps. Held indications expire on this beat.
const BEAT: Duration = Duration::from_secs(1);

pub struct Core {
    me: Weak<Self>,
    pub engine: RefCell<Engine>,
    pub cbcs: Rc<Roster>,
    pub amfs: Rc<Directory>,
    pub nrf: Option<Rc<Nrf>>,
    pub gate: RefCell<Gate>,
    pub held: RefCell<Held>,
    pub duplicates: RefCell<Duplicates>,
    pub journal: Journal,
    pub metrics: Rc<Metrics>,
    pub started: (Instant, SystemTime),
    /// Shutdown has begun.
    pub is_draining: Cell<bool>,
    /// New requests are refused.
    pub is_closed: Cell<bool>,
    /// When the timer will next wake by itself.
    alarm: Cell<Duration>,
    rearm: Notify,
}

impl Core {
    pub fn new(
        n50: &config::N50,
        cbcs: Rc<Roster>,
        context: Context,
        nrf: Option<Rc<Nrf>>,
        metrics: Rc<Metrics>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|me: &Weak<Self>| Self {
            me: me.clone(),
            engine: Engine::new(Rules::new(n50.timeout, n50.redeliver_for)).into(),
            cbcs,
            amfs: Rc::new(Directory::new(Rc::new(Context { events: Some(me.clone()), ..context }))),
            nrf,
            gate: RefCell::default(),
            held: RefCell::default(),
            duplicates: RefCell::default(),
            journal: Journal::new(metrics.clone()),
            metrics,
            started: (Instant::now(), SystemTime::now()),
            is_draining: Cell::new(false),
            is_closed: Cell::new(false),
            alarm: Cell::default(),
            rearm: Notify::new(),
        })
    }

    pub fn now(&self) -> Duration {
        self.started.0.elapsed()
    }

    /// Gives the engine an input, and does all that follows from it.
    pub fn drive(&self, input: impl FnOnce(&mut Engine, Duration)) {
        input(&mut self.engine.borrow_mut(), self.now());
        self.act();
    }

    /// Does all that the engine asks for.
    pub fn act(&self) {
        loop {
            let action = self.engine.borrow_mut().next_action();
            match action {
                Some(action) => self.perform(action),
                None if self.open_gate() => {}
                None => break,
            }
        }
        if self.engine.borrow().next_timer().is_some_and(|due| due < self.alarm.get()) {
            self.alarm.set(Duration::ZERO);
            self.rearm.notify_one();
        }
    }

    fn perform(&self, action: Action) {
        match action {
            Action::Send { attempt, amf, errand, target } => {
                tokio::task::spawn_local(Rc::new(Flight { core: self.me.clone(), attempt }).fly(amf, errand, target));
            }
            Action::Answer { errand, response, took } => self.answer(&errand.origin, &response, took),
            Action::Report(report) => self.journal.report(report),
            Action::Dropped { errand, amf, reason } => self.journal.dropped(&errand, &amf, reason),
            Action::Repeated { errand, amf } => self.journal.repeated(&errand, &amf),
            Action::TakenLate { errand, amf } => self.journal.taken_late(&errand, &amf),
        }
    }

    pub async fn keep_time(self: Rc<Self>) {
        loop {
            self.drive(|engine, now| engine.tick(now));
            self.prune_held();
            let beat = self.now() + BEAT;
            self.alarm.set(self.engine.borrow().next_timer().map_or(beat, |due| due.min(beat)));
            _ = timeout_at(self.started.0 + self.alarm.get(), self.rearm.notified()).await;
        }
    }
}

/// An attempt under way.
struct Flight {
    core: Weak<Core>,
    attempt: Attempt,
}

impl Flight {
    async fn fly(self: Rc<Self>, amf: AmfId, errand: Rc<Errand>, target: usize) {
        let outcome = match self.core.upgrade().and_then(|core| core.amfs.get(amf)) {
            Some(amf) => amf.attempt(&errand, target, self.clone()).await,
            None => Outcome::NotProcessed("the AMF is no longer served".into()),
        };
        if let Some(core) = self.core.upgrade() {
            core.drive(|engine, now| engine.attempt_ended(now, self.attempt, outcome));
        }
    }
}

impl Progress for Flight {
    fn is_wanted(&self) -> bool {
        self.core.upgrade().is_some_and(|core| core.engine.borrow().is_wanted(self.attempt))
    }

    fn stalled(&self) {
        self.core.upgrade().inspect(|core| core.drive(|engine, now| engine.attempt_stalled(now, self.attempt)));
    }
}

impl Events for Core {
    fn amf_served(&self, id: AmfId, name: Rc<str>, coverage: ServedTais) {
        self.engine.borrow_mut().serve_amf(id, name, coverage);
    }

    fn amf_removed(&self, id: AmfId) {
        self.drive(|engine, now| engine.remove_amf(now, id));
    }

    fn amf_returned(&self, id: AmfId) {
        self.drive(|engine, now| engine.amf_returned(now, id));
    }

    fn notified(&self, source: Source, notification: Notification) {
        self.indicate(&source, notification);
    }
}
