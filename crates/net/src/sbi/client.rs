//! Makes a call to a network function: with the headers of TS 29.500, on its peer's connections, through redirects.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HeaderName, HeaderValue, RETRY_AFTER, USER_AGENT, WWW_AUTHENTICATE};
use hyper::{HeaderMap, Request};
use tokio::sync::mpsc;

use super::pool::{self, Pool, Response};
use super::route::{Route, TARGET_API_ROOT};
use super::watch::Watch;
use crate::http::server::header;
use crate::model::{Answer, Call, ConnectionId, Fault, FaultKind, Origin, Peer, Url};

const MESSAGE_PRIORITY: HeaderName = HeaderName::from_static("3gpp-sbi-message-priority");
const MAX_REDIRECTS: usize = 5;
/// Of one peer: its endpoints, and where redirects lead. The one that was used longest ago is closed.
const MAX_POOLS: usize = 16;

#[derive(Default)]
struct OfPeer {
    /// The last used first.
    pools: VecDeque<Rc<Pool>>,
    /// Most calls go where the last one did.
    last_route: Option<Rc<Route>>,
}

pub struct Client {
    settings: pool::Settings,
    /// Carries all calls to AMFs.
    scp: Option<Url>,
    user_agent: HeaderValue,
    peers: RefCell<BTreeMap<Peer, OfPeer>>,
    losses: mpsc::Sender<(Peer, ConnectionId)>,
}

impl Client {
    /// `losses` is told of each connection that closes or falls silent.
    pub fn new(
        user_agent: String,
        scp: Option<Url>,
        settings: pool::Settings,
        losses: mpsc::Sender<(Peer, ConnectionId)>,
    ) -> Self {
        let user_agent = user_agent.try_into().unwrap_or(HeaderValue::from_static("CBCF-pws-iwf"));
        Self { settings, scp, user_agent, peers: RefCell::default(), losses }
    }

    /// Opens the connections for a URL ahead of need.
    pub async fn connect(&self, peer: Peer, url: &Rc<Url>) -> Result<(), Fault> {
        let route = self.route(peer, url)?;
        let own = self.pool(peer, route.next_hop());
        own.connect().await.or_else(|fault| self.lender(peer, &own).map(drop).ok_or(fault))
    }

    /// Its connections close once their calls have ended.
    pub fn disconnect(&self, peer: Peer) {
        let mut peers = self.peers.borrow_mut();
        peers.remove(&peer);
        peers.values().flat_map(|other| &other.pools).for_each(|lender| lender.remove_user(peer));
    }

    /// A redirect that cannot be followed, or goes round in circles, is itself the answer.
    pub async fn call(&self, call: &Call, watch: &Watch) -> Result<Answer, Fault> {
        let (mut route, mut redirects) = (self.route(call.peer, &call.url)?, 0);
        loop {
            let response = self.send(&route, call, watch).await?;
            let (status, headers) = (response.status.as_u16(), &response.headers);
            let is_redirect = matches!(status, 307 | 308) && redirects < MAX_REDIRECTS;
            if let Some(next) = is_redirect.then(|| route.redirected(headers, &response.body)).flatten() {
                route = Rc::new(next);
                redirects += 1;
                continue;
            }
            let is_failure = !response.status.is_success();
            return Ok(Answer {
                status,
                location: route.location(headers).map(Box::new),
                redirected_to: (redirects > 0).then(|| route.url.clone()),
                retry_after: is_failure.then(|| retry_after(headers)).flatten(),
                challenge: is_failure.then(|| challenge(headers)).flatten(),
                body: response.body,
                connection: response.connection,
                max_streams: response.max_streams,
            });
        }
    }

