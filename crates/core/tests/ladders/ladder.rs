//! Requests are numbered from 1, and AMFs are `a`, `b` and so on. A step gives what follows from it, as text:
//! `1a` is an attempt, `1=0` a Response with its cause, `1a:reason` a transfer given up, `1:partial` a partial delivery.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use pws_iwf_core::codec::namf::notify::{CallbackPath, Class, Notification};
use pws_iwf_core::codec::namf::transfer;
use pws_iwf_core::codec::ngap;
use pws_iwf_core::codec::sbcap::{self, Body, Message, Request};
use pws_iwf_core::config::{Config, Loaded};
use pws_iwf_core::interwork::area_map::AreaMap;
use pws_iwf_core::interwork::policy::LegacyAreas;
use pws_iwf_core::iwf::cbcs::AssociationId;
use pws_iwf_core::iwf::event::{Event, TransferStep};
use pws_iwf_core::iwf::evidence::Evidence;
use pws_iwf_core::iwf::{CallId, Input, Iwf, Output, Setup};
use pws_iwf_core::ledger::{Entry, Judgement};
use pws_iwf_core::model::*;
use serde_json::json;

use crate::requests::*;

pub struct Ladder {
    pub iwf: Iwf,
    pub now: Time,
    association: AssociationId,
    open: Vec<(String, CallId)>,
    paths: Vec<CallbackPath>,
    /// What each attempt has carried, with its AMF.
    sent: Vec<String>,
    pub events: Vec<Event>,
    /// The indications that the CBC has had.
    pub heard: usize,
}

/// `amfs` are the tracking areas that each is known to serve. `rows` are an area map for a CBC that knows only 4G.
pub fn settings(amfs: &[&[u64]], more: &str, rows: Option<&str>) -> Loaded {
    let amf = |(name, tacs): (char, &&[u64])| {
        let tais: Vec<_> = tacs.iter().map(|tac| format!("001-01-{tac}")).collect();
        format!("[[amf]]\nname = '{name}'\nurl = 'http://{name}'\ntais = {tais:?}\n")
    };
    let amfs: String = ('a'..).zip(amfs).map(amf).collect();
    let terms = if rows.is_some() { "legacy.indications = '4g'" } else { "" };
    let mut config = Config::from_toml(&format!("n50.resubscribe_every = '24h'\n{terms}\n{more}\n{amfs}")).unwrap();
    config.nrf = None;
    let mut loaded = Loaded::new(config).unwrap();
    if let Some(rows) = rows {
        let map = Arc::new(AreaMap::read(format!("from,to\n{rows}").as_bytes()).unwrap());
        for policy in loaded.policies.iter_mut().chain([&mut loaded.default_policy]).map(Arc::make_mut) {
            (policy.areas, policy.area_map) = (LegacyAreas::Translate, map.clone());
        }
    }
    loaded
}

fn describe(call: &Call) -> String {
    let Some((media_type, body)) = &call.body else { return "probe".into() };
    let transfer::Request { id, operation, targets, .. } = transfer::read_request(media_type, body).unwrap();
    let what = match operation {
        Operation::StopAll => "Stop-All".into(),
        Operation::Stop => format!("Stop {}/{}", id.message, id.serial),
        Operation::Write(warning) => {
            let kind = match (warning.warning_type, &warning.content) {
                (Some(_), Some(_)) => "primary+text",
                (Some(_), None) => "primary",
                (None, _) => "text",
            };
            let is_counted = warning.content.is_some() && warning.broadcasts > 0 && warning.broadcasts < 900;
            format!(
                "{kind} {}/{}{}",
                id.message,
                id.serial,
                if is_counted { format!(" x{}", warning.broadcasts) } else { String::new() }
            )
        }
    };
    format!("{what} {}", targets[0]).replace("001-01-", "")
}

impl Ladder {
    pub fn new(amfs: usize) -> Self {
        Self::with(amfs, "")
    }

    pub fn with(amfs: usize, more: &str) -> Self {
        Self::from(settings(&vec![&[][..]; amfs], more, None))
    }

    pub fn from(settings: Loaded) -> Self {
        let setup = Setup {
            settings: Rc::new(settings),
            nf_id: uuid::Uuid::nil(),
            callback_root: "http://gateway".parse().unwrap(),
            callback_secret: "secret".into(),
            max_associations: 8,
            check_as: None,
        };
        let (open, paths, sent, events) = Default::default();
        let (iwf, association) = (Iwf::new(Time::START, setup), AssociationId(0));
        let mut ladder = Self { iwf, now: Time::START, association, open, paths, sent, events, heard: 0 };
        ladder.connect();
        ladder
    }

