//! What the numbers in a warning mean (TS 23.041 9.3.24, 9.4.1.2.1, 9.4.1.2.2; TS 23.038 5).

use crate::codec::cbs::Alphabet;

pub const ETWS_TYPES: [&str; 5] = ["earthquake", "tsunami", "earthquake and tsunami", "test", "other emergency"];

/// The CMAS classes from 4370 on. Each recurs 13 higher, for an additional language.
const CMAS: [&str; 13] = [
    "presidential alert",
    "extreme alert (immediate, observed)",
    "extreme alert (immediate, likely)",
    "severe alert (extreme, expected, observed)",
    "severe alert (extreme, expected, likely)",
    "severe alert (immediate, observed)",
    "severe alert (immediate, likely)",
    "severe alert (expected, observed)",
    "severe alert (expected, likely)",
    "child abduction alert (AMBER)",
    "required monthly test",
    "exercise",
    "operator-defined alert",
];

pub fn message_identifier(id: u32) -> Option<String> {
    let language = |is_additional: bool| if is_additional { ", additional language" } else { "" };
    let from = |first: u32| (id - first) as usize;
    Some(match id {
        4352..=4356 => format!("ETWS {}", ETWS_TYPES[from(4352)]),
        4357..=4359 => "ETWS, for future use".into(),
        4370..=4395 => format!("CMAS {}{}", CMAS[from(4370) % 13], language(id >= 4383)),
        4396 | 4397 => format!("CMAS public safety alert{}", language(id == 4397)),
        4398 | 4399 => format!("CMAS state or local test{}", language(id == 4399)),
        4400 => "CMAS geo-fencing trigger".into(),
        6400 => "EU-Info".into(),
        40_960..=45_055 => "operator-specific".into(),
        _ => return None,
    })
}

pub fn serial_number(serial: u32) -> String {
    let scope = ["cell, immediate", "PLMN", "tracking area", "cell"][(serial >> 14 & 3) as usize];
    format!("scope {scope}; message code {}; update {}", serial >> 4 & 0x3ff, serial & 0xf)
}

pub fn warning_type([first, second]: [u8; 2]) -> String {
    let kind = ETWS_TYPES.get(usize::from(first >> 1)).copied().unwrap_or("reserved type");
    let flags = [(first & 1 != 0, "; user alert"), (second & 0x80 != 0, "; popup")];
    flags.iter().filter(|flag| flag.0).fold(kind.into(), |text: String, flag| text + flag.1)
}

pub fn coding(coding: u8) -> &'static str {
    match Alphabet::of(coding) {
        Some(Alphabet::Gsm7) => "GSM 7-bit",
        Some(Alphabet::Ucs2) => "UCS-2",
        None => "not plain text",
    }
}
