//! Finds the header, and what each of its columns holds.

use crate::config::Network;
use crate::interwork::area_map::table;

pub const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Site,
    CellName,
    Region,
    Technology,
    Core,
    State,
    Mcc,
    Mnc,
    Plmn,
    Ncgi,
    Ecgi,
    /// An NCGI or an ECGI.
    Cgi,
    Nci,
    Eci,
    /// An NCI or an ECI.
    CellIdentity,
    /// Tools differ: it is the whole identity, or the part after the node's id.
    CellId,
    GnbId,
    EnbId,
    NodeId,
    GnbIdBits,
    LocalId,
    NrTac,
    LteTac,
    Tac,
    Latitude,
    Longitude,
    Azimuth,
}

/// The headings of each role, in lower case and without punctuation. Of two in one file, the earlier one counts.
const HEADINGS: [(Role, &str); 27] = [
    (Role::Site, "sitename site siteid sitecode siteno sitenumber locationname location standort"),
    (Role::CellName, "cellname nrcellname sectorname transmitter name"),
    (Role::Region, "region regionname province county prefecture district municipality market"),
    (Role::Technology, "technology rat tech radio ratype rattype radiotechnology radioaccesstechnology system"),
    (Role::Core, "core corenetwork sansa nsasa deploymentmode deployment architecture 5gmode nrmode mode"),
    (
        Role::State,
        "cellstatus cellstate status operationalstatus operationalstate state lifecycle inservice onair active \
         isactive administrativestate adminstate sitestatus",
    ),
    (Role::Mcc, "mcc mobilecountrycode"),
    (Role::Mnc, "mnc mobilenetworkcode net"),
    (Role::Plmn, "plmn plmnid mccmnc"),
    (Role::Ncgi, "ncgi nrcgi nrcellglobalid nrcellglobalidentity"),
    (Role::Ecgi, "ecgi eutracgi eutrancgi ltecgi"),
    (Role::Cgi, "cgi ncgiecgi ecgincgi globalcellid cellglobalid cellglobalidentity"),
    (Role::Nci, "nci nrci nrcellidentity"),
    (Role::Eci, "eci eutrancellidentity eutracellidentity"),
    (Role::CellIdentity, "ncieci ecinci"),
    (Role::CellId, "cellidentity cellid nrcellid eutrancellid ci cid cell"),
    (Role::GnbId, "gnbid gnodebid gnb gnodeb"),
    (Role::EnbId, "enbid enodebid enb enodeb ngenbid"),
    (
        Role::NodeId,
        "nodeid enbgnb gnbenb enbgnbid gnbenbid enbidgnbid gnbidenbid enodebgnodebid gnodebenodebid xnbid rannodeid",
    ),
    (
        Role::GnbIdBits,
        "gnbidbits gnbidlength gnbidlen gnbidbitlength gnodebidlength gnbbits gnblength nodeidlength nodeidbits idbits idlength bitlength",
    ),
    (Role::LocalId, "localcellid celllocalid localid lcid lcrid localcell"),
    (Role::NrTac, "nrtac 5gstac 5gtac tac5g tacnr"),
    (Role::LteTac, "ltetac 4gtac epstac tac4g taclte"),
    (Role::Tac, "tac trackingareacode tai trackingarea trackingareaid taclac lactac"),
    (Role::Latitude, "latitude lat celllatitude sitelatitude"),
    (Role::Longitude, "longitude lon long lng celllongitude sitelongitude"),
    (Role::Azimuth, "azimuth antennaazimuth bearing"),
];

/// The keys of `network.columns`, for a message.
const KEYS: &str = "site, cell_name, region, technology, core, state, mcc, mnc, plmn, ncgi, ecgi, nci, eci, cell_id, \
                    gnb_id, enb_id, node_id, gnb_id_bits, local_cell_id, tac, latitude, longitude and azimuth";

/// How a column's numbers are written, where they have no `0x`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Radix {
    /// The heading does not say.
    Unstated,
    Decimal,
    Hex,
    /// The heading does not say, and its numbers are padded and have letters.
    SeenHex,
}

#[derive(Debug, Clone)]
pub struct Column {
    pub index: usize,
    pub heading: String,
    pub radix: Radix,
    /// Its heading's place among those of its role, from 1. Zero if the settings name it.
    rank: usize,
}

#[derive(Debug, Clone)]
pub struct Header {
    pub separator: char,
    /// Up to the last column that has a heading.
    pub width: usize,
    columns: [Option<Column>; HEADINGS.len()],
}

fn plain(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The role, rank and radix of a heading such as `TAC (hex)` or `Latitude [deg]`.
fn recognise(heading: &str) -> Option<(Role, usize, Radix)> {
    const ENDINGS: [&str; 9] = ["hexadecimal", "hex", "decimal", "dec", "degrees", "deg", "wgs84", "bits", "bit"];
    let find = |name: &str| {
        let rank = |names: &str| names.split(' ').position(|known| known == name);
        HEADINGS.iter().find_map(|(role, names)| Some((*role, rank(names)? + 1)))
    };
    let whole = plain(heading);
    let radix = match whole.as_str() {
        text if text.contains("hex") => Radix::Hex,
        text if text.ends_with("dec") || text.contains("decimal") => Radix::Decimal,
        _ => Radix::Unstated,
    };
    let without_ending = || ENDINGS.iter().find_map(|ending| find(whole.strip_suffix(ending)?));
    let before_bracket = || find(&plain(heading.split(['(', '[']).next()?));
    let (role, rank) = find(&whole).or_else(without_ending).or_else(before_bracket)?;
    Some((role, rank, radix))
}

pub fn check_settings(network: &Network) -> Result<(), String> {
    if network.gnb_id_bits.is_some_and(|bits| !(22..=32).contains(&bits)) {
        return Err("network.gnb_id_bits: must be from 22 to 32".into());
    }
    match network.columns.keys().find(|key| recognise(key).is_none()) {
        Some(key) => Err(format!("network.columns: there is no key {key:?}. There are {KEYS}")),
        None => Ok(()),
    }
}

impl Role {
    /// The heading that a message suggests.
    pub fn key(self) -> &'static str {
        HEADINGS[self as usize].1.split(' ').next().unwrap_or_default()
    }
}