    async fn send(&self, route: &Route, call: &Call, watch: &Watch) -> Result<Response, Fault> {
        let mut pool = self.pool(call.peer, route.next_hop());
        if let Some(lender) = self.lender(call.peer, &pool) {
            pool = lender;
        }
        loop {
            let fault = match pool.send(call.lane, self.request(route, call)?, watch).await {
                Err(fault) if matches!(fault.kind, FaultKind::Connect | FaultKind::Tls | FaultKind::Handshake) => fault,
                result => return result,
            };
            pool = self.lender(call.peer, &pool).ok_or(fault)?;
        }
    }

    /// An SCP need not allow more than two connections for all AMFs (TS 29.500 5.2.6). A peer that is refused its own
    /// shares another's. Only then does the cost grow with the peers.
    fn lender(&self, peer: Peer, own: &Rc<Pool>) -> Option<Rc<Pool>> {
        if !own.is_shut_out() {
            return None;
        }
        let peers = self.peers.borrow();
        let mut pools = peers.values().flat_map(|other| &other.pools);
        let lender = pools.find(|pool| pool.origin() == own.origin() && pool.is_open())?;
        lender.add_user(peer);
        own.redial();
        Some(lender.clone())
    }

    fn route(&self, peer: Peer, url: &Rc<Url>) -> Result<Rc<Route>, Fault> {
        let mut peers = self.peers.borrow_mut();
        let last = &mut peers.entry(peer).or_default().last_route;
        if let Some(route) = last.as_ref().filter(|route| Rc::ptr_eq(&route.url, url)) {
            return Ok(route.clone());
        }
        let scp = self.scp.clone().filter(|_| peer != Peer::Nrf);
        Ok(last.insert(Rc::new(Route::new(url.clone(), scp)?)).clone())
    }

    fn pool(&self, peer: Peer, origin: &Origin) -> Rc<Pool> {
        let mut peers = self.peers.borrow_mut();
        let pools = &mut peers.entry(peer).or_default().pools;
        let known = pools.iter().position(|pool| pool.origin() == origin).and_then(|place| pools.remove(place));
        let pool = known.unwrap_or_else(|| {
            let new = Pool::new(origin.clone(), self.settings.clone(), Some(self.losses.clone()));
            new.add_user(peer);
            new
        });
        pools.truncate(MAX_POOLS - 1);
        pools.push_front(pool.clone());
        pool
    }

    fn request(&self, route: &Route, call: &Call) -> Result<Request<Option<Bytes>>, Fault> {
        let invalid = |_| Fault::new(FaultKind::BadUrl, "a header is not valid");
        let mut request = Request::new(call.body.as_ref().map(|(_, octets)| octets.clone()));
        *request.method_mut() = call.method.clone();
        *request.uri_mut() = route.uri.clone();
        let headers = request.headers_mut();
        headers.insert(USER_AGENT, self.user_agent.clone());
        headers.insert(MESSAGE_PRIORITY, u16::from(call.priority).into());
        match &call.body {
            Some((Cow::Borrowed(usual), _)) => _ = headers.insert(CONTENT_TYPE, HeaderValue::from_static(usual)),
            Some((Cow::Owned(other), _)) => _ = headers.insert(CONTENT_TYPE, other.try_into().map_err(invalid)?),
            None => {}
        }
        if let Some(token) = &call.token {
            let mut value = HeaderValue::from_maybe_shared(token.0.clone()).map_err(invalid)?;
            value.set_sensitive(true);
            headers.insert(AUTHORIZATION, value);
        }
        if let Some(api_root) = &route.api_root {
            headers.insert(TARGET_API_ROOT, api_root.clone());
        }
        Ok(request)
    }
}

/// `Retry-After`, in seconds or as a date.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = header(headers, RETRY_AFTER).trim();
    let by_date = || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    text.parse().ok().map(Duration::from_secs).or_else(by_date)
}

/// Every `WWW-Authenticate`, as one.
fn challenge(headers: &HeaderMap) -> Option<String> {
    let values: Vec<&str> =
        headers.get_all(WWW_AUTHENTICATE).iter().map(|value| value.to_str().unwrap_or_default()).collect();
    (!values.is_empty()).then(|| values.join(", "))
}
