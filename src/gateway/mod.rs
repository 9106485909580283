//! The gateway around the pure `Iwf`: its sockets, the driver that joins them to it, and the readers of its events.

mod associations;
mod calls;
mod driver;
mod errands;
mod inbox;
mod link;
mod on_air;
mod operator;
pub mod probe;
mod process;
mod readers;
mod status;

use std::cell::RefCell;
use std::net::SocketAddr;
use std::rc::Rc;

pub use process::run;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::Instant;
use tracing::{info, warn};
use uuid::Uuid;

use self::associations::Associations;
use self::calls::CallTasks;
use self::driver::{Driver, Standing};
use self::inbox::Inputs;
use self::readers::{Incidents, Readers, Storms};
use self::status::Observer;
use crate::admin;
use crate::audit::Writer;
use crate::audit::record::IncidentKind;
use crate::config::{Config, Loaded, RollCall};
use crate::http::server::{Response, Server};
use crate::http::share_of_descriptors;
use crate::http::tls::Tls;
use crate::iwf::{Input, Iwf, Setup};
use crate::model::{Dropped, Origin, Time};
use crate::sbi::notifications::{self, Reading};
use crate::sctp::{Endpoint, Listener, Options};
use crate::telemetry::{Metrics, log};

const MAX_ASSOCIATIONS: usize = 256;
const MAX_NOTIFYING_CONNECTIONS: usize = 512;
const MAX_ADMIN_CONNECTIONS: usize = 32;

/// A running gateway. Dropping it is as abrupt as a kill.
pub struct Gateway {
    pub sbc_address: SocketAddr,
    #[cfg(feature = "internals")]
    pub callback_address: SocketAddr,
    pub admin_address: SocketAddr,
    config: RefCell<Config>,
    metrics: Rc<Metrics>,
    audit: Option<Rc<Writer>>,
    incidents: Rc<Incidents>,
    storms: Rc<Storms>,
    associations: Rc<Associations>,
    inputs: Inputs,
    standing: watch::Receiver<Standing>,
    driver: JoinSet<()>,
    _listeners: JoinSet<()>,
}

/// Draws what is random of one replica. `callback` is where its notification server listens.
fn setup(settings: Rc<Loaded>, callback: SocketAddr, tls: &Tls) -> Setup {
    let n50 = &settings.config.n50;
    Setup {
        nf_id: n50.nf_id.or(tls.credentials().nf_id).unwrap_or_else(Uuid::new_v4),
        callback_root: n50.callback_url.clone().unwrap_or_else(|| Origin::of(callback, n50.tls).url()),
        callback_secret: Uuid::new_v4().simple().to_string(),
        max_associations: share_of_descriptors(MAX_ASSOCIATIONS),
        check_as: None,
        settings,
    }
}

async fn bind_http(key: &str, address: SocketAddr, connections: usize) -> Result<Server, String> {
    let server = Server::bind(address, share_of_descriptors(connections)).await;
    server.map_err(|error| format!("{key}: cannot listen on {address}: {error}"))
}

fn bind_sctp(config: &Config, associations: Rc<Associations>) -> Result<Listener, String> {
    let admit = Rc::new(move |address| associations.admits(address));
    Listener::bind(&Endpoint::of(&config.sbc), &Options::of(&config.sbc), admit).map_err(|error| match error.kind() {
        std::io::ErrorKind::Unsupported => format!("sbc.transport: {error}"),
        _ => format!("sbc.listen: cannot listen on port {}: {error}", config.sbc.port),
    })
}

fn open_audit(config: &Config, nf_id: &str, metrics: &Metrics) -> Result<Option<Rc<Writer>>, String> {
    let Some(path) = &config.audit.path else { return Ok(None) };
    let writer = Writer::open(path, nf_id, metrics.dropped(Dropped::AuditRecord));
    let writer = writer.map_err(|error| format!("audit.path: cannot open {}: {error}", path.display()))?;
    Ok(Some(Rc::new(writer)))
}

