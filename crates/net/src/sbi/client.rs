//! Makes a call to a network function: with the headers of TS 29.500, on its peer's connections, through redirects.

use std::borrow::Cow;
use std::cell::{Cell, RefCell, RefMut};
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use hyper::header::{
    AUTHORIZATION, CONTENT_TYPE, HeaderName, HeaderValue, RETRY_AFTER, SERVER, USER_AGENT, WWW_AUTHENTICATE,
};
use hyper::{HeaderMap, Request};
use tokio::sync::mpsc;
use tracing::warn;

use super::deadline::{self, Deadline};
use super::pool::{self, Pool, Response};
use super::route::{Route, TARGET_API_ROOT};
use super::scps::{Choice, Chosen, Scps};
use super::watch::Watch;
use crate::codec::namf::problem::ProblemDetails;
use crate::http::server::header;
use crate::model::{Answer, Call, ConnectionId, Fault, FaultKind, Origin, Peer, Provenance, Url};

const MESSAGE_PRIORITY: HeaderName = HeaderName::from_static("3gpp-sbi-message-priority");
const RETRY_INFO: HeaderName = HeaderName::from_static("3gpp-sbi-retry-info");
const PRODUCER_ID: HeaderName = HeaderName::from_static("3gpp-sbi-producer-id");
const MAX_REDIRECTS: usize = 5;
/// Of one peer: its endpoints, and where redirects lead. The one that was used longest ago is closed.
const MAX_POOLS: usize = 16;

struct OfPeer {
    /// The last used first.
    pools: VecDeque<Rc<Pool>>,
    /// Most calls go where the last one did.
    last_route: Option<Rc<Route>>,
    scp: Rc<Choice>,
}

pub struct Client {
    settings: pool::Settings,
    /// They carry all calls to AMFs.
    scps: Rc<Scps>,
    /// Given up once a peer's clock has shown that it disagrees with this host's.
    states_deadline: Cell<bool>,
    deadline: Deadline,
    user_agent: HeaderValue,
    peers: RefCell<BTreeMap<Peer, OfPeer>>,
    losses: mpsc::Sender<(Peer, ConnectionId)>,
}

impl Client {
    /// `losses` is told of each connection that closes or falls silent.
    pub fn new(
        user_agent: String,
        scps: Vec<Url>,
        settings: pool::Settings,
        losses: mpsc::Sender<(Peer, ConnectionId)>,
    ) -> Self {
        let user_agent = user_agent.try_into().unwrap_or(HeaderValue::from_static("CBCF-pws-iwf"));
        let (scps, deadline) = (Scps::new(scps), Deadline::new(settings.longest_wait()));
        Self { settings, scps, states_deadline: true.into(), deadline, user_agent, peers: RefCell::default(), losses }
    }

    /// Opens the connections for a URL ahead of need.
    pub async fn connect(&self, peer: Peer, url: &Rc<Url>) -> Result<(), Fault> {
        let mut tries = 0;
        loop {
            let (route, scp) = self.route(peer, url)?;
            let own = self.pool(peer, route.next_hop());
            let Err(fault) = own.connect().await else { return Ok(()) };
            if self.lender(peer, &own).is_some() {
                return Ok(());
            }
            scp.leave(&"it takes no connection");
            if tries == scp.others() {
                return Err(fault);
            }
            tries += 1;
        }
    }

    /// Its connections close once their calls have ended.
    pub fn disconnect(&self, peer: Peer) {
        let mut peers = self.peers.borrow_mut();
        peers.remove(&peer);
        peers.values().flat_map(|other| &other.pools).for_each(|lender| lender.remove_user(peer));
    }

