//! The NGAP PWS messages as values.

use crate::model::{Area, CellEvent, Operation, Procedure, Report, WarningId};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Message {
    /// Write-Replace Warning Request or PWS Cancel Request.
    Request { id: WarningId, operation: Operation, area: Option<Area> },
    /// Write-Replace Warning Response or PWS Cancel Response.
    Response { procedure: Procedure, id: WarningId, report: Option<Report> },
    /// PWS Restart Indication.
    Restart(CellEvent),
    /// PWS Failure Indication.
    Failure(CellEvent),
}
