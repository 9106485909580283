//! A story, judged: what the table, the JSON and the page all show.

use super::story::{Confirmations, Moment, Stop, Story};
use crate::iwf::results::{Findings, Verdict, counted, phrase};
use crate::model::{AnyCell, Target};

pub struct Account<'a> {
    pub story: &'a Story,
    pub write: Findings,
    pub stop: Option<StopAccount>,
    /// Cells that confirmed the warning, restarted or failed while it stood, and did not confirm it again.
    pub cells_not_reloaded: Vec<AnyCell>,
    stops: Vec<&'a Stop>,
}

pub struct StopAccount {
    pub summary: Findings,
    /// Its cells that confirmed a Stop.
    pub cells: usize,
    is_refused: bool,
    /// The Stops name all of the warning's area, or every cell has confirmed one.
    pub is_whole: bool,
}

impl StopAccount {
    fn new(story: &Story, stops: &[&Stop]) -> Option<Self> {
        let tallies: Vec<_> = stops.iter().map(|stop| &stop.tally).collect();
        let answered = stops.iter().rfind(|stop| stop.tally.results() > 0);
        let is_refused = answered.is_none() && stops.iter().all(|stop| !stop.is_accepted && !stop.tally.is_accepted());
        // Where nobody asked for results, their absence says nothing.
        let can_tell = answered.is_some() || is_refused || stops.iter().any(|stop| stop.results_asked);
        let left = if can_tell { story.tally.cells_not_stopped(&tallies) } else { Vec::new() };
        let summary = answered.or(stops.last())?.tally.judge_stop(left);
        let confirmed = story.tally.cells();
        let cells = confirmed.iter().filter(|cell| tallies.iter().any(|stop| stop.cells().contains(cell))).count();
        let is_whole = story.tally.is_covered_by(&tallies) || (cells > 0 && cells == confirmed.len());
        Some(Self { summary, cells, is_refused, is_whole })
    }

    pub fn verdict(&self) -> &'static str {
        if self.is_refused { "refused" } else { self.summary.verdict.name() }
    }
}

impl<'a> Account<'a> {
    pub fn new(story: &'a Story, all_stops: &'a [Stop]) -> Self {
        let stops: Vec<_> = story.stops.iter().map(|&index| &all_stops[index]).collect();
        let lost_now = || story.tally.lost_cells().iter().copied().collect();
        Self {
            story,
            write: story.tally.judge_write(),
            stop: StopAccount::new(story, &stops),
            cells_not_reloaded: story.stopped_with.clone().unwrap_or_else(lost_now),
            stops,
        }
    }

    pub fn verdict(&self) -> &'static str {
        match self.write.verdict {
            _ if self.story.is_test => "test",
            Verdict::Unknown if self.story.is_refused() => "refused",
            verdict => verdict.name(),
        }
    }

    pub fn cells_not_stopped(&self) -> &[AnyCell] {
        self.stop.as_ref().map_or(&[], |stop| &stop.summary.missing.cells)
    }

    pub fn area(&self) -> String {
        self.story.tally.targets().iter().map(Target::to_string).collect::<Vec<_>>().join("; ")
    }

    /// The text, or else what there is in its place.
    pub fn caption(&self) -> String {
        const TYPES: [&str; 5] = ["earthquake", "tsunami", "earthquake and tsunami", "test", "other"];
        match (&self.story.text, self.story.warning_type) {
            (Some(text), _) => text.clone(),
            (None, Some([first, _])) => {
                format!("(ETWS primary: {})", TYPES.get(usize::from(first >> 1)).unwrap_or(&"reserved type"))
            }
            (None, None) if self.story.runs.is_empty() => "(its Write is not in the record)".into(),
            (None, None) => "(no plain text)".into(),
        }
    }

    /// A few words on the Stop. Empty if there was none.
    pub fn stop_in_brief(&self) -> String {
        let Some(stop) = &self.stop else { return String::new() };
        let verdict = match phrase("cell", self.cells_not_stopped(), 0) {
            Some(cells) => format!("{}, {cells} not stopped", stop.verdict()),
            None if stop.verdict() == Verdict::Unknown.name() => "unconfirmed".into(),
            None => stop.verdict().into(),
        };
        if stop.is_whole || stop.is_refused { verdict } else { format!("{verdict} (part of the area)") }
    }

    /// Labelled facts for people. A list names up to `most` items.
    pub fn facts(&self, most: usize) -> Vec<(&'static str, String)> {
        let story = self.story;
        let mut facts = vec![("CBC", story.cbcs.iter().cloned().collect::<Vec<_>>().join(", ")), ("Area", self.area())];
        facts.extend(story.refusal.clone().filter(|_| story.is_refused()).map(|reason| ("Refused", reason)));
        if self.write.results > 0 {
            let cells = counted(self.write.cells as u64, "cell");
            facts.push(("Confirmed", format!("{cells}, in {}", counted(self.write.results, "result"))));
        }
        facts.extend(self.write.missing.phrases(most).into_iter().map(|phrase| ("Missing", phrase)));
        facts.extend(phrase("cell", &self.cells_not_reloaded, most).map(|cells| ("Not reloaded", cells)));
        facts.push(("Stop", self.stop_in_brief()));
        if let Some(stop) = &self.stop {
            facts.extend(stop.summary.missing.phrases(most).into_iter().map(|phrase| ("Not stopped", phrase)));
        }
        facts.retain(|(_, fact)| !fact.is_empty());
        facts
    }

    pub fn timeline(&self) -> Vec<Moment> {
        let story = self.story;
        let mut moments = story.moments.clone();
        moments.extend(story.restarts.moments("restarts and failures"));
        moments.extend(story.reloads.moments("reloads"));
        moments.extend(confirmed(story.confirmations, "confirms"));
        for stop in &self.stops {
            moments.extend(confirmed(stop.confirmations, "confirms the Stop"));
        }
        moments.sort_by_key(|moment| moment.time);
        moments
    }
}

fn confirmed(Confirmations { first, last }: Confirmations, verb: &str) -> Vec<Moment> {
    let named = match (first, last) {
        (Some(first), Some(last)) if first != last => vec![("first", first), ("last", last)],
        (Some(only), _) => vec![("first", only)],
        (None, _) => Vec::new(),
    };
    let moment = |(which, (time, cell))| Moment { time, what: format!("{which} cell {verb}: {cell}") };
    named.into_iter().map(moment).collect()
}
