//! A copy that contradicts what was last said of a cell: is its AMF slow, or has the cell changed again?
//!
//! It is dropped only if that AMF soon brings the last word too. What the AMF says of the node meanwhile waits behind
//! it and shares its fate, so that an old report never ends up after the AMF's later ones.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use super::duplicates::{Duplicates, Novelty, Via};
use crate::model::{CellEvent, RanNode, Time};

/// How long an AMF has to catch up.
const DOUBT: Duration = Duration::from_millis(300);
/// One more, and the oldest is settled at once.
const MAX_WAITING: usize = 256;

/// A restart or a failure, as one AMF told it.
pub struct Report {
    pub amf: Rc<str>,
    pub via: Via,
    pub is_restart: bool,
    pub event: CellEvent,
}

pub struct Settled {
    pub report: Report,
    pub is_copy: bool,
}

struct Waiting {
    report: Report,
    until: Time,
    /// The forwarded one that its AMF has yet to bring. `None` if it only waits behind another.
    last_word: Option<u64>,
}

impl Waiting {
    fn is_from(&self, amf: &str, node: RanNode) -> bool {
        self.report.event.node == node && *self.report.amf == *amf
    }
}

/// In the order of arrival. Of one AMF's reports of one node, the first always has a `last_word`.
#[derive(Default)]
pub struct Doubts(VecDeque<Waiting>);

