//! An HTTP server that idle, slow or half-open peers cannot fill up.

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::{Body, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::service::service_fn;
use hyper::{Request, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, timeout};

use super::tls::Tls;
use super::{LocalExecutor, Stream};
use crate::telemetry::descriptors;

pub type Response = hyper::Response<Full<Bytes>>;

/// For a TLS handshake, a request's head and its body, each.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct Server {
    listener: TcpListener,
    pub address: SocketAddr,
    pub tls: Option<Rc<Tls>>,
    /// One more closes the least useful.
    pub max_connections: usize,
    pub max_streams: u32,
}

/// How useful a connection is.
#[derive(Clone, Copy)]
struct Usefulness {
    /// A request on it has succeeded.
    is_proven: bool,
    /// The requests that are being served.
    requests: usize,
    /// When it was opened, or last had an answer.
    used: Instant,
}

impl Usefulness {
    fn is_idle(self) -> bool {
        self.requests == 0 && self.used.elapsed() >= Duration::from_secs(1)
    }
}

/// Counts a request as being served, until it is dropped.
struct Serving(Rc<Cell<Usefulness>>);

impl Drop for Serving {
    fn drop(&mut self) {
        self.0.update(|standing| Usefulness { requests: standing.requests - 1, used: Instant::now(), ..standing });
    }
}

/// The place of the connection to close. A new one has had no time to prove itself, so the idle go before it. But new
/// ones get no more than half the places that way, so strangers cannot close all that work.
fn least_useful(open: &[(AbortHandle, Rc<Cell<Usefulness>>)]) -> Option<usize> {
    let now = Instant::now();
    let are_too_many_new = 2 * open.iter().filter(|(_, standing)| !standing.get().is_proven).count() > open.len();
    (0..open.len()).min_by_key(|&place| {
        let Usefulness { is_proven, requests, used } = open[place].1.get();
        let is_spared = !is_proven && now < used + PATIENCE && !are_too_many_new;
        (requests > 0, is_spared, is_proven, used)
    })
}

impl Server {
    pub async fn bind(address: SocketAddr, max_connections: usize) -> io::Result<Self> {
        let listener = TcpListener::bind(address).await?;
        SockRef::from(&listener).listen(1024)?;
        Ok(Self { address: listener.local_addr()?, listener, tls: None, max_connections, max_streams: 256 })
    }

    /// Serves HTTP/2 and HTTP/1.1 until it is dropped, and its connections with it.
    pub async fn serve(self, handler: impl AsyncFn(Request<Incoming>) -> Response + 'static) {
        let handler = Rc::new(handler);
        let (mut tasks, mut open) = (JoinSet::new(), Vec::<(AbortHandle, Rc<Cell<Usefulness>>)>::new());
        loop {
            let accepted = tokio::select! {
                accepted = self.listener.accept() => accepted,
                Some(_) = tasks.join_next() => continue,
            };
            open.retain(|(task, _)| !task.is_finished());
            if open.len() >= self.max_connections
                && let Some(least) = least_useful(&open)
            {
                open.swap_remove(least).0.abort();
            }
            match accepted {
                Ok((tcp, peer)) => {
                    let standing =
                        Rc::new(Cell::new(Usefulness { is_proven: false, requests: 0, used: Instant::now() }));
                    let served =
                        serve_one(tcp, peer, self.tls.clone(), self.max_streams, handler.clone(), standing.clone());
                    open.push((tasks.spawn_local(served), standing));
                    // Lets the new connection be heard, and the closed one give up its descriptor.
                    tokio::task::yield_now().await;
                }
                Err(error) => {
                    // An idle connection makes room for the one that waits.
                    if descriptors::note(&error, "accept an HTTP connection")
                        && let Some(least) = least_useful(&open).filter(|&least| open[least].1.get().is_idle())
                    {
                        open.swap_remove(least).0.abort();
                    }
                    tokio::time::sleep(Duration::from_millis(20)).await;
                }
            }
        }
    }
}

