//! What the client side needs to know and `hyper` does not tell: when a peer last spoke, and whether a body left.

use std::cell::{Cell, RefCell};
use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::Instant;

use super::{Stream, tls};

/// What has been seen of one connection.
pub struct Signs {
    pub last_read: Cell<Instant>,
    /// In TLS 1.3 a server refuses a client's certificate only after the client's handshake is over.
    pub tls_fault: RefCell<Option<String>>,
}

pub struct Watched {
    pub stream: Box<dyn Stream>,
    pub signs: Rc<Signs>,
}

impl AsyncRead for Watched {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let read = ready!(Pin::new(&mut self.stream).poll_read(cx, buffer));
        match &read {
            Ok(()) => self.signs.last_read.set(Instant::now()),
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

/// Follows one request on its way out.
pub trait Progress {
    /// Asked at the last moment. If not, the body does not leave.
    fn is_wanted(&self) -> bool;
    /// The answer is overdue. It is still waited for.
    fn stalled(&self);
}

/// A request's body.
pub struct Outgoing {
    pub octets: Option<Bytes>,
    pub progress: Option<Rc<dyn Progress>>,
}

#[derive(Debug, thiserror::Error)]
#[error("no longer wanted")]
pub struct Withdrawn;

impl Body for Outgoing {
    type Data = Bytes;
    type Error = Withdrawn;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Withdrawn>>> {
        let is_wanted = self.progress.take().is_none_or(|progress| progress.is_wanted());
        Poll::Ready(self.octets.take().map(|octets| if is_wanted { Ok(Frame::data(octets)) } else { Err(Withdrawn) }))
    }

    fn is_end_stream(&self) -> bool {
        self.octets.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.octets.as_ref().map_or(0, |octets| octets.len() as u64))
    }
}
