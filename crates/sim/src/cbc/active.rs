//! The texts that the simulated CBC wants on the air.

use std::time::Duration;

use tokio::time::Instant;

use crate::codec::sbcap::Request;
use crate::model::{Operation, Warning};

const ETWS: std::ops::RangeInclusive<u16> = 4352..=4359;

/// In the order in which they were sent, so that reloading them in turn leaves a cell as the first sending did.
#[derive(Clone, Default)]
pub struct Active(Vec<Text>);

#[derive(Clone)]
struct Text {
    request: Request,
    /// `None` is until it is stopped.
    ends: Option<Instant>,
}

fn end_of(warning: &Warning, now: Instant) -> Option<Instant> {
    let length = u64::from(warning.period.max(1)) * u64::from(warning.broadcasts);
    (length > 0).then(|| now + Duration::from_secs(length))
}

/// Whether `new` certainly names all that `old` does.
fn covers(new: &Request, old: &Request) -> bool {
    let place = |it: &Request| {
        (it.tais.clone(), it.area.clone(), it.node, it.select_nr, it.legacy_tais.clone(), it.legacy_area.clone())
    };
    place(new) == place(old) || place(new) == place(&Request::new(new.id, Operation::Stop))
}

/// An ETWS text and a CMAS text have system information blocks of their own, so a CBC keeps the one after the other.
fn replaces(new: &Request, is_concurrent: bool, old: &Request) -> bool {
    let is_same_system = ETWS.contains(&new.id.message) == ETWS.contains(&old.id.message);
    (new.id == old.id || !is_concurrent && is_same_system) && covers(new, old)
}

impl Active {
    pub fn note(&mut self, request: &Request, now: Instant) {
        self.0.retain(|text| text.ends.is_none_or(|end| now < end));
        match &request.operation {
            Operation::Write(warning) if request.test || warning.content.is_none() => {}
            Operation::Write(warning) => {
                self.0.retain(|old| !replaces(request, warning.concurrent, &old.request));
                self.0.push(Text { request: request.clone(), ends: end_of(warning, now) });
            }
            Operation::Stop => self.0.retain(|old| old.request.id != request.id),
            Operation::StopAll => self.0.clear(),
        }
    }

    pub fn at(&self, now: Instant) -> impl Iterator<Item = &Request> {
        self.0.iter().filter(move |text| text.ends.is_none_or(|end| now < end)).map(|text| &text.request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cbc::compose;
    use crate::model::WarningId;

    fn text(message: u16, serial: u16, concurrent: bool) -> Request {
        let broadcasts = if concurrent { 0 } else { 2 };
        let warning = Warning { concurrent, broadcasts, ..compose::text("Flood", None).unwrap() };
        Request::new(WarningId { message, serial }, Operation::Write(warning))
    }

    #[test]
    fn a_text_stays_until_it_is_stopped_replaced_or_over() {
        let now = Instant::now();
        let mut active = Active::default();
        let in_one_area = Request { tais: vec!["001-01-1".parse().unwrap()], ..text(4354, 1, false) };
        let requests =
            [text(4370, 1, true), text(4370, 2, true), text(4352, 1, false), text(4353, 1, false), in_one_area];
        for request in &requests {
            active.note(request, now);
        }
        let ids = |active: &Active, at| Vec::from_iter(active.at(at).map(|it| (it.id.message, it.id.serial)));
        assert_eq!(ids(&active, now), [(4370, 1), (4370, 2), (4353, 1), (4354, 1)]);
        active.note(&Request::new(requests[0].id, Operation::Stop), now);
        assert_eq!(ids(&active, now + Duration::from_secs(120)), [(4370, 2)]);
    }
}
