//! The interworking function as one pure state machine. Every decision over time is made here, and no I/O.

mod admission;
mod amf;
mod backoff;
mod calls;
mod cbc_wait;
pub mod cbcs;
pub mod delivery;
mod directory;
pub mod event;
pub mod evidence;
pub mod health;
mod indications;
mod io;
mod kept_texts;
mod n50;
mod nrf;
pub mod operator;
mod outbox;
mod reloads;
pub mod request;
mod restarts;
pub mod roll_call;
mod sbc;
mod secrets;
mod shutdown;

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::rc::Rc;

pub use amf::{AmfView, Health};
pub use directory::Source;
pub use io::{CallId, Input, Output};
use uuid::Uuid;

use self::amf::{Amf, SubscriptionSettings};
use self::calls::Calls;
use self::cbc_wait::CbcWait;
use self::cbcs::{Cbc, Cbcs};
use self::delivery::Deliveries;
use self::directory::Directory;
use self::indications::Indications;
use self::nrf::{Identity, Nrf, Tokens};
use self::operator::Bars;
use self::outbox::Outbox;
use self::reloads::AnsweredRestarts;
use self::request::AdmittedRequest;
use self::roll_call::RollCall;
use self::secrets::Secrets;
use self::shutdown::Stage;
use crate::config::Loaded;
use crate::ledger::{self, Ledger, WarningNo};
use crate::model::{AmfId, Time, Url};

/// For the requests in progress and their open calls. All the reloads of a national restart fit, saved up at once.
const MAX_REQUEST_BYTES: usize = 192 << 20;
const MAX_OPEN_ATTEMPTS: usize = 4096;
/// Three national warnings and their Stops fit, with every cell's result.
const MAX_LEDGER_BYTES: usize = 96 << 20;
const MAX_LEDGER_ENTRIES: usize = 8192;

/// What an [`Iwf`] needs beside its settings. The caller draws all that is random.
pub struct Setup {
    pub settings: Rc<Loaded>,
    pub nf_id: Uuid,
    /// How AMFs reach the notification listener.
    pub callback_root: Url,
    /// The part of every callback path that cannot be guessed.
    pub callback_secret: String,
    pub max_associations: usize,
    /// For `check --probe`: it does not register, and subscribes only where a probe gives no proof. It then does so
    /// under this NF instance id, so as to replace no subscription of a running replica.
    pub check_as: Option<Uuid>,
}

/// One replica.
///
/// # Calling contract
///
/// 1. Give it every [`Input`] through [`Self::handle`], with a time that never goes back. A CBC's messages come in the
///    order in which it sent them. Inputs of different peers may be reordered, so urgent ones can go first.
/// 2. After [`Self::new`] and each `handle`, take outputs from [`Self::poll_output`] until there is none, and act on
///    them in that order. An [`Output::Withdraw`] must take effect before any more of its call leaves.
/// 3. Then ask [`Self::poll_timeout`], and give [`Input::Timeout`] when that time comes. Any other input does as well.
/// 4. Each [`Output::Call`] must end in one [`Input::CallEnded`], and each [`Output::Resolve`] in one
///    [`Input::Resolved`], within a bounded time.
/// 5. While [`Self::awaits_pause`], give [`Input::Pause`] whenever no other input waits. That only speeds reloads up.
///
/// It reads no clock and draws no random number, so the same inputs give the same outputs.
pub struct Iwf {
    settings: Rc<Loaded>,
    nf_id: Rc<str>,
    now: Time,
    stage: Stage,
    cbcs: Cbcs,
    cbc_wait: CbcWait,
    bars: Bars,
    deliveries: Deliveries,
    indications: Indications,
    ledger: Ledger,
    answered_restarts: AnsweredRestarts,
    /// The texts of CBCs with `keep_on_air`, each with a Write from each association that had it.
    kept_texts: BTreeMap<WarningNo, Vec<Rc<AdmittedRequest>>>,
    /// Stands for the gateway in the requests that it makes by itself.
    own_cbc: Rc<Cbc>,
    /// The addresses of CBCs that have sent a 5GS IE.
    know_5g: BTreeSet<IpAddr>,
    roll_call: RollCall<Rc<AdmittedRequest>>,
    /// The roll call's open calls, by the number in their [`CallId`].
    roll_calls: BTreeMap<u64, roll_call::Call>,
    /// The number of the last message from any CBC.
    messages: u64,
    directory: Directory,
    amfs: BTreeMap<AmfId, Amf>,
    amf_settings: Rc<amf::Settings>,
    /// The last number given to a subscription, a probe or a call of the roll call.
    numbers: u64,
    nrf: Option<Nrf>,
    tokens: Tokens,
    /// The names being looked up. Discovery waits for them, so as to tell a listed AMF from a new one.
    resolving: BTreeSet<String>,
    calls: Calls,
    secrets: Secrets,
    /// When the AMFs, the NRF and the tokens next need looking after.
    upkeep_at: Time,
    out: Outbox,
}

