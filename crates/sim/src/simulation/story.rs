//! A failing seed's history as text, cut to the warning and the cell that the breach is about.

use std::fmt::{self, Display, Write};

use super::history::{History, News, Sent, Transfer};
use super::judge::Breach;
use super::scenario::{AmfFault, Happening, Limits, Scenario};
use crate::codec::sbcap::Request;
use crate::model::{Area, LegacyArea, Operation, RanNode, Tai, Time, WarningId};
use crate::ran::Part;

const MOST_LINES: usize = 60;

/// A part of a warning.
pub struct Named(pub WarningId, pub Part);
/// A CBC's request.
pub struct Asked<'a>(pub &'a Request);
/// What a transfer carries.
pub struct Carried<'a>(pub &'a Transfer);
struct Seconds(Time);

impl Display for Named {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}/{}", if self.1 == Part::Text { "text" } else { "primary" }, self.0.message, self.0.serial)
    }
}

impl Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == Time::NEVER { f.pad("never") } else { write!(f, "{:.4}", self.0.since_start().as_secs_f64()) }
    }
}

fn write_operation(f: &mut fmt::Formatter<'_>, id: WarningId, operation: &Operation) -> fmt::Result {
    let what = match operation {
        Operation::Write(warning) => match (warning.warning_type, &warning.content) {
            (Some(_), Some(_)) => "primary+text",
            (Some(_), None) => "primary",
            (None, _) => "text",
        },
        Operation::Stop => "Stop",
        Operation::StopAll => "Stop-All",
    };
    write!(f, "{what} {}/{}", id.message, id.serial)?;
    match operation.warning().filter(|it| it.content.is_some() && (1..1000).contains(&it.broadcasts)) {
        Some(warning) => write!(f, " ({} x {} s)", warning.broadcasts, warning.period),
        None => Ok(()),
    }
}

/// Every identity here is of one PLMN, which is left out.
fn write_list(f: &mut fmt::Formatter<'_>, name: &str, entries: &[impl Display]) -> fmt::Result {
    let entries: Vec<_> = entries.iter().map(|entry| entry.to_string().replace("001-01-", "")).collect();
    if entries.is_empty() { Ok(()) } else { write!(f, " {name}={}", entries.join(",")) }
}

fn write_place(f: &mut fmt::Formatter<'_>, tais: &[Tai], node: Option<RanNode>, area: Option<&Area>) -> fmt::Result {
    write_list(f, "tais", tais)?;
    write_list(f, "node", node.as_slice())?;
    match area {
        Some(Area::NrCells(cells)) => write_list(f, "cells", cells),
        Some(Area::EutraCells(cells)) => write_list(f, "cells", cells),
        Some(Area::Tais(tais)) => write_list(f, "area-tais", tais),
        Some(Area::Eais(eais)) => write_list(f, "eais", eais),
        None => Ok(()),
    }
}

impl Display for Asked<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let request = self.0;
        write_operation(f, request.id, &request.operation)?;
        for (is_set, flag) in [(request.test, " test"), (request.select_nr, " NR"), (request.send_indication, " asks")]
        {
            f.write_str(if is_set { flag } else { "" })?;
        }
        write_place(f, &request.tais, request.node, request.area.as_ref())?;
        write_list(f, "4g-tais", &request.legacy_tais)?;
        write_list(f, "enb", request.legacy_enb.map(|enb| enb.id()).as_slice())?;
        match &request.legacy_area {
            Some(LegacyArea::Cells(cells)) => write_list(f, "4g-cells", cells),
            Some(LegacyArea::Tais(tais)) => write_list(f, "4g-area-tais", tais),
            Some(LegacyArea::Eais(eais)) => write_list(f, "4g-eais", eais),
            None => Ok(()),
        }
    }
}

impl Display for Carried<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_operation(f, self.0.id, &self.0.operation)?;
        for target in &self.0.targets {
            write!(f, " {:?}", target.rat)?;
            write_place(f, &target.tais, target.node, target.area.as_ref())?;
        }
        self.0.request.iter().try_for_each(|index| write!(f, " (#{index})"))
    }
}

struct Story<'a> {
    scenario: &'a Scenario,
    history: &'a History,
    breach: &'a Breach,
    /// The breach's warning, and those whose transfers have changed it in the cell.
    ids: Vec<WarningId>,
    lines: Vec<(Time, String)>,
}

