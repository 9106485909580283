//! The demo's second CBC knows only 4G. It warns, understands a gNB's restart, and reloads.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use super::stage::Stage;
use super::{check, exchange, ladder, restart_at};
use crate::codec::sbcap::Request;
use crate::config::{self, Config, Loaded};
use crate::interwork::area_map::AreaMap;
use crate::interwork::policy::{LegacyAreas, Terms};
use crate::model::{LegacyArea, LegacyTai, Operation, RanNode, Rat, WarningId};
use crate::sim::cbc::compose;
use crate::sim::cbc::only_4g::{self, Style};

/// Its place among the CBCs.
pub const CBC: usize = 1;
pub const ADDRESS: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 2));
/// The CBC knows gNBs 1 to 3 as eNBs 9 to 11.
const MAP: &str = "from,to
tai:001-01-7..9,tai:001-01-1..3
ecgi:001-01-0x901..0x903,ncgi:001-01-0x1000..0x1002
ecgi:001-01-0xa01..0xa06,ncgi:001-01-0x2000..0x2005
ecgi:001-01-0xb01..0xb03,ncgi:001-01-0x3000..0x3002
";
const STORM: WarningId = WarningId { message: 4373, serial: 1 };
const TEXT: &str = "Storm warning. Stay indoors.";

/// The settings, with an entry for this CBC.
pub fn load(mut config: Config) -> Result<Loaded, String> {
    config.cbc.push(config::Cbc {
        name: "cbc-2".into(),
        addresses: vec![ADDRESS.into()],
        legacy: config::LegacyOverrides { rats: Some(vec![Rat::Nr]), ..Default::default() },
        strict: None,
        max_indication_bytes: Some(only_4g::MAX_MESSAGE),
        message_ids: vec![0..=u16::MAX],
        nationwide: false,
        stop_all: true,
        keep_on_air: false,
        test_only: false,
        indications: Some(Terms::FourG),
    });
    let mut loaded = Loaded::new(config)?;
    // The map is in no file, so the settings cannot name it.
    let policy = Arc::make_mut(&mut loaded.policies[0]);
    policy.areas = LegacyAreas::Translate;
    policy.area_map = AreaMap::read(MAP.as_bytes()).map_err(|error| error.to_string())?.into();
    Ok(loaded)
}

/// `gnb` is the one in 5G tracking area 3. `step` is the number of the first of three headings.
pub async fn play(stage: &mut Stage, gnb: RanNode, step: usize) -> Result<(), String> {
    ladder::heading(&format!("{step}. cbc-2 warns 4G tracking area 9, which the map leads to 5G tracking area 3"));
    let tai = "001-01-9".parse::<LegacyTai>().map_err(|error| error.to_string())?;
    let text = Operation::Write(compose::text(TEXT, None).map_err(|error| error.to_string())?);
    let warning = Request { legacy_area: Some(LegacyArea::Tais(vec![tai])), ..Request::new(STORM, text) };
    exchange(stage, CBC, &warning, 0).await?;
    check(stage, &[(STORM, &[gnb])])?;

    ladder::heading(&format!("{}. {gnb} restarts. cbc-2 hears of it as an eNB, and reloads in 4G terms", step + 1));
    let restart = restart_at(stage, gnb, CBC).await?;
    check(stage, &[])?;
    let reload = only_4g::reload(&warning, &restart, Style::OverlapAtEnb);
    exchange(stage, CBC, &reload.ok_or("the restart does not concern the warning")?, 0).await?;
    check(stage, &[(STORM, &[gnb])])?;

    ladder::heading(&format!("{}. cbc-2 stops its warning", step + 2));
    exchange(stage, CBC, &Request { operation: Operation::Stop, ..warning }, 0).await?;
    check(stage, &[])
}
