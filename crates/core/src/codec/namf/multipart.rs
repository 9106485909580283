//! `multipart/related` (RFC 2046 5.1, RFC 2387): written in one plain form, read in all.

use std::borrow::Cow;
use std::sync::LazyLock;

use base64::Engine;
use bytes::Bytes;
use memchr::memmem;

use super::media_type::MediaType;

/// The Content-ID of the NGAP part. It has no angle brackets, as some AMFs compare it with the JSON as it is.
pub const NGAP_ID: &str = "ngap";
const BOUNDARY: &str = "pws-iwf-n2";
const CONTENT_TYPE: &str = "multipart/related; boundary=pws-iwf-n2; type=\"application/json\"";
/// The OpenAPI file allows the JSON and ten more.
const MAX_PARTS: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the content type is not multipart/related")]
    NotMultipart,
    #[error("the content type names no boundary")]
    NoBoundary,
    #[error("the multipart body ends before its closing boundary")]
    Unclosed,
    #[error("the multipart body has more than {MAX_PARTS} parts")]
    TooManyParts,
    #[error("a part has no empty line after its headers")]
    Headers,
    #[error("a part's Content-Transfer-Encoding is unknown, or its contents do not match it")]
    TransferEncoding,
    #[error("no part has the Content-ID that is referred to")]
    NoSuchPart,
}

/// A body and its content type.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Body {
    pub content_type: Cow<'static, str>,
    pub octets: Bytes,
}

/// A JSON part and an NGAP part, with a boundary that occurs in neither.
pub fn write(json: &[u8], ngap: &[u8]) -> Body {
    static USUAL: LazyLock<memmem::Finder<'_>> = LazyLock::new(|| memmem::Finder::new(BOUNDARY));
    let (mut boundary, mut content_type) = (Cow::Borrowed(BOUNDARY), Cow::Borrowed(CONTENT_TYPE));
    let mut finder = USUAL.as_ref();
    while finder.find(json).or_else(|| finder.find(ngap)).is_some() {
        boundary = format!("{:032x}", fastrand::u128(..)).into();
        content_type = CONTENT_TYPE.replace(BOUNDARY, &boundary).into();
        finder = memmem::Finder::new(boundary.as_bytes()).into_owned();
    }
    let boundary = boundary.as_bytes();
    let pieces: [&[u8]; 13] = [
        b"--",
        boundary,
        b"\r\nContent-Type: application/json\r\n\r\n",
        json,
        b"\r\n--",
        boundary,
        b"\r\nContent-Type: application/vnd.3gpp.ngap\r\nContent-Id: ",
        NGAP_ID.as_bytes(),
        b"\r\n\r\n",
        ngap,
        b"\r\n--",
        boundary,
        b"--\r\n",
    ];
    Body { content_type, octets: pieces.concat().into() }
}

struct Part<'a> {
    id: Option<String>,
    is_json: bool,
    contents: Cow<'a, [u8]>,
}

/// The parts of a body that has been read.
pub struct Related<'a> {
    parts: Vec<Part<'a>>,
    root: usize,
}

impl<'a> Related<'a> {
    pub fn read(content_type: &str, body: &'a [u8]) -> Result<Self, Error> {
        let media_type = MediaType::parse(content_type);
        if !media_type.essence.starts_with("multipart/") {
            return Err(Error::NotMultipart);
        }
        let boundary = media_type.parameter("boundary").filter(|it| !it.is_empty()).ok_or(Error::NoBoundary)?;
        let parts: Vec<_> = split(body, boundary)?.into_iter().map(Part::read).collect::<Result<_, _>>()?;
        let root = match media_type.parameter("start") {
            Some(start) => parts.iter().position(|part| part.has_id(start)),
            None => parts.iter().position(|part| part.is_json).or(parts.first().map(|_| 0)),
        };
        Ok(Self { root: root.ok_or(Error::NoSuchPart)?, parts })
    }

    pub fn root(&self) -> &[u8] {
        &self.parts[self.root].contents
    }

    pub fn part(&self, id: &str) -> Result<&[u8], Error> {
        self.parts.iter().find(|part| part.has_id(id)).map(|part| &*part.contents).ok_or(Error::NoSuchPart)
    }
}

