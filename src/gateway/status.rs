//! Takes the snapshots that the status and the metrics are made of. They are rendered on another thread.

use std::rc::Rc;
use std::sync::LazyLock;
use std::time::SystemTime;

use tokio::sync::{Mutex, watch};
use tokio::task::spawn_blocking;

use super::driver::{Driver, Standing};
use super::errands::Errands;
use super::link::Link;
use super::on_air;
use super::readers::{RECENT, RequestEntry};
use crate::admin::{self, status, status::Shown, status::Stamp, status::Status};
use crate::codec::namf::notify::Class;
use crate::iwf::cbcs::Cbc;
use crate::iwf::health::{Level, ServiceHealth};
use crate::iwf::roll_call::Register;
use crate::iwf::{AmfView, Health, Source};
use crate::model::Time;
use crate::telemetry::{Metrics, descriptors};

/// Of a nation's nodes.
const LISTED_NODES: usize = 1000;

/// Turns the `Iwf`'s times into dates, by today's clock.
#[derive(Clone, Copy)]
pub struct Calendar {
    start: SystemTime,
}

impl Calendar {
    pub fn of(driver: &Driver) -> Self {
        Self { start: SystemTime::now() - driver.now().since_start() }
    }

    pub fn date(self, time: Time) -> Stamp {
        Stamp(self.start + time.since_start())
    }
}

/// The name of this machine or pod, by which people tell replicas apart.
pub fn host() -> &'static str {
    static NAME: LazyLock<String> = LazyLock::new(|| {
        std::fs::read_to_string("/proc/sys/kernel/hostname")
            .ok()
            .map(|name| name.trim().to_owned())
            .filter(|name| name != "(none)")
            .unwrap_or("the gateway".into())
    });
    &NAME
}

/// What the admin port and the operator's socket see of the gateway.
pub struct Observer {
    pub metrics: Rc<Metrics>,
    pub standing: watch::Receiver<Standing>,
    pub errands: Errands,
    /// Held while a page is made, so that many readers take no more than one thread.
    pub rendering: Mutex<()>,
}

impl admin::Subject for Observer {
    async fn metrics(&self) -> Option<String> {
        let _turn = self.rendering.lock().await;
        let metrics = self.metrics.clone();
        self.errands.ask(move |driver| set_gauges(driver, &metrics)).await?;
        spawn_blocking(self.metrics.renderer()).await.ok()
    }

    fn readiness(&self) -> Result<(), &'static str> {
        self.standing.borrow().readiness
    }

    async fn status(&self) -> Option<Vec<u8>> {
        let _turn = self.rendering.lock().await;
        let metrics = self.metrics.clone();
        let (mut status, on_air) = self.errands.ask(move |it| (snapshot(it, &metrics), on_air::numbers(it))).await?;
        status.active = on_air::describe_all(&self.errands, on_air).await?;
        spawn_blocking(move || status.to_json()).await.ok()
    }
}

/// What the `Iwf` knows, and what only the sockets and the files show.
fn health(driver: &Driver, metrics: &Metrics) -> ServiceHealth {
    let mut health = driver.iwf.health();
    for cbc in driver.iwf.cbcs().all() {
        let paths = driver.associations.get(cbc.association).map(|link| link.association.paths());
        for path in paths.iter().flatten().filter(|path| !path.up) {
            health.degraded(format!("the path to {} of CBC {} is down", path.address, cbc.label));
        }
    }
    for (files, what) in [("tls", "the changed TLS certificate or key"), ("settings", "the changed settings")] {
        if metrics.reload_failing.with_label_values(&[files]).get() > 0 {
            health.degraded(format!("{what} cannot be loaded, so a restart would fail; the log says why"));
        }
    }
    if descriptors::are_short() {
        health.degraded("the process is out of file descriptors");
    }
    health
}

/// Sets the gauges that are read off the state, and so cannot drift from it.
fn set_gauges(driver: &mut Driver, metrics: &Metrics) {
    on_air::set_gauges(driver, metrics);
    let (now_level, gaps) = (health(driver, metrics).level, driver.iwf.amf_gaps());
    for level in Level::ALL {
        metrics.health.with_label_values(&[level.name()]).set((level == now_level).into());
    }
    metrics.failed_cells.set(driver.readers.failed_cells.count(driver.now()) as i64);
    metrics.cbc_paths_down.set(driver.associations.paths_down() as i64);
    metrics.amf_refusing.reset();
    metrics.amf_gap.reset();
    for amf in driver.iwf.amfs() {
        metrics.amf_refusing.with_label_values(&[amf.name]).set(amf.refuses_transfers.into());
        metrics.amf_gap.with_label_values(&[amf.name]).set(gaps.contains(amf.name).into());
    }
    driver.readers.faults.export(driver.now(), &metrics.request_faults);
}

