//! The JSON and the NGAP in the body of a transfer or a notification.

use std::io::Read;

use flate2::read::MultiGzDecoder;
use memchr::memmem;
use serde::Serialize;
use serde_json::Value as Json;

use super::skipped::Cause;
use super::{GZIP, MAX_OCTETS};
use crate::codec::namf::from_json;
use crate::codec::namf::multipart::Related;

/// Each operation, and the member of its JSON that holds the PWS information.
const OPERATIONS: [(&str, &str); 2] =
    [("NonUeN2MessageTransfer", "n2Information"), ("NonUeN2InfoNotify", "n2InfoContainer")];

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct N50 {
    pub operation: &'static str,
    pub json: Json,
}

/// The NGAP is empty if the JSON names a part that is not there.
pub fn read(body: &[u8]) -> Result<(N50, Vec<u8>), Cause> {
    if !body.starts_with(GZIP) {
        return read_plain(body);
    }
    let mut plain = Vec::new();
    let unpacked = MultiGzDecoder::new(body).take(MAX_OCTETS as u64 + 1).read_to_end(&mut plain);
    match unpacked {
        Ok(..=MAX_OCTETS) => read_plain(&plain),
        Ok(_) => Err(Cause::TooLarge),
        Err(_) => Err(Cause::PartOfBody),
    }
}

fn read_plain(body: &[u8]) -> Result<(N50, Vec<u8>), Cause> {
    let holds = |text: &str| memmem::find(body, text.as_bytes()).is_some();
    if holds("\"pwsInfo\"") {
        return read_multipart(body).ok_or(Cause::BrokenBody);
    }
    let ends_like_multipart = body.trim_ascii_end().ends_with(b"--");
    let has_lost_its_start = ends_like_multipart && !holds("application/json");
    Err(if has_lost_its_start { Cause::PartOfBody } else { Cause::OtherHttp2 })
}

fn read_multipart(body: &[u8]) -> Option<(N50, Vec<u8>)> {
    let mut lines = body.split(|&octet| octet == b'\n');
    let boundary = lines.find_map(|line| line.strip_prefix(b"--"))?.trim_ascii_end();
    let content_type = format!("multipart/related; boundary=\"{}\"", str::from_utf8(boundary).ok()?);
    let parts = Related::read(&content_type, body).ok()?;
    let json: Json = from_json(parts.root()).ok()?;
    let (operation, member) = OPERATIONS.into_iter().find(|(_, member)| json[member]["pwsInfo"].is_object())?;
    let content_id = json[member]["pwsInfo"]["pwsContainer"]["ngapData"]["contentId"].as_str();
    let ngap = content_id.and_then(|id| parts.part(id).ok()).unwrap_or_default().to_vec();
    Some((N50 { operation, json }, ngap))
}