async fn serve_one(
    tcp: TcpStream,
    peer: SocketAddr,
    tls: Option<Rc<Tls>>,
    max_streams: u32,
    handler: Rc<impl AsyncFn(Request<Incoming>) -> Response + 'static>,
    standing: Rc<Cell<Usefulness>>,
) {
    _ = tcp.set_nodelay(true);
    _ = SockRef::from(&tcp).set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(60)));
    let stream: Box<dyn Stream> = match tls {
        Some(tls) => match timeout(PATIENCE, tls.accept(peer, tcp)).await {
            Ok(Some(stream)) => Box::new(stream),
            _ => return,
        },
        None => Box::new(tcp),
    };
    let service = service_fn(move |request| {
        let (handler, standing) = (handler.clone(), standing.clone());
        async move {
            standing.update(|standing| Usefulness { requests: standing.requests + 1, ..standing });
            let serving = Serving(standing);
            let response = handler(request).await;
            serving.0.update(|standing| Usefulness {
                is_proven: standing.is_proven || response.status().is_success(),
                ..standing
            });
            Ok::<_, Infallible>(response)
        }
    });
    let mut builder = auto::Builder::new(LocalExecutor);
    builder.http1().timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(32 << 10);
    builder.http2().max_concurrent_streams(max_streams).max_header_list_size(16 << 10);
    _ = builder.serve_connection(TokioIo::new(stream), service).await;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum BodyError {
    #[error("the body is over {0} octets")]
    TooLarge(usize),
    #[error("too many large bodies are arriving at once")]
    Overloaded,
    #[error("the body broke off or came too slowly")]
    Incomplete,
}

/// Reads bodies, within a limit for each and one for all that are being read.
pub struct BodyReader {
    max_each: usize,
    room: RefCell<usize>,
}

/// A body being read. It gives back its room however the reading ends.
struct Partial<'a>(Vec<u8>, &'a RefCell<usize>);

impl Drop for Partial<'_> {
    fn drop(&mut self) {
        *self.1.borrow_mut() += self.0.len();
    }
}

impl BodyReader {
    pub fn new(max_each: usize, max_total: usize) -> Self {
        Self { max_each, room: max_total.into() }
    }

    pub async fn read(&self, mut body: Incoming) -> Result<Bytes, BodyError> {
        if body.size_hint().lower() > self.max_each as u64 {
            return Err(BodyError::TooLarge(self.max_each));
        }
        let read = async {
            let mut partial = Partial(Vec::new(), &self.room);
            while let Some(frame) = body.frame().await {
                let Ok(piece) = frame.map_err(|_| BodyError::Incomplete)?.into_data() else { continue };
                if partial.0.len() + piece.len() > self.max_each {
                    return Err(BodyError::TooLarge(self.max_each));
                }
                // A body of one piece needs no room, so a few stuck large ones cannot keep the small ones out.
                if partial.0.is_empty() && body.is_end_stream() {
                    return Ok(piece);
                }
                let room = self.room.borrow().checked_sub(piece.len());
                self.room.replace(room.ok_or(BodyError::Overloaded)?);
                partial.0.extend_from_slice(&piece);
            }
            *self.room.borrow_mut() += partial.0.len();
            Ok(std::mem::take(&mut partial.0).into())
        };
        timeout(PATIENCE, read).await.unwrap_or(Err(BodyError::Incomplete))
    }
}

pub fn empty(status: StatusCode) -> Response {
    let mut response = Response::default();
    *response.status_mut() = status;
    response
}

pub fn respond(status: StatusCode, content_type: &'static str, body: impl Into<Bytes>) -> Response {
    let mut response = empty(status).map(|_| Full::new(body.into()));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

/// ProblemDetails (TS 29.571 5.2.4.1).
pub fn problem(status: StatusCode, cause: &str, detail: &str) -> Response {
    let body = serde_json::json!({ "status": status.as_u16(), "cause": cause, "detail": detail });
    respond(status, "application/problem+json", body.to_string())
}

/// A header as text. Empty if it is absent or not ASCII.
pub fn header(headers: &hyper::HeaderMap, name: impl hyper::header::AsHeaderName) -> &str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}