/// The parts between the delimiter lines. A line that only begins like one is content.
fn split<'a>(body: &'a [u8], boundary: &str) -> Result<Vec<&'a [u8]>, Error> {
    let dashed = format!("--{boundary}");
    let mut parts = Vec::new();
    // Where the open part starts, and the line break of this body. The first delimiter shows if that is a bare LF.
    let mut open: Option<(usize, &[u8])> = None;
    for at in memmem::find_iter(body, dashed.as_bytes()) {
        let rest = &body[at + dashed.len()..];
        let (closes, rest) = rest.strip_prefix(b"--").map_or((false, rest), |rest| (true, rest));
        let rest = &rest[rest.iter().take_while(|&&octet| octet == b' ' || octet == b'\t').count()..];
        let next = |line_break: &[u8]| body.len() - rest.len() + line_break.len();
        let Some((start, line_break)) = open else {
            let line_break = [&b"\r\n"[..], b"\n"].into_iter().find(|it| rest.starts_with(it));
            let starts_line = at == 0 || body[at - 1] == b'\n';
            open = line_break.filter(|_| starts_line && !closes).map(|it| (next(it), it));
            continue;
        };
        if !body[..at].ends_with(line_break)
            || !(rest.starts_with(line_break) || closes && rest.trim_ascii().is_empty())
        {
            continue;
        }
        parts.push(body.get(start..at - line_break.len()).unwrap_or_default());
        if parts.len() > MAX_PARTS {
            return Err(Error::TooManyParts);
        }
        if closes {
            return Ok(parts);
        }
        open = Some((next(line_break), line_break));
    }
    Err(Error::Unclosed)
}

impl<'a> Part<'a> {
    fn read(mut rest: &'a [u8]) -> Result<Self, Error> {
        let mut headers: Vec<String> = Vec::new();
        while !rest.is_empty() {
            let end = memchr::memchr(b'\n', rest).ok_or(Error::Headers)?;
            let line = String::from_utf8_lossy(&rest[..end]);
            rest = &rest[end + 1..];
            match (line.trim_end_matches('\r'), headers.last_mut()) {
                ("", _) => break,
                (folded, Some(header)) if folded.starts_with([' ', '\t']) => header.push_str(folded),
                (line, _) if line.get(..8).is_some_and(|it| it.eq_ignore_ascii_case("content-")) => {
                    headers.push(line.into())
                }
                (_, Some(header)) if header.is_empty() => {}
                _ => headers.push(String::new()),
            }
            if headers.len() > 64 {
                return Err(Error::Headers);
            }
        }
        let header = |name: &str| {
            let mut pairs = headers.iter().filter_map(|header| header.split_once(':'));
            pairs.find(|pair| pair.0.trim_end().eq_ignore_ascii_case(name)).map(|pair| pair.1.trim())
        };
        let essence = |name: &str| header(name).map(|value| MediaType::parse(value).essence);
        Ok(Self {
            id: header("content-id").map(|id| bare(id).into()),
            is_json: essence("content-type").is_some_and(|essence| essence == "application/json"),
            contents: match essence("content-transfer-encoding").as_deref() {
                None | Some("binary" | "8bit" | "7bit") => rest.into(),
                Some("base64") => base64(rest).ok_or(Error::TransferEncoding)?.into(),
                Some("quoted-printable") => quoted_printable(rest).ok_or(Error::TransferEncoding)?.into(),
                Some(_) => return Err(Error::TransferEncoding),
            },
        })
    }

    fn has_id(&self, id: &str) -> bool {
        self.id.as_deref().is_some_and(|own| own == bare(id) || Some(own) == id.strip_prefix("cid:"))
    }
}

/// An id without its angle brackets and any comment around them.
fn bare(id: &str) -> &str {
    id.split_once('<').and_then(|(_, rest)| rest.split_once('>')).map_or(id, |(inside, _)| inside).trim()
}

fn base64(text: &[u8]) -> Option<Vec<u8>> {
    let digits: Vec<u8> = text.iter().copied().filter(|octet| !octet.is_ascii_whitespace() && *octet != b'=').collect();
    base64::engine::general_purpose::STANDARD_NO_PAD.decode(digits).ok()
}

fn quoted_printable(text: &[u8]) -> Option<Vec<u8>> {
    let mut pieces = text.split(|&octet| octet == b'=');
    let mut octets = pieces.next()?.to_vec();
    for piece in pieces {
        let padding = piece.iter().take_while(|octet| b" \t\r".contains(octet)).count();
        if piece.get(padding).is_none_or(|&octet| octet == b'\n') {
            octets.extend(piece.iter().skip(padding + 1));
        } else {
            octets.push(super::identity::hex(str::from_utf8(piece.get(..2)?).ok()?)? as u8);
            octets.extend(&piece[2..]);
        }
    }
    Some(octets)
}
