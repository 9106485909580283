//! A resource and the way to it: direct, or through an SCP. No way leads from TLS to plain HTTP.

use std::rc::Rc;

use hyper::header::{HeaderName, HeaderValue, LOCATION};
use hyper::{HeaderMap, Uri};

use crate::codec::namf::problem::ProblemDetails;
use crate::http::server::header;
use crate::model::{Fault, FaultKind, Origin, Url};

pub const TARGET_API_ROOT: HeaderName = HeaderName::from_static("3gpp-sbi-target-apiroot");

pub struct Route {
    pub url: Rc<Url>,
    pub scp: Option<Url>,
    pub uri: Uri,
    pub api_root: Option<HeaderValue>,
}

/// A URL's apiRoot, and the rest.
fn split(url: &Url) -> (Url, &str) {
    let (prefix, rest) = url.path.split_at(url.path.find("/namf-comm/").unwrap_or(0));
    (Url { origin: url.origin.clone(), path: prefix.into() }, rest)
}

fn leaves_tls(from: &Origin, to: &Origin) -> bool {
    from.is_tls && !to.is_tls
}

impl Route {
    /// Through an SCP, its apiRoot takes the place of the target's, which goes in a header (TS 29.500 6.10.2.4).
    pub fn new(url: Rc<Url>, scp: Option<Url>) -> Result<Self, Fault> {
        let (root, rest) = split(&url);
        let invalid = || Fault::new(FaultKind::BadUrl, "the URL is not valid");
        let uri = scp.as_ref().unwrap_or(&root).join(rest).to_string().parse().map_err(|_| invalid())?;
        let api_root = scp.as_ref().map(|_| root.to_string().try_into()).transpose().map_err(|_| invalid())?;
        Ok(Self { url, scp, uri, api_root })
    }

    /// Where the connection goes.
    pub fn next_hop(&self) -> &Origin {
        &self.scp.as_ref().unwrap_or(&self.url).origin
    }

    /// The `Location` of an answer. Where an SCP has put itself in it, the target stays the one that was meant.
    pub fn location(&self, headers: &HeaderMap) -> Option<Url> {
        let reference = Some(header(headers, LOCATION)).filter(|text| !text.is_empty())?;
        let mut location = self.uri.to_string().parse::<Url>().ok()?.resolve(reference).ok()?;
        if self.scp.as_ref().is_some_and(|scp| scp.origin == location.origin) {
            let root = header(headers, TARGET_API_ROOT).parse().unwrap_or_else(|_| split(&self.url).0);
            location = root.join(split(&location).1);
        }
        (!leaves_tls(&self.url.origin, &location.origin)).then_some(location)
    }

    /// Where a 307 or 308 leads (5.2.7.3, 6.10.9.1).
    pub fn redirected(&self, headers: &HeaderMap, body: &[u8]) -> Option<Self> {
        let next = match ProblemDetails::read(body).target_scp {
            Some(scp) => Self::new(self.url.clone(), Some(scp.parse().ok()?)),
            None => Self::new(self.location(headers)?.into(), self.scp.clone()),
        };
        next.ok().filter(|next| !leaves_tls(self.next_hop(), next.next_hop()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_redirect_leaves_tls_neither_to_the_scp_nor_beyond_it() {
        let to_plain_scp = r#"{"cause":"SCP_REDIRECTION","targetScp":"http://scp-2"}"#;
        for (scp, location, api_root, body, followed) in [
            (None, "https://b/x", "", "", Some("https://b:443/x")),
            (None, "http://b/x", "", "", None),
            (None, "", "", to_plain_scp, None),
            (Some("https://scp"), "http://b/x", "", "", None),
            (Some("http://scp"), "http://b/x", "", "", None),
            (Some("http://scp"), "/namf-comm/y", "http://b", "", None),
            (Some("http://scp"), "/namf-comm/y", "https://b", "", Some("https://b:443/namf-comm/y")),
            (Some("https://scp"), "", "", to_plain_scp, None),
        ] {
            let route =
                Route::new(Rc::new("https://a/namf-comm/x".parse().unwrap()), scp.map(|it| it.parse().unwrap()))
                    .unwrap();
            let headers =
                [(LOCATION, location), (TARGET_API_ROOT, api_root)].map(|(name, value)| (name, value.parse().unwrap()));
            let next = route.redirected(&HeaderMap::from_iter(headers), body.as_bytes());
            assert_eq!(next.map(|next| next.url.to_string()).as_deref(), followed, "{scp:?} {location} {api_root}");
        }
    }
}