impl Header {
    /// `None` unless the line has two known headings, or one that is a cell's whole identity.
    pub fn find(line: &str, network: &Network) -> Option<Result<Self, String>> {
        let candidates = SEPARATORS.into_iter().filter_map(|separator| Self::split_by(line, separator, network));
        let (header, fault) = candidates.rev().max_by_key(|(header, _)| header.known())?;
        let is_header = header.known() > 1 || header.has_any(&[Role::Ncgi, Role::Ecgi, Role::Cgi, Role::Nci]);
        is_header.then(|| fault.map_or_else(|| header.check(), Err))
    }

    fn split_by(line: &str, separator: char, network: &Network) -> Option<(Self, Option<String>)> {
        let headings = table::cells(line, separator)?;
        let width = headings.iter().rposition(|heading| !heading.is_empty())? + 1;
        let mut header = Self { separator, width, columns: Default::default() };
        let mut fault = None;
        let named = || network.columns.iter().filter_map(|(key, heading)| Some((key, recognise(key)?, heading)));
        for (index, heading) in headings.iter().enumerate().filter(|(_, heading)| !heading.is_empty()) {
            let is_it =
                |wanted: &str| wanted == *heading || (!plain(wanted).is_empty() && plain(wanted) == plain(heading));
            let by_settings =
                named().find(|(.., wanted)| is_it(wanted)).map(|(_, (role, _, radix), _)| (role, 0, radix));
            let is_free = |found: &(Role, usize, Radix)| named().all(|(_, (role, ..), _)| role != found.0);
            let Some((role, rank, radix)) = by_settings.or_else(|| recognise(heading).filter(is_free)) else {
                continue;
            };
            let column = Column { index, heading: (*heading).into(), radix, rank };
            match &mut header.columns[role as usize] {
                Some(other) if other.rank == rank && other.heading == column.heading => {
                    fault = Some(format!("two columns have the heading {heading:?}: rename one"));
                }
                Some(other) if other.rank <= rank => {}
                place => *place = Some(column),
            }
        }
        let is_absent = |role: Role, wanted: &str| !wanted.is_empty() && header.column(role).is_none();
        if let Some((key, _, wanted)) = named().find(|(_, (role, ..), wanted)| is_absent(*role, wanted)) {
            fault = Some(format!("no column has the heading {wanted:?}, which network.columns.{key} names"));
        }
        Some((header, fault))
    }

    fn check(mut self) -> Result<Self, String> {
        let has_whole = self.has_any(&[Role::Ncgi, Role::Ecgi, Role::Cgi, Role::Nci, Role::Eci, Role::CellIdentity]);
        let has_parts = self.has_any(&[Role::GnbId, Role::EnbId, Role::NodeId]) && self.has_any(&[Role::LocalId]);
        if has_whole || has_parts {
            // Beside these, a column `Cell` is rather a name, and `Cell ID` a tool's own key.
            let spare = self.columns[Role::CellId as usize].take();
            let name = &mut self.columns[Role::CellName as usize];
            *name = name.take().or(spare);
        } else if self.column(Role::CellId).is_none() {
            return Err("no column identifies the cell. It needs NCGI, ECGI, NCI or ECI, or else a node's id and a \
                        local cell id. Name other headings in network.columns"
                .into());
        }
        if self.column(Role::Latitude).is_some() != self.column(Role::Longitude).is_some() {
            return Err("it has only one of latitude and longitude. Name the other in network.columns".into());
        }
        Ok(self)
    }

    fn known(&self) -> usize {
        self.columns.iter().flatten().count()
    }

    pub fn has_any(&self, roles: &[Role]) -> bool {
        roles.iter().any(|role| self.column(*role).is_some())
    }

    pub fn column(&self, role: Role) -> Option<&Column> {
        self.columns[role as usize].as_ref()
    }

    pub fn take_as_hex(&mut self, roles: &[Role]) {
        for role in roles {
            if let Some(column) = self.columns[*role as usize].as_mut().filter(|it| it.radix == Radix::Unstated) {
                column.radix = Radix::SeenHex;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_role_has_its_place_and_each_heading_one_role() {
        let mut seen = std::collections::BTreeSet::new();
        for (index, (role, headings)) in HEADINGS.iter().enumerate() {
            assert_eq!(*role as usize, index);
            assert!(headings.split(' ').all(|heading| !heading.is_empty() && seen.insert(heading)), "{role:?}");
        }
        assert!(KEYS.split([',', ' ']).filter(|key| !["", "and"].contains(key)).all(|key| recognise(key).is_some()));
    }
}
