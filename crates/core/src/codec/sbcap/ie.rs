//! The IEs (4.4.5), with their ids (4.4.7).

use super::types::{self, MAX_NODE_CELLS, read_enb, read_legacy_tai, read_node, read_tai};
use crate::codec::aper::{Reader, Result};
use crate::codec::common::{
    MAX_CONTENT, MAX_COORDINATES, MAX_LIST, Per, SharedIes, bit_string, fixed_octets, integer, sized_octets,
};
use crate::codec::schema::Ie;
use crate::codec::value::Value;
use crate::model::Procedure::{Stop, WriteReplace};

macro_rules! ies {
    ($($constant:ident = $id:literal $name:literal $read:expr;)*) => {
        $(pub const $constant: Ie = Ie { id: $id, name: $name, read: $read };)*

        /// The name of an IE of any message.
        pub fn name(id: u16) -> Option<&'static str> {
            match id {
                $($id => Some($name),)*
                _ => None,
            }
        }
    };
}

ies! {
    CAUSE = 1 "Cause" integer::<0, 255>;
    DIAGNOSTICS = 2 "Criticality Diagnostics" |r| types::read_diagnostics(r).map(Value::Diagnostics);
    CODING = 3 "Data Coding Scheme" bit_string::<8>;
    MESSAGE_IDENTIFIER = 5 "Message Identifier" bit_string::<16>;
    BROADCASTS = 7 "Number of Broadcasts Requested" integer::<0, 65_535>;
    PERIOD = 10 "Repetition Period" integer::<0, 4096>;
    SERIAL_NUMBER = 11 "Serial Number" bit_string::<16>;
    LIST_OF_TAIS = 14 "List of TAIs" legacy_tais;
    WARNING_AREA_LIST = 15 "Warning Area List" |r| types::read_legacy_area(r).map(Value::LegacyArea);
    CONTENT = 16 "Warning Message Content" sized_octets::<MAX_CONTENT>;
    SECURITY = 17 "Warning Security Information" fixed_octets::<50>;
    WARNING_TYPE = 18 "Warning Type" fixed_octets::<2>;
    OMC_ID = 19 "OMC ID" sized_octets::<20>;
    CONCURRENT = 20 "Concurrent Warning Message Indicator" flag;
    EXTENDED_PERIOD = 21 "Extended Repetition Period" integer::<4096, 131_071>;
    UNKNOWN_LEGACY_TAIS = 22 "Unknown Tracking Area List" legacy_tais;
    SCHEDULED = 23 "Broadcast Scheduled Area List" |r| types::read_legacy_lists(r, WriteReplace);
    SEND_WRITE_INDICATION = 24 "Send Write-Replace-Warning-Indication" flag;
    CANCELLED = 25 "Broadcast Cancelled Area List" |r| types::read_legacy_lists(r, Stop);
    SEND_STOP_INDICATION = 26 "Send Stop Warning Indication" flag;
    STOP_ALL = 27 "Stop-All Indicator" flag;
    ENB = 28 "Global eNB ID" |r| read_enb(r).map(Value::Enb);
    EMPTY_ENBS = 29 "Broadcast Empty Area List" |r| r.list(256, read_enb).map(Value::Enbs);
    RESTARTED_CELLS = 30 "Restarted Cell List" eutra_cells;
    RESTARTED_LEGACY_TAIS = 31 "List of TAIs for Restart" legacy_tais;
    RESTARTED_EAIS = 32 "List of EAIs for Restart" |r| r.list(256, Per::read).map(Value::Eais);
    FAILED_CELLS = 33 "Failed Cell List" eutra_cells;
    LIST_OF_5GS_TAIS = 34 "List of 5GS TAIs" tais;
    WARNING_AREA_LIST_5GS = 35 "Warning Area List 5GS" |r| types::read_area(r).map(Value::Area);
    NODE = 36 "Global RAN Node ID" |r| read_node(r).map(Value::Node);
    GNB = 37 "Global gNB ID" |r| Per::read(r).map(Value::Gnb);
    SELECT_NR = 38 "RAT Selector 5GS" flag;
    UNKNOWN_TAIS = 39 "Unknown 5GS Tracking Area List" tais;
    SCHEDULED_5GS = 40 "Broadcast Scheduled Area List 5GS" |r| types::read_nr_lists(r, WriteReplace);
    CANCELLED_5GS = 41 "Broadcast Cancelled Area List 5GS" |r| types::read_nr_lists(r, Stop);
    EMPTY_NODES = 42 "Broadcast Empty Area List 5GS" |r| r.list(MAX_LIST, read_node).map(Value::Nodes);
    RESTARTED_NR_CELLS = 43 "Restarted Cell List NR" nr_cells;
    FAILED_NR_CELLS = 44 "Failed Cell List NR" nr_cells;
    RESTARTED_TAIS = 45 "List of 5GS TAIs for Restart" tais;
    COORDINATES = 46 "Warning Area Coordinates" sized_octets::<MAX_COORDINATES>;
    TEST = 47 "Test Flag 5GS" flag;
}

pub(super) const SHARED: SharedIes = SharedIes {
    message_identifier: &MESSAGE_IDENTIFIER,
    serial_number: &SERIAL_NUMBER,
    broadcasts: &BROADCASTS,
    warning_type: &WARNING_TYPE,
    security: &SECURITY,
    coding: &CODING,
    content: &CONTENT,
    concurrent: &CONCURRENT,
    coordinates: &COORDINATES,
};

/// `ENUMERATED {true}` has no bits. It should come as one octet of padding, and some encoders send none.
fn flag(reader: &mut Reader<'_>) -> Result<Value> {
    _ = reader.bits(8);
    Ok(Value::Flag(()))
}

fn legacy_tais(reader: &mut Reader<'_>) -> Result<Value> {
    reader.list(MAX_LIST, read_legacy_tai).map(Value::LegacyTais)
}

/// The ASN.1 allows 2,048 and the tables 65,535. The count has two octets either way.
fn tais(reader: &mut Reader<'_>) -> Result<Value> {
    reader.list(MAX_LIST, read_tai).map(Value::Tais)
}

fn eutra_cells(reader: &mut Reader<'_>) -> Result<Value> {
    reader.list(256, Per::read).map(Value::EutraCells)
}

fn nr_cells(reader: &mut Reader<'_>) -> Result<Value> {
    reader.list(MAX_NODE_CELLS, Per::read).map(Value::NrCells)
}
