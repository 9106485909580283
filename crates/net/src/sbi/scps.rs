//! Which SCP carries one AMF's calls: the same until it fails, and then the next.

use std::cell::Cell;
use std::fmt::Display;
use std::rc::Rc;

use tracing::warn;

use crate::model::Url;
use crate::telemetry::Throttle;

/// Those of `n50.scp`. There may be none.
pub struct Scps {
    urls: Vec<Url>,
    throttle: Throttle,
}

impl Scps {
    pub fn new(urls: Vec<Url>) -> Rc<Self> {
        Rc::new(Self { urls, throttle: Throttle::default() })
    }
}

/// One AMF's choice. Another's may differ, as an SCP may reach only some.
pub struct Choice {
    scps: Rc<Scps>,
    /// How often it has turned to the next.
    turns: Cell<usize>,
}

/// The choice as it stood when a call was sent.
#[derive(Clone)]
pub struct Chosen {
    choice: Rc<Choice>,
    turns: usize,
}

impl Choice {
    pub fn new(scps: Rc<Scps>) -> Rc<Self> {
        Rc::new(Self { scps, turns: Cell::new(0) })
    }

    pub fn current(self: &Rc<Self>) -> Chosen {
        Chosen { choice: self.clone(), turns: self.turns.get() }
    }
}

impl Chosen {
    pub fn url(&self) -> Option<&Url> {
        let urls = &self.choice.scps.urls;
        urls.get(self.turns.checked_rem(urls.len())?)
    }

    /// How many other SCPs there are.
    pub fn others(&self) -> usize {
        self.choice.scps.urls.len().saturating_sub(1)
    }

    /// Turns to the next, unless another call has done so already.
    pub fn leave(&self, reason: &dyn Display) {
        if self.others() == 0 || self.choice.turns.get() != self.turns {
            return;
        }
        self.choice.turns.set(self.turns + 1);
        let next = self.choice.current();
        if let (Some(failed), Some(next), Some(suppressed)) = (self.url(), next.url(), self.choice.scps.throttle.pass())
        {
            warn!(%failed, %next, %reason, suppressed, "a call through an SCP has failed, and the next SCP is used");
        }
    }
}