impl Doubts {
    pub fn next_timer(&self) -> Time {
        self.0.front().map_or(Time::NEVER, |first| first.until)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn stop_waiting(&mut self) {
        self.0.iter_mut().for_each(|waiting| waiting.until = Time::START);
    }

    /// Gives the reports that this one settles, in order. The cost grows with those that wait.
    pub fn judge(&mut self, now: Time, report: Report, duplicates: &mut Duplicates) -> Vec<Settled> {
        let (amf, node) = (report.amf.clone(), report.event.node);
        let novelty = duplicates.judge_cells(now, report.via, report.is_restart, &report.event);
        let Novelty::Copy { original, last_word } = novelty else {
            // What was in doubt is older, and must not have the last word.
            let mut reports = self.take(|waiting| waiting.report.event.node == node);
            reports.push(report);
            return forward(now, reports, duplicates);
        };
        self.0.push_back(Waiting { report, until: now + DOUBT, last_word });
        let mut is_behind_a_doubt = false;
        let copies = self.take(|waiting| {
            if !waiting.is_from(&amf, node) {
                return false;
            }
            waiting.last_word.take_if(|awaited| *awaited == original);
            is_behind_a_doubt |= waiting.last_word.is_some();
            !is_behind_a_doubt
        });
        copies.into_iter().map(|report| Settled { report, is_copy: true }).collect()
    }

    /// Gives the reports whose AMF has not caught up in time, in order.
    pub fn settle_due(&mut self, now: Time, duplicates: &mut Duplicates) -> Vec<Settled> {
        let mut reports = Vec::new();
        while let Some(first) = self.0.front().filter(|first| first.until <= now || self.0.len() > MAX_WAITING) {
            let (amf, node) = (first.report.amf.clone(), first.report.event.node);
            reports.extend(self.take(|waiting| waiting.is_from(&amf, node)));
        }
        forward(now, reports, duplicates)
    }

    /// Looks at each in order.
    fn take(&mut self, mut is_meant: impl FnMut(&mut Waiting) -> bool) -> Vec<Report> {
        let (mut taken, mut place) = (Vec::new(), 0);
        while let Some(waiting) = self.0.get_mut(place) {
            if is_meant(waiting) {
                taken.extend(self.0.remove(place).map(|waiting| waiting.report));
            } else {
                place += 1;
            }
        }
        taken
    }
}

fn forward(now: Time, reports: Vec<Report>, duplicates: &mut Duplicates) -> Vec<Settled> {
    for report in &reports {
        duplicates.forward(now, report.via, report.is_restart, &report.event);
    }
    reports.into_iter().map(|report| Settled { report, is_copy: false }).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::model::Cells;

    /// `aR12` is AMF a's report that cells 1 and 2 have restarted, `F` is a failure, and `.` is a pause of 200 ms.
    fn forwarded(script: &[&str]) -> Vec<String> {
        let (mut doubts, mut duplicates) = (Doubts::default(), Duplicates::default());
        let (mut now, mut settled) = (Time::START, Vec::new());
        for &word in script.iter().chain(&[".", "."]) {
            if word == "." {
                now = now + Duration::from_millis(200);
            } else {
                let cells = Cells::Nr(word[2..].chars().map(|it| format!("001-01-{it}").parse().unwrap()).collect());
                let node = "gnb:001-01-1/22".parse().unwrap();
                let event = CellEvent { node, cells, tais: Vec::new(), eais: Vec::new() };
                let via = Via { generation: word.as_bytes()[0].into(), newest: u64::MAX };
                let report = Report { amf: word[..1].into(), via, is_restart: &word[1..2] == "R", event };
                settled.extend(doubts.judge(now, report, &mut duplicates));
            }
            settled.extend(doubts.settle_due(now, &mut duplicates));
        }
        assert_eq!(settled.len(), script.iter().filter(|word| **word != ".").count(), "each is settled once");
        let spell = |Report { is_restart, event, .. }: Report| {
            let Cells::Nr(cells) = event.cells else { unreachable!() };
            let digits: String = cells.iter().filter_map(|cell| cell.to_string().pop()).collect();
            format!("{}{digits}", if is_restart { 'R' } else { 'F' })
        };
        settled.into_iter().filter(|it| !it.is_copy).map(|it| spell(it.report)).collect()
    }

    #[test]
    fn a_copy_in_doubt_is_dropped_only_if_its_amf_catches_up() {
        for (script, expected) in [
            ("aR1 aF1 bR1 . bF1", "R1 F1"),
            ("aR1 aF1 bR1", "R1 F1 R1"),
            ("aR1 aF1 bR1 . . bF1", "R1 F1 R1 F1"),
            ("aF1 aR1 bF1 aF2 bR1 bF2", "F1 R1 F1 F2 R1"),
            ("aR1 aF1 aF2 bR1 bF2", "R1 F1 F2 R1 F2"),
            ("aR12 aF1 aF2 bR12 bF1 bF2", "R12 F1 F2"),
            ("aR12 aF1 aF2 bR12 bF1 . . bF2", "R12 F1 F2 R12 F1 F2"),
        ] {
            assert_eq!(forwarded(&Vec::from_iter(script.split(' '))).join(" "), expected, "{script}");
        }
    }

    fn last_states(events: &[String]) -> BTreeMap<char, bool> {
        events.iter().flat_map(|event| event[1..].chars().map(|cell| (cell, event.starts_with('R')))).collect()
    }

    #[test]
    fn however_three_amfs_lag_each_cell_ends_in_its_true_state() {
        for seed in 0..3000 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let mut draw = || ["R", "F"][rng.usize(..2)].to_owned() + ["1", "2", "3", "12", "13"][rng.usize(..5)];
            let events: Vec<String> = (0..=seed % 6).map(|_| draw()).collect();
            let mut turns: Vec<usize> = (0..4 * events.len()).map(|turn| turn % 4).collect();
            rng.shuffle(&mut turns);
            let (mut told, mut script) = ([0; 3], Vec::new());
            for amf in turns {
                if let Some(count) = told.get_mut(amf) {
                    script.push(format!("{}{}", ["a", "b", "c"][amf], events[*count]));
                    *count += 1;
                } else {
                    script.push(".".to_owned());
                }
            }
            let script: Vec<&str> = script.iter().map(String::as_str).collect();
            assert_eq!(last_states(&forwarded(&script)), last_states(&events), "{script:?}");
        }
    }
}
