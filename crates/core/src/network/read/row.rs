//! From the fields of one row to its cell.

use std::collections::HashMap;
use std::num::NonZeroU16;

use super::Count;
use super::header::{Header, Role};
use super::values::{self, NoNumber, Technology};
use crate::config::Network;
use crate::interwork::area_map::table::{is_spreadsheet_error, quoted};
use crate::model::{AnyCell, EutraCell, NrCell, Plmn, Rat, Tai};
use crate::network::{PlannedCell, STEPS_IN_DEGREE, plmn_of};

const MACRO_ENB_BITS: u8 = 20;
const NR_ONLY: [Role; 3] = [Role::Ncgi, Role::Nci, Role::GnbId];
const EUTRA_ONLY: [Role; 3] = [Role::Ecgi, Role::Eci, Role::EnbId];
const OF_EITHER: [Role; 5] = [Role::Cgi, Role::CellIdentity, Role::CellId, Role::NodeId, Role::LocalId];

/// Why a row cannot be used.
#[derive(Debug)]
pub struct Fault {
    pub cause: String,
    /// The column, if it may be in hex throughout.
    pub hex_column: Option<Role>,
}

impl From<String> for Fault {
    fn from(cause: String) -> Self {
        Self { cause, hex_column: None }
    }
}

/// What the few words of a column have been found to mean, as finding out is slow.
pub struct Meanings<T>(HashMap<Box<str>, T>);

impl<T> Default for Meanings<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T: Copy> Meanings<T> {
    fn of(&mut self, text: &str, find: impl FnOnce(&str) -> T) -> T {
        const MAX_REMEMBERED: usize = 1000;
        if let Some(known) = self.0.get(text) {
            return *known;
        }
        let meaning = find(text);
        if self.0.len() < MAX_REMEMBERED {
            self.0.insert(text.into(), meaning);
        }
        meaning
    }
}

/// What is kept from row to row.
#[derive(Default)]
pub struct Memory {
    technologies: Meanings<Option<Technology>>,
    cores: Meanings<Option<Option<bool>>>,
    states: Meanings<Option<bool>>,
    /// The last MCC and MNC, and their PLMN.
    plmn: Option<(String, String, Plmn)>,
    /// The first number that could be decimal or hex, with its line. A later row may show that its column is hex.
    pub ambiguous: Option<(usize, String)>,
    pub(super) failed_positions: Count,
}

pub struct Row<'a, 'b> {
    pub header: &'b Header,
    pub fields: &'a [&'a str],
    pub network: &'b Network,
    pub memory: &'b mut Memory,
    pub line: usize,
}

