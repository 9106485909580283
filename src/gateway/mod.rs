//! Wiring: starts the parts, reloads their settings, and shuts them down in order.

mod core;
mod indications;
mod journal;
mod process;
mod requests;
mod status;

use std::cell::RefCell;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

pub use process::run;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tracing::{info, warn};
use uuid::Uuid;

use self::core::Core;
use crate::config::{self, Config, Loaded};
use crate::http::server::Server;
use crate::http::tls::Tls;
use crate::http::{Origin, pool, share_of_descriptors};
use crate::n50::callback::Callback;
use crate::n50::nrf::Nrf;
use crate::n50::{Context, Side, sbi};
use crate::sctp::Listener;
use crate::telemetry::Metrics;
use crate::{admin, sbc};

/// How long each of the last steps of a shutdown may take.
const FAREWELL: Duration = Duration::from_secs(2);

/// A running gateway. Dropping it is as abrupt as a kill.
pub struct Gateway {
    core: Rc<Core>,
    pub sbc_address: SocketAddr,
    pub callback_address: SocketAddr,
    pub admin_address: SocketAddr,
    config: RefCell<Config>,
    tasks: JoinSet<()>,
    nrf_tasks: JoinSet<()>,
}

/// The clients of one replica. `callback` is where its notification server listens.
pub fn n50_side(config: &Config, callback: SocketAddr, metrics: &Rc<Metrics>) -> Result<Side, String> {
    let n50 = config.n50.clone();
    let (tls, nf_id) = (Tls::load(&config.tls, metrics.clone())?, n50.nf_id.unwrap_or_else(Uuid::new_v4).to_string());
    let settings = pool::Settings { timeout: n50.timeout, ping_every: n50.ping_every, tls: tls.clone() };
    let sbi = Rc::new(sbi::Client::new(&n50.nf_type, &nf_id, settings));
    let nrf =
        |nrf: &config::Nrf| Nrf::new(nrf.url.clone(), sbi.clone(), nf_id.clone(), n50.nf_type.clone(), metrics.clone());
    let nrf = config.nrf.as_ref().map(nrf).transpose().map_err(|failure| format!("nrf.url: {failure}"))?;
    let tokens = config.nrf.as_ref().filter(|nrf| nrf.oauth2).map(|_| Rc::default());
    let root = n50.callback_url.unwrap_or_else(|| Origin::of(callback, n50.tls).url());
    let callback = root.join(&format!("/n2-notify/{}", Uuid::new_v4().simple()));
    let (scp, resubscribe_every, metrics) = (n50.scp, n50.resubscribe_every, metrics.clone());
    let context = Context { sbi, scp, nf_id, tokens, metrics, events: None, callback, resubscribe_every };
    Ok(Side { context, nrf: nrf.map(Rc::new), tls })
}

fn cbc_directory(loaded: Rc<Loaded>) -> sbc::Directory {
    Box::new(move |address| {
        let (name, policy) = loaded.allows(address).then(|| loaded.cbc_at(address))?;
        Some((name.map(String::from), policy.clone()))
    })
}

impl Gateway {
    /// An error is one line that names the setting.
    pub async fn start(loaded: Loaded, metrics: Rc<Metrics>) -> Result<Self, String> {
        let (config, loaded) = (loaded.config.clone(), Rc::new(loaded));
        config.check_has_amfs()?;
        let bind = async |key: &str, address: SocketAddr, connections: usize| {
            let server = Server::bind(address, share_of_descriptors(connections)).await;
            server.map_err(|error| format!("{key}: cannot listen on {address}: {error}"))
        };
        let mut callback_server = bind("n50.listen", config.n50.listen, 512).await?;
        let mut admin_server = bind("admin.listen", config.admin.listen, 32).await?;
        let Side { context, nrf, tls } = n50_side(&config, callback_server.address, &metrics)?;
        callback_server.tls = config.n50.tls.then(|| tls.clone());
        admin_server.max_streams = 4;

        let roster =
            Rc::new(sbc::Roster::new(cbc_directory(loaded.clone()), share_of_descriptors(256), metrics.clone()));
        let doorman = roster.clone();
        let listener = Listener::bind(
            &config.sbc.endpoint(),
            &config.sbc.options(),
            Rc::new(move |address| doorman.admits(address)),
        );
        let listener = listener.map_err(|error| match error.kind() {
            std::io::ErrorKind::Unsupported => format!("sbc.transport: {error}"),
            _ => format!("sbc.listen: cannot listen on port {}: {error}", config.sbc.port),
        })?;

        let core = Core::new(&config.n50, roster.clone(), context, nrf, metrics);
        let mut gateway = Self {
            core: core.clone(),
            sbc_address: listener.address(),
            callback_address: callback_server.address,
            admin_address: admin_server.address,
            config: config.into(),
            tasks: JoinSet::new(),
            nrf_tasks: JoinSet::new(),
        };
        gateway.apply(loaded);
        let (callback, subject) = (Callback::new(core.amfs.clone()), core.clone());
        gateway.tasks.spawn_local(callback_server.serve(async move |request| callback.handle(request).await));
        gateway.tasks.spawn_local(admin_server.serve(async move |request| admin::handle(&*subject, &request)));
        gateway.tasks.spawn_local(roster.serve(listener, core.clone()));
        gateway.tasks.spawn_local(core.clone().keep_time());
        gateway.tasks.spawn_local(tls.keep_renewed());
        gateway.start_nrf();
        info!(
            version = env!("CARGO_PKG_VERSION"),
            sbc = %gateway.sbc_address,
            n50 = %gateway.callback_address,
            admin = %gateway.admin_address,
            nf_id = core.amfs.context.nf_id,
            "started"
        );
        Ok(gateway)
    }