fn cbc(cbc: &Cbc, link: &Link, last_request: Option<Stamp>) -> status::Cbc {
    status::Cbc {
        name: cbc.name.as_deref().map(String::from),
        address: cbc.address,
        paths: link.association.paths(),
        since: Stamp(link.since),
        last_heard: last_request.unwrap_or(Stamp(link.since)),
        queued_bytes: link.queued(),
        test_only: cbc.policy.test_only,
    }
}

fn amf(amf: AmfView<'_>, calendar: Calendar) -> status::Amf {
    status::Amf {
        name: amf.name.into(),
        url: amf.url.to_string(),
        source: if amf.source == Source::Settings { "listed" } else { "discovered" },
        unlisted: matches!(amf.source, Source::Unlisted(_)),
        up: *amf.health == Health::Up,
        fault: amf.health.fault(),
        refusing: amf.refuses_transfers,
        failed_request: amf.failed_transfer.map(ToString::to_string),
        serves_pws: amf.serves_pws,
        subscriptions: Class::BOTH.into_iter().map(Class::name).zip(amf.subscriptions).collect(),
        last_heard: amf.last_answer.map(|time| calendar.date(time)),
    }
}

fn roll_call(register: &Register, calendar: Calendar) -> status::RollCall {
    let silent = register.silent().take(LISTED_NODES);
    let silent = silent.map(|(node, last)| status::SilentNode {
        node: Shown(node),
        last_answer: last.map(|last| calendar.date(last)),
    });
    let silent_amfs = register.silent_amfs().iter();
    status::RollCall {
        last_round: register.last_round().map(|ended| calendar.date(ended)),
        answering_count: register.answering_count(),
        answering: register.answering().take(LISTED_NODES.min(register.answering_count())).map(Shown).collect(),
        silent_count: register.silent().len(),
        silent: silent.collect(),
        silent_amfs: silent_amfs.map(|(amf, reason)| status::SilentAmf { amf: amf.to_string(), reason }).collect(),
    }
}

/// All but `active`, which may take several errands.
fn snapshot(driver: &Driver, metrics: &Metrics) -> Status {
    let (iwf, recent, calendar) = (&driver.iwf, &driver.readers.recent, Calendar::of(driver));
    let cbcs = iwf.cbcs().all().filter_map(|it| {
        let last_request = recent.last_request(it.association).map(|time| calendar.date(time));
        Some(cbc(it, &*driver.associations.get(it.association)?, last_request))
    });
    let absent_cbcs = iwf.absent_cbcs().map(|cbc| status::AbsentCbc {
        name: cbc.name.clone(),
        last_heard: recent.departure(&cbc.name).map(|time| calendar.date(time)),
        test_only: cbc.test_only,
    });
    let nrf = iwf.nrf().map(|nrf| {
        let operations = nrf.health().iter().map(|(operation, failure)| status::NrfOperation {
            operation: operation.name(),
            fault: failure.as_ref().map(ToString::to_string),
        });
        operations.collect()
    });
    let redeliveries = iwf.deliveries().redeliveries().take(RECENT);
    Status {
        version: env!("CARGO_PKG_VERSION"),
        nf_id: iwf.nf_id().into(),
        host: host(),
        started: calendar.date(Time::START),
        time: calendar.date(driver.now()),
        ready: iwf.readiness().is_ok(),
        not_ready: iwf.readiness().err(),
        health: health(driver, metrics),
        active: Vec::new(),
        bars: iwf.bars().all().map(|bar| on_air::bar(bar, calendar)).collect(),
        cbcs: cbcs.collect(),
        absent_cbcs: absent_cbcs.collect(),
        amfs: iwf.amfs().map(|it| amf(it, calendar)).collect(),
        nrf,
        roll_call: iwf.roll_call_register().map(|register| roll_call(register, calendar)),
        held_indications: iwf.held_indications(),
        redelivery_count: iwf.deliveries().redelivery_count(),
        redeliveries: redeliveries.map(|it| RequestEntry::new(it).row(calendar)).collect(),
        warnings: recent.requests.iter().map(|it| it.row(calendar)).collect(),
        failures: recent.failures.iter().map(|it| it.row(calendar)).collect(),
        incidents: driver.readers.incidents.latest(),
        indications: recent.indications.iter().map(|it| it.row(calendar)).collect(),
    }
}
