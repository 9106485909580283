//! The RAN that some simulated AMFs share, and the commands that act on it.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use hyper::{Method, StatusCode};
use serde_json::{Value, json};

use super::Amf;
use crate::codec::namf::notify::Notification;
use crate::codec::{cbs, ngap};
use crate::http::server::{Response, problem, respond};
use crate::ran::{Broadcast, Layout, Manner, NoSuchUnit, Part, Ran, Unit};

pub struct Network {
    pub ran: RefCell<Ran>,
    pub(super) amfs: RefCell<Vec<Weak<Amf>>>,
    started: Instant,
}

fn describe(broadcast: &Broadcast) -> Value {
    let warning = &broadcast.warning;
    let text = warning.content.as_ref().zip(warning.coding).and_then(|(content, coding)| cbs::decode(content, coding));
    let is_text = broadcast.part == Part::Text;
    json!({
        "message_id": broadcast.id.message,
        "serial": broadcast.id.serial,
        "part": if is_text { "text" } else { "primary" },
        "text": text.filter(|_| is_text).map(|pages| pages.concat()),
    })
}

impl Network {
    pub fn new(layout: Layout) -> Rc<Self> {
        Rc::new(Self { ran: Ran::new(layout).into(), amfs: RefCell::default(), started: Instant::now() })
    }

    pub fn now(&self) -> Duration {
        self.started.elapsed()
    }

    /// The node tells every AMF that serves it.
    fn announce(&self, unit: Unit, messages: impl Iterator<Item = ngap::Message>) {
        let amfs: Vec<_> =
            self.amfs.borrow().iter().filter_map(Weak::upgrade).filter(|amf| amf.served.includes(unit.node)).collect();
        for message in messages {
            amfs.iter().for_each(|amf| amf.notify(&Notification::new(message.clone(), Vec::new()), None));
        }
    }

    pub fn restart(&self, unit: Unit) -> Result<(), NoSuchUnit> {
        let events = self.ran.borrow_mut().restart(unit)?;
        self.announce(unit, events.into_iter().map(ngap::Message::Restart));
        Ok(())
    }

    pub fn fail(&self, unit: Unit) -> Result<(), NoSuchUnit> {
        let events = self.ran.borrow_mut().fail(unit)?;
        self.announce(unit, events.into_iter().map(ngap::Message::Failure));
        Ok(())
    }

    /// For each node: its cells, how many have failed, and each broadcast with the cells that carry it.
    pub fn on_air(&self) -> Value {
        let (ran, mut nodes) = (self.ran.borrow(), BTreeMap::<_, (usize, usize, BTreeMap<_, Value>)>::new());
        for cell in ran.on_air(self.now()) {
            let (cells, failed, broadcasts) = nodes.entry(cell.cell.node).or_default();
            (*cells, *failed) = (*cells + 1, *failed + usize::from(cell.failed));
            for broadcast in cell.broadcasts {
                let entry = &mut broadcasts
                    .entry((broadcast.id, broadcast.part))
                    .or_insert_with(|| describe(broadcast))["cells"];
                *entry = json!(entry.as_u64().unwrap_or(0) + 1);
            }
        }
        let node = |(node, (cells, failed, broadcasts)): (crate::model::RanNode, (_, _, BTreeMap<_, _>))| json!({ "node": node.to_string(), "cells": cells, "failed": failed, "broadcasts": broadcasts.into_values().collect::<Value>() });
        nodes.into_iter().map(node).collect()
    }

    /// `GET /sim/air`; `POST /sim/restart` or `/sim/fail` with `node` and perhaps `du` in the query; and
    /// `POST /sim/away`, `/sim/ocudu` or `/sim/normal` with `node`.
    pub(super) fn command(&self, method: &Method, command: &str, query: &str) -> Response {
        let field =
            |name: &str| form_urlencoded::parse(query.as_bytes()).find(|pair| pair.0 == name).map(|pair| pair.1);
        let unit = || -> Result<Unit, String> {
            let node = field("node").unwrap_or_default().parse().map_err(|error| format!("node: {error}"))?;
            Ok(Unit { node, du: field("du").map(|du| du.parse()).transpose().map_err(|_| "du: expected a number")? })
        };
        let set = |manner| self.ran.borrow_mut().set_manner(unit()?.node, manner).map_err(|error| error.to_string());
        let done = match (method.as_str(), command) {
            ("GET", "air") => return respond(StatusCode::OK, "application/json", self.on_air().to_string()),
            ("POST", "restart") => unit().and_then(|unit| self.restart(unit).map_err(|error| error.to_string())),
            ("POST", "fail") => unit().and_then(|unit| self.fail(unit).map_err(|error| error.to_string())),
            ("POST", "away") => set(Manner::Away),
            ("POST", "ocudu") => set(Manner::Ocudu),
            ("POST", "normal") => set(Manner::Standard),
            _ => Err("there is no such command".into()),
        };
        done.map_or_else(
            |fault| problem(StatusCode::BAD_REQUEST, "INVALID_QUERY_PARAM", &fault),
            |()| Response::default(),
        )
    }
}
