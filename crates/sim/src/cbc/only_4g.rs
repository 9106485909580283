//! A CBC that knows only 4G, with the limits of the real ones: osmo-cbc's buffer, and VectorCore CBC's decoder.

use crate::codec::sbcap::{CellIndication, Request};
use crate::model::{LegacyArea, Operation};

/// What osmo-cbc reads at once. It takes the rest for another message.
pub const MAX_MESSAGE: usize = 1500;

/// Why such a CBC cannot use a message, if it cannot. This looks at the octets, and needs no decoder.
pub fn rejection(octets: &[u8]) -> Option<&'static str> {
    // After the choice, the procedure code and the criticality comes a length of one octet or two (X.691 10.9).
    // The message's SEQUENCE then begins with its extension bit, and the bit that announces `protocolExtensions`.
    let preamble = match octets {
        _ if octets.len() > MAX_MESSAGE => return Some("it is over 1,500 octets"),
        [_, _, _, 0..=0x7f, preamble, ..] | [_, _, _, 0x80..=0xff, _, preamble, ..] => preamble,
        _ => return Some("it is cut short"),
    };
    (preamble & 0xc0 != 0).then_some("it has protocolExtensions")
}

pub fn has_5gs_ie(request: &Request) -> bool {
    !request.tais.is_empty() || request.area.is_some() || request.node.is_some() || request.select_nr || request.test
}

/// How a reload names its place. TS 29.168 4.3.3E.2 asks for the eNB, and leaves the area to the CBC.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Style {
    /// The warning's cells or TAIs that restarted, and no eNB. A warning with no area is not reloaded.
    #[default]
    Overlap,
    /// The same, with the eNB.
    OverlapAtEnb,
    /// The warning's whole area, with the eNB.
    AreaAtEnb,
    /// The eNB, and all the cells and TAIs that the restart lists.
    RestartedAtEnb,
    /// The eNB alone.
    Enb,
}

/// The entries of a warning's list that restarted. `None` if it has a list, and none of it did.
fn overlap<T: Copy + PartialEq>(named: &[T], restarted: &[T]) -> Option<Vec<T>> {
    let shared: Vec<T> = named.iter().copied().filter(|entry| restarted.contains(entry)).collect();
    (named.is_empty() || !shared.is_empty()).then_some(shared)
}

/// The request that restores a warning after a restart. `None` if no cell or TAC of the restart is the warning's.
pub fn reload(warning: &Request, restart: &CellIndication, style: Style) -> Option<Request> {
    // A primary notification is not reloaded: a late one is a false alarm.
    let mut text = warning.operation.warning().filter(|it| it.content.is_some() && !warning.test)?.clone();
    (text.warning_type, text.security) = (None, None);
    let whole = Request { operation: Operation::Write(text), ..warning.clone() };

    let legacy_tais = overlap(&warning.legacy_tais, &restart.legacy_tais)?;
    let legacy_area = match &warning.legacy_area {
        Some(LegacyArea::Cells(cells)) => Some(LegacyArea::Cells(overlap(cells, &restart.eutra_cells)?)),
        Some(LegacyArea::Tais(tais)) => Some(LegacyArea::Tais(overlap(tais, &restart.legacy_tais)?)),
        Some(LegacyArea::Eais(eais)) => Some(LegacyArea::Eais(overlap(eais, &restart.eais)?)),
        None => None,
    };
    let legacy_enb = Some(restart.enb);
    match style {
        Style::Overlap if legacy_tais.is_empty() && legacy_area.is_none() => None,
        Style::Overlap => Some(Request { legacy_tais, legacy_area, ..whole }),
        Style::OverlapAtEnb => Some(Request { legacy_tais, legacy_area, legacy_enb, ..whole }),
        Style::AreaAtEnb => Some(Request { legacy_enb, ..whole }),
        Style::RestartedAtEnb => {
            let legacy_area = Some(LegacyArea::Cells(restart.eutra_cells.clone()));
            Some(Request { legacy_tais: restart.legacy_tais.clone(), legacy_area, legacy_enb, ..whole })
        }
        Style::Enb => Some(Request { legacy_tais: Vec::new(), legacy_area: None, legacy_enb, ..whole }),
    }
}
