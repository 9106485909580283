//! The first CBC, where it knows only 4G.

use super::World;
use crate::cbc::only_4g::{Style, reload};
use crate::codec::sbcap::{CellIndication, Request};
use crate::model::Operation;

impl World<'_> {
    /// The first Write of each warning that has not been stopped. No identifier is used for two warnings.
    fn active_warnings(&self) -> Vec<&Request> {
        let mut active: Vec<&Request> = Vec::new();
        for request in self.history.requests.iter().map(|sent| &sent.request) {
            match request.operation {
                Operation::Write(_) if active.iter().any(|known| known.id == request.id) => {}
                Operation::Write(_) => active.push(request),
                Operation::Stop => active.retain(|known| known.id != request.id),
                Operation::StopAll => active.clear(),
            }
        }
        active
    }

    /// It knows nothing of the network, and goes by the cells and TACs that the restart lists.
    pub(super) fn reload_in_4g(&mut self, restart: &CellIndication, style: Style) {
        let active = self.active_warnings();
        let reloads: Vec<_> = active.into_iter().filter_map(|warning| reload(warning, restart, style)).collect();
        reloads.into_iter().for_each(|request| self.send(0, request));
    }
}