    /// Two AMFs. `a` has accepted the request, and `b` is down.
    pub fn redelivering(request: Request) -> Self {
        let mut ladder = Self::new(2);
        assert_eq!([ladder.send(request), ladder.end("1a", ok()), ladder.end("1b", down())], ["1a 1b", "1=0", ""]);
        ladder
    }

    pub fn give(&mut self, input: Input) -> String {
        self.iwf.handle(self.now, input);
        let mut steps = Vec::new();
        while let Some(output) = self.iwf.poll_output() {
            match output {
                Output::Call(id @ CallId::Transfer(attempt), call) => {
                    let name = format!("{}{}", attempt.seq(), call.url.origin.host);
                    self.sent.push(format!("{}: {}", call.url.origin.host, describe(&call)));
                    self.open.push((name.clone(), id));
                    steps.push(name);
                }
                // Only the first subscriptions are answered, so that nothing but a transfer shows an AMF to be back.
                Output::Call(id @ CallId::Subscribe { class, generation }, Call { peer: Peer::Amf(amf), .. })
                    if !self.paths.iter().any(|path| path.amf == amf && path.class == class) =>
                {
                    self.paths.push(CallbackPath { amf, class, generation });
                    let created = reply(201, json!({ "n2NotifySubscriptionId": format!("subscription-{generation}") }));
                    self.iwf.handle(self.now, Input::CallEnded(id, created));
                }
                Output::SendToCbc(_, octets) => {
                    self.heard +=
                        usize::from(matches!(sbcap::decode(&octets).body, Body::Message(Message::Indication(_))));
                }
                Output::Event(event) => {
                    steps.extend(step(&event));
                    self.events.push(event);
                }
                _ => {}
            }
        }
        steps.join(" ")
    }

    pub fn connect(&mut self) {
        self.association.0 += 1;
        self.give(Input::CbcConnected { association: self.association, address: "127.0.0.1:1".parse().unwrap() });
    }

    pub fn disconnect(&mut self) -> String {
        self.give(Input::CbcGone { association: self.association, reason: "closed".into(), unsent: 0 })
    }

    pub fn send(&mut self, request: Request) -> String {
        self.send_late(request, 0)
    }

    /// It has lain unread for so long.
    pub fn send_late(&mut self, request: Request, millis: u64) -> String {
        let waited = Duration::from_millis(millis);
        self.give(Input::CbcMessage { association: self.association, octets: request.encode().into(), waited })
    }

    /// Ends the oldest open attempt of this name.
    pub fn end(&mut self, name: &str, reply: Reply) -> String {
        let place = self.open.iter().position(|open| open.0 == name).unwrap_or_else(|| panic!("{name} is not open"));
        let (_, id) = self.open.remove(place);
        self.give(Input::CallEnded(id, reply))
    }

    /// Answers every attempt of an AMF, or with "" of all, until none is open. Gives how many there were.
    pub fn answer_all(&mut self, amf: &str, reply: impl Fn() -> Reply) -> usize {
        let mut count = 0;
        while let Some(place) = self.open.iter().position(|open| open.0.ends_with(amf)) {
            let (_, id) = self.open.remove(place);
            self.give(Input::CallEnded(id, reply()));
            count += 1;
            while self.iwf.awaits_pause() {
                self.give(Input::Pause);
            }
        }
        count
    }

    /// Sends a request that every AMF accepts. Gives what went out, or else the cause.
    pub fn ask(&mut self, request: Request) -> String {
        self.sent.clear();
        let steps = self.send(request);
        self.answer_all("", ok);
        match steps.split_once('=') {
            Some((_, cause)) if self.sent.is_empty() => format!("cause {cause}"),
            _ => self.sent(),
        }
    }

    /// What has gone out since the last look. With one AMF its name is left out.
    pub fn sent(&mut self) -> String {
        let sent = std::mem::take(&mut self.sent).join("; ");
        if self.paths.len() == 2 { sent.replace("a: ", "") } else { sent }
    }

    pub fn wait(&mut self, millis: u64) -> String {
        let (end, mut steps) = (self.now + Duration::from_millis(millis), Vec::new());
        while self.iwf.poll_timeout() <= end {
            self.now = self.now.max(self.iwf.poll_timeout());
            steps.push(self.give(Input::Timeout));
        }
        self.now = end;
        steps.push(self.give(Input::Timeout));
        steps.retain(|step| !step.is_empty());
        steps.join(" ")
    }