/// The setting, and then what has happened, in order.
pub fn tell(scenario: &Scenario, history: &History, breach: &Breach) -> String {
    let changes = history.changes.iter().filter(|it| Some(it.id) == breach.id && Some(it.place) == breach.place);
    let ids = changes.map(|change| history.transfers[change.transfer].id).chain(breach.id).collect();
    let mut story = Story { scenario, history, breach, ids, lines: Vec::new() };
    story.add_requests();
    story.add_transfers();
    story.add_notifications();
    story.add_mishaps();
    story.lines.retain(|(at, _)| *at <= breach.until);
    story.lines.sort_by_key(|(at, _)| *at);
    if let Some(excess) = story.lines.len().checked_sub(MOST_LINES).filter(|&excess| excess > 1) {
        let (first, gap) = (MOST_LINES / 2, format!("({excess} lines are left out)"));
        story.lines.splice(first..first + excess, [(story.lines[first].0, gap)]);
    }
    let lines = story.lines.iter().map(|(at, line)| format!("{:>9} {line}\n", Seconds(*at).to_string()));
    story.setting() + &lines.collect::<String>().replace("001-01-", "") + &breach.to_string()
}

impl Story<'_> {
    fn node(&self) -> Option<RanNode> {
        self.breach.place.map(|place| self.scenario.layout.cells()[place].node)
    }

    fn is_about(&self, id: WarningId, operation: &Operation) -> bool {
        match self.breach.id {
            Some(_) => self.ids.contains(&id) || *operation == Operation::StopAll,
            None => self.breach.place.is_none(),
        }
    }

    fn setting(&self) -> String {
        let Scenario { seed, deployment, reloads, reading, keep_on_air, always_asks, has_scp, .. } = self.scenario;
        let mut text = format!("seed {seed}: {deployment:?}, reloads {reloads:?}, keep_on_air {keep_on_air}, ");
        _ = writeln!(text, "always asks {always_asks}, SCP {has_scp}, {reading:?}");
        for (is_so, fact) in
            [(self.scenario.scp_reroutes, "the SCP reroutes"), (self.scenario.has_inventory, "an inventory")]
        {
            text.insert_str(text.len() - 1, &if is_so { format!(", {fact}") } else { String::new() });
        }
        if let Some(only_4g) = &self.scenario.only_4g {
            _ = writeln!(text, "4G, reloads by {:?}; map: {}", only_4g.style, only_4g.map.file.replace('\n', " "));
        }
        if self.scenario.limits != [Limits::NONE; 2] {
            _ = writeln!(text, "limits of the last CBC: {:?}", self.scenario.limits);
        }
        if let Some(cell) = self.breach.place.map(|place| &self.scenario.layout.cells()[place]) {
            let manner = if self.scenario.ocudu == Some(cell.node) { ", as OCUDU" } else { "" };
            _ = writeln!(text, "the cell: {} of {}, TAI {}{manner}", cell.id, cell.node, cell.tai);
        }
        let span = |span: &std::ops::Range<Time>| format!("{}..{}", Seconds(span.start), Seconds(span.end));
        if let Some(nrf) = &self.scenario.nrf {
            let faults = nrf.faults.0.iter().map(|(when, fault)| format!(", {fault:?} {}", span(when)));
            _ = writeln!(text, "NRF: tokens {}{}", nrf.issues_tokens, faults.collect::<String>());
        }
        for (number, amf) in self.scenario.amfs.iter().enumerate() {
            let nodes = self.scenario.layout.nodes().filter(|&node| amf.served.includes(node));
            let mut facts = vec![format!("serves {}", nodes.map(|it| it.to_string()).collect::<Vec<_>>().join(" "))];
            facts.extend(amf.tells_tais.then(|| "tells its TAIs".into()));
            facts.extend(amf.has_proxy.then(|| "has a proxy".into()));
            facts.extend((amf.moves_at < Time::NEVER).then(|| format!("moves at {}", Seconds(amf.moves_at))));
            facts.extend((amf.listed != (Time::START..Time::NEVER)).then(|| format!("listed {}", span(&amf.listed))));
            facts.extend(amf.faults.0.iter().map(|(when, fault)| match fault {
                AmfFault::LosesNode(node) => format!("no N2 to {node} {}", span(when)),
                _ => format!("{fault:?} {}", span(when)),
            }));
            _ = writeln!(text, "AMF {number}: {}", facts.join(", "));
        }
        text.replace("001-01-", "")
    }

    fn add_requests(&mut self) {
        for (index, sent) in self.history.requests.iter().enumerate() {
            let Sent { at, cbc, request, cells, is_reload, reads } = sent;
            let names_cell = self.breach.place.is_none_or(|place| cells.has(place));
            let may_replace =
                names_cell && self.breach.id.is_some() && request.operation.warning().is_some_and(|it| !it.concurrent);
            let is_shown = self.is_about(request.id, &request.operation) && (names_cell || !is_reload) || may_replace;
            if !is_shown {
                continue;
            }
            let verb = if *is_reload { "reloads" } else { "sends" };
            let mut line = format!(
                "CBC {cbc} {verb} #{index} {}{}",
                Asked(request),
                if names_cell { "" } else { " (not this cell)" }
            );
            for read in reads {
                _ = match &read.response {
                    Some((at, response)) => {
                        write!(line, "; run {}: cause {} at {}", read.run, response.cause.0, Seconds(*at))
                    }
                    None => write!(line, "; run {}: no Response", read.run),
                };
            }
            self.lines.push((*at, line));
        }
    }

    fn is_shown(&self, transfer: &Transfer) -> bool {
        let cells = self.node().map(|node| self.scenario.cells_of(node));
        self.is_about(transfer.id, &transfer.operation) && cells.is_none_or(|it| !(transfer.addressed & it).is_empty())
    }

    /// Of a row of attempts that come to nothing in the same way, the first and the last are shown.
    fn add_transfers(&mut self) {
        let shown: Vec<_> = self.history.transfers.iter().enumerate().filter(|(_, it)| self.is_shown(it)).collect();
        for (position, &(index, transfer)) in shown.iter().enumerate() {
            let key = |it: &Transfer| (it.run, it.amf, it.request, it.id, it.outcome, it.accepted);
            let is_alike = |(_, other): &(usize, &Transfer)| key(other) == key(transfer);
            let is_last = transfer.issued == self.breach.until || !shown[position + 1..].iter().any(is_alike);
            if shown[..position].iter().any(is_alike) && !is_last {
                continue;
            }
            let Transfer { run, amf, issued, accepted, ended, .. } = *transfer;
            let outcome = transfer.outcome.map_or_else(|fault| format!("{fault:?}"), |status| status.to_string());
            let line =
                format!("  run {run} -> AMF {amf} t{index} {}: {outcome} at {}", Carried(transfer), Seconds(ended));
            self.lines.push((issued, line));
            let Some(place) = self.breach.place.filter(|_| accepted < Time::NEVER) else { continue };
            let changes = self.history.changes.iter().filter(|it| (it.transfer, it.place) == (index, place));
            let mut effects: Vec<_> = changes
                .map(|it| format!("{} {}", Named(it.id, it.part), if it.is_on { "ON" } else { "OFF" }))
                .collect();
            effects.extend(transfer.is_lost_before(place).then(|| "lost on N2".into()));
            if !effects.is_empty() {
                self.lines.push((accepted, format!("    t{index} at the cell: {}", effects.join(", "))));
            }
        }
    }

    fn add_notifications(&mut self) {
        for (number, run) in self.history.runs.iter().enumerate() {
            for notified in &run.notified {
                let what = match notified.news {
                    News::NodeEvent(event) => {
                        let event = &self.history.node_events[event];
                        let kind = if event.is_restart { "restart" } else { "failure" };
                        self.node()
                            .is_none_or(|node| node == event.node)
                            .then(|| format!("the {kind} of {}", event.node))
                    }
                    News::Result { transfer, node, cells } => {
                        let is_shown = Some(node) == self.node() && self.is_shown(&self.history.transfers[transfer]);
                        let is_listed = self.breach.place.is_some_and(|place| cells.has(place));
                        is_shown.then(|| {
                            format!("t{transfer}'s result, {} the cell", if is_listed { "with" } else { "without" })
                        })
                    }
                };
                self.lines
                    .extend(what.map(|what| (notified.at, format!("  run {number} <- AMF {}: {what}", notified.amf))));
            }
        }
    }

    fn add_mishaps(&mut self) {
        for (at, happening) in &self.scenario.happenings {
            let is_own = |node| self.node().is_none_or(|own| own == node) || self.scenario.only_4g.is_some();
            match happening {
                Happening::Restart(unit) if is_own(unit.node) => self.lines.push((*at, format!("{unit} restarts"))),
                Happening::Failure(unit) if is_own(unit.node) => self.lines.push((*at, format!("{unit} fails"))),
                Happening::Request { .. } | Happening::Restart(_) | Happening::Failure(_) => {}
                _ => self.lines.push((*at, format!("{happening:?}"))),
            }
        }
        for (number, run) in self.history.runs.iter().enumerate() {
            self.lines.extend((run.started > Time::START).then(|| (run.started, format!("run {number} starts"))));
            self.lines.extend((!run.lives()).then(|| (run.ended, format!("run {number} ends"))));
        }
        let change = self.scenario.settings_change;
        self.lines.extend((change < Time::NEVER).then(|| (change, "the settings are reloaded".into())));
    }
}
