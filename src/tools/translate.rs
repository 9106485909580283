//! `pws-iwf translate`: what the gateway would do with a request, or with a message from the RAN. Nothing is sent.

use std::net::IpAddr;
use std::path::Path;

use super::decode::Tree;
use super::input::{self, Message, Protocol};
use super::{hex, say, translate_indication};
use crate::codec::namf::{TRANSFER_PATH, transfer};
use crate::codec::sbcap;
use crate::config::{Config, Loaded};
use crate::interwork::{Decision, Notes, Plan, Refusal, Ruling, judge};
use crate::iwf::request::transfer_options;
use crate::model::{Brief, Cause, ServedTais, Target};

/// `cbc` picks a `[[cbc]]` entry, by its name or by an address. Without it, an audit record says whose a request is.
pub fn run(path: &Path, config: Option<&Path>, cbc: Option<&str>) -> Result<(), String> {
    let loaded = config.map_or_else(|| Loaded::new(Config::default()), Loaded::from_file)?;
    let named =
        |name: &str| loaded.config.cbc.iter().position(|cbc| cbc.name == name).map(|index| &loaded.policies[index]);
    let at = |address: IpAddr| loaded.cbc_at(address).1;
    let unknown = "--cbc: this is neither the name of a [[cbc]] entry nor an address";
    let chosen = cbc.map(|cbc| named(cbc).or_else(|| cbc.parse().ok().map(at)).ok_or(unknown)).transpose()?;

    let mut shown = 0;
    let skipped = input::read_path(path, |message| {
        let policy = chosen.or(message.cbc.map(at)).unwrap_or(&loaded.default_policy);
        let gap = if shown == 0 { "" } else { "\n" };
        if let Some(told) = translate_indication::told(&message, policy) {
            say(format_args!("{gap}{}\n", Tree::new(&message, Some(Protocol::Ngap))));
            shown += 1;
            return translate_indication::show(told);
        }
        // A capture and a record hold the answers too.
        let is_request =
            message.place.is_none() || message.cbc.is_some() || sbcap::decode(&message.octets).requested().is_some();
        if !is_request || Protocol::of(&message.octets) == Some(Protocol::Ngap) {
            return;
        }
        say(format_args!("{gap}{}\n", Tree::new(&message, Some(Protocol::Sbcap))));
        shown += 1;
        let Decision { ruling, notes } = judge(sbcap::decode(&message.octets), policy);
        show_notes(&notes);
        match ruling {
            Ruling::Forward(plan) => show_plan(plan, &loaded),
            Ruling::Refuse { reply, refusal } => show_refusal(&reply, &refusal),
            Ruling::Ignore(what) => say(format_args!("Ignored, with no answer: {what}")),
        }
    })?;
    let wanted = "SBc-AP request here, and no NGAP result, restart or failure";
    let none = format!("{}: there is no {wanted}; `decode` shows what there is", path.display());
    skipped.conclude(if shown == 0 { Err(none) } else { Ok(()) })
}

fn show_notes(notes: &Notes) {
    for (what, ies) in [
        ("Stripped", &notes.stripped),
        ("Translated", &notes.translated),
        ("Out of place", &notes.misplaced),
        ("Skipped", &notes.skipped),
    ] {
        ies.iter().for_each(|&id| say(format_args!("{what}: IE {id} ({})", sbcap::ie::name(id).unwrap_or("unknown"))));
    }
    if notes.widened {
        say("Widened: with no area left the request applies everywhere (setting legacy.areas)");
    }
    if notes.area_stripped {
        say("Widened: with no IE 35, the picked gNBs use all their cells");
    }
    if notes.omc_id_left_out {
        say("Left out: IE 19 (OMC ID), which is neither text nor short enough for hex");
    }
    notes.unmapped.iter().for_each(|entry| say(format_args!("Not in the area map: {entry}")));
}

fn show_refusal(reply: &sbcap::Message, Refusal { cause, reason, setting }: &Refusal) {
    let how = if matches!(reply, sbcap::Message::Response(_)) { "a Response" } else { "an Error Indication" };
    say(format_args!("Refused in {how} with cause {} ({}): {reason}", cause.0, cause.meaning()));
    say(format_args!("Setting: {}", setting.unwrap_or("none governs this")));
}

fn amfs(target: &Target, loaded: &Loaded) -> String {
    let serves =
        |coverage: &ServedTais| target.tais.is_empty() || target.tais.iter().any(|&tai| coverage.may_serve(tai));
    let listed = &loaded.config.amf;
    let names: Vec<_> =
        listed.iter().filter(|amf| serves(&amf.tais.iter().copied().collect())).map(|amf| &*amf.name).collect();
    match names.len() {
        _ if listed.is_empty() => "every AMF that serves the area".into(),
        0 => "no listed AMF, as none serves its TAIs (setting amf.tais)".into(),
        _ => names.join(", "),
    }
}

fn show_plan(plan: Plan, loaded: &Loaded) {
    let unknown = plan.response(Cause::ACCEPTED, &[]).unknown_legacy_tais;
    if !unknown.is_empty() {
        say(format_args!("Reported unknown in IE 22: {}", Brief(&unknown)));
    }
    if plan.dry_run {
        let amfs = amfs(&plan.targets[0], loaded);
        return say(format_args!("A test: no transfer is made, and a probe goes to {amfs} (setting sbc.test_flag)"));
    }
    let options = transfer_options(&plan, &loaded.config.n50.nf_id.unwrap_or_default().to_string());
    for (number, target) in (1..).zip(&plan.targets) {
        let (json, ngap) = transfer::parts(plan.id, &plan.operation, target, &options);
        let json: serde_json::Value = serde_json::from_slice(&json).unwrap_or_default();
        say(format_args!("Transfer {number} of {}: {target}\nTo {}", plan.targets.len(), amfs(target, loaded)));
        say(format_args!("POST {TRANSFER_PATH}\n{json:#}\nNGAP: {}", hex(&ngap)));
        say(format_args!("{}\n", Tree::new(&Message::bare(ngap), Some(Protocol::Ngap))));
    }
}
