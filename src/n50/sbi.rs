//! The rules for any request to a network function (TS 29.500): headers, redirects, and the way through an SCP.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HeaderName, HeaderValue, LOCATION, RETRY_AFTER, USER_AGENT};
use hyper::{Method, Request, Uri};

use crate::codec::namf::transfer::Problem;
use crate::http::pool::{self, Answer, Failure, Lane, Outgoing, Pool, Progress};
use crate::http::server::header;
use crate::http::{Origin, Url};

pub const TARGET_API_ROOT: HeaderName = HeaderName::from_static("3gpp-sbi-target-apiroot");
pub const MESSAGE_PRIORITY: HeaderName = HeaderName::from_static("3gpp-sbi-message-priority");
const MAX_REDIRECTS: usize = 5;
/// Connections to where redirects lead are kept for this many origins.
const MAX_OTHER_POOLS: usize = 16;

pub struct Client {
    pub settings: pool::Settings,
    user_agent: HeaderValue,
    others: RefCell<VecDeque<Rc<Pool>>>,
}

/// A resource and the way to it.
#[derive(Clone)]
pub struct Route {
    pub url: Url,
    scp: Option<Url>,
    pub pool: Rc<Pool>,
    uri: Uri,
    api_root: Option<HeaderValue>,
}

pub struct Call {
    pub method: Method,
    pub body: Option<(HeaderValue, Bytes)>,
    /// 0 is the highest, and 24 the default (TS 29.500 6.8.4).
    pub priority: HeaderValue,
    pub lane: Lane,
    pub token: Option<HeaderValue>,
    pub progress: Option<Rc<dyn Progress>>,
}

impl Call {
    pub fn new(method: Method) -> Self {
        Self {
            method,
            body: None,
            priority: HeaderValue::from_static("24"),
            lane: Lane::Control,
            token: None,
            progress: None,
        }
    }

    pub fn with(self, content_type: &'static str, body: impl Into<Bytes>) -> Self {
        Self { body: Some((HeaderValue::from_static(content_type), body.into())), ..self }
    }
}

impl Client {
    /// `nf_type` is letters, digits and underscores.
    pub fn new(nf_type: &str, nf_id: &str, settings: pool::Settings) -> Self {
        let user_agent = format!("{nf_type}-{nf_id} pws-iwf/{}", env!("CARGO_PKG_VERSION"));
        let user_agent = user_agent.try_into().unwrap_or(HeaderValue::from_static("CBCF-pws-iwf"));
        Self { settings, user_agent, others: RefCell::default() }
    }

    /// A route with connections of its own.
    pub fn route(&self, url: Url, scp: Option<Url>) -> Result<Route, Failure> {
        let pool = Pool::new(scp.as_ref().unwrap_or(&url).origin.clone(), self.settings.clone());
        Route::new(url, scp, Rc::new(pool))
    }

    /// A route to another resource, on the same connections if it is at the same place.
    pub fn reroute(&self, from: &Route, url: Url) -> Result<Route, Failure> {
        self.reroute_through(from, url, from.scp.clone())
    }

    fn reroute_through(&self, from: &Route, url: Url, scp: Option<Url>) -> Result<Route, Failure> {
        let origin = &scp.as_ref().unwrap_or(&url).origin;
        if from.pool.origin().is_tls && !origin.is_tls {
            return Err(Failure::NotSent(format!("{origin} is not followed, as it would leave TLS")));
        }
        let pool = if origin == from.pool.origin() { from.pool.clone() } else { self.other_pool(origin) };
        Route::new(url, scp, pool)
    }

    fn other_pool(&self, origin: &Origin) -> Rc<Pool> {
        let mut others = self.others.borrow_mut();
        let known = others.iter().position(|pool| pool.origin() == origin).and_then(|index| others.remove(index));
        let pool = known.unwrap_or_else(|| Rc::new(Pool::new(origin.clone(), self.settings.clone())));
        others.truncate(MAX_OTHER_POOLS - 1);
        others.push_front(pool.clone());
        pool
    }