/// Hands a notification to the driver. The AMF has its answer once there is room for it.
async fn pass_on(reading: Reading, inbox: &mpsc::Sender<Input>) -> Response {
    let response = reading.response();
    let input = match reading {
        Reading::Notification(path, notification) => Input::Notified(path, notification),
        Reading::Refused(path, refusal) => {
            Input::NotificationRefused { path, dropped: refusal.dropped(), reason: refusal.to_string() }
        }
        Reading::Question => return response,
    };
    _ = inbox.send(input).await;
    response
}

impl Gateway {
    /// An error is one line that names the setting.
    pub async fn start(loaded: Loaded, metrics: Rc<Metrics>) -> Result<Self, String> {
        let (config, loaded) = (loaded.config.clone(), Rc::new(loaded));
        config.check_has_amfs()?;
        let tls = Tls::load(&config.tls, metrics.clone())?;
        let mut callback_server = bind_http("n50.listen", config.n50.listen, MAX_NOTIFYING_CONNECTIONS).await?;
        callback_server.tls = config.n50.tls.then(|| tls.clone());
        let mut admin_server = bind_http("admin.listen", config.admin.listen, MAX_ADMIN_CONNECTIONS).await?;
        admin_server.max_streams = 4;
        let (inputs, inbox) = inbox::open();
        let (callback_address, admin_address) = (callback_server.address, admin_server.address);
        let setup = setup(loaded.clone(), callback_address, &tls);
        let faults = [tls.credentials().callback_fault(&config.n50), tls.credentials().id_fault(&config.n50)];
        for reason in faults.into_iter().flatten() {
            warn!(reason, "the certificate does not fit the settings");
        }
        let notifications = Rc::new(notifications::Reader::new(setup.callback_secret.clone()));
        let iwf = Iwf::new(Time::START, setup);
        let audit = open_audit(&config, iwf.nf_id(), &metrics)?;
        let readers = Readers::new(metrics.clone(), audit.clone());
        let (incidents, storms) = (readers.incidents.clone(), readers.storms.clone());
        let associations =
            Rc::new(Associations::new(config.sbc.allow.clone(), inputs.urgent.clone(), incidents.clone()));
        let listener = bind_sctp(&config, associations.clone())?;
        let sbc_address = listener.address();
        let socket = operator::listen(config.admin.socket.as_deref()).await?;
        announce(&loaded, &metrics);
        let (version, nf_id) = (env!("CARGO_PKG_VERSION"), iwf.nf_id());
        info!(version, sbc = %sbc_address, n50 = %callback_address, admin = %admin_address, nf_id, "started");

        let (standing_sender, standing) = watch::channel(Standing::of(&iwf));
        let (errands, errands_to_run) = errands::open();
        let driver = Driver {
            calls: CallTasks::new(&config.n50, iwf.nf_id(), tls.clone(), inputs.clone()),
            iwf,
            started: Instant::now(),
            inbox,
            errands: errands_to_run,
            standing: standing_sender,
            associations: associations.clone(),
            notifications: notifications.clone(),
            readers,
        };
        let observer =
            Rc::new(Observer { metrics: metrics.clone(), standing: standing.clone(), errands, rendering: ().into() });
        let bulk = inputs.bulk.clone();
        let mut listeners = JoinSet::new();
        listeners.spawn_local(
            callback_server.serve(async move |request| pass_on(notifications.read(request).await, &bulk).await),
        );
        if let Some(socket) = socket {
            let observer = observer.clone();
            listeners.spawn_local(socket.serve(async move |command, caller| {
                operator::serve(observer.clone(), command, caller).await;
            }));
        }
        listeners.spawn_local(admin_server.serve(async move |request| admin::handle(&*observer, &request).await));
        listeners.spawn_local(associations.clone().serve(listener));
        listeners.spawn_local(tls.keep_renewed());
        listeners.spawn_local(storms.clone().keep_summing_up());
        let mut driver_task = JoinSet::new();
        driver_task.spawn_local(driver.run());
        Ok(Self {
            sbc_address,
            #[cfg(feature = "internals")]
            callback_address,
            admin_address,
            config: config.into(),
            metrics,
            audit,
            incidents,
            storms,
            associations,
            inputs,
            standing,
            driver: driver_task,
            _listeners: listeners,
        })
    }

