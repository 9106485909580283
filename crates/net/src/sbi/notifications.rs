//! Reads a request on the notification port: NonUeN2InfoNotify (TS 29.518 5.2.2.4.4).

use dashmap::DashMap;
use hyper::body::Incoming;
use hyper::header::{ACCEPT_ENCODING, ALLOW, CONTENT_TYPE, HeaderValue};
use hyper::{HeaderMap, Method, Request, StatusCode};
use subtle::ConstantTimeEq;

use super::coding;
use crate::codec::namf::notify::{CallbackPath, Notification};
use crate::http::server::{BodyError, BodyReader, Response, empty, header, problem};
use crate::model::{AmfId, Dropped};

/// As it arrives, and again once it is unpacked.
const MAX_NOTIFICATION: usize = 4 << 20;
/// For all the notifications that are arriving at one time.
const MAX_ARRIVING: usize = 64 << 20;

pub struct Reader {
    secret: String,
    /// The newest subscription asked for at each AMF. The driver writes it, and every connection's task reads it.
    generations: DashMap<AmfId, u64>,
    bodies: BodyReader,
}

pub enum Reading {
    Notification(CallbackPath, Box<Notification>),
    /// OPTIONS, which asks for the content codings (TS 29.500 6.9.2.1).
    Question,
    /// It has no path unless it came by one that was given out.
    Refused(Option<CallbackPath>, Rejection),
}

#[derive(Debug, thiserror::Error)]
pub enum Rejection {
    #[error("no subscription has this path")]
    UnknownPath,
    #[error("a notification is a POST")]
    WrongMethod,
    #[error(transparent)]
    Coding(#[from] coding::Error),
    #[error(transparent)]
    Body(#[from] BodyError),
    #[error("{0}")]
    Unreadable(String),
}

impl Rejection {
    pub fn dropped(&self) -> Dropped {
        match self {
            Self::UnknownPath => Dropped::UnknownCallback,
            Self::Body(BodyError::TooLarge(_)) | Self::Coding(coding::Error::TooLarge(_)) => {
                Dropped::OversizedNotification
            }
            Self::Body(BodyError::Overloaded) => Dropped::NotificationOverload,
            Self::WrongMethod | Self::Coding(_) | Self::Body(BodyError::Incomplete) | Self::Unreadable(_) => {
                Dropped::BadNotification
            }
        }
    }

    fn status(&self) -> (StatusCode, &'static str) {
        match self {
            Self::UnknownPath => (StatusCode::NOT_FOUND, "RESOURCE_URI_STRUCTURE_NOT_FOUND"),
            Self::WrongMethod => (StatusCode::METHOD_NOT_ALLOWED, "UNSPECIFIED_MSG_FAILURE"),
            Self::Coding(coding::Error::Unknown) => (StatusCode::UNSUPPORTED_MEDIA_TYPE, "UNSUPPORTED_MEDIA_TYPE"),
            Self::Body(BodyError::TooLarge(_)) | Self::Coding(coding::Error::TooLarge(_)) => {
                (StatusCode::PAYLOAD_TOO_LARGE, "PAYLOAD_TOO_LARGE")
            }
            Self::Body(BodyError::Overloaded) => (StatusCode::SERVICE_UNAVAILABLE, "NF_CONGESTION"),
            Self::Body(BodyError::Incomplete) | Self::Coding(coding::Error::Corrupt(_)) | Self::Unreadable(_) => {
                (StatusCode::BAD_REQUEST, "INVALID_MSG_FORMAT")
            }
        }
    }
}

impl Reading {
    pub fn response(&self) -> Response {
        let mut response = match self {
            Self::Notification(..) => return empty(StatusCode::NO_CONTENT),
            Self::Question => empty(StatusCode::NO_CONTENT),
            Self::Refused(_, refusal) => {
                let (status, cause) = refusal.status();
                problem(status, cause, &refusal.to_string())
            }
        };
        if matches!(self, Self::Question | Self::Refused(_, Rejection::Coding(_) | Rejection::WrongMethod)) {
            response.headers_mut().insert(ACCEPT_ENCODING, HeaderValue::from_static(coding::ACCEPTED));
            response.headers_mut().insert(ALLOW, HeaderValue::from_static("POST, OPTIONS"));
        }
        response
    }
}

impl Reader {
    pub fn new(secret: String) -> Self {
        Self { secret, generations: DashMap::new(), bodies: BodyReader::new(MAX_NOTIFICATION, MAX_ARRIVING) }
    }

    pub fn expect(&self, amf: AmfId, generation: u64) {
        let mut newest = self.generations.entry(amf).or_default();
        *newest = generation.max(*newest);
    }

    pub fn forget(&self, amf: AmfId) {
        self.generations.remove(&amf);
    }

    fn path(&self, text: &str) -> Option<CallbackPath> {
        let (secret, path) = CallbackPath::read(text)?;
        let is_ours = bool::from(secret.as_bytes().ct_eq(self.secret.as_bytes()));
        let is_given_out =
            || self.generations.get(&path.amf).is_some_and(|newest| (1..=*newest).contains(&path.generation));
        (is_ours && is_given_out()).then_some(path)
    }

    pub async fn read(&self, request: Request<Incoming>) -> Reading {
        let (head, body) = request.into_parts();
        let Some(path) = self.path(head.uri.path()) else { return Reading::Refused(None, Rejection::UnknownPath) };
        let notification = match head.method {
            Method::OPTIONS => return Reading::Question,
            Method::POST => self.read_body(&head.headers, body).await,
            _ => Err(Rejection::WrongMethod),
        };
        notification
            .map_or_else(|refusal| Reading::Refused(Some(path), refusal), |it| Reading::Notification(path, it.into()))
    }

    async fn read_body(&self, headers: &HeaderMap, body: Incoming) -> Result<Notification, Rejection> {
        let body = coding::unpack(headers, self.bodies.read(body).await?, MAX_NOTIFICATION)?;
        Notification::read(header(headers, CONTENT_TYPE), &body)
            .map_err(|error| Rejection::Unreadable(error.to_string()))
    }
}
