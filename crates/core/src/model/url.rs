//! `http` and `https` URLs, and references relative to them.

use std::fmt;
use std::str::FromStr;

use ::http::Uri;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// All but the unreserved characters of RFC 3986.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const MAX_ID: usize = 256;

/// Where a connection goes.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Origin {
    pub is_tls: bool,
    /// In lower case. An IPv6 address has no brackets.
    pub host: String,
    pub port: u16,
}

#[derive(Debug, Clone, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Url {
    pub origin: Origin,
    /// With any query, and with no slash at the end, so that more can be added.
    pub path: String,
}

impl Url {
    pub fn join(&self, path: &str) -> Self {
        Self { origin: self.origin.clone(), path: format!("{}{path}", self.path) }
    }

    /// What a `Location` header refers to (RFC 3986 5.2).
    pub fn resolve(&self, reference: &str) -> Result<Self, String> {
        let (scheme, base) = (self.origin.scheme(), self.path.split('?').next().unwrap_or_default());
        if reference.split(['/', '?']).next().is_some_and(|first| first.contains(':')) {
            return reference.parse();
        } else if reference.starts_with("//") {
            return format!("{scheme}:{reference}").parse();
        }
        let mut segments: Vec<_> = base.split('/').skip(1).filter(|_| !reference.starts_with('/')).collect();
        segments.pop();
        for segment in reference.trim_start_matches('/').split('/') {
            match segment {
                "." => {}
                ".." => _ = segments.pop(),
                _ => segments.push(segment),
            }
        }
        format!("{}/{}", self.origin, segments.join("/")).parse()
    }
}

/// An id that a peer has chosen, as one segment of a path.
pub fn path_segment(id: &str) -> Option<String> {
    (!id.trim_matches('.').is_empty() && id.len() <= MAX_ID).then(|| utf8_percent_encode(id, ESCAPED).to_string())
}

/// Whether a name fits the type Fqdn of TS 29.571.
pub fn is_fqdn(name: &str) -> bool {
    let is_label = |label: &str| {
        let is_plain = label.bytes().all(|c| c.is_ascii_alphanumeric() || c == b'-');
        is_plain && (1..=63).contains(&label.len()) && label.trim_matches('-') == label
    };
    let Some((rest, top)) = name.strip_suffix('.').unwrap_or(name).rsplit_once('.') else { return false };
    let is_top_level = (2..=63).contains(&top.len()) && top.bytes().all(|c| c.is_ascii_alphabetic());
    name.len() <= 253 && is_top_level && rest.split('.').all(is_label)
}

impl FromStr for Url {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const EXPECTED: &str = "expected a URL such as http://host:port";
        let uri: Uri = text.parse().map_err(|_| EXPECTED)?;
        let is_tls = match uri.scheme_str() {
            Some("http") => false,
            Some("https") => true,
            _ => return Err(EXPECTED.into()),
        };
        let authority = uri.authority().filter(|it| !it.host().is_empty()).ok_or(EXPECTED)?;
        let port = match authority.as_str().strip_prefix(authority.host()) {
            _ if authority.as_str().contains('@') => return Err("a URL here takes no user or password".into()),
            Some("") => [80, 443][usize::from(is_tls)],
            _ => authority.port_u16().filter(|&port| port != 0).ok_or("the URL's port must be 1 to 65535")?,
        };
        let host = authority.host().trim_matches(['[', ']']).to_ascii_lowercase();
        let path = uri.path_and_query().map_or("", |path| path.as_str()).trim_end_matches('/').into();
        Ok(Self { origin: Origin { is_tls, host, port }, path })
    }
}

impl TryFrom<String> for Url {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl Origin {
    pub fn of(address: std::net::SocketAddr, is_tls: bool) -> Self {
        Self { is_tls, host: address.ip().to_string(), port: address.port() }
    }

    pub fn url(self) -> Url {
        Url { origin: self, path: String::new() }
    }

    pub fn scheme(&self) -> &'static str {
        if self.is_tls { "https" } else { "http" }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (open, close) = if self.host.contains(':') { ("[", "]") } else { ("", "") };
        write!(f, "{}://{open}{}{close}:{}", self.scheme(), self.host, self.port)
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.origin, self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_resolve_as_rfc_3986_says() {
        let base: Url = "http://a/b/c/d;p?q".parse().unwrap();
        for (reference, expected) in [
            ("g", "http://a:80/b/c/g"),
            ("./g", "http://a:80/b/c/g"),
            ("/g", "http://a:80/g"),
            ("//g", "http://g:80"),
            ("../g?y", "http://a:80/b/g?y"),
            ("../../../g", "http://a:80/g"),
            ("https://[::1]/x/", "https://[::1]:443/x"),
        ] {
            assert_eq!(base.resolve(reference).unwrap().to_string(), expected);
        }
    }

    #[test]
    fn what_is_no_http_url_is_refused() {
        for text in
            ["amf:7777", "ftp://amf", "http://amf:70000", "http://amf:0", "http://user:secret@amf", "http://a b", ""]
        {
            assert!(text.parse::<Url>().is_err(), "{text}");
        }
    }
}
