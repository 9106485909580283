//! Tells a server when the gateway stops waiting, so that it does not act on a request after that (TS 29.500 6.11).

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hyper::HeaderMap;
use hyper::header::{HeaderName, HeaderValue};

use super::pool::Response;
use crate::codec::namf::problem::ProblemDetails;

const SENDER_TIMESTAMP: HeaderName = HeaderName::from_static("3gpp-sbi-sender-timestamp");
const MAX_RSP_TIME: HeaderName = HeaderName::from_static("3gpp-sbi-max-rsp-time");
/// The header has at most five digits.
const MAX_MILLIS: u128 = 99_999;

pub struct Deadline {
    pub wait: Duration,
    /// `None` if the wait is too long to be said.
    millis: Option<HeaderValue>,
}

impl Deadline {
    pub fn new(wait: Duration) -> Self {
        Self { wait, millis: (wait.as_millis() <= MAX_MILLIS).then(|| (wait.as_millis() as u32).into()) }
    }

    pub fn add_to(&self, headers: &mut HeaderMap) {
        headers.extend(self.millis.clone().map(|millis| (MAX_RSP_TIME, millis)));
        headers.extend(timestamp(SystemTime::now()).map(|value| (SENDER_TIMESTAMP, value)));
    }
}

/// An HTTP date with milliseconds (5.2.3.3.2).
fn timestamp(time: SystemTime) -> Option<HeaderValue> {
    let millis = time.duration_since(UNIX_EPOCH).ok()?.subsec_millis();
    let date = httpdate::fmt_http_date(time);
    let mut value = HeaderValue::try_from(format!("{}.{millis:03} GMT", date.strip_suffix(" GMT")?)).ok()?;
    // It never comes again, and would push the other headers out of HPACK's table.
    value.set_sensitive(true);
    Some(value)
}

/// The server has not processed the request, as by its clock the deadline had passed.
pub fn is_missed(response: &Response) -> bool {
    response.status == 504 && ProblemDetails::read(&response.body).cause.as_deref() == Some("TIMED_OUT_REQUEST")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_headers_are_written_as_the_specification_has_them() {
        let time = UNIX_EPOCH + Duration::from_millis(1_564_908_577_045);
        assert_eq!(timestamp(time).unwrap(), "Sun, 04 Aug 2019 08:49:37.045 GMT");
        let millis = |seconds| Deadline::new(Duration::from_secs(seconds)).millis;
        assert_eq!((millis(9), millis(100)), (Some(9000.into()), None));
    }
}
