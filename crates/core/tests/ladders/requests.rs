//! What CBCs, AMFs and nodes say. gNB n has the cells `n << 14` and one more, and lies in tracking area n.

use std::fmt::Debug;
use std::str::FromStr;
use std::time::Duration;

use pws_iwf_core::codec::sbcap::Request;
use pws_iwf_core::model::*;
use serde_json::json;

pub fn list<T: FromStr<Err: Debug>>(numbers: impl IntoIterator<Item = u64>) -> Vec<T> {
    numbers.into_iter().map(|number| format!("001-01-{number}").parse().unwrap()).collect()
}

pub fn gnb(number: u64) -> RanNode {
    format!("gnb:001-01-{number}/22").parse().unwrap()
}

pub fn cells_of(gnbs: &[u64]) -> Vec<u64> {
    gnbs.iter().flat_map(|gnb| [gnb << 14, (gnb << 14) + 1]).collect()
}

pub fn restart_of(number: u64) -> CellEvent {
    CellEvent { node: gnb(number), cells: Cells::Nr(list(cells_of(&[number]))), tais: list([number]), eais: Vec::new() }
}

fn request(message: u16, serial: u16, operation: Operation) -> Request {
    Request { select_nr: true, ..Request::new(WarningId { message, serial }, operation) }
}

/// A concurrent text for all of NR, with no end.
pub fn write(message: u16, serial: u16) -> Request {
    let content = Some(b"text"[..].into());
    let text = Warning { period: 60, coding: Some(15), content, concurrent: true, ..Warning::default() };
    request(message, serial, Operation::Write(text))
}

pub fn primary(serial: u16) -> Request {
    request(
        4352,
        serial,
        Operation::Write(Warning { warning_type: Some([1, 0x80]), broadcasts: 1, ..Warning::default() }),
    )
}

pub fn tsunami(serial: u16) -> Request {
    request(
        4353,
        serial,
        Operation::Write(Warning { warning_type: Some([3, 0x80]), broadcasts: 1, ..Warning::default() }),
    )
}

pub fn stop(message: u16, serial: u16) -> Request {
    request(message, serial, Operation::Stop)
}

pub fn stop_all() -> Request {
    request(0, 0, Operation::StopAll)
}

pub trait With: Sized {
    fn changed(self, change: impl FnOnce(&mut Request)) -> Self;

    fn warning(self, change: impl FnOnce(&mut Warning)) -> Self {
        self.changed(|request| {
            let Operation::Write(warning) = &mut request.operation else { panic!("it is no Write") };
            change(warning);
        })
    }

    /// Without the Concurrent indicator.
    fn replacing(self) -> Self {
        self.warning(|warning| (warning.concurrent, warning.broadcasts) = (false, 1000))
    }

    fn times(self, broadcasts: u16, period: u32) -> Self {
        self.warning(|warning| (warning.broadcasts, warning.period) = (broadcasts, period))
    }

    fn saying(self, text: &'static str) -> Self {
        self.warning(|warning| warning.content = Some(text.into()))
    }

    fn asking(self) -> Self {
        self.changed(|request| request.send_indication = true)
    }

    /// The nodes of these tracking areas, with all their cells.
    fn in_tais(self, tacs: &[u64]) -> Self {
        self.changed(|request| request.tais = list(tacs.iter().copied()))
    }

    fn in_area(self, area: Area) -> Self {
        self.changed(|request| request.area = Some(area))
    }

    fn in_cells(self, cells: impl IntoIterator<Item = u64>) -> Self {
        self.in_area(Area::NrCells(list(cells)))
    }

    fn at_node(self, number: u64) -> Self {
        self.changed(|request| request.node = Some(gnb(number)))
    }

    /// With no RAT selector.
    fn in_4g(self) -> Self {
        self.changed(|request| request.select_nr = false)
    }

    fn by_tacs(self, tacs: &[u64]) -> Self {
        self.in_4g().changed(|request| request.legacy_tais = list(tacs.iter().copied()))
    }

    fn by_cells(self, cells: &[u64]) -> Self {
        self.in_4g().changed(|request| request.legacy_area = Some(LegacyArea::Cells(list(cells.iter().copied()))))
    }

    fn at_enb(self, id: u32) -> Self {
        self.in_4g().changed(|request| request.legacy_enb = EnbId::new("001-01".parse().unwrap(), id, EnbKind::Macro))
    }

    fn test(self) -> Self {
        self.changed(|request| request.test = true)
    }
}

impl With for Request {
    fn changed(mut self, change: impl FnOnce(&mut Request)) -> Self {
        change(&mut self);
        self
    }
}

pub type Reply = Result<Answer, Fault>;

pub fn reply(status: u16, body: serde_json::Value) -> Reply {
    Ok(Answer { status, body: body.to_string().into(), max_streams: 100, ..Answer::default() })
}

pub fn ok() -> Reply {
    unknown(&[])
}

/// An acceptance that lists unknown tracking areas.
pub fn unknown(tacs: &[u64]) -> Reply {
    let tai = |tac: &u64| json!({ "plmnId": { "mcc": "001", "mnc": "01" }, "tac": format!("{tac:06x}") });
    let tais: Vec<_> = tacs.iter().map(tai).collect();
    reply(200, json!({ "result": "N2_INFO_TRANSFER_INITIATED", "pwsRspData": { "unknownTaiList": tais } }))
}

pub fn status(status: u16, namf_cause: Option<u64>, retry_after: Option<u64>) -> Reply {
    let body = match namf_cause {
        Some(cause) => json!({ "error": { "status": status }, "pwsErrorInfo": { "namfCause": cause } }),
        None => json!({ "status": status, "cause": "SOME_CAUSE" }),
    };
    reply(status, body).map(|answer| Answer { retry_after: retry_after.map(Duration::from_secs), ..answer })
}

pub fn busy() -> Reply {
    status(503, None, None)
}

pub fn refused() -> Reply {
    status(403, Some(11), None)
}

pub fn down() -> Reply {
    Err(Fault::new(FaultKind::Connect, "down"))
}
