//! `pws-iwf decode`: a message as a readable tree, or as JSON.

pub mod meaning;
mod values;

use std::fmt;
use std::path::Path;

use serde::Serialize;
use serde_json::Value as Json;

use super::input::{self, Message, N50, Protocol};
use super::{escaped, say};
use crate::codec::cbs::Trigger;
use crate::codec::coordinates::{self, Coordinates};
use crate::codec::schema::{Dissection, Entry, Ie};
use crate::codec::value::Value;
use crate::codec::{aper, cbs, ngap, sbcap};
use crate::model::Cause;

#[derive(Serialize)]
pub struct Tree {
    #[serde(skip_serializing_if = "Option::is_none")]
    place: Option<String>,
    /// RFC 3339 in UTC.
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<String>,
    protocol: &'static str,
    message: Option<&'static str>,
    procedure_code: Option<u8>,
    octets: usize,
    ies: Vec<Branch>,
    missing: Vec<&'static str>,
    fault: Option<Fault>,
    #[serde(skip_serializing_if = "Option::is_none")]
    n50: Option<N50>,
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
    language: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    coordinates: Option<Coordinates>,
    /// Those that a geo-fencing trigger names.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<Named>,
    /// What is odd about a value that the protocol itself allows.
    #[serde(skip_serializing_if = "Option::is_none")]
    remark: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fault: Option<Fault>,
}

#[derive(Serialize)]
struct Named {
    message_id: u16,
    serial: u16,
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
        let protocol = if message.n50.is_some() { Some(Protocol::Ngap) } else { protocol };
        let (protocol, ies) = match protocol.or(Protocol::of(&message.octets)) {
            Some(Protocol::Ngap) => ("NGAP", ngap::dissect(&message.octets)),
            _ => ("SBc-AP", sbcap::dissect(&message.octets)),
        };
        let unknown = Fault { offset: 1, cause: "no PWS message has this procedure code and kind" };
        let fault = match &message.n50 {
            Some(_) if message.octets.is_empty() => {
                Some(Fault { offset: 0, cause: "the part that the JSON names is missing or empty" })
            }
            _ if ies.header.is_some() && ies.schema.is_none() => Some(unknown),
            _ => ies.fault.map(Fault::from),
        };
        Self {
            place: message.place.clone(),
            time: message.time.map(|time| humantime::format_rfc3339_micros(time).to_string()),
            protocol,
            message: ies.schema.map(|schema| schema.name),
            procedure_code: ies.header.map(|header| header.code),
            octets: message.octets.len(),
            ies: ies.entries.iter().map(|entry| Branch::new(&ies, entry)).collect(),
            missing: ies.missing().filter(|_| ies.fault.is_none()).map(|slot| slot.ie.name).collect(),
            fault,
            n50: message.n50.clone(),
        }
    }

    pub fn is_broken(&self) -> bool {
        self.fault.is_some() || !self.missing.is_empty() || self.ies.iter().any(|ie| ie.fault.is_some())
    }
}

fn name_of(ies: &Dissection, entry: &Entry) -> Option<&'static str> {
    ies.schema.zip(entry.slot).map(|(schema, slot)| schema.slots[slot].ie.name)
}

fn number_of(ies: &Dissection, ie: &Ie) -> Option<u32> {
    match ies.entries.iter().find(|entry| name_of(ies, entry) == Some(ie.name))?.value {
        Ok(Value::Number(number)) => Some(number),
        _ => None,
    }
}

fn pages(count: usize) -> String {
    format!("{count} page{}", if count == 1 { "" } else { "s" })
}

impl Branch {
    fn new(ies: &Dissection, entry: &Entry) -> Self {
        let name = name_of(ies, entry);
        let has_counts = name.is_some_and(|name| name.contains("Cancelled"));
        let mut branch = Self {
            id: entry.id,
            name,
            criticality: entry.criticality.name(),
            value: entry.value.as_ref().map_or(Json::Null, |value| values::to_json(value, has_counts)),
            meaning: None,
            text: None,
            language: None,
            coordinates: None,
            warnings: Vec::new(),
            remark: None,
            fault: entry.value.as_ref().err().map(|&error| error.into()),
        };
        if let Ok(value) = &entry.value {
            branch.explain(value, ies);
        }
        branch
    }

    fn explain(&mut self, value: &Value, ies: &Dissection) {
        use sbcap::ie;
        let name = self.name;
        // The IEs that both protocols have go by the same names.
        let is = |ie: &Ie| name == Some(ie.name);
        self.meaning = match value {
            Value::Number(id) if is(&ie::MESSAGE_IDENTIFIER) => meaning::message_identifier(*id),
            Value::Number(serial) if is(&ie::SERIAL_NUMBER) => Some(meaning::serial_number(*serial)),
            Value::Number(cause) if is(&ie::CAUSE) => Some(Cause(*cause as u8).meaning().into()),
            Value::Number(coding) if is(&ie::CODING) => Some(meaning::coding(*coding as u8).into()),
            Value::Number(0) if is(&ie::BROADCASTS) => Some("until stopped".into()),
            Value::Number(_) if is(&ie::PERIOD) || is(&ie::EXTENDED_PERIOD) => Some("seconds".into()),
            Value::Flag(()) if is(&ie::SELECT_NR) => Some("NR".into()),
            Value::Octets(octets) if is(&ie::WARNING_TYPE) => octets[..].try_into().ok().map(meaning::warning_type),
            _ => None,
        };
        match value {
            Value::Octets(octets) if is(&ie::OMC_ID) => self.text = str::from_utf8(octets).ok().map(String::from),
            Value::Octets(content) if is(&ie::CONTENT) => self.explain_content(content, ies),
            Value::Octets(octets) if is(&ie::COORDINATES) => self.explain_coordinates(octets),
            _ => {}
        }
    }

