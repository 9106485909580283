//! The notification server: NonUeN2InfoNotify (TS 29.518 5.2.2.4.4).

use std::rc::Rc;

use hyper::body::Incoming;
use hyper::header::CONTENT_TYPE;
use hyper::{Method, Request, StatusCode};
use tracing::warn;

use super::Source;
use super::amf::Amf;
use super::delivery::AmfId;
use super::directory::Directory;
use crate::codec::namf::notify::{Class, Notification};
use crate::http::server::{BodyError, BodyReader, Response, empty, header, problem};
use crate::telemetry::{Dropped, Throttle};

pub const MAX_NOTIFICATION: usize = 4 << 20;
/// For all the notifications that are arriving at one time.
const MAX_ARRIVING: usize = 64 << 20;

pub struct Callback {
    directory: Rc<Directory>,
    /// The last segment of the context's callback URL, between slashes.
    token: String,
    bodies: BodyReader,
    throttle: Throttle,
}

/// The subscription that a path was given to.
struct Addressee {
    amf: Rc<Amf>,
    class: Class,
    generation: u64,
    source: Source,
}

/// Takes the same time wherever two texts of one length differ.
fn is_equal(a: &str, b: &str) -> bool {
    a.len() == b.len() && a.bytes().zip(b.bytes()).fold(0, |differences, (a, b)| differences | a ^ b) == 0
}

impl Callback {
    pub fn new(directory: Rc<Directory>) -> Self {
        let token = directory.context.callback.path.rsplit('/').next().unwrap_or_default().into();
        Self {
            directory,
            token,
            bodies: BodyReader::new(MAX_NOTIFICATION, MAX_ARRIVING),
            throttle: Throttle::default(),
        }
    }

    /// Only the end of the path counts, as a proxy may have changed what comes before the token.
    fn addressee(&self, path: &str) -> Option<Addressee> {
        let mut segments = path.rsplit('/');
        let (generation, class, amf) =
            (segments.next()?.parse().ok()?, segments.next()?, segments.next()?.parse().ok()?);
        segments.next().filter(|token| is_equal(token, &self.token))?;
        let class = Class::BOTH.into_iter().find(|known| known.name() == class)?;
        let amf = self.directory.get(AmfId(amf))?;
        Some(Addressee { source: amf.source(class, generation)?, amf, class, generation })
    }

    pub async fn handle(&self, request: Request<Incoming>) -> Response {
        let (head, body) = request.into_parts();
        let context = &self.directory.context;
        let Some(Addressee { amf, class, generation, source }) = self.addressee(head.uri.path()) else {
            context.metrics.dropped(Dropped::UnknownCallback).inc();
            if let Some(suppressed) = self.throttle.pass() {
                warn!(suppressed, "a request for an unknown callback path is refused");
            }
            return problem(StatusCode::NOT_FOUND, "RESOURCE_URI_STRUCTURE_NOT_FOUND", "no subscription has this path");
        };
        if head.method != Method::POST {
            return problem(StatusCode::METHOD_NOT_ALLOWED, "UNSPECIFIED_MSG_FAILURE", "a notification is a POST");
        }
        let refuse = |dropped, status, cause, reason: String| {
            context.metrics.dropped(dropped).inc();
            warn!(amf = &*amf.name, reason, "a notification is refused");
            problem(status, cause, &reason)
        };
        let unreadable =
            |reason| refuse(Dropped::BadNotification, StatusCode::BAD_REQUEST, "INVALID_MSG_FORMAT", reason);
        let body = match self.bodies.read(body).await {
            Ok(body) => body,
            Err(error @ BodyError::TooLarge(_)) => {
                return refuse(
                    Dropped::OversizedNotification,
                    StatusCode::PAYLOAD_TOO_LARGE,
                    "PAYLOAD_TOO_LARGE",
                    error.to_string(),
                );
            }
            Err(error @ BodyError::Overloaded) => {
                return refuse(
                    Dropped::NotificationOverload,
                    StatusCode::SERVICE_UNAVAILABLE,
                    "NF_CONGESTION",
                    error.to_string(),
                );
            }
            Err(error @ BodyError::Incomplete) => return unreadable(error.to_string()),
        };
        match Notification::read(header(&head.headers, CONTENT_TYPE), &body) {
            Ok(notification) => {
                amf.delete_if_left_over(class, generation, &notification.subscription);
                context.tell(|events| events.notified(source, notification));
                empty(StatusCode::NO_CONTENT)
            }
            Err(error) => unreadable(error.to_string()),
        }
    }
}
