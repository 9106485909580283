//! The nine messages (4.4.4), with their procedure codes (4.4.7).

use super::ie::*;
use crate::codec::schema::{Schema, schema};

pub const WRITE_REQUEST: Schema = schema! {
    "Write-Replace Warning Request", Initiating 0, Reject;
    MESSAGE_IDENTIFIER Reject Mandatory,
    SERIAL_NUMBER Reject Mandatory,
    LIST_OF_TAIS Reject Optional,
    WARNING_AREA_LIST Ignore Optional,
    PERIOD Reject Mandatory,
    EXTENDED_PERIOD Reject Optional,
    BROADCASTS Reject Mandatory,
    WARNING_TYPE Ignore Optional,
    SECURITY Ignore Optional,
    CODING Ignore Optional,
    CONTENT Ignore Optional,
    OMC_ID Ignore Optional,
    CONCURRENT Reject Optional,
    SEND_WRITE_INDICATION Ignore Optional,
    ENB Ignore Optional,
    COORDINATES Ignore Optional,
    LIST_OF_5GS_TAIS Ignore Extension,
    WARNING_AREA_LIST_5GS Ignore Extension,
    NODE Ignore Extension,
    SELECT_NR Ignore Extension,
    TEST Reject Extension,
};

pub const STOP_REQUEST: Schema = schema! {
    "Stop Warning Request", Initiating 1, Reject;
    MESSAGE_IDENTIFIER Reject Mandatory,
    SERIAL_NUMBER Reject Mandatory,
    LIST_OF_TAIS Reject Optional,
    WARNING_AREA_LIST Ignore Optional,
    OMC_ID Ignore Optional,
    SEND_STOP_INDICATION Ignore Optional,
    STOP_ALL Reject Optional,
    LIST_OF_5GS_TAIS Ignore Extension,
    WARNING_AREA_LIST_5GS Ignore Extension,
    SELECT_NR Ignore Extension,
};

pub const WRITE_RESPONSE: Schema = schema! {
    "Write-Replace Warning Response", Successful 0, Reject;
    MESSAGE_IDENTIFIER Reject Mandatory,
    SERIAL_NUMBER Reject Mandatory,
    CAUSE Reject Mandatory,
    DIAGNOSTICS Ignore Optional,
    UNKNOWN_LEGACY_TAIS Ignore Optional,
    UNKNOWN_TAIS Ignore Extension,
};

pub const STOP_RESPONSE: Schema =
    Schema { slots: WRITE_RESPONSE.slots, ..schema! { "Stop Warning Response", Successful 1, Reject; } };

pub const ERROR_INDICATION: Schema = schema! {
    "Error Indication", Initiating 2, Ignore;
    CAUSE Ignore Optional,
    DIAGNOSTICS Ignore Optional,
};

pub const WRITE_INDICATION: Schema = schema! {
    "Write-Replace Warning Indication", Initiating 3, Ignore;
    MESSAGE_IDENTIFIER Reject Mandatory,
    SERIAL_NUMBER Reject Mandatory,
    SCHEDULED Reject Optional,
    SCHEDULED_5GS Ignore Extension,
    EMPTY_ENBS Ignore Extension,
    EMPTY_NODES Ignore Extension,
};

pub const STOP_INDICATION: Schema = schema! {
    "Stop Warning Indication", Initiating 4, Ignore;
    MESSAGE_IDENTIFIER Reject Mandatory,
    SERIAL_NUMBER Reject Mandatory,
    CANCELLED Reject Optional,
    EMPTY_ENBS Ignore Optional,
    CANCELLED_5GS Ignore Extension,
    EMPTY_NODES Ignore Extension,
};

pub const RESTART_INDICATION: Schema = schema! {
    "PWS Restart Indication", Initiating 5, Ignore;
    RESTARTED_CELLS Reject Mandatory,
    ENB Reject Mandatory,
    RESTARTED_LEGACY_TAIS Reject Mandatory,
    RESTARTED_EAIS Reject Optional,
    RESTARTED_NR_CELLS Ignore Extension,
    RESTARTED_TAIS Ignore Extension,
    GNB Ignore Extension,
};

pub const FAILURE_INDICATION: Schema = schema! {
    "PWS Failure Indication", Initiating 6, Ignore;
    FAILED_CELLS Reject Mandatory,
    ENB Reject Mandatory,
    FAILED_NR_CELLS Ignore Extension,
    GNB Ignore Extension,
};

pub const ALL: &[&Schema] = &[
    &WRITE_REQUEST,
    &STOP_REQUEST,
    &WRITE_RESPONSE,
    &STOP_RESPONSE,
    &ERROR_INDICATION,
    &WRITE_INDICATION,
    &STOP_INDICATION,
    &RESTART_INDICATION,
    &FAILURE_INDICATION,
];