    fn explain_content(&mut self, content: &[u8], ies: &Dissection) {
        let (stated, held) = cbs::page_counts(content);
        self.remark = match held {
            Some(held) if held == stated => None,
            Some(held) => Some(format!("its first octet says {}, and it holds {held}", pages(stated))),
            None => Some(format!(
                "its first octet says {}, and its {} octets are no whole pages",
                pages(stated),
                content.len()
            )),
        };
        if number_of(ies, &sbcap::ie::MESSAGE_IDENTIFIER) == Some(Trigger::MESSAGE_IDENTIFIER.into()) {
            return self.explain_trigger(content);
        }
        self.meaning = Some("not pages of text".into());
        let (Some(held), Some(coding)) = (held, number_of(ies, &sbcap::ie::CODING)) else { return };
        let content = [&[held as u8], &content[1..]].concat();
        let Some(texts) = cbs::decode(&content, coding as u8) else { return };
        self.text = Some(texts.concat());
        self.language = cbs::language(&content, coding as u8);
        self.meaning = Some(pages(held));
    }

    fn explain_trigger(&mut self, content: &[u8]) {
        let Some(Trigger { shares_areas, warnings }) = Trigger::read(content) else {
            self.meaning = Some("not a list of warnings".into());
            return;
        };
        let areas = if shares_areas { "all their areas together" } else { "the area of each" };
        self.meaning = Some(format!("handsets check these warnings against {areas}"));
        self.warnings = warnings.iter().map(|id| Named { message_id: id.message, serial: id.serial }).collect();
    }

    /// They are opaque to SBc-AP and NGAP, so a fault in them does not make the message broken.
    fn explain_coordinates(&mut self, octets: &[u8]) {
        match coordinates::decode(octets) {
            Ok(coordinates) => self.coordinates = Some(coordinates),
            Err(error) => self.meaning = Some(format!("no shapes: {error}")),
        }
    }
}

fn write_coordinates(f: &mut fmt::Formatter<'_>, coordinates: &Coordinates) -> fmt::Result {
    f.write_str("in degrees, as latitude,longitude")?;
    coordinates.shapes.iter().try_for_each(|shape| write!(f, "\n    {shape}"))?;
    match coordinates.wait_seconds {
        None => Ok(()),
        Some(u8::MAX) => f.write_str("\n    a handset decides how long it seeks its position"),
        Some(seconds) => write!(f, "\n    a handset seeks its position for at most {seconds} s"),
    }
}

/// JSON has escaped its quotes and line breaks, but not all that a terminal acts on.
fn for_terminal(json: &Json) -> String {
    let safe = |c: char| if c.is_ascii_graphic() { c.to_string() } else { escaped(&c.to_string()) };
    json.to_string().chars().map(safe).collect()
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
        if let Some(coordinates) = &self.coordinates {
            return write_coordinates(f, coordinates);
        }
        match (&self.fault, &self.text, &self.value) {
            _ if !self.warnings.is_empty() => write!(f, "list of {}", self.warnings.len()),
            (Some(Fault { offset, cause }), ..) => write!(f, "BROKEN at offset {offset}: {cause}"),
            (_, Some(text), _) => write!(f, "\"{}\"", escaped(text)),
            (_, _, Json::Array(items)) => write!(f, "list of {}", items.len()).and_then(|()| write_items(f, items, 4)),
            (_, _, Json::String(text)) => f.write_str(text),
            (_, _, value) => value.fmt(f),
        }?;
        match (&self.meaning, &self.language) {
            (Some(meaning), Some(language)) => write!(f, " ({meaning}; language {language})"),
            (Some(meaning), None) => write!(f, " ({meaning})"),
            (None, _) => Ok(()),
        }?;
        for Named { message_id, serial } in &self.warnings {
            let class = meaning::message_identifier((*message_id).into()).map(|class| format!(" ({class})"));
            write!(f, "\n    identifier {message_id}{}, serial {serial}", class.unwrap_or_default())?;
        }
        self.remark.iter().try_for_each(|remark| write!(f, "\n    REMARK: {remark}"))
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
        self.place.iter().try_for_each(|place| write!(f, " ({})", escaped(place)))?;
        self.time.iter().try_for_each(|time| write!(f, " at {time}"))?;
        if let Some(N50 { operation, json }) = &self.n50 {
            write!(f, "\n  N50 {operation}: {}", for_terminal(json))?;
        }
        self.ies.iter().try_for_each(|ie| write!(f, "\n{ie}"))?;
        self.missing.iter().try_for_each(|name| write!(f, "\n  MISSING: {name}"))?;
        self.fault.iter().try_for_each(|Fault { offset, cause }| write!(f, "\n  BROKEN at offset {offset}: {cause}"))
    }
}

/// With `json`, each message is one line. It fails if any message is broken.
pub fn run(path: &Path, protocol: Option<Protocol>, json: bool) -> Result<(), String> {
    let mut all = 0;
    let mut broken = 0;
    let skipped = input::read_path(path, |message| {
        let tree = Tree::new(&message, protocol);
        match json {
            true => say(serde_json::to_string(&tree).expect("a tree has only text keys")),
            false => say(format_args!("{}{tree}", if all == 0 { "" } else { "\n" })),
        }
        all += 1;
        broken += usize::from(tree.is_broken());
    })?;
    skipped.conclude(if broken == 0 { Ok(()) } else { Err(format!("broken messages: {broken} of {all}")) })
}
