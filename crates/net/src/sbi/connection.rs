//! One HTTP/2 connection: opened to the first address of a name that speaks HTTP/2, and watched for signs of life.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use h2::client::{self, SendRequest};
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpStream, lookup_host};
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::pool::Settings;
use super::watch::Outgoing;
use crate::http::{Stream, tls};
use crate::model::{ConnectionId, Fault, FaultKind, Origin};

/// How long one address of a name has before the next is tried beside it (RFC 8305 5).
const HEAD_START: Duration = Duration::from_millis(150);
const MAX_ADDRESSES: usize = 16;
const STREAM_WINDOW: u32 = 2 << 20;
const CONNECTION_WINDOW: u32 = 5 << 20;
const MAX_HEADERS: u32 = 32 << 10;

static OPENED: AtomicU64 = AtomicU64::new(1);

pub struct Connection {
    pub id: ConnectionId,
    pub sender: SendRequest<Outgoing>,
    pub signs: Rc<Signs>,
    /// The calls that have a stream on it.
    pub streams: Cell<usize>,
}

/// What has been seen of a connection.
#[derive(Default)]
pub struct Signs {
    pub reads: Cell<u64>,
    /// The last read did not find the socket empty.
    pub may_have_unread: Cell<bool>,
    /// Asks the peer for a sign of life.
    pub nudge: Notify,
    /// In TLS 1.3 a server refuses a client's certificate only after the client's handshake is over.
    tls_fault: RefCell<Option<String>>,
}

/// The work of a connection, which [`Self::run`] does.
pub struct Work {
    h2: client::Connection<Watched, Outgoing>,
    signs: Rc<Signs>,
}

impl Work {
    /// Until it is closed, or has no sender and no stream left.
    pub async fn run(mut self, settings: Settings) {
        let (signs, pinger) = (self.signs, self.h2.ping_pong());
        let mut pings = pin!(async {
            let Some(mut pinger) = pinger else { return };
            loop {
                let before = signs.reads.get();
                sleep(settings.ping_every).await;
                if signs.reads.get() == before
                    && timeout(settings.timeout, pinger.ping(h2::Ping::opaque())).await.is_err()
                {
                    return;
                }
            }
        });
        let mut nudge = pin!(signs.nudge.notified());
        loop {
            tokio::select! {
                biased;
                _ = &mut self.h2 => return,
                // A PING may go only once a minute (TS 29.500 5.2.6). SETTINGS must be acknowledged just as promptly.
                () = &mut nudge => {
                    _ = self.h2.set_initial_window_size(STREAM_WINDOW);
                    nudge.set(signs.nudge.notified());
                }
                () = &mut pings => return,
            }
        }
    }
}

pub async fn open(origin: &Origin, settings: &Settings) -> Result<(Connection, Work), Fault> {
    let addresses = lookup_host((origin.host.as_str(), origin.port)).await;
    let addresses =
        addresses.map_err(|error| Fault::new(FaultKind::NameLookup, format!("cannot look up {origin}: {error}")))?;
    open_at_first(addresses, origin, settings).await
}

/// If every address fails, the fault is that of the one that got furthest.
async fn open_at_first(
    addresses: impl Iterator<Item = SocketAddr>,
    origin: &Origin,
    settings: &Settings,
) -> Result<(Connection, Work), Fault> {
    let mut addresses = addresses.take(MAX_ADDRESSES).peekable();
    let mut tries = JoinSet::new();
    let mut fault = Fault::new(FaultKind::NameLookup, format!("{origin} has no address"));
    loop {
        if let Some(address) = addresses.next() {
            tries.spawn_local(open_at(address, origin.clone(), settings.clone()));
        }
        let ended = tokio::select! {
            ended = tries.join_next() => ended,
            () = sleep(HEAD_START), if addresses.peek().is_some() => continue,
        };
        match ended {
            Some(Ok(Ok(opened))) => return Ok(opened),
            Some(Ok(Err(new))) if new.kind != FaultKind::Connect || fault.kind == FaultKind::NameLookup => fault = new,
            Some(_) => {}
            None => return Err(fault),
        }
    }
}

