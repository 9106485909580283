mod area_map;
mod limits;
mod requests;
mod results;
pub mod simulated_cbc;
pub mod told;
mod translate;
mod tshark;

use pws_iwf::internals::codec::sbcap;
use pws_iwf::internals::interwork::area_map::AreaMap;
use pws_iwf::internals::interwork::policy::{LegacyAreas, Policy};
use pws_iwf::internals::interwork::{Notes, Plan, Ruling, judge};

use crate::common::rig::loaded;

fn policy(settings: &str) -> Policy {
    Policy::clone(&loaded(settings).default_policy)
}

/// The policy for a CBC that knows only 4G.
fn in_4g(rows: &str) -> Policy {
    let area_map = AreaMap::read(format!("from,to\n{rows}").as_bytes()).unwrap().into();
    let policy = policy("legacy.indications = '4g'\nsbc.max_indication_bytes = 1500");
    Policy { areas: LegacyAreas::Translate, area_map, ..policy }
}

fn forwarded(octets: &[u8], policy: &Policy) -> (Plan, Notes) {
    let judgement = judge(sbcap::decode(octets), policy);
    let Ruling::Forward(plan) = judgement.ruling else { panic!("{:?}", judgement.ruling) };
    (plan, judgement.notes)
}

fn targets(request: &sbcap::Request, policy: &Policy) -> Vec<String> {
    forwarded(&request.encode(), policy).0.targets.iter().map(ToString::to_string).collect()
}

/// The cause, and the setting that governs it.
fn refused(octets: &[u8], policy: &Policy) -> (u8, Option<&'static str>) {
    let ruling = judge(sbcap::decode(octets), policy).ruling;
    let Ruling::Refuse { refusal, .. } = ruling else { panic!("{ruling:?}") };
    (refusal.cause.0, refusal.setting)
}
