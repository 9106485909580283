//! What the audit record, the verdicts and the roll call are told.

use std::rc::Rc;

use bytes::Bytes;

use super::summary::Summary;
use crate::iwf::cbcs::Cbc;
use crate::iwf::request::AdmittedRequest;
use crate::iwf::roll_call::RoundReport;
use crate::ledger::{Coverage, Judgement, RanAnswer, Trouble};
use crate::model::{AnyCell, Cause, CellChange, CellEvent, Procedure, Tai, WarningId};

#[derive(Debug)]
pub enum Evidence {
    /// Any message from a CBC. `number` counts them. `unmapped` has no row in the area map.
    Message {
        number: u64,
        cbc: Rc<Cbc>,
        octets: Bytes,
        unmapped: Vec<String>,
        fate: Fate,
    },
    /// The Response to the message of that number, or the Error Indication that stands for it.
    Reply {
        number: u64,
        cause: Cause,
        octets: Bytes,
    },
    /// Nodes shall not broadcast its text. It is forwarded all the same.
    VoidSchedule {
        request: Rc<AdmittedRequest>,
        fault: &'static str,
    },
    /// Every AMF has had its last say, and none knew these.
    UnknownTais {
        request: Rc<AdmittedRequest>,
        tais: Vec<Tai>,
    },
    Result {
        amf: Rc<str>,
        procedure: Procedure,
        id: WarningId,
        answer: RanAnswer,
        is_for_cbcs: bool,
    },
    /// From here on, some results of this request do not count for its verdict.
    TallyFull {
        procedure: Procedure,
        id: WarningId,
    },
    /// A restart or failure that is no copy.
    CellsLost {
        amf: Rc<str>,
        change: CellChange,
        event: CellEvent,
    },
    Verdict(Box<Judgement>),
    /// A verdict's share is below `results.min_share`.
    LowShare {
        id: WarningId,
        coverage: Coverage,
    },
    /// An AMF has taken a request after its first summary, and no summary is about to say so.
    Taken(Summary),
    Trouble(WarningId, Trouble),
    /// A request that the gateway has made by itself can go to no AMF.
    OwnRefused(Rc<AdmittedRequest>),
    /// A Stop goes again, to so many cells that have confirmed its warning and not the Stop.
    StopFollows {
        id: WarningId,
        cells: usize,
    },
    /// `nodes` have answered the roll call. The other numbers are the register's.
    RollCallAnswer {
        amf: Rc<str>,
        nodes: usize,
        answering: usize,
        silent: usize,
    },
    /// Somebody had put a broadcast with the roll call's identifier on the air, and a call has ended it.
    RollCallCancelled {
        amf: Rc<str>,
        id: WarningId,
        cells: Vec<AnyCell>,
    },
    RoundEnded(Box<RoundReport>),
}

#[derive(Debug)]
pub enum Fate {
    Admitted(Rc<AdmittedRequest>),
    /// It goes to no AMF, for this reason.
    Refused(String),
}