    /// Takes up the area maps, the peers, the rules for requests and the log's level. A fault changes nothing.
    pub async fn reload(&self, loaded: Result<Loaded, String>) {
        let count = |result: &str| {
            self.metrics.config_reloads.with_label_values(&[result]).inc();
            self.metrics.reload_failing.with_label_values(&["settings"]).set((result != "ok").into());
        };
        let before = self.config.borrow().clone();
        let loaded = loaded.and_then(|loaded| before.with_reloadable(&loaded.config).check_has_amfs().map(|()| loaded));
        let mut loaded = match loaded {
            Ok(loaded) => loaded,
            Err(reason) => {
                count("failed");
                self.incidents.record(IncidentKind::Settings, "", &format!("not reloaded: {reason}"));
                return warn!(reason, "settings are not reloaded, and the old ones stay in force");
            }
        };
        let config = before.with_reloadable(&loaded.config);
        let list = |keys: Vec<String>| (!keys.is_empty()).then(|| keys.join(", "));
        let (changed, need_restart) = (list(before.changed_keys(&config)), list(config.changed_keys(&loaded.config)));
        if let Some(settings) = &need_restart {
            warn!(settings, "some changed settings take effect only at a restart");
        }
        for gone in before.cbc.iter().filter(|old| config.cbc.iter().all(|new| new.name != old.name)) {
            _ = self.metrics.cbc_connected.remove_label_values(&[&gone.name]);
        }
        loaded.put_in_force(config.clone());
        announce(&loaded, &self.metrics);
        self.associations.allow(config.sbc.allow.clone());
        let level = config.log.level;
        self.config.replace(config);
        _ = self.inputs.urgent.send(Input::Reload(Rc::new(loaded))).await;
        count("ok");
        let changed = changed.as_deref().unwrap_or("none");
        let waiting = need_restart.map(|keys| format!("; waiting for a restart: {keys}")).unwrap_or_default();
        self.incidents.record(IncidentKind::Settings, "", &format!("reloaded; changed: {changed}{waiting}"));
        // The line is written if either level would have it.
        log::set_level(level.max(before.log.level));
        info!(changed, "settings are reloaded");
        log::set_level(level);
    }

    /// Goes on in a new file, if the old one has been rotated away.
    pub fn reopen_audit(&self) {
        if let Some(writer) = &self.audit {
            writer.reopen();
        }
    }

    /// Whether it is ready, and every AMF has both subscriptions.
    pub fn is_subscribed(&self) -> bool {
        let standing = *self.standing.borrow();
        standing.readiness.is_ok() && standing.is_subscribed
    }

    pub async fn shut_down(mut self) {
        _ = self.inputs.urgent.send(Input::ShutDown).await;
        self.driver.join_next().await;
        self.storms.sum_up();
        if let Some(writer) = &self.audit {
            writer.close().await;
        }
        info!("stopped");
    }
}

/// Tells what settings bring that no event does.
fn announce(loaded: &Loaded, metrics: &Metrics) {
    for (path, pairs) in &loaded.area_maps {
        info!(path = %path.display(), pairs, "area map is loaded");
    }
    metrics.expected_cells.set(loaded.inventory.as_ref().map_or(0, |inventory| inventory.expected_count() as i64));
    if let Some(inventory) = &loaded.inventory {
        info!(cells = inventory.cells().len(), expected = inventory.expected_count(), "the inventory is loaded");
        inventory.remarks().iter().for_each(|remark| info!("inventory: {remark}"));
    }
    if loaded.config.roll_call_id().is_some() {
        warn!(caution = RollCall::CAUTION, "the roll call is on");
    }
    for cbc in &loaded.config.cbc {
        metrics.cbc_connected.with_label_values(&[&cbc.name]);
    }
}
