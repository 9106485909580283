//! Audit records written from `docs/audit.md`, with no code of the gateway's writer.

use std::io::Write;
use std::time::{Duration, UNIX_EPOCH};

use flate2::write::GzEncoder;
use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::Operation;
use pws_iwf::internals::tools::hex;
use serde_json::{Value, json};

use crate::common::process::{Finished, GATEWAY, finish};

/// 2031-05-17 14:30:00.
const EPOCH: Duration = Duration::from_secs(1_936_794_600);

/// The record of one run.
pub struct Run {
    name: &'static str,
    pub lines: Vec<String>,
    /// Of the next line, after [`EPOCH`]. Each line takes one.
    pub millis: u64,
}

pub fn ncgis(numbers: impl IntoIterator<Item = u64>) -> Value {
    numbers.into_iter().map(|number| format!("ncgi:001-01-{number}")).collect()
}

impl Run {
    pub fn new(name: &'static str) -> Self {
        Self { name, lines: Vec::new(), millis: 0 }
    }

    pub fn add(&mut self, event: &str, mut members: Value) {
        let time = humantime::format_rfc3339_micros(UNIX_EPOCH + EPOCH + Duration::from_millis(self.millis));
        members["event"] = event.into();
        let head = format!(r#"{{"v":1,"run":"{}","seq":{},"time":"{time}","#, self.name, self.lines.len() + 1);
        self.lines.push(head + &members.to_string()[1..] + "\n");
        self.millis += 1;
    }

    /// `more` are further members of the `request` line. Returns its number.
    pub fn request(&mut self, request: &Request, more: Value) -> usize {
        let procedure = match request.operation {
            Operation::Write(_) => "write_replace",
            Operation::Stop => "stop",
            Operation::StopAll => "stop_all",
        };
        let number = self.lines.len();
        let mut members = json!({
            "request": number, "cbc": "national", "procedure": procedure, "message_id": request.id.message,
            "serial": request.id.serial, "results_asked": true, "hex": hex(&request.encode()),
        });
        members.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        self.add("request", members);
        number
    }

    /// A request for one NR target, and its acceptance. `amfs` are names with their states.
    pub fn sent_to(&mut self, request: &Request, mut target: Value, text: Option<&str>, amfs: &[(&str, &str)]) {
        target["rat"] = "NR".into();
        let number =
            self.request(request, json!({ "reload": target.get("node").is_some(), "targets": [target], "text": text }));
        self.add("response", json!({ "request": number, "cause": 0, "hex": "" }));
        let outcome =
            |(amf, state): &(&str, &str)| json!({ "amf": amf, "rat": "NR", "state": state, "outcome": state });
        self.add("delivery", json!({ "request": number, "amfs": amfs.iter().map(outcome).collect::<Value>() }));
    }

    pub fn sent(&mut self, request: &Request, target: Value) {
        self.sent_to(request, target, None, &[("amf-1", "accepted")]);
    }

    pub fn result(&mut self, request: &Request, cells: impl IntoIterator<Item = u64>, empty_nodes: &[u32]) {
        let empty_nodes: Value = empty_nodes.iter().map(|node| format!("gnb:001-01-{node}/22")).collect();
        let members = json!({
            "amf": "amf-1", "procedure": request.operation.procedure().name(), "message_id": request.id.message,
            "serial": request.id.serial, "cells": ncgis(cells), "empty_nodes": empty_nodes,
        });
        self.add("result", members);
    }

    pub fn restart(&mut self, node: u64) {
        self.lose_first_cell("restart", node);
    }

    pub fn fail(&mut self, node: u64) {
        self.lose_first_cell("failure", node);
    }

    fn lose_first_cell(&mut self, event: &str, node: u64) {
        let members = json!({ "amf": "amf-1", "node": format!("gnb:001-01-{node}/22"), "cells": ncgis([node << 14]) });
        self.add(event, members);
    }

    pub fn text(&self) -> String {
        self.lines.concat()
    }
}

pub fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

pub async fn report(input: impl AsRef<[u8]>, arguments: &[&str]) -> Finished {
    finish(GATEWAY, &[&["report", "-"], arguments].concat(), input.as_ref()).await
}

/// Some members of each line of `report --json`.
pub fn members(finished: &Finished, names: &[&str]) -> Value {
    assert!(finished.is_success, "{}", finished.err);
    let warnings = finished.out.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    warnings.map(|warning| names.iter().map(|name| warning.get(name).unwrap().clone()).collect::<Value>()).collect()
}