    /// Follows 307 and 308 (5.2.7.3, 6.10.9.1), and gives the route that answered if it is another.
    /// A redirect that cannot be followed, or goes round in circles, is itself the answer.
    pub async fn call(&self, route: &Route, call: &Call) -> Result<(Answer, Option<Box<Route>>), Failure> {
        let (mut redirected, mut redirects) = (None::<Box<Route>>, 0);
        loop {
            let route = redirected.as_deref().unwrap_or(route);
            let answer = route.pool.send(call.lane, self.request(route, call)).await?;
            let is_redirect = matches!(answer.status.as_u16(), 307 | 308) && redirects < MAX_REDIRECTS;
            match is_redirect.then(|| self.follow(route, &answer)).flatten() {
                Some(next) => (redirected, redirects) = (Some(Box::new(next)), redirects + 1),
                None => return Ok((answer, redirected)),
            }
        }
    }

    fn follow(&self, route: &Route, answer: &Answer) -> Option<Route> {
        match Problem::read(&answer.body).target_scp {
            Some(scp) => self.reroute_through(route, route.url.clone(), Some(scp.parse().ok()?)).ok(),
            None => self.reroute(route, route.location(answer)?).ok(),
        }
    }

    fn request(&self, route: &Route, call: &Call) -> Request<Outgoing> {
        let octets = call.body.as_ref().map(|body| body.1.clone());
        let mut request = Request::new(Outgoing { octets, progress: call.progress.clone() });
        (*request.method_mut(), *request.uri_mut()) = (call.method.clone(), route.uri.clone());
        let headers = request.headers_mut();
        headers.insert(USER_AGENT, self.user_agent.clone());
        headers.insert(MESSAGE_PRIORITY, call.priority.clone());
        let content_type = call.body.as_ref().map(|body| &body.0);
        for (name, value) in [
            (CONTENT_TYPE, content_type),
            (AUTHORIZATION, call.token.as_ref()),
            (TARGET_API_ROOT, route.api_root.as_ref()),
        ] {
            if let Some(value) = value {
                headers.insert(name, value.clone());
            }
        }
        request
    }
}

/// A URL's apiRoot, and the rest.
fn split(url: &Url) -> (Url, &str) {
    let (prefix, rest) = url.path.split_at(url.path.find("/namf-comm/").unwrap_or(0));
    (Url { origin: url.origin.clone(), path: prefix.into() }, rest)
}

impl Route {
    /// Through an SCP, its apiRoot takes the place of the target's, which goes in a header (6.10.2.4).
    fn new(url: Url, scp: Option<Url>, pool: Rc<Pool>) -> Result<Self, Failure> {
        let (root, rest) = split(&url);
        let invalid = || Failure::NotSent("the URL is not valid".into());
        let uri = scp.as_ref().unwrap_or(&root).join(rest).to_string().parse().map_err(|_| invalid())?;
        let api_root = scp.as_ref().map(|_| root.to_string().try_into()).transpose().map_err(|_| invalid())?;
        Ok(Self { url, scp, pool, uri, api_root })
    }

    /// The `Location` of an answer. Where an SCP has put itself in it, the target stays the one that was meant.
    pub fn location(&self, answer: &Answer) -> Option<Url> {
        let location = Some(header(&answer.headers, LOCATION)).filter(|text| !text.is_empty())?;
        let location = self.uri.to_string().parse::<Url>().ok()?.resolve(location).ok()?;
        if self.scp.as_ref().is_none_or(|scp| scp.origin != location.origin) {
            return Some(location);
        }
        let root = header(&answer.headers, TARGET_API_ROOT).parse().unwrap_or_else(|_| split(&self.url).0);
        Some(root.join(split(&location).1))
    }
}

/// `Retry-After`, in seconds or as a date.
pub fn retry_after(answer: &Answer) -> Option<Duration> {
    let text = header(&answer.headers, RETRY_AFTER).trim();
    let by_date = || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    text.parse().ok().map(Duration::from_secs).or_else(by_date)
}

/// An answer's status and application error, for a log line.
pub fn describe(answer: &Answer) -> String {
    format!("HTTP {} {}", answer.status.as_u16(), Problem::read(&answer.body).text).trim_end().into()
}
