//! An SBc-AP message in one line.

use crate::codec::sbcap::{CellIndication, Indication, Message, Request, Response};
use crate::interwork::result::cell_count;
use crate::model::{Brief, Operation, Procedure, RanNode, WarningId};

pub fn id(id: WarningId) -> String {
    format!("{}/{}", id.message, id.serial)
}

pub fn procedure(procedure: Procedure) -> &'static str {
    match procedure {
        Procedure::WriteReplace => "Write-Replace Warning",
        Procedure::Stop => "Stop Warning",
    }
}

pub fn request(request: &Request) -> String {
    let all = if request.operation == Operation::StopAll { ", all warnings" } else { "" };
    let node =
        request.node.or(request.legacy_enb.map(RanNode::NgEnb)).map(|node| format!(", to {node}")).unwrap_or_default();
    format!("{} Request {}{all}{node}", procedure(request.operation.procedure()), id(request.id))
}

fn response(response: &Response) -> String {
    let mut line = format!(
        "{} Response {}: cause {} ({})",
        procedure(response.procedure),
        id(response.id),
        response.cause.0,
        response.cause.meaning()
    );
    if !response.unknown_tais.is_empty() {
        line += &format!(", unknown TAIs {}", Brief(&response.unknown_tais));
    }
    if !response.unknown_legacy_tais.is_empty() {
        line += &format!(", unknown 4G TAIs {}", Brief(&response.unknown_legacy_tais));
    }
    line
}

fn cells(event: &CellIndication) -> String {
    match event.gnb {
        Some(gnb) => format!("{}, {} cells", RanNode::Gnb(gnb), event.nr_cells.len()),
        None => format!("{}, {} cells", RanNode::NgEnb(event.enb), event.eutra_cells.len()),
    }
}

pub fn message(message: &Message) -> String {
    match message {
        Message::Request(it) => request(it),
        Message::Response(it) => response(it),
        Message::ErrorIndication(error) => {
            let cause = error.cause.map(|cause| format!(": cause {} ({})", cause.0, cause.meaning()));
            format!("Error Indication{}", cause.unwrap_or_default())
        }
        Message::Indication(Indication::Restart(event)) => format!("PWS Restart Indication: {}", cells(event)),
        Message::Indication(Indication::Failure(event)) => format!("PWS Failure Indication: {}", cells(event)),
        Message::Indication(Indication::Result(result)) => {
            let empty = if result.empty_nodes.is_empty() {
                String::new()
            } else {
                format!(", none in {}", Brief(&result.empty_nodes))
            };
            format!("{} Indication {}: {} cells{empty}", procedure(result.procedure), id(result.id), cell_count(result))
        }
    }
}
