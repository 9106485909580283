//! The text of a warning as CBS pages (TS 23.041 9.3.35), in GSM 7-bit or UCS-2 (TS 23.038).

use crate::model::WarningId;

const PAGE: usize = 82;
const SEPTETS_IN_PAGE: usize = 93;
const MAX_PAGES: usize = 15;
const ESCAPE: u8 = 0x1b;
const PADDING: u8 = b'\r';
const GSM7_AFTER_LANGUAGE: u8 = 0x10;
const UCS2_AFTER_LANGUAGE: u8 = 0x11;
const LANGUAGES_OF_GROUP_0: [&str; 15] =
    ["de", "en", "it", "fr", "es", "nl", "sv", "da", "pt", "fi", "no", "el", "tr", "hu", "pl"];
const LANGUAGES_OF_GROUP_2: [&str; 5] = ["cs", "he", "ar", "ru", "is"];

/// The default alphabet (TS 23.038 6.2.1). The escape has a placeholder.
const ALPHABET: &str = "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\u{1b}ÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?\
                        ¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà";
const ESCAPED: [(u8, char); 10] = [
    (0x0a, '\u{c}'),
    (0x14, '^'),
    (0x28, '{'),
    (0x29, '}'),
    (0x2f, '\\'),
    (0x3c, '['),
    (0x3d, '~'),
    (0x3e, ']'),
    (0x40, '|'),
    (0x65, '€'),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Alphabet {
    Gsm7,
    Ucs2,
}

impl Alphabet {
    /// The alphabet that a Data Coding Scheme names, if it is plain text (TS 23.038 5).
    pub fn of(coding: u8) -> Option<Self> {
        match (coding >> 4, coding >> 2 & 3) {
            _ if coding == UCS2_AFTER_LANGUAGE => Some(Self::Ucs2),
            (0..=3, _) | (4 | 5, 0) | (15, 0 | 2) => Some(Self::Gsm7),
            (4 | 5, 2) => Some(Self::Ucs2),
            _ => None,
        }
    }

    /// GSM 7-bit if it can hold the text.
    pub fn fitting(text: &str) -> Self {
        if text.chars().all(|c| septets(c).is_some()) { Self::Gsm7 } else { Self::Ucs2 }
    }

    /// The Data Coding Scheme for this alphabet with no language named.
    pub fn coding(self) -> u8 {
        match self {
            Self::Gsm7 => 0x0f,
            Self::Ucs2 => 0x48,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the text is empty")]
    Empty,
    #[error("the text needs {0} pages, and a warning holds {MAX_PAGES}")]
    TooLong(usize),
    #[error("the alphabet has no {0:?}")]
    NoSuchCharacter(char),
    #[error("a language is two small letters of ISO 639, such as en")]
    NoSuchLanguage,
}

fn septets(character: char) -> Option<Vec<u8>> {
    let plain = ALPHABET.chars().position(|c| c == character).map(|code| code as u8).filter(|&code| code != ESCAPE);
    let escaped = || ESCAPED.iter().find(|entry| entry.1 == character).map(|entry| vec![ESCAPE, entry.0]);
    plain.map(|code| vec![code]).or_else(escaped)
}

fn pack(septets: &[u8]) -> [u8; PAGE] {
    let mut page = [0; PAGE];
    for bit in 0..SEPTETS_IN_PAGE * 7 {
        page[bit / 8] |= (septets.get(bit / 7).unwrap_or(&PADDING) >> (bit % 7) & 1) << (bit % 8);
    }
    page
}

fn unpack(octets: &[u8]) -> String {
    let septet = |index: usize| {
        (0..7).map(|bit| index * 7 + bit).rfold(0, |code, at| code << 1 | octets[at / 8] >> (at % 8) & 1)
    };
    let plain = |code: u8| ALPHABET.chars().nth(code.into()).unwrap_or('?');
    let mut codes = (0..octets.len() * 8 / 7).map(septet);
    let mut text = String::new();
    while let Some(code) = codes.next() {
        text.extend(match code {
            ESCAPE => codes.next().map(|code| ESCAPED.iter().find(|it| it.0 == code).map_or(plain(code), |it| it.1)),
            _ => Some(plain(code)),
        });
    }
    text
}

/// The Warning Message Content for a text. No character is split between pages.
pub fn encode(text: &str, alphabet: Alphabet) -> Result<Vec<u8>, Error> {
    encode_after(&[], text, alphabet)
}

/// The Data Coding Scheme and the content for a text in a language. Where no coding names that, each page does.
pub fn encode_in(language: &str, text: &str, alphabet: Alphabet) -> Result<(u8, Vec<u8>), Error> {
    let &[first @ b'a'..=b'z', second @ b'a'..=b'z'] = language.as_bytes() else { return Err(Error::NoSuchLanguage) };
    let mut codings = (0..).zip(LANGUAGES_OF_GROUP_0).chain((0x20..).zip(LANGUAGES_OF_GROUP_2));
    let (coding, prefix) = match (alphabet, codings.find(|named| named.1 == language)) {
        (Alphabet::Gsm7, Some((coding, _))) => (coding, Vec::new()),
        (Alphabet::Gsm7, None) => (GSM7_AFTER_LANGUAGE, vec![first, second, PADDING]),
        (Alphabet::Ucs2, _) => (UCS2_AFTER_LANGUAGE, pack(&[first, second, 0])[..2].to_vec()),
    };
    Ok((coding, encode_after(&prefix, text, alphabet)?))
}

/// Each page begins with `prefix`: septets or octets, as the alphabet has it.
fn encode_after(prefix: &[u8], text: &str, alphabet: Alphabet) -> Result<Vec<u8>, Error> {
    let room = if alphabet == Alphabet::Gsm7 { SEPTETS_IN_PAGE } else { PAGE };
    let mut pages: Vec<Vec<u8>> = Vec::new();
    for character in text.chars() {
        let units = match alphabet {
            Alphabet::Gsm7 => septets(character),
            Alphabet::Ucs2 => u16::try_from(u32::from(character)).ok().map(|unit| unit.to_be_bytes().to_vec()),
        };
        let units = units.ok_or(Error::NoSuchCharacter(character))?;
        match pages.last_mut().filter(|page| page.len() + units.len() <= room) {
            Some(page) => page.extend(units),
            None => pages.push([prefix, &units].concat()),
        }
    }
    let mut content = match pages.len() {
        0 => return Err(Error::Empty),
        count @ 1..=MAX_PAGES => vec![count as u8],
        count => return Err(Error::TooLong(count)),
    };
    for units in pages {
        if alphabet == Alphabet::Gsm7 {
            content.extend(pack(&units));
            content.push((units.len() * 7).div_ceil(8) as u8);
        } else {
            content.extend(units.iter().chain([0, PADDING].iter().cycle()).take(PAGE));
            content.push(units.len() as u8);
        }
    }
    Ok(content)
}

/// The number of pages that the content's first octet states, and the number that follow, if those are whole.
pub fn page_counts(content: &[u8]) -> (usize, Option<usize>) {
    let Some((&stated, pages)) = content.split_first() else { return (0, None) };
    (stated.into(), (pages.len() % (PAGE + 1) == 0).then_some(pages.len() / (PAGE + 1)))
}

/// A geo-fencing trigger tells handsets to hold their position against earlier warnings' areas.
///
/// ATIS-0700041 defines it. This reads it as Android does.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Trigger {
    /// Each warning then applies in the areas of all.
    pub shares_areas: bool,
    pub warnings: Vec<WarningId>,
}

impl Trigger {
    pub const MESSAGE_IDENTIFIER: u16 = 4400;

    /// Its one page has a type of 4 bits, its whole length in 7 bits, 5 spare bits, and then four octets a warning.
    pub fn read(content: &[u8]) -> Option<Self> {
        const SHARED_AREAS: u16 = 2;
        let page = content.get(1..)?;
        let header = u16::from_be_bytes(*page.first_chunk()?);
        let length = usize::from(header >> 5 & 0x7f);
        let (warnings @ [_, ..], []) = page.get(2..length)?.as_chunks() else { return None };
        let id = |&[a, b, c, d]: &[u8; 4]| WarningId {
            message: u16::from_be_bytes([a, b]),
            serial: u16::from_be_bytes([c, d]),
        };
        Some(Self { shares_areas: header >> 12 == SHARED_AREAS, warnings: warnings.iter().map(id).collect() })
    }
}

/// The octets in use of each page.
fn pages(content: &[u8]) -> Option<Vec<&[u8]>> {
    let (&count, pages) = content.split_first()?;
    if count == 0 || pages.len() != usize::from(count) * (PAGE + 1) {
        return None;
    }
    pages.chunks(PAGE + 1).map(|page| page[..PAGE].get(..usize::from(page[PAGE]))).collect()
}

/// The two letters that a page begins with, in the codings that put a language before the text.
fn language_prefix(page: &[u8], coding: u8) -> Option<String> {
    let letters = match coding {
        GSM7_AFTER_LANGUAGE => unpack(page.get(..3)?).strip_suffix('\r')?.to_owned(),
        UCS2_AFTER_LANGUAGE => unpack(page.get(..2)?),
        _ => return None,
    };
    (letters.len() == 2 && letters.bytes().all(|letter| letter.is_ascii_alphabetic())).then_some(letters)
}

/// The language as its ISO 639 code: from the prefix of the text, or from the coding itself (TS 23.038 5).
pub fn language(content: &[u8], coding: u8) -> Option<String> {
    let named = match coding >> 4 {
        0 => LANGUAGES_OF_GROUP_0.get(usize::from(coding)),
        2 => LANGUAGES_OF_GROUP_2.get(usize::from(coding & 0xf)),
        _ => return language_prefix(pages(content)?[0], coding),
    };
    named.map(|&code| code.into())
}

/// The text of each page, without a language prefix. `None` if the content is not pages, or the coding is not plain text.
pub fn decode(content: &[u8], coding: u8) -> Option<Vec<String>> {
    let alphabet = Alphabet::of(coding)?;
    let pages = pages(content)?;
    let language = language_prefix(pages[0], coding);
    let last = pages.len() - 1;
    // Some CBCs send UTF-16, and cut it between the two halves of a character. That goes to the later page.
    let mut first_half = None;
    let text = |(index, page): (usize, &[u8])| {
        // Some CBCs repeat the prefix on each page.
        let has_prefix = language.is_some() && language_prefix(page, coding) == language;
        let text = match alphabet {
            Alphabet::Gsm7 => unpack(page).split_off(if has_prefix { 3 } else { 0 }),
            Alphabet::Ucs2 => {
                let own = page.chunks_exact(2).map(|unit| u16::from_be_bytes([unit[0], unit[1]]));
                let mut units: Vec<u16> = first_half.take().into_iter().chain(own.skip(has_prefix.into())).collect();
                first_half = units.pop_if(|unit| index < last && (0xd800..0xdc00).contains(unit));
                String::from_utf16_lossy(&units)
            }
        };
        text.trim_end_matches(['\r', '\0']).to_owned()
    };
    Some(pages.into_iter().enumerate().map(text).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn septets_are_packed_from_the_low_bit() {
        let content = encode("hellohello", Alphabet::Gsm7).unwrap();
        assert_eq!(content[..9], [1, 0xe8, 0x32, 0x9b, 0xfd, 0x46, 0x97, 0xd9, 0xec]);
        assert_eq!((content.len(), content[83]), (84, 9));
        assert_eq!(ALPHABET.chars().count(), 128);
    }

    #[test]
    fn an_escaped_character_stays_on_one_page() {
        let text = "a".repeat(92) + "€ 5";
        assert_eq!(decode(&encode(&text, Alphabet::Gsm7).unwrap(), 0x0f).unwrap(), ["a".repeat(92), "€ 5".into()]);
    }

    #[test]
    fn ucs2_is_big_endian_and_41_to_a_page() {
        let content = encode(&"津".repeat(42), Alphabet::fitting("津")).unwrap();
        assert_eq!((&content[..3], content[83], content[166]), (&[2, 0x6d, 0x25][..], 82, 2));
        assert_eq!(decode(&content, 0x48).unwrap().concat(), "津".repeat(42));
    }

    #[test]
    fn a_language_prefix_is_apart_from_the_text() {
        let first = "a".repeat(90);
        for second in ["sv\rGå", "Gå"] {
            let content = encode(&format!("sv\r{first}{second}"), Alphabet::Gsm7).unwrap();
            assert_eq!(decode(&content, 0x10).unwrap(), [&first, "Gå"]);
            assert_eq!(language(&content, 0x10).unwrap(), "sv");
        }
        // The septets of "ja" fill the octets ea 30.
        let first = "津".repeat(40);
        for second in ["\u{ea30}波", "波"] {
            let content = encode(&format!("\u{ea30}{first}{second}"), Alphabet::Ucs2).unwrap();
            assert_eq!(decode(&content, 0x11).unwrap(), [&first, "波"]);
            assert_eq!(language(&content, 0x11).unwrap(), "ja");
        }
    }

    #[test]
    fn a_text_that_lacks_its_prefix_stays_whole() {
        let content = encode("Flood", Alphabet::Gsm7).unwrap();
        assert_eq!(decode(&content, 0x10).unwrap(), ["Flood"]);
        let languages = [0x10, 0x01, 0x0f, 0x23].map(|coding| language(&content, coding));
        assert_eq!(languages, [None, Some("en".into()), None, Some("ru".into())]);
    }

    #[test]
    fn a_language_is_named_by_the_coding_or_on_each_page() {
        let long = "Flood. ".repeat(20);
        for (code, text, wanted) in [("sv", &*long, 0x06), ("is", "a", 0x24), ("et", &long, 0x10), ("ja", "津波", 0x11)]
        {
            let (coding, content) = encode_in(code, text, Alphabet::fitting(text)).unwrap();
            assert_eq!((coding, language(&content, coding).unwrap()), (wanted, code.into()));
            assert_eq!(decode(&content, coding).unwrap().concat(), text);
        }
        assert_eq!(encode_in("ja", "津", Alphabet::Ucs2).unwrap().1[..5], [1, 0xea, 0x30, 0x6d, 0x25]);
        assert_eq!(encode_in("eng", "a", Alphabet::Gsm7), Err(Error::NoSuchLanguage));
    }

    #[test]
    fn a_surrogate_pair_is_joined_across_pages() {
        let text = "a".repeat(40) + "🌊🌊";
        let octets: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let content = [&[2], &octets[..PAGE], &[82], &octets[PAGE..], &[0; 76], &[6]].concat();
        assert_eq!(decode(&content, 0x48).unwrap(), ["a".repeat(40), "🌊🌊".into()]);
    }

    #[test]
    fn what_does_not_fit_is_named() {
        assert_eq!(encode(&"a".repeat(93 * 15 + 1), Alphabet::Gsm7), Err(Error::TooLong(16)));
        assert_eq!(encode("津", Alphabet::Gsm7), Err(Error::NoSuchCharacter('津')));
        assert_eq!(decode(&[1; 10], 0x0f), None);
    }
}
