//! The NRF (TS 29.510): registration, discovery of AMFs, and access tokens.

mod discovery;
mod profile;
mod registration;
mod token;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

pub use token::Tokens;
use tokio::time::{Instant, timeout};
use tracing::{info, warn};

use super::sbi::{Call, Client, Route};
use crate::http::Url;
use crate::http::pool::{Answer, Failure};
use crate::telemetry::Metrics;

pub struct Nrf {
    sbi: Rc<Client>,
    root: Route,
    nf_id: String,
    nf_type: String,
    metrics: Rc<Metrics>,
    /// How the last exchange of each kind went.
    health: RefCell<BTreeMap<&'static str, Result<(), String>>>,
    /// When it was last found to have forgotten this gateway, and so perhaps the AMFs too.
    forgot: Cell<Option<Instant>>,
}

impl Nrf {
    pub fn new(
        root: Url,
        sbi: Rc<Client>,
        nf_id: String,
        nf_type: String,
        metrics: Rc<Metrics>,
    ) -> Result<Self, Failure> {
        Ok(Self {
            root: sbi.route(root, None)?,
            sbi,
            nf_id,
            nf_type,
            metrics,
            health: RefCell::default(),
            forgot: Cell::new(None),
        })
    }

    pub fn health(&self) -> BTreeMap<&'static str, Result<(), String>> {
        self.health.borrow().clone()
    }

    async fn call(&self, path: &str, call: Call) -> Result<Answer, String> {
        let route = self.sbi.reroute(&self.root, self.root.url.join(path)).map_err(|failure| failure.to_string())?;
        let answer =
            timeout(self.sbi.settings.timeout, self.sbi.call(&route, &call)).await.map_err(|_| "no answer in time")?;
        answer.map(|(answer, _)| answer).map_err(|failure| failure.to_string())
    }

    /// Counts how an exchange went, and logs it if that is news.
    fn note<T>(&self, operation: &'static str, result: Result<T, String>) -> Option<T> {
        let health = result.as_ref().map(drop).map_err(String::clone);
        self.metrics.nrf_up.with_label_values(&[operation]).set(health.is_ok().into());
        if self.health.borrow_mut().insert(operation, health.clone()).as_ref() != Some(&health) {
            match health {
                Ok(()) => info!(operation, "NRF answers"),
                Err(reason) => warn!(operation, reason, "NRF fails"),
            }
        }
        result.ok()
    }
}

/// The answer if it is a success, and else its description.
fn success(answer: Answer) -> Result<Answer, String> {
    if answer.status.is_success() { Ok(answer) } else { Err(super::sbi::describe(&answer)) }
}