    fn start_nrf(&mut self) {
        let (amfs, config) = (&self.core.amfs, self.config.borrow());
        let Some((nrf, settings)) = self.core.nrf.clone().zip(config.nrf.as_ref()) else { return };
        if settings.register {
            self.nrf_tasks.spawn_local(
                nrf.clone().keep_registered(amfs.context.callback.origin.host.clone(), settings.plmns.clone()),
            );
        }
        if settings.discover {
            self.nrf_tasks.spawn_local(nrf.clone().keep_discovering(amfs.clone(), settings.discover_every));
        }
        if let Some(tokens) = amfs.context.tokens.clone() {
            self.tasks.spawn_local(nrf.keep_token(tokens));
        }
    }

    fn apply(&self, loaded: Rc<Loaded>) {
        for (path, pairs) in &loaded.area_maps {
            info!(path = %path.display(), pairs, "area map is loaded");
        }
        for name in loaded.config.cbc.iter().map(|cbc| &cbc.name) {
            self.core.metrics.cbc_connected.with_label_values(&[name]);
        }
        self.core.amfs.set_listed(loaded.listed_amfs());
        self.core.cbcs.set_directory(cbc_directory(loaded));
    }

    /// Takes up the area maps, the allow list, the CBCs, the AMFs and the rules for requests. A fault changes nothing.
    pub fn reload(&self, loaded: Result<Loaded, String>) {
        let count = |result: &str| self.core.metrics.config_reloads.with_label_values(&[result]).inc();
        let mut config = self.config.borrow_mut();
        let loaded = loaded.and_then(|loaded| config.with_reloadable(&loaded.config).check_has_amfs().map(|()| loaded));
        match loaded {
            Ok(loaded) => {
                for gone in config.cbc.iter().filter(|old| loaded.config.cbc.iter().all(|new| new.name != old.name)) {
                    _ = self.core.metrics.cbc_connected.remove_label_values(&[&gone.name]);
                }
                *config = config.with_reloadable(&loaded.config);
                if *config != loaded.config {
                    warn!("some changed settings take effect only at a restart");
                }
                self.apply(Rc::new(loaded));
                count("ok");
                info!("settings are reloaded");
            }
            Err(reason) => {
                count("failed");
                warn!(reason, "settings are not reloaded, and the old ones stay in force");
            }
        }
    }

    pub fn is_ready(&self) -> bool {
        admin::Subject::readiness(&*self.core).is_ok()
    }

    /// Whether every AMF has both subscriptions.
    pub fn is_subscribed(&self) -> bool {
        let classes = crate::codec::namf::notify::Class::BOTH;
        self.is_ready() && self.core.amfs.all().iter().all(|amf| classes.iter().all(|&class| amf.is_subscribed(class)))
    }

    /// CBCs do not resend, so their requests are still served while earlier ones are finished.
    pub async fn shut_down(mut self) {
        let (core, config) = (&self.core, self.config.borrow().clone());
        let until = async |done: &dyn Fn() -> bool| {
            while !done() {
                sleep(Duration::from_millis(5)).await;
            }
        };
        info!(in_progress = core.engine.borrow().in_progress(), "shutting down");
        core.is_draining.set(true);
        core.cbcs.close();
        let latest = core.engine.borrow().latest();
        _ = timeout(config.n50.drain_for, until(&|| !core.engine.borrow().is_delivering(latest))).await;
        core.is_closed.set(true);
        until(&|| !core.engine.borrow().has_unanswered()).await;
        _ = timeout(FAREWELL / 4, until(&|| !core.engine.borrow().is_delivering(u64::MAX))).await;
        core.drive(|engine, now| engine.abandon(now));

        self.nrf_tasks.abort_all();
        let nrf = core.nrf.as_ref().filter(|_| config.nrf.as_ref().is_some_and(|nrf| nrf.register));
        let deregister = async {
            if let Some(nrf) = nrf {
                nrf.deregister().await;
            }
        };
        // The CBCs go first, so that they are at another replica for as much of the time as can be.
        _ = timeout(FAREWELL, async { tokio::join!(core.cbcs.shut_down(), core.amfs.shut_down(), deregister) }).await;
        core.drop_held();
        info!("stopped");
    }
}
