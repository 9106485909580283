//! A simulated NRF (TS 29.510): registration with heartbeats, discovery by type, and access tokens.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::time::{Duration, Instant};

use hyper::body::Incoming;
use hyper::{Request, StatusCode};
use serde_json::{Value, json};

use super::amf::Tap;
use super::token::TokenKey;
use crate::http::server::{BodyReader, Response, empty, problem, respond};

const MAX_INSTANCES: usize = 4096;
const NF_ID: &str = "00000000-0000-4000-8000-0000000000ff";

pub struct Nrf {
    /// By id, each with when it was last heard of. One that misses three heartbeats is forgotten.
    pub instances: RefCell<BTreeMap<String, (Value, Instant)>>,
    pub heartbeat: Duration,
    /// A discovery answer holds this many. The rest are in the stored search.
    pub page: Cell<usize>,
    pub key: Rc<TokenKey>,
    pub token_life: Duration,
    pub tap: Tap,
    bodies: BodyReader,
}

fn answer(status: StatusCode, body: &Value) -> Response {
    respond(status, "application/json", body.to_string())
}

fn form(text: &[u8]) -> HashMap<String, String> {
    form_urlencoded::parse(text).into_owned().collect()
}

impl Nrf {
    pub fn new(key: Rc<TokenKey>, heartbeat: Duration, token_life: Duration) -> Self {
        let (instances, tap, bodies) = (RefCell::default(), Tap::default(), BodyReader::new(1 << 20, 16 << 20));
        Self { instances, heartbeat, page: Cell::new(usize::MAX), key, token_life, tap, bodies }
    }

    pub async fn handle(&self, request: Request<Incoming>) -> Response {
        let (head, body) = request.into_parts();
        let Ok(body) = self.bodies.read(body).await else {
            return problem(StatusCode::BAD_REQUEST, "INVALID_MSG_FORMAT", "no body");
        };
        self.tap
            .pass(&head, &body, || {
                self.instances.borrow_mut().retain(|_, (_, heard)| heard.elapsed() < 3 * self.heartbeat);
                let (path, query) = (head.uri.path(), form(head.uri.query().unwrap_or_default().as_bytes()));
                let stored =
                    path.strip_prefix("/nnrf-disc/v1/searches/").and_then(|rest| rest.strip_suffix("/complete"));
                match (head.method.as_str(), path, path.strip_prefix("/nnrf-nfm/v1/nf-instances/"), stored) {
                    ("PUT", _, Some(id), _) => self.register(id, &body),
                    ("PATCH", _, Some(id), _) => {
                        self.found(self.instances.borrow_mut().get_mut(id).map(|it| it.1 = Instant::now()))
                    }
                    ("DELETE", _, Some(id), _) => self.found(self.instances.borrow_mut().remove(id)),
                    ("GET", "/nnrf-disc/v1/nf-instances", ..) => self.discover(&query),
                    ("GET", _, _, Some(nf_type)) => {
                        answer(StatusCode::OK, &json!({ "nfInstances": self.of_type(nf_type) }))
                    }
                    ("POST", "/oauth2/token", ..) => self.token(&form(&body)),
                    _ => self.found(None::<()>),
                }
            })
            .await
    }

    fn found<T>(&self, instance: Option<T>) -> Response {
        instance.map_or_else(
            || problem(StatusCode::NOT_FOUND, "RESOURCE_NOT_FOUND", "not known"),
            |_| empty(StatusCode::NO_CONTENT),
        )
    }

    fn register(&self, id: &str, body: &[u8]) -> Response {
        let (mut profile, mut instances) =
            (serde_json::from_slice::<Value>(body).unwrap_or_default(), self.instances.borrow_mut());
        if profile["nfInstanceId"] != id || !profile["nfType"].is_string() || instances.len() >= MAX_INSTANCES {
            return problem(StatusCode::BAD_REQUEST, "MANDATORY_IE_INCORRECT", "the profile cannot be taken");
        }
        profile["heartBeatTimer"] = json!(self.heartbeat.as_secs().max(1));
        let is_new = instances.insert(id.into(), (profile.clone(), Instant::now())).is_none();
        answer(if is_new { StatusCode::CREATED } else { StatusCode::OK }, &profile)
    }

    fn of_type(&self, nf_type: &str) -> Vec<Value> {
        self.instances
            .borrow()
            .values()
            .map(|it| &it.0)
            .filter(|profile| profile["nfType"] == nf_type)
            .cloned()
            .collect()
    }

    fn discover(&self, query: &HashMap<String, String>) -> Response {
        let Some(nf_type) = query.get("target-nf-type").filter(|_| query.contains_key("requester-nf-type")) else {
            return problem(StatusCode::BAD_REQUEST, "MANDATORY_QUERY_PARAM_MISSING", "both NF types are needed");
        };
        let all = self.of_type(nf_type);
        let mut result = json!({ "validityPeriod": 60, "nfInstances": all[..all.len().min(self.page.get())] });
        if all.len() > self.page.get() {
            (result["searchId"], result["numNfInstComplete"]) = (json!(nf_type), json!(all.len()));
        }
        answer(StatusCode::OK, &result)
    }

    fn token(&self, form: &HashMap<String, String>) -> Response {
        let field = |name: &str| form.get(name).map(String::as_str);
        let (Some("client_credentials"), Some(subject), Some(scope)) =
            (field("grant_type"), field("nfInstanceId"), field("scope"))
        else {
            return answer(StatusCode::BAD_REQUEST, &json!({ "error": "invalid_request" }));
        };
        let token = self.key.issue(NF_ID, subject, scope, self.token_life);
        answer(
            StatusCode::OK,
            &json!({ "access_token": token, "token_type": "Bearer", "expires_in": self.token_life.as_secs() }),
        )
    }
}
