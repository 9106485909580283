//! The simulators' own HTTP/2 requests: notifications, registrations and commands.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use hyper::header::CONTENT_TYPE;
use hyper::{Method, Request};

use crate::codec::namf::problem::ProblemDetails;
use crate::http::tls::Tls;
use crate::model::{Lane, Origin, Url};
use crate::sbi::Watch;
use crate::sbi::pool::{Pool, Response, Settings};

const MAX_POOLS: usize = 64;
const ANSWER_WITHIN: Duration = Duration::from_secs(30);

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
        pools.entry(origin.clone()).or_insert_with(|| Pool::new(origin.clone(), self.settings.clone(), None)).clone()
    }

    pub async fn send(&self, method: Method, url: &Url, body: Option<(&str, Bytes)>) -> Result<Response, String> {
        let mut request = Request::builder().method(method).uri(url.to_string());
        if let Some((content_type, _)) = body {
            request = request.header(CONTENT_TYPE, content_type);
        }
        let request = request.body(body.map(|body| body.1)).map_err(|error| error.to_string())?;
        let (pool, watch) = (self.pool(&url.origin), Watch::default());
        let answer = tokio::time::timeout(ANSWER_WITHIN, pool.send(Lane::Urgent, request, &watch)).await;
        answer.unwrap_or_else(|_| Err(watch.given_up())).map_err(|fault| fault.to_string())
    }
}

/// An answer's status and stated reason.
pub fn describe(answer: &Response) -> String {
    format!("HTTP {} {}", answer.status.as_u16(), ProblemDetails::read(&answer.body).text).trim_end().into()
}