    /// Waits, while an AMF answers each attempt at once in one way.
    pub fn wait_while(&mut self, millis: u64, amf: &str, reply: impl Fn() -> Reply) {
        for _ in 0..millis / 100 {
            self.answer_all(amf, &reply);
            self.wait(100);
        }
        self.answer_all(amf, &reply);
    }

    pub fn notify(&mut self, amf: usize, message: ngap::Message, empty_nodes: Vec<RanNode>) -> String {
        let class =
            if matches!(message, ngap::Message::Response { .. }) { Class::Results } else { Class::RestartsAndFailures };
        let path = *self.paths.iter().filter(|path| path.class == class).nth(amf).unwrap();
        let subscription = format!("subscription-{}", path.generation);
        self.give(Input::Notified(
            path,
            Box::new(Notification { message, empty_nodes, foreign_nodes: 0, subscription }),
        ))
    }

    pub fn restart(&mut self, number: u64) -> String {
        self.notify(0, ngap::Message::Restart(restart_of(number)), Vec::new())
    }

    /// AMF `a` brings a result of `request`.
    pub fn result(&mut self, request: &Request, report: Option<Report>, empty: &[u64]) -> String {
        let message = ngap::Message::Response { procedure: request.operation.procedure(), id: request.id, report };
        self.notify(0, message, empty.iter().copied().map(gnb).collect())
    }

    /// Both cells of these gNBs confirm a request.
    pub fn confirm(&mut self, request: &Request, gnbs: &[u64]) -> String {
        let cells = list(cells_of(gnbs)).into_iter().map(|cell| Counted { cell, broadcasts: 0 }).collect();
        self.result(request, Some(Report::NrCells(cells)), &[])
    }

    /// The latest warning of a request's identifier and serial number.
    pub fn entry(&self, request: &Request) -> &Entry {
        self.iwf.ledger().warnings_of(request.id).next().unwrap()
    }

    /// Its state, and the cells that broadcast it if that is known.
    pub fn state(&self, request: &Request) -> String {
        let entry = self.entry(request);
        let cells = entry.cells_broadcasting(self.now).map(|cells| format!(" {cells}")).unwrap_or_default();
        format!("{}{cells}", entry.state(self.now).name())
    }

    /// The verdicts that are news after `results.wait`.
    pub fn judgements(&mut self) -> Vec<Judgement> {
        self.events.retain(|event| !matches!(event, Event::Evidence(Evidence::Verdict(_))));
        self.wait(10_000);
        let verdict = |event: &Event| match event {
            Event::Evidence(Evidence::Verdict(judgement)) if judgement.is_news => Some(Judgement::clone(judgement)),
            _ => None,
        };
        self.events.iter().filter_map(verdict).collect()
    }

    /// The same, each as `verdict cells; what is missing`.
    pub fn verdicts(&mut self) -> String {
        let spell = |Judgement { summary, .. }: Judgement| {
            [vec![format!("{} {}", summary.verdict.name(), summary.cells)], summary.missing.phrases(3)]
                .concat()
                .join("; ")
        };
        self.judgements().into_iter().map(spell).collect::<Vec<_>>().join(" | ").replace("001-01-", "")
    }

    /// What the operator has been warned of since the last look.
    pub fn troubles(&mut self) -> String {
        let trouble = |event: Event| match event {
            Event::Evidence(Evidence::Trouble(_, trouble)) => Some(format!("{trouble:?}")),
            Event::Interworked { notes, .. } if notes.taken_for_reload => Some("Clipped".into()),
            _ => None,
        };
        self.events.drain(..).filter_map(trouble).collect::<Vec<_>>().join(" ").replace("001-01-", "")
    }
}

fn step(event: &Event) -> Option<String> {
    Some(match event {
        Event::Evidence(Evidence::Reply { number, cause, octets }) => {
            let Body::Message(Message::Response(response)) = sbcap::decode(octets).body else { return None };
            let unknown: String = response.unknown_tais.iter().map(|tai| format!("?{}", tai.tac())).collect();
            format!("{number}={}{unknown}", cause.0)
        }
        Event::Transfer { request, amf, step: TransferStep::GivenUp(reason), .. } => {
            format!("{}{amf}:{}", request.seq, reason.label())
        }
        Event::Summary(summary) if summary.is_partial() => format!("{}:partial", summary.request.seq),
        _ => return None,
    })
}