    /// An SCP that fails is left. If the call has surely not got past it, it goes through the next at once.
    pub async fn call(&self, call: &Call, watch: &Watch) -> Result<Answer, Fault> {
        let mut tries = 0;
        loop {
            let (route, scp) = self.route(call.peer, &call.url)?;
            if scp.others() == 0 {
                return self.follow(route, call, watch).await;
            }
            watch.go_through(scp.clone());
            let result = self.follow(route, call, watch).await;
            let may_have_passed = match &result {
                Err(_) if watch.is_withdrawn() => return result,
                Err(fault) => {
                    scp.leave(&if fault.may_be_processed() { "the stream broke" } else { "it takes no call" });
                    fault.may_be_processed()
                }
                Ok(answer) if is_scps_failure(answer) => {
                    scp.leave(&format_args!("HTTP {}", answer.status));
                    !matches!(answer.status, 429 | 503)
                }
                Ok(_) => return result,
            };
            if may_have_passed || tries == scp.others() {
                return result;
            }
            tries += 1;
        }
    }

    /// A redirect that cannot be followed, or goes round in circles, is itself the answer.
    async fn follow(&self, mut route: Rc<Route>, call: &Call, watch: &Watch) -> Result<Answer, Fault> {
        let mut redirects = 0;
        loop {
            let (has_deadline, sent) = (self.states_deadline.get(), Instant::now());
            let response = self.send(&route, call, watch).await?;
            if has_deadline && deadline::is_missed(&response) && sent.elapsed() < self.deadline.wait {
                self.stop_stating_deadline(&route);
                continue;
            }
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
                provenance: provenance(headers, is_failure),
                body: response.body,
                connection: response.connection,
                max_streams: response.max_streams,
            });
        }
    }

    /// No warning may be lost to a wrong clock.
    fn stop_stating_deadline(&self, route: &Route) {
        if self.states_deadline.replace(false) {
            let (peer, advice) = (&route.url.origin, "set the clocks right, and restart the gateway");
            warn!(%peer, advice, "a peer's clock is ahead of this host's, so requests no longer carry a timestamp");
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

    fn of_peer(&self, peer: Peer) -> RefMut<'_, OfPeer> {
        let new = || {
            let scps = if peer == Peer::Nrf { Scps::new(Vec::new()) } else { self.scps.clone() };
            OfPeer { pools: VecDeque::new(), last_route: None, scp: Choice::new(scps) }
        };
        RefMut::map(self.peers.borrow_mut(), |peers| peers.entry(peer).or_insert_with(new))
    }

    fn route(&self, peer: Peer, url: &Rc<Url>) -> Result<(Rc<Route>, Chosen), Fault> {
        let mut own = self.of_peer(peer);
        let scp = own.scp.current();
        let is_same = |route: &Rc<Route>| Rc::ptr_eq(&route.url, url) && route.scp.as_ref() == scp.url();
        let route = match own.last_route.take().filter(is_same) {
            Some(route) => route,
            None => Rc::new(Route::new(url.clone(), scp.url().cloned())?),
        };
        own.last_route = Some(route.clone());
        Ok((route, scp))
    }

    fn pool(&self, peer: Peer, origin: &Origin) -> Rc<Pool> {
        let pools = &mut self.of_peer(peer).pools;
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
            // Another AMF has other nodes, and a repeat that the gateway does not know of could upset the order.
            headers.insert(RETRY_INFO, HeaderValue::from_static("no-retries"));
        }
        if self.states_deadline.get() {
            self.deadline.add_to(headers);
        }
        Ok(request)
    }
}

fn provenance(headers: &HeaderMap, is_failure: bool) -> Option<Box<Provenance>> {
    let provenance = Provenance {
        server: if is_failure { header(headers, SERVER).into() } else { String::new() },
        producer: header(headers, PRODUCER_ID).into(),
        api_root: headers.get(TARGET_API_ROOT).and_then(|value| value.to_str().ok()?.parse().ok()),
    };
    (provenance != Provenance::default()).then(|| provenance.into())
}

/// The SCP has answered by itself, and another might do better.
fn is_scps_failure(answer: &Answer) -> bool {
    let is_named = answer.provenance.as_ref().is_some_and(|it| it.is_scps());
    match answer.status {
        502 | 504 => true,
        503 if !is_named => !ProblemDetails::read(&answer.body).is_present,
        429 | 500.. => is_named && !ProblemDetails::read(&answer.body).is_wrapped,
        _ => false,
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
