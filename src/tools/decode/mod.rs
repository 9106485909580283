//! `pws-iwf decode`: a message as a readable tree, or as JSON.

pub mod meaning;
mod values;

use std::fmt;
use std::path::Path;

use serde::Serialize;
use serde_json::Value as Json;

use super::input::{Input, Message, Protocol};
use super::{escaped, say};
use crate::codec::schema::{Dissection, Entry, Ie};
use crate::codec::value::Value;
use crate::codec::{aper, cbs, ngap, sbcap};
use crate::model::Cause;

#[derive(Serialize)]
pub struct Tree {
    #[serde(skip_serializing_if = "Option::is_none")]
    place: Option<String>,
    protocol: &'static str,
    message: Option<&'static str>,
    procedure_code: Option<u8>,
    octets: usize,
    ies: Vec<Branch>,
    missing: Vec<&'static str>,
    fault: Option<Fault>,
}

#[derive(Serialize)]
struct Branch {
    id: u16,
    name: Option<&'static str>,
    criticality: &'static str,
    value: Json,
    #[serde(skip_serializing_if = "Option::is_none")]
    meaning: Option<String>,
    /// The pages joined.
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fault: Option<Fault>,
}

#[derive(Serialize)]
struct Fault {
    offset: usize,
    cause: &'static str,
}

impl From<aper::Error> for Fault {
    fn from(aper::Error { offset, cause }: aper::Error) -> Self {
        Self { offset, cause }
    }
}

impl Tree {
    pub fn new(message: &Message, protocol: Option<Protocol>) -> Self {
        let (protocol, ies) = match protocol.or(Protocol::of(&message.octets)) {
            Some(Protocol::Ngap) => ("NGAP", ngap::dissect(&message.octets)),
            _ => ("SBc-AP", sbcap::dissect(&message.octets)),
        };
        let unknown = Fault { offset: 1, cause: "no PWS message has this procedure code and kind" };
        Self {
            place: message.place.clone(),
            protocol,
            message: ies.schema.map(|schema| schema.name),
            procedure_code: ies.header.map(|header| header.code),
            octets: message.octets.len(),
            ies: ies.entries.iter().map(|entry| branch(&ies, entry)).collect(),
            missing: ies.missing().filter(|_| ies.fault.is_none()).map(|slot| slot.ie.name).collect(),
            fault: ies.header.filter(|_| ies.schema.is_none()).map(|_| unknown).or(ies.fault.map(Fault::from)),
        }
    }

    pub fn is_broken(&self) -> bool {
        self.fault.is_some() || !self.missing.is_empty() || self.ies.iter().any(|ie| ie.fault.is_some())
    }
}

fn branch(ies: &Dissection, entry: &Entry) -> Branch {
    use sbcap::ie;
    let name_of = |entry: &Entry| ies.schema.zip(entry.slot).map(|(schema, slot)| schema.slots[slot].ie.name);
    // The IEs that both protocols have go by the same names.
    let is = |ie: &Ie| name_of(entry) == Some(ie.name);
    let (mut meaning, mut text) = (None, None);
    match &entry.value {
        Ok(Value::Number(id)) if is(&ie::MESSAGE_IDENTIFIER) => meaning = meaning::message_identifier(*id),
        Ok(Value::Number(serial)) if is(&ie::SERIAL_NUMBER) => meaning = Some(meaning::serial_number(*serial)),
        Ok(Value::Number(cause)) if is(&ie::CAUSE) => meaning = Some(Cause(*cause as u8).meaning().into()),
        Ok(Value::Number(coding)) if is(&ie::CODING) => meaning = Some(meaning::coding(*coding as u8).into()),
        Ok(Value::Number(0)) if is(&ie::BROADCASTS) => meaning = Some("until stopped".into()),
        Ok(Value::Number(_)) if is(&ie::PERIOD) || is(&ie::EXTENDED_PERIOD) => meaning = Some("seconds".into()),
        Ok(Value::Flag(())) if is(&ie::SELECT_NR) => meaning = Some("NR".into()),
        Ok(Value::Octets(octets)) if is(&ie::WARNING_TYPE) => {
            meaning = octets[..].try_into().ok().map(meaning::warning_type)
        }
        Ok(Value::Octets(octets)) if is(&ie::OMC_ID) => text = str::from_utf8(octets).ok().map(String::from),
        Ok(Value::Octets(content)) if is(&ie::CONTENT) => {
            let coding =
                ies.entries.iter().find(|entry| name_of(entry) == Some(ie::CODING.name)).map(|entry| &entry.value);
            let pages =
                if let Some(Ok(Value::Number(coding))) = coding { cbs::decode(content, *coding as u8) } else { None };
            let count =
                |pages: &Vec<String>| format!("{} page{}", pages.len(), if pages.len() == 1 { "" } else { "s" });
            meaning = Some(pages.as_ref().map_or("not pages of text".into(), count));
            text = pages.map(|pages| pages.concat());
        }
        _ => {}
    }
    let has_counts = name_of(entry).is_some_and(|name| name.contains("Cancelled"));
    Branch {
        id: entry.id,
        name: name_of(entry),
        criticality: entry.criticality.name(),
        value: entry.value.as_ref().map_or(Json::Null, |value| values::to_json(value, has_counts)),
        meaning,
        text,
        fault: entry.value.as_ref().err().map(|&error| error.into()),
    }
}

