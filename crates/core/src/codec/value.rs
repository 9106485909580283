//! The value of any one IE, as read from the wire.

use bytes::Bytes;

use super::sbcap::Diagnostics;
use crate::model::{
    Area, Cells, Counted, Eai, EnbId, EutraCell, GnbId, Group, LegacyArea, LegacyTai, NrCell, RanNode, Report, Tai,
};

/// The three optional lists of an SBc-AP Broadcast Scheduled or Cancelled Area List.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ResultLists<T, C> {
    pub cells: Vec<Counted<C>>,
    pub by_tai: Vec<Group<T, C>>,
    pub by_eai: Vec<Group<Eai, EutraCell>>,
}

impl<T, C> Default for ResultLists<T, C> {
    fn default() -> Self {
        Self { cells: Vec::new(), by_tai: Vec::new(), by_eai: Vec::new() }
    }
}

/// A type that [`Value`] can hold.
pub trait FromValue: Sized {
    fn from_value(value: Value) -> Option<Self>;
}

macro_rules! values {
    ($($variant:ident($type:ty),)*) => {
        #[derive(Debug, Clone, PartialEq, Eq)]
        pub enum Value {
            $($variant($type),)*
        }

        $(impl FromValue for $type {
            fn from_value(value: Value) -> Option<Self> {
                if let Value::$variant(inner) = value { Some(inner) } else { None }
            }
        })*
    };
}

values! {
    Number(u32),
    Flag(()),
    Octets(Bytes),
    LegacyTais(Vec<LegacyTai>),
    LegacyArea(LegacyArea),
    Tais(Vec<Tai>),
    Area(Area),
    Eais(Vec<Eai>),
    EutraCells(Vec<EutraCell>),
    NrCells(Vec<NrCell>),
    Cells(Cells),
    Enb(EnbId),
    Enbs(Vec<EnbId>),
    Gnb(GnbId),
    Node(RanNode),
    Nodes(Vec<RanNode>),
    Report(Report),
    LegacyLists(Box<ResultLists<LegacyTai, EutraCell>>),
    NrLists(Box<ResultLists<Tai, NrCell>>),
    Diagnostics(Diagnostics),
}
