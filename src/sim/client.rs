//! The simulators' own HTTP/2 requests: notifications, registrations and commands.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use hyper::header::CONTENT_TYPE;
use hyper::{Method, Request};

use crate::http::pool::{Answer, Lane, Outgoing, Pool, Settings};
use crate::http::tls::Tls;
use crate::http::{Origin, Url};

const MAX_POOLS: usize = 64;

pub struct Client {
    settings: Settings,
    pools: RefCell<HashMap<Origin, Rc<Pool>>>,
}

impl Client {
    pub fn new(tls: Rc<Tls>) -> Self {
        let settings = Settings { timeout: Duration::from_secs(10), ping_every: Duration::from_secs(60), tls };
        Self { settings, pools: RefCell::default() }
    }

    fn pool(&self, origin: &Origin) -> Rc<Pool> {
        let mut pools = self.pools.borrow_mut();
        if pools.len() > MAX_POOLS {
            pools.clear();
        }
        pools.entry(origin.clone()).or_insert_with(|| Rc::new(Pool::new(origin.clone(), self.settings.clone()))).clone()
    }

    pub async fn send(&self, method: Method, url: &Url, body: Option<(&str, Bytes)>) -> Result<Answer, String> {
        let mut request = Request::builder().method(method).uri(url.to_string());
        if let Some((content_type, _)) = body {
            request = request.header(CONTENT_TYPE, content_type);
        }
        let request = request
            .body(Outgoing { octets: body.map(|body| body.1), progress: None })
            .map_err(|error| error.to_string())?;
        self.pool(&url.origin).send(Lane::Control, request).await.map_err(|failure| failure.to_string())
    }
}
