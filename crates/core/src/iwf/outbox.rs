//! The outputs that wait to be polled.

use std::collections::VecDeque;
use std::rc::Rc;

use super::event::{AmfChange, Event, IndicationStep};
use super::io::Output;

#[derive(Default)]
pub struct Outbox(VecDeque<Output>);

impl Outbox {
    pub fn push(&mut self, output: Output) {
        self.0.push_back(output);
    }

    pub fn pop(&mut self) -> Option<Output> {
        self.0.pop_front()
    }

    pub fn tell(&mut self, event: Event) {
        self.push(Output::Event(event));
    }

    pub fn tell_of_indication(&mut self, step: IndicationStep) {
        self.tell(Event::Indication(step));
    }

    pub fn tell_of_amf(&mut self, name: &Rc<str>, change: AmfChange) {
        self.tell(Event::Amf { name: name.clone(), change });
    }
}