impl<'a> Row<'a, '_> {
    /// `None` if there is no such column, or the field is blank.
    pub fn text(&self, role: Role) -> Option<&'a str> {
        let field = self.fields.get(self.header.column(role)?.index)?;
        Some(values::unguarded(field)).filter(|text| !values::is_blank(text))
    }

    /// The field as it stands.
    pub fn name(&self, role: Role) -> &'a str {
        self.header.column(role).and_then(|column| self.fields.get(column.index)).copied().unwrap_or_default()
    }

    fn first(&self, roles: &[Role]) -> Option<Role> {
        roles.iter().copied().find(|role| self.text(*role).is_some())
    }

    pub fn has_identity(&self) -> bool {
        [&NR_ONLY[..], &EUTRA_ONLY, &OF_EITHER].iter().any(|roles| self.first(roles).is_some())
    }

    fn fault(&self, role: Role, why: &str) -> Fault {
        let heading = self.header.column(role).map_or(role.key(), |column| &column.heading);
        format!("column {}: {} {why}", quoted(heading), quoted(self.name(role))).into()
    }

    /// `text` is the field of `role`, or its last part.
    fn number(&mut self, role: Role, text: &str) -> Result<u64, Fault> {
        let column = self.header.column(role).expect("the text is from this column");
        let advice =
            |radix: &str| format!("end the heading in \"({radix})\", or set network.columns.{}_{radix}", role.key());
        match values::number(text, column.radix) {
            Ok(number) => {
                if number.may_be_hex && self.memory.ambiguous.is_none() {
                    let why = format!("could be decimal or hex. For hex, {}; else the same with dec", advice("hex"));
                    self.memory.ambiguous = Some((self.line, self.fault(role, &why).cause));
                }
                Ok(number.value)
            }
            Err(NoNumber::BareHex | NoNumber::Unpadded) => {
                let why = format!("is no decimal number. If the whole column is hex, {}", advice("hex"));
                Err(Fault { hex_column: Some(role), ..self.fault(role, &why) })
            }
            Err(NoNumber::Rounded) => Err(self.fault(role, "was rounded by a spreadsheet. Save the column as text")),
            Err(NoNumber::Other) => Err(self.fault(role, "is not plainly a whole number")),
        }
    }

    fn number_in(&mut self, roles: &[Role]) -> Result<Option<(Role, u64)>, Fault> {
        let Some((role, text)) = roles.iter().find_map(|role| Some((*role, self.text(*role)?))) else {
            return Ok(None);
        };
        Ok(Some((role, self.number(role, text)?)))
    }

    /// A number, with the PLMN before it if it is written as `ncgi:001-01-16` or `001-01-16`.
    fn qualified(&mut self, role: Role) -> Result<(Option<Plmn>, u64), Fault> {
        let text = self.text(role).unwrap_or_default();
        let Some((plmn, number)) = text.rsplit_once('-') else { return Ok((None, self.number(role, text)?)) };
        let plmn = plmn.split_once(':').filter(|_| !text.starts_with('#')).map_or(plmn, |(_, plmn)| plmn).trim();
        let plmn = plmn.parse().or_else(|_| values::plmn(plmn, self.network.plmn));
        let plmn = plmn.map_err(|_| self.fault(role, "is neither a number nor such as 001-01-7"))?;
        Ok((Some(plmn), self.number(role, number.trim())?))
    }

    fn technology(&mut self) -> Result<Technology, Fault> {
        if let Some(text) = self.text(Role::Technology) {
            let unknown = "is no known technology, such as NR, NR NSA, LTE or ng-eNB";
            return self
                .memory
                .technologies
                .of(text, values::technology)
                .ok_or_else(|| self.fault(Role::Technology, unknown));
        }
        let whole = self.first(&[Role::Cgi, Role::CellId, Role::Ncgi, Role::Ecgi]).and_then(|role| self.text(role));
        let prefix = whole.and_then(|text| text.split_once(':')).map(|(prefix, _)| prefix.trim());
        let rat = match (self.first(&NR_ONLY), self.first(&EUTRA_ONLY)) {
            _ if prefix.is_some_and(|prefix| prefix.eq_ignore_ascii_case("ncgi")) => Rat::Nr,
            _ if prefix.is_some_and(|prefix| prefix.eq_ignore_ascii_case("ecgi")) => Rat::Eutra,
            (Some(_), None) => Rat::Nr,
            (None, Some(_)) => Rat::Eutra,
            _ if self.header.has_any(&[Role::Technology]) => {
                return Err(self.fault(Role::Technology, "does not say whether the cell is NR or LTE"));
            }
            _ => return Err("nothing says whether the cell is NR or LTE. Add a column Technology".to_owned().into()),
        };
        Ok(Technology::Of { rat, has_amf: None })
    }

    fn plmn(&mut self) -> Result<Plmn, Fault> {
        let usual = self.network.plmn;
        match (self.text(Role::Mcc), self.text(Role::Mnc), self.text(Role::Plmn)) {
            (Some(mcc), Some(mnc), _) => {
                if let Some((.., plmn)) = self.memory.plmn.as_ref().filter(|last| last.0 == mcc && last.1 == mnc) {
                    return Ok(*plmn);
                }
                let role = if Plmn::from_digits(&format!("{mcc:0>3}"), "01").is_ok() { Role::Mnc } else { Role::Mcc };
                let plmn = values::plmn_of_parts(mcc, mnc, usual).map_err(|why| self.fault(role, why))?;
                self.memory.plmn = Some((mcc.into(), mnc.into(), plmn));
                Ok(plmn)
            }
            (.., Some(text)) => values::plmn(text, usual).map_err(|why| self.fault(Role::Plmn, why)),
            (None, None, None) if let Some(usual) = usual => Ok(usual),
            (mcc, ..) => {
                let blank = [if mcc.is_none() { Role::Mcc } else { Role::Mnc }, Role::Plmn];
                Err(match blank.into_iter().find(|role| self.header.has_any(&[*role])) {
                    Some(role) => self.fault(role, "leaves the cell without a PLMN"),
                    None => "the cell has no PLMN. Add columns MCC and MNC, or set network.plmn".to_owned().into(),
                })
            }
        }
    }

    /// The length of the node's id, if the row or the settings state it.
    fn stated_bits(&mut self, rat: Rat) -> Result<Option<u8>, Fault> {
        let stated = self.number_in(&[Role::GnbIdBits])?.map(|(_, bits)| bits);
        match (rat, stated) {
            (Rat::Nr, None) => Ok(self.network.gnb_id_bits),
            (Rat::Nr, Some(bits @ 22..=32)) | (Rat::Eutra, Some(bits @ (18 | 21))) => Ok(Some(bits as u8)),
            (Rat::Nr, Some(_)) => Err(self.fault(Role::GnbIdBits, "is not from 22 to 32")),
            // A tool may fill in the gNBs' length in every row.
            (Rat::Eutra, _) => Ok(Some(MACRO_ENB_BITS)),
        }
    }

    /// The cell, and the length of its node's id if that is known.
    fn identity(&mut self, rat: Rat) -> Result<(AnyCell, Option<u8>), Fault> {
        let (width, [global, own, own_node]) = if rat == Rat::Nr { (36, NR_ONLY) } else { (28, EUTRA_ONLY) };
        // A tool with one table for both may keep an LTE cell's identity under the heading of NR, or the reverse.
        let [other_global, other, other_node] = if rat == Rat::Nr { EUTRA_ONLY } else { NR_ONLY };
        let shared = |own: Role, other: Role| if self.header.has_any(&[own]) { own } else { other };
        let wholes = [Role::CellIdentity, Role::Cgi, shared(own, other), shared(global, other_global), Role::CellId];
        let nodes = [Role::NodeId, shared(own_node, other_node)];

        let (node, mut bits) = (self.number_in(&nodes)?, self.stated_bits(rat)?);
        let mut local = self.number_in(&[Role::LocalId])?;
        let (mut plmn, mut whole) = (None, None);
        for role in wholes {
            if self.text(role).is_some() {
                let (its_plmn, number) = self.qualified(role)?;
                (plmn, whole) = (plmn.or(its_plmn), whole.or(Some((role, number))));
            }
        }
        if let (Some((role, number)), Some((_, node))) = (whole, node) {
            let lengths = bits.map_or(22..=32, |bits| bits..=bits);
            match lengths.into_iter().find(|bits| number >> (width - bits) == node) {
                Some(length) if role != Role::CellId || bits.is_some() || number >> 14 != 0 => bits = Some(length),
                _ if role == Role::CellId => (whole, local) = (None, Some((role, number))),
                _ => return Err(self.fault(role, &format!("is no cell of node {node}, which the row names too"))),
            }
        }
        let (role, number) = match (whole, node, local) {
            (Some(whole), ..) => whole,
            (None, Some(node), Some(local)) => (node.0, self.joined(node, local, bits, width)?),
            (None, Some(_), None) => {
                let role = if self.header.has_any(&[Role::LocalId]) { Role::LocalId } else { Role::CellId };
                return Err(self.fault(role, "does not say which cell of the node it is"));
            }
            (None, None, _) => {
                let role = nodes.into_iter().chain(wholes).find(|role| self.header.has_any(&[*role]));
                return Err(self.fault(role.unwrap_or(own), "leaves the cell without an identity"));
            }
        };
        let plmn = plmn.map_or_else(|| self.plmn(), Ok)?;
        let cell = match rat {
            Rat::Nr => NrCell::new(plmn, number).map(AnyCell::Nr),
            Rat::Eutra => number.try_into().ok().and_then(|id| EutraCell::new(plmn, id)).map(AnyCell::Eutra),
        };
        Ok((cell.ok_or_else(|| self.fault(role, &format!("does not fit {width} bits")))?, bits))
    }

    /// A node's id is the leftmost bits of its cells' ids (TS 38.413 9.3.1.7, 9.3.1.9).
    fn joined(&self, node: (Role, u64), local: (Role, u64), bits: Option<u8>, width: u8) -> Result<u64, Fault> {
        let unknown = "needs its length. Add a column gNB ID Length, or set network.gnb_id_bits";
        let bits = bits.ok_or_else(|| self.fault(node.0, unknown))?;
        let spare = width - bits;
        if node.1 >> bits != 0 {
            Err(self.fault(node.0, &format!("does not fit {bits} bits")))
        } else if local.1 >> spare != 0 {
            Err(self.fault(local.0, &format!("does not fit the {spare} bits after the node's id")))
        } else {
            Ok(node.1 << spare | local.1)
        }
    }

    fn is_in_service(&mut self) -> Result<bool, Fault> {
        if !self.header.has_any(&[Role::State]) {
            return Ok(true);
        }
        let network = self.network;
        let find = |text: &str| {
            let lists = |words: &[String]| words.iter().any(|word| word.to_lowercase() == text.to_lowercase());
            let by_settings =
                lists(&network.in_service).then_some(true).or(lists(&network.out_of_service).then_some(false));
            by_settings.or_else(|| values::is_in_service(text))
        };
        let unknown = "does not say whether the cell is in service. \
                       List it in network.in_service or network.out_of_service";
        self.memory.states.of(self.name(Role::State), find).ok_or_else(|| self.fault(Role::State, unknown))
    }

    /// Whether its state plainly says that it is not in service.
    pub fn is_idle(&mut self) -> bool {
        self.fields.iter().skip(self.header.width).all(|field| field.is_empty())
            && matches!(self.is_in_service(), Ok(false))
    }

    fn has_amf(&mut self) -> Result<Option<bool>, Fault> {
        let Some(text) = self.text(Role::Core) else { return Ok(None) };
        let unknown =
            "is none of SA, NSA, 5GC and EPC. If the column is not about the core, set network.columns.core = \"\"";
        self.memory.cores.of(text, values::core).ok_or_else(|| self.fault(Role::Core, unknown))
    }

    fn tai(&mut self, roles: &[Role], plmn: Plmn, bits: u32) -> Result<Option<Tai>, Fault> {
        let Some(role) = self.first(roles) else { return Ok(None) };
        let (own_plmn, tac) = self.qualified(role)?;
        if tac >> bits != 0 {
            return Err(self.fault(role, &format!("does not fit {bits} bits")));
        }
        Ok(Tai::new(own_plmn.unwrap_or(plmn), tac as u32))
    }

    fn position(&mut self) -> Result<[i32; 2], Fault> {
        if [Role::Latitude, Role::Longitude].iter().any(|role| is_spreadsheet_error(self.name(*role))) {
            self.memory.failed_positions.add(self.line);
            return Ok([0; 2]);
        }
        if self.first(&[Role::Latitude, Role::Longitude]).is_none() {
            return Ok([0; 2]);
        }
        let steps = |role, signs, most| {
            let degrees = self.text(role).and_then(|text| values::degrees(text, signs, most));
            let degrees = degrees.ok_or_else(|| self.fault(role, &format!("is not degrees from -{most} to {most}")));
            degrees.map(|degrees| (degrees * STEPS_IN_DEGREE).round() as i32)
        };
        Ok([steps(Role::Latitude, ['N', 'S'], 90.0)?, steps(Role::Longitude, ['E', 'W'], 180.0)?])
    }

    fn azimuth(&self) -> Result<Option<NonZeroU16>, Fault> {
        let is_every_way = |text: &str| ["omni", "indoor"].iter().any(|word| word.eq_ignore_ascii_case(text));
        let Some(text) = self.text(Role::Azimuth).filter(|text| !is_every_way(text)) else { return Ok(None) };
        let degrees = values::degrees(text, ['+', '-'], 360.0);
        let degrees = degrees.ok_or_else(|| self.fault(Role::Azimuth, "is not degrees from 0 to 360"))?;
        Ok(NonZeroU16::new((degrees.round() as i32 - 1).rem_euclid(360) as u16 + 1))
    }

    /// With no names yet. `None` if the row is of another technology.
    pub fn cell(&mut self) -> Result<Option<PlannedCell>, Fault> {
        let is_value = |field: &&&str| !field.is_empty() && !field.starts_with('#');
        if let Some(extra) = self.fields.iter().skip(self.header.width).find(is_value) {
            let advice = "Put a field that holds the separator in quotes";
            return Err(format!("{} stands under no heading. {advice}", quoted(extra)).into());
        }
        let Technology::Of { rat, has_amf } = self.technology()? else { return Ok(None) };
        let (cell, bits) = self.identity(rat)?;
        let has_amf = self.has_amf()?.filter(|_| rat == Rat::Nr || self.is_about_core()).or(has_amf);
        let has_amf = has_amf.unwrap_or(rat == Rat::Nr);
        let plmn = plmn_of(cell);
        let tai = if has_amf { self.tai(&[Role::NrTac, Role::Tac], plmn, 24)? } else { None };
        let legacy_tai = match (rat, has_amf) {
            (Rat::Nr, _) => None,
            (Rat::Eutra, true) => self.tai(&[Role::LteTac], plmn, 16)?,
            (Rat::Eutra, false) => self.tai(&[Role::LteTac, Role::Tac], plmn, 16)?,
        };
        let is_in_service = self.is_in_service()?;
        Ok(Some(PlannedCell {
            cell,
            tai,
            is_expected: is_in_service && has_amf,
            is_in_service,
            has_amf,
            line: self.line as u32,
            legacy_tac: legacy_tai.and_then(|tai| NonZeroU16::new(tai.tac() as u16)),
            azimuth: self.azimuth()?,
            node_bits: bits.unwrap_or(0),
            position: self.position()?,
            site: Default::default(),
            region: Default::default(),
            name: Default::default(),
        }))
    }

    /// Of an LTE cell, `SA` means that it anchors no NR cell. Only a core's name says that it is an ng-eNB's.
    fn is_about_core(&self) -> bool {
        let text = self.name(Role::Core).to_ascii_lowercase();
        ["5gc", "amf", "ng-enb", "elte", "epc", "mme"].iter().any(|name| text.contains(name))
    }
}
