//! Identities and warnings as bounded types. A value that exists can be encoded.

mod area;
mod call;
mod cell;
mod dropped;
mod extent;
mod identity;
mod outcome;
mod report;
pub mod sorted;
mod time;
mod url;
mod verdict;
mod warning;

pub use area::{Area, Brief, LegacyArea, ServedTais, TacRange, Target};
pub use call::{AmfId, Answer, Call, ConnectionId, Fault, FaultKind, Lane, Method, Peer, Provenance, Token};
pub use cell::AnyCell;
pub use dropped::Dropped;
pub use extent::{Extent, Holds, Rest, Whereabouts};
pub use identity::{Eai, EnbId, EnbKind, EutraCell, GnbId, LegacyTai, NrCell, ParseError, Plmn, RanNode, Rat, Tai};
pub use outcome::{Cause, HttpError, Outcome};
pub use report::{CellChange, CellEvent, Cells, Counted, Group, Report};
pub use time::{Millis, Time};
pub use url::{Origin, Url, is_fqdn, path_segment};
pub use verdict::Verdict;
pub use warning::{Operation, Procedure, Warning, WarningId};
