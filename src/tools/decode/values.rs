//! An IE's value as JSON. Identities are written as the area map and `pws-sim` take them.

use std::fmt::Display;

use serde_json::{Value as Json, json};

use crate::codec::sbcap::Diagnostics;
use crate::codec::value::{ResultLists, Value};
use crate::model::{Area, Cells, Counted, Group, LegacyArea, RanNode, Report};
use crate::tools::hex;

fn list<T: Display>(kind: &str, items: &[T]) -> Json {
    items.iter().map(|item| format!("{kind}{item}")).collect()
}

/// Writes result lists. Only those of a Stop have numbers of broadcasts.
struct Results {
    has_counts: bool,
}

impl Results {
    fn cells<C: Display>(&self, kind: &str, cells: &[Counted<C>]) -> Json {
        let one = |Counted { cell, broadcasts }: &Counted<C>| match self.has_counts {
            true => json!({ "cell": format!("{kind}{cell}"), "broadcasts": broadcasts }),
            false => json!(format!("{kind}{cell}")),
        };
        cells.iter().map(one).collect()
    }

    fn groups<K: Display, C: Display>(&self, area: &str, kind: &str, groups: &[Group<K, C>]) -> Json {
        groups
            .iter()
            .map(|group| json!({ "area": format!("{area}{}", group.key), "cells": self.cells(kind, &group.cells) }))
            .collect()
    }

    fn lists<T: Display, C: Display>(&self, kind: &str, lists: &ResultLists<T, C>) -> Json {
        let parts = [
            self.cells(kind, &lists.cells),
            self.groups("tai:", kind, &lists.by_tai),
            self.groups("eai:", "ecgi:", &lists.by_eai),
        ];
        parts.iter().filter_map(Json::as_array).flatten().cloned().collect()
    }

    fn report(&self, report: &Report) -> Json {
        match report {
            Report::EutraCells(cells) => self.cells("ecgi:", cells),
            Report::EutraByTai(groups) => self.groups("tai:", "ecgi:", groups),
            Report::EutraByEai(groups) => self.groups("eai:", "ecgi:", groups),
            Report::NrCells(cells) => self.cells("ncgi:", cells),
            Report::NrByTai(groups) => self.groups("tai:", "ncgi:", groups),
            Report::NrByEai(groups) => self.groups("eai:", "ncgi:", groups),
        }
    }
}

fn diagnostics(diagnostics: &Diagnostics) -> Json {
    let procedure = diagnostics.code.map(|code| format!("procedure {code}"));
    let trigger = diagnostics.trigger.map(|kind| format!("triggering message: {kind:?}").to_lowercase());
    let criticality = diagnostics.criticality.map(|it| format!("procedure criticality: {}", it.name()));
    let fault = |missing| if missing { "missing" } else { "not understood" };
    let ies =
        diagnostics.ies.iter().map(|it| format!("IE {} ({}): {}", it.ie, it.criticality.name(), fault(it.missing)));
    [procedure, trigger, criticality].into_iter().flatten().chain(ies).collect()
}

pub fn to_json(value: &Value, has_counts: bool) -> Json {
    let results = Results { has_counts };
    match value {
        Value::Number(number) => json!(number),
        Value::Flag(()) => json!(true),
        Value::Octets(octets) => json!(hex(octets)),
        Value::LegacyTais(tais) | Value::LegacyArea(LegacyArea::Tais(tais)) => list("tai:", tais),
        Value::Tais(tais) | Value::Area(Area::Tais(tais)) => list("tai:", tais),
        Value::Eais(eais) | Value::Area(Area::Eais(eais)) | Value::LegacyArea(LegacyArea::Eais(eais)) => {
            list("eai:", eais)
        }
        Value::EutraCells(cells)
        | Value::Cells(Cells::Eutra(cells))
        | Value::Area(Area::EutraCells(cells))
        | Value::LegacyArea(LegacyArea::Cells(cells)) => list("ecgi:", cells),
        Value::NrCells(cells) | Value::Cells(Cells::Nr(cells)) | Value::Area(Area::NrCells(cells)) => {
            list("ncgi:", cells)
        }
        Value::Enb(enb) => json!(RanNode::NgEnb(*enb).to_string()),
        Value::Enbs(enbs) => enbs.iter().map(|enb| RanNode::NgEnb(*enb).to_string()).collect(),
        Value::Gnb(gnb) => json!(RanNode::Gnb(*gnb).to_string()),
        Value::Node(node) => json!(node.to_string()),
        Value::Nodes(nodes) => list("", nodes),
        Value::Report(report) => results.report(report),
        Value::LegacyLists(lists) => results.lists("ecgi:", lists),
        Value::NrLists(lists) => results.lists("ncgi:", lists),
        Value::Diagnostics(found) => diagnostics(found),
    }
}
