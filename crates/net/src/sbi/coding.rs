//! Content codings (TS 29.500 6.9.2).

use std::io::{self, Read};

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use hyper::HeaderMap;
use hyper::header::CONTENT_ENCODING;

/// The value of `Accept-Encoding`.
pub const ACCEPTED: &str = "gzip";
/// The sender's, and a proxy's on top of it.
const MAX_LAYERS: usize = 2;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the content coding is not {ACCEPTED}")]
    Unknown,
    #[error("the body is over {0} octets once unpacked")]
    TooLarge(usize),
    #[error("the body is not gzip: {0}")]
    Corrupt(io::Error),
}

pub fn unpack(headers: &HeaderMap, mut body: Bytes, limit: usize) -> Result<Bytes, Error> {
    if body.is_empty() {
        return Ok(body);
    }
    for _ in 0..gzip_layers(headers)? {
        let mut unpacked = Vec::new();
        MultiGzDecoder::new(&body[..]).take(limit as u64 + 1).read_to_end(&mut unpacked).map_err(Error::Corrupt)?;
        if unpacked.len() > limit {
            return Err(Error::TooLarge(limit));
        }
        body = unpacked.into();
    }
    Ok(body)
}

fn gzip_layers(headers: &HeaderMap) -> Result<usize, Error> {
    let mut layers = 0;
    for coding in headers.get_all(CONTENT_ENCODING).iter().flat_map(|value| value.as_bytes().split(|&c| c == b',')) {
        match &coding.trim_ascii().to_ascii_lowercase()[..] {
            b"" | b"identity" => {}
            b"gzip" | b"x-gzip" if layers < MAX_LAYERS => layers += 1,
            _ => return Err(Error::Unknown),
        }
    }
    Ok(layers)
}
