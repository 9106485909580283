//! The six messages (9.4.4), with their procedure codes (9.4.7).

use super::ie::*;
use crate::codec::schema::{Schema, schema};

pub const WRITE_REQUEST: Schema = schema! {
    "Write-Replace Warning Request", Initiating 51, Reject;
    MESSAGE_IDENTIFIER Reject Mandatory,
    SERIAL_NUMBER Reject Mandatory,
    WARNING_AREA_LIST Ignore Optional,
    PERIOD Reject Mandatory,
    BROADCASTS Reject Mandatory,
    WARNING_TYPE Ignore Optional,
    SECURITY Ignore Optional,
    CODING Ignore Optional,
    CONTENT Ignore Optional,
    CONCURRENT Reject Optional,
    COORDINATES Ignore Optional,
};

pub const WRITE_RESPONSE: Schema = schema! {
    "Write-Replace Warning Response", Successful 51, Reject;
    MESSAGE_IDENTIFIER Reject Mandatory,
    SERIAL_NUMBER Reject Mandatory,
    COMPLETED Ignore Optional,
    DIAGNOSTICS Ignore Optional,
};

pub const CANCEL_REQUEST: Schema = schema! {
    "PWS Cancel Request", Initiating 32, Reject;
    MESSAGE_IDENTIFIER Reject Mandatory,
    SERIAL_NUMBER Reject Mandatory,
    WARNING_AREA_LIST Ignore Optional,
    CANCEL_ALL Reject Optional,
};

pub const CANCEL_RESPONSE: Schema = schema! {
    "PWS Cancel Response", Successful 32, Reject;
    MESSAGE_IDENTIFIER Reject Mandatory,
    SERIAL_NUMBER Reject Mandatory,
    CANCELLED Ignore Optional,
    DIAGNOSTICS Ignore Optional,
};

pub const RESTART_INDICATION: Schema = schema! {
    "PWS Restart Indication", Initiating 34, Ignore;
    RESTARTED_CELLS Reject Mandatory,
    NODE Reject Mandatory,
    RESTARTED_TAIS Reject Mandatory,
    RESTARTED_EAIS Reject Optional,
};

pub const FAILURE_INDICATION: Schema = schema! {
    "PWS Failure Indication", Initiating 33, Ignore;
    FAILED_CELLS Reject Mandatory,
    NODE Reject Mandatory,
};

pub const ALL: &[&Schema] =
    &[&WRITE_REQUEST, &WRITE_RESPONSE, &CANCEL_REQUEST, &CANCEL_RESPONSE, &RESTART_INDICATION, &FAILURE_INDICATION];
