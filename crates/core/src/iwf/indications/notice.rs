//! An indication, before it is put in any CBC's terms.

use crate::codec::sbcap::ResultIndication;
use crate::interwork::result;
use crate::iwf::request::Seq;
use crate::model::{Brief, CellChange, CellEvent, Cells};

pub enum Notice {
    /// It follows the Responses to all requests up to `after`.
    Result {
        indication: Box<ResultIndication>,
        after: Seq,
    },
    Cells(CellNews),
}

/// A restart or a failure.
#[derive(Debug)]
pub struct CellNews {
    pub change: CellChange,
    pub event: CellEvent,
}

impl CellNews {
    /// The `kind` in metrics.
    pub fn kind(&self) -> &'static str {
        if self.change.is_restart() { "restart" } else { "failure" }
    }

    /// Roughly the memory that it holds.
    pub fn size(&self) -> usize {
        let cells = match &self.event.cells {
            Cells::Eutra(cells) => cells.len(),
            Cells::Nr(cells) => cells.len(),
        };
        200 + 8 * (cells + self.event.tais.len() + self.event.eais.len())
    }
}

impl Notice {
    /// The `kind` in metrics.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Result { indication, .. } => indication.procedure.name(),
            Self::Cells(news) => news.kind(),
        }
    }

    pub fn about(&self) -> String {
        match self {
            Self::Result { indication, .. } => {
                let (id, cells, empty) = (indication.id, result::cell_count(indication), indication.empty_nodes.len());
                format!("identifier {} serial {}: {cells} cells, {empty} nodes with none", id.message, id.serial)
            }
            Self::Cells(CellNews { event: CellEvent { node, cells, .. }, .. }) => match cells {
                Cells::Eutra(cells) => format!("{node} cells {}", Brief(cells)),
                Cells::Nr(cells) => format!("{node} cells {}", Brief(cells)),
            },
        }
    }

    /// Roughly the memory that it holds.
    pub fn size(&self) -> usize {
        match self {
            Self::Result { indication, .. } => {
                600 + 48 * result::cell_count(indication) + 16 * indication.empty_nodes.len()
            }
            Self::Cells(news) => news.size(),
        }
    }
}