impl Iwf {
    pub fn new(now: Time, setup: Setup) -> Self {
        let Setup { settings, nf_id, callback_root, callback_secret, max_associations, check_as } = setup;
        let config = &settings.config;
        let roll_call_settings = roll_call::Settings {
            every: config.roll_call.every.filter(|_| check_as.is_none()),
            message_id: config.roll_call.message_id,
            forget_after: config.roll_call.forget_after,
            wait: config.results.wait,
            timeout: config.n50.timeout,
        };
        let first_serial = crc32c::crc32c(callback_secret.as_bytes()) as u16;
        let (n50, nf_id) = (&settings.config.n50, Rc::<str>::from(nf_id.to_string()));
        let deliveries = Deliveries::new(delivery::Settings {
            nf_id: nf_id.clone(),
            timeout: n50.timeout,
            redeliver_for: n50.redeliver_for,
            redeliver_stops_for: n50.redeliver_stops_for,
            max_open_attempts: MAX_OPEN_ATTEMPTS,
            max_bytes: MAX_REQUEST_BYTES,
        });
        let (renew_every, has_scp) = (n50.resubscribe_every, !n50.scp.is_empty());
        let amf_settings = Rc::new(amf::Settings {
            nf_id: check_as.map_or(nf_id.clone(), |id| id.to_string().into()),
            callback: callback_root.join(&format!("/n2-notify/{callback_secret}")),
            subscriptions: SubscriptionSettings { renew_every, timeout: n50.timeout, has_scp },
            is_check: check_as.is_some(),
            keep_silent_for: n50.redeliver_stops_for,
        });
        let nrf = settings.config.nrf.clone().map(|nrf| {
            let identity = Identity::new(nf_id.clone(), n50.nf_type.clone(), callback_root.origin.host, &nrf);
            Nrf::new(nrf, identity, n50.timeout / 3, check_as.is_some())
        });
        let mut iwf = Self {
            nf_id,
            now,
            stage: Stage::Running,
            cbcs: Cbcs::new(max_associations),
            bars: Bars::default(),
            cbc_wait: CbcWait::new(now, settings.config.admin.wait_for_cbcs),
            deliveries,
            indications: Indications::default(),
            ledger: Ledger::new(ledger::Settings {
                wait: config.results.wait,
                follow_stops_for: n50.redeliver_stops_for,
                forget_nodes_after: config.roll_call.forget_after,
                max_entries: MAX_LEDGER_ENTRIES,
                max_bytes: MAX_LEDGER_BYTES,
            }),
            answered_restarts: AnsweredRestarts::default(),
            kept_texts: BTreeMap::new(),
            own_cbc: Rc::new(Cbc::stand_in("the gateway", &settings)),
            know_5g: BTreeSet::new(),
            roll_call: RollCall::new(now, roll_call_settings, first_serial),
            roll_calls: BTreeMap::new(),
            messages: 0,
            directory: Directory::default(),
            amfs: BTreeMap::new(),
            amf_settings,
            numbers: 0,
            nrf,
            tokens: Tokens::new(settings.config.nrf.as_ref().is_some_and(|nrf| nrf.oauth2)),
            resolving: BTreeSet::new(),
            calls: Calls::new(n50.timeout / 3),
            secrets: Secrets::new(&callback_secret),
            upkeep_at: now,
            out: Outbox::default(),
            settings: settings.clone(),
        };
        iwf.handle(now, Input::Reload(settings));
        iwf
    }

