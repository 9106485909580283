//! The IEs of the PWS messages (9.4.5), with their ids (9.4.7).

use bytes::Bytes;

use super::types;
use crate::codec::aper::{Reader, Result};
use crate::codec::common::{
    LATER_RELEASE, MAX_CONTENT, MAX_COORDINATES, Per, SharedIes, bit_string, fixed_octets, integer, sized_octets,
};
use crate::codec::schema::Ie;
use crate::codec::value::Value;
use crate::model::Procedure::{Stop, WriteReplace};

macro_rules! ies {
    ($($constant:ident = $id:literal $name:literal $read:expr;)*) => {
        $(pub const $constant: Ie = Ie { id: $id, name: $name, read: $read };)*
    };
}

ies! {
    CANCELLED = 12 "Broadcast Cancelled Area List" |r| types::read_report(r, Stop).map(Value::Report);
    COMPLETED = 13 "Broadcast Completed Area List" |r| types::read_report(r, WriteReplace).map(Value::Report);
    CANCEL_ALL = 14 "Cancel-All Warning Messages Indicator" flag;
    RESTARTED_CELLS = 16 "Cell List for Restart" |r| types::read_cells(r).map(Value::Cells);
    CONCURRENT = 17 "Concurrent Warning Message Indicator" flag;
    DIAGNOSTICS = 19 "Criticality Diagnostics" |r| Ok(Value::Octets(Bytes::copy_from_slice(r.rest())));
    CODING = 20 "Data Coding Scheme" bit_string::<8>;
    RESTARTED_EAIS = 23 "Emergency Area ID List for Restart" |r| r.list(256, Per::read).map(Value::Eais);
    NODE = 27 "Global RAN Node ID" |r| types::read_node(r).map(Value::Node);
    MESSAGE_IDENTIFIER = 35 "Message Identifier" bit_string::<16>;
    BROADCASTS = 47 "Number of Broadcasts Requested" integer::<0, 65_535>;
    FAILED_CELLS = 81 "PWS Failed Cell List" |r| types::read_cells(r).map(Value::Cells);
    PERIOD = 87 "Repetition Period" integer::<0, 131_071>;
    SERIAL_NUMBER = 95 "Serial Number" bit_string::<16>;
    RESTARTED_TAIS = 104 "TAI List for Restart" |r| r.list(2048, types::read_tai).map(Value::Tais);
    WARNING_AREA_LIST = 122 "Warning Area List" |r| types::read_area(r).map(Value::Area);
    CONTENT = 123 "Warning Message Content" sized_octets::<MAX_CONTENT>;
    SECURITY = 124 "Warning Security Information" fixed_octets::<50>;
    WARNING_TYPE = 125 "Warning Type" fixed_octets::<2>;
    COORDINATES = 141 "Warning Area Coordinates" sized_octets::<MAX_COORDINATES>;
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

/// `ENUMERATED {true, ...}`.
fn flag(reader: &mut Reader<'_>) -> Result<Value> {
    if reader.flag()? { Err(reader.error(LATER_RELEASE)) } else { Ok(Value::Flag(())) }
}
