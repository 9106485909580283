//! The admin port: metrics, health, and the status as JSON and as a page. All of it is read-only.
//! Only the operator's socket takes commands.

pub mod commands;
pub mod socket;
pub mod status;

use hyper::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, HeaderValue, X_CONTENT_TYPE_OPTIONS};
use hyper::{Method, Request, StatusCode};

use crate::http::server::{Response, respond};

const TEXT: &str = "text/plain; charset=utf-8";
/// The page may use nothing but its own script, style and `/status`.
const POLICY: &str =
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; frame-ancestors 'none'";

/// What the admin port shows. A page is `None` once the gateway has stopped.
pub trait Subject {
    fn metrics(&self) -> impl Future<Output = Option<String>>;
    /// Why it is not ready, if it is not.
    fn readiness(&self) -> Result<(), &'static str>;
    /// As JSON.
    fn status(&self) -> impl Future<Output = Option<Vec<u8>>>;
}

fn page(content_type: &'static str, body: Option<impl Into<bytes::Bytes>>) -> Response {
    match body {
        Some(body) => respond(StatusCode::OK, content_type, body),
        None => respond(StatusCode::SERVICE_UNAVAILABLE, TEXT, "stopped\n"),
    }
}

pub async fn handle<B>(subject: &impl Subject, request: &Request<B>) -> Response {
    let ok = StatusCode::OK;
    let mut response = match request.uri().path() {
        _ if ![Method::GET, Method::HEAD].contains(request.method()) => {
            respond(StatusCode::METHOD_NOT_ALLOWED, TEXT, "read-only\n")
        }
        "/metrics" => page("text/plain; version=0.0.4; charset=utf-8", subject.metrics().await),
        "/healthz" => respond(ok, TEXT, "ok\n"),
        "/readyz" => match subject.readiness() {
            Ok(()) => respond(ok, TEXT, "ready\n"),
            Err(why) => respond(StatusCode::SERVICE_UNAVAILABLE, TEXT, format!("{why}\n")),
        },
        "/status" => page("application/json", subject.status().await),
        "/" => respond(ok, "text/html; charset=utf-8", include_str!("page.html")),
        "/draw.js" => respond(ok, "text/javascript; charset=utf-8", include_str!("draw.js")),
        "/page.js" => respond(ok, "text/javascript; charset=utf-8", include_str!("page.js")),
        "/page.css" => respond(ok, "text/css; charset=utf-8", include_str!("page.css")),
        _ => respond(StatusCode::NOT_FOUND, TEXT, "not found\n"),
    };
    for (name, value) in
        [(CONTENT_SECURITY_POLICY, POLICY), (X_CONTENT_TYPE_OPTIONS, "nosniff"), (CACHE_CONTROL, "no-store")]
    {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
