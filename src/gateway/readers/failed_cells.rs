//! The cells whose last word was a PWS Failure Indication. They would miss the next warning.

use std::time::Duration;

use pws_iwf_core::aging::Aging;

use crate::iwf::event::Event;
use crate::iwf::evidence::Evidence;
use crate::model::{AnyCell, CellChange, Procedure, Time};

/// A cell that has said nothing for this long may have been dismantled.
const COUNTED_FOR: Duration = Duration::from_secs(24 * 3600);
/// Beyond this, the oldest make way. It takes some 20 MiB.
const MAX_CELLS: usize = 200_000;

/// Each with when it failed.
#[derive(Default)]
pub struct FailedCells(Aging<AnyCell, Time>);

impl FailedCells {
    pub fn read(&mut self, now: Time, event: &Event) {
        match event {
            Event::Evidence(Evidence::CellsLost { change: CellChange::Failure, event, .. }) => {
                for cell in AnyCell::list(&event.cells) {
                    self.0.insert(cell, now);
                }
                self.0.truncate(MAX_CELLS);
                while self.0.pop_oldest_if(|failed| now - *failed > COUNTED_FOR).is_some() {}
            }
            _ if self.0.is_empty() => {}
            Event::Evidence(Evidence::CellsLost { event, .. }) => self.revive(&AnyCell::list(&event.cells)),
            Event::Evidence(Evidence::Result { procedure: Procedure::WriteReplace, answer, .. }) => {
                self.revive(&answer.cells)
            }
            _ => {}
        }
    }

    fn revive(&mut self, cells: &[AnyCell]) {
        for cell in cells {
            self.0.remove(cell);
        }
    }

    pub fn count(&self, now: Time) -> usize {
        self.0.range(..).filter(|(_, failed)| now - **failed <= COUNTED_FOR).count()
    }
}