async fn open_at(address: SocketAddr, origin: Origin, settings: Settings) -> Result<(Connection, Work), Fault> {
    let cannot = |error: io::Error| Fault::new(FaultKind::Connect, format!("cannot connect to {origin}: {error}"));
    let tcp = TcpStream::connect(address).await;
    let tcp = tcp.inspect_err(|error| _ = crate::telemetry::descriptors::note(error, "connect")).map_err(cannot)?;
    tcp.set_nodelay(true).map_err(cannot)?;
    // Frees a retired connection whose last octets are never taken.
    _ = SockRef::from(&tcp).set_tcp_user_timeout(Some(settings.longest_wait()));
    let stream: Box<dyn Stream> = match origin.is_tls {
        true => Box::new(settings.tls.connect(&origin, tcp).await.map_err(|why| Fault::new(FaultKind::Tls, why))?),
        false => Box::new(tcp),
    };
    let signs = Rc::<Signs>::default();
    match handshake(Watched { stream, signs: signs.clone() }).await {
        Ok((sender, h2)) => {
            let id = ConnectionId(OPENED.fetch_add(1, Ordering::Relaxed));
            Ok((Connection { id, sender, signs: signs.clone(), streams: Cell::new(0) }, Work { h2, signs }))
        }
        Err(why) => Err(match signs.tls_fault.take() {
            Some(fault) => {
                settings.tls.note_failure("client", &origin, &fault);
                Fault::new(FaultKind::Tls, format!("TLS with {origin} failed: {fault}"))
            }
            None => Fault::new(FaultKind::Handshake, format!("{origin} does not begin HTTP/2: {why}")),
        }),
    }
}

/// It is over when the server's SETTINGS have come. Until then nothing shows that anyone listens.
async fn handshake(stream: Watched) -> Result<(SendRequest<Outgoing>, client::Connection<Watched, Outgoing>), String> {
    let mut builder = client::Builder::new();
    builder.initial_window_size(STREAM_WINDOW).initial_connection_window_size(CONNECTION_WINDOW);
    builder.max_header_list_size(MAX_HEADERS).enable_push(false).initial_max_send_streams(0);
    let (sender, mut h2) = builder.handshake(stream).await.map_err(|error| error.to_string())?;
    let settled = poll_fn(|context| match Pin::new(&mut h2).poll(context) {
        Poll::Ready(ended) => {
            Poll::Ready(Err(ended.err().map_or("it closed the connection".into(), |error| error.to_string())))
        }
        Poll::Pending if h2.max_concurrent_send_streams() > 0 => Poll::Ready(Ok(())),
        Poll::Pending => Poll::Pending,
    });
    settled.await?;
    Ok((sender, h2))
}

struct Watched {
    stream: Box<dyn Stream>,
    signs: Rc<Signs>,
}

impl AsyncRead for Watched {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let read = Pin::new(&mut self.stream).poll_read(cx, buffer);
        // A task that has used up its turn is told that there is nothing.
        let is_cut_short = read.is_pending() && !tokio::task::coop::has_budget_remaining();
        self.signs.may_have_unread.set(is_cut_short || buffer.filled().len() > before);
        let read = ready!(read);
        match &read {
            Ok(()) => self.signs.reads.update(|reads| reads + 1),
            Err(error) if tls::is_tls_error(error) => *self.signs.tls_fault.borrow_mut() = Some(tls::explain(error)),
            Err(_) => {}
        }
        Poll::Ready(read)
    }
}

impl AsyncWrite for Watched {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, octets: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, octets)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        pieces: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, pieces)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpListener;

    use super::*;

    #[test]
    fn every_address_of_a_name_is_tried_and_a_silent_one_is_not_waited_for() {
        crate::http::runtime().unwrap().block_on(async {
            let bind = async || TcpListener::bind("127.0.0.1:0").await.unwrap();
            let (silent, good, closed) = (bind().await, bind().await, bind().await);
            let addresses = [&closed, &silent, &good].map(|listener| listener.local_addr().unwrap());
            drop(closed);
            let tls = tls::Tls::load(&tls::Files::default(), Rc::default()).unwrap();
            let settings = Settings { timeout: Duration::from_secs(60), ping_every: Duration::from_secs(60), tls };
            let origin = Origin { is_tls: false, host: "amf.invalid".into(), port: 80 };
            tokio::task::spawn_local(async move {
                h2::server::handshake(good.accept().await.unwrap().0).await.unwrap().accept().await;
            });
            let open =
                |count| timeout(settings.timeout, open_at_first(addresses.into_iter().take(count), &origin, &settings));
            assert!(open(3).await.unwrap().is_ok());
            assert_eq!(open(1).await.unwrap().err().unwrap().kind, FaultKind::Connect);
        });
    }
}