fn write_items(f: &mut fmt::Formatter<'_>, items: &[Json], indent: usize) -> fmt::Result {
    items.iter().try_for_each(|item| {
        let name = [item, &item["area"], &item["cell"]].into_iter().find_map(Json::as_str).unwrap_or_default();
        write!(f, "\n{:indent$}{name}", "")?;
        item["broadcasts"].as_u64().iter().try_for_each(|count| write!(f, ", {count} broadcasts"))?;
        item["cells"].as_array().iter().try_for_each(|cells| write_items(f, cells, indent + 2))
    })
}

impl fmt::Display for Branch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "  {} [{}, {}]: ", self.name.unwrap_or("unknown IE"), self.id, self.criticality)?;
        match (&self.fault, &self.text, &self.value) {
            (Some(Fault { offset, cause }), ..) => write!(f, "BROKEN at offset {offset}: {cause}"),
            (_, Some(text), _) => write!(f, "\"{}\"", escaped(text)),
            (_, _, Json::Array(items)) => write!(f, "list of {}", items.len()).and_then(|()| write_items(f, items, 4)),
            (_, _, Json::String(text)) => f.write_str(text),
            (_, _, value) => value.fmt(f),
        }?;
        self.meaning.iter().try_for_each(|meaning| write!(f, " ({meaning})"))
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {}, {} octets",
            self.protocol,
            self.message.unwrap_or("message of an unknown kind"),
            self.octets
        )?;
        self.place.iter().try_for_each(|place| write!(f, " ({place})"))?;
        self.ies.iter().try_for_each(|ie| write!(f, "\n{ie}"))?;
        self.missing.iter().try_for_each(|name| write!(f, "\n  MISSING: {name}"))?;
        self.fault.iter().try_for_each(|Fault { offset, cause }| write!(f, "\n  BROKEN at offset {offset}: {cause}"))
    }
}

/// With `json`, each message is one line. It fails if any message is broken.
pub fn run(path: &Path, protocol: Option<Protocol>, json: bool) -> Result<(), String> {
    let (input, mut broken) = (Input::from_path(path)?, 0);
    for (index, message) in input.messages.iter().enumerate() {
        let tree = Tree::new(message, protocol);
        broken += usize::from(tree.is_broken());
        match json {
            true => say(serde_json::to_string(&tree).map_err(|error| error.to_string())?),
            false => say(format_args!("{}{tree}", if index == 0 { "" } else { "\n" })),
        }
    }
    input.remarks.iter().for_each(|remark| eprintln!("passed over {remark}"));
    if broken == 0 { Ok(()) } else { Err(format!("broken messages: {broken} of {}", input.messages.len())) }
}