    pub fn handle(&mut self, now: Time, input: Input) {
        self.now = now;
        match input {
            Input::Timeout => {}
            Input::Pause => self.deliveries.release_reloads(now),
            Input::Reload(settings) => {
                self.roll_call.expect(settings.inventory.clone());
                self.ledger.set_inventory(settings.inventory.clone());
                self.settings = settings;
                self.indications.recipients.configure(&self.settings.config);
                self.review_cbcs();
                self.review_listed_amfs();
            }
            Input::ShutDown => self.begin_shutdown(),

            Input::CbcConnected { association, address } => self.cbc_connected(association, address),
            Input::CbcMessage { association, octets, waited } => self.cbc_message(association, octets, waited),
            Input::CbcOversized { association } => self.cbc_oversized(association),
            Input::CbcGone { association, reason, unsent } => self.cbc_gone(association, reason, unsent),

            Input::CallStalled(id, fault) => self.call_stalled(id, fault),
            Input::CallEnded(id, result) => self.call_ended(id, result),
            Input::ConnectionClosed(peer, connection) => self.connection_closed(peer, connection),
            Input::CannotConnect(peer, url, fault) => self.cannot_connect(peer, &url, fault),
            Input::Resolved { host, addresses } => self.resolved(host, addresses),

            Input::Notified(path, notification) => self.notified(path, *notification),
            Input::NotificationRefused { path, dropped, reason } => self.notification_refused(path, dropped, &reason),
        }
        if let Some(event) = self.cbc_wait.review(now, &self.settings.config.cbc, &self.cbcs) {
            self.out.tell(event);
        }
        self.settle();
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.out.pop()
    }

    /// [`Time::NEVER`] if nothing is due.
    pub fn poll_timeout(&self) -> Time {
        self.deliveries
            .next_timer()
            .min(self.next_evidence_timer())
            .min(self.cbc_wait.next_timer())
            .min(self.upkeep_at)
            .min(self.indications.next_timer())
            .min(self.stage.next_timer())
    }

    /// Whether it has work for an [`Input::Pause`].
    pub fn awaits_pause(&self) -> bool {
        self.deliveries.has_waiting_reloads()
    }

    /// Does all that is due, and all that follows from it.
    fn settle(&mut self) {
        loop {
            if let Some(note) = self.ledger.poll_note() {
                self.act_on_note(note);
            } else if self.ledger.next_timer() <= self.now {
                self.ledger.on_timeout(self.now);
            } else if let Some(action) = self.deliveries.next_action(self.now, &self.ledger) {
                self.perform(action);
            } else if self.upkeep_at <= self.now {
                self.upkeep();
            } else if let Some(request) =
                self.indications.pass_on(self.now, &self.deliveries, &self.cbcs, &mut self.out)
            {
                self.deliveries.answer_now(self.now, request);
            } else if self.has_evidence_work() {
                self.do_evidence_work();
            } else if let Some(next) = self.next_stage() {
                self.enter(next);
            } else {
                return;
            }
        }
    }
}

/// How it stands, for the status.
impl Iwf {
    /// The time of the last input.
    pub fn now(&self) -> Time {
        self.now
    }

    pub fn nf_id(&self) -> &str {
        &self.nf_id
    }

    /// Why it is not ready, if it is not. Subscriptions are optional, so they do not count.
    pub fn readiness(&self) -> Result<(), &'static str> {
        match self.stage {
            Stage::Running if self.amfs().all(|amf| *amf.health != Health::Up) => Err("no AMF answers"),
            Stage::Running if self.cbc_wait != CbcWait::Over => Err("waiting for CBCs to connect"),
            Stage::Running => Ok(()),
            _ => Err("shutting down"),
        }
    }

    /// In the order in which they became known.
    pub fn amfs(&self) -> impl Iterator<Item = AmfView<'_>> {
        self.amfs.values().filter(|amf| !amf.is_leaving()).map(Amf::view)
    }

    pub fn cbcs(&self) -> &Cbcs {
        &self.cbcs
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub fn deliveries(&self) -> &Deliveries {
        &self.deliveries
    }

    pub fn nrf(&self) -> Option<&Nrf> {
        self.nrf.as_ref()
    }

    pub fn held_indications(&self) -> usize {
        self.indications.recipients.held()
    }
}
