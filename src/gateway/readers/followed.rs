//! Keeps the last summary of each request that somebody follows, as delivery forgets one that is over.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::{Rc, Weak};

use crate::iwf::delivery::Summary;
use crate::iwf::event::Event;
use crate::iwf::request::Seq;

pub type LastSummary = RefCell<Option<Summary>>;

#[derive(Default)]
pub struct Followed(BTreeMap<Seq, Weak<LastSummary>>);

impl Followed {
    /// For as long as the result is kept, or until the request is over.
    pub fn follow(&mut self, seq: Seq) -> Rc<LastSummary> {
        let last = Rc::default();
        self.0.insert(seq, Rc::downgrade(&last));
        last
    }

    pub fn read(&mut self, event: &Event) {
        let Event::Summary(summary) = event else { return };
        if let Some(last) = self.0.get(&summary.request.seq).and_then(Weak::upgrade) {
            last.replace(Some(summary.clone()));
        }
        if summary.is_final {
            self.0.remove(&summary.request.seq);
        }
    }
}
