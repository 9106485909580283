//! The structured types of SBc-AP that NGAP encodes in another way or does not have.

use super::{Diagnostics, IeDiagnostic};
use crate::codec::aper::{Reader, Result, Writer};
use crate::codec::common::{LATER_RELEASE, MAX_LIST, Per, read_counted, read_groups, write_counted, write_groups};
use crate::codec::schema::PduKind;
use crate::codec::value::{ResultLists, Value};
use crate::model::{
    Area, Counted, Eai, EnbId, EnbKind, EutraCell, GnbId, Group, LegacyArea, LegacyTai, NrCell, Plmn, Procedure,
    RanNode, Tai,
};

/// `maxnoofCellsingNB`.
pub const MAX_NODE_CELLS: usize = 16_384;
/// `maxnoofCellsin5GS`. Being over 64K, it makes the count an unconstrained length.
pub const MAX_5GS_CELLS: usize = 16_776_960;

/// A TAI has `iE-Extensions` but, unlike NGAP's, no extension marker.
fn read_tai_word(reader: &mut Reader<'_>, bits: usize) -> Result<u64> {
    let has_extensions = reader.flag()?;
    let word = reader.word(bits)?;
    reader.end_sequence(has_extensions, false).map(|()| word)
}

pub fn read_tai(reader: &mut Reader<'_>) -> Result<Tai> {
    read_tai_word(reader, 48).map(Tai::from_word)
}

pub fn write_tai(writer: &mut Writer, tai: &Tai) {
    writer.bits(0, 1).word(tai.word(), 48);
}

pub fn read_legacy_tai(reader: &mut Reader<'_>) -> Result<LegacyTai> {
    read_tai_word(reader, 40).map(LegacyTai::from_word)
}

pub fn write_legacy_tai(writer: &mut Writer, tai: &LegacyTai) {
    writer.bits(0, 1).word(tai.word(), 40);
}

/// Global-ENB-ID or Global-NgENB-ID. The short and long forms are extension alternatives.
pub fn read_enb(reader: &mut Reader<'_>) -> Result<EnbId> {
    reader.sequence(|reader| {
        let plmn = Plmn::read(reader)?;
        let (later, invalid) = (reader.error(LATER_RELEASE), reader.error("an eNB id is not valid"));
        let (kind, id) = if reader.flag()? {
            let kind = *[EnbKind::ShortMacro, EnbKind::LongMacro].get(reader.bits(7)? as usize).ok_or(later)?;
            let [a, b, c] = reader.open()?.octets[..].try_into().map_err(|_| invalid)?;
            (kind, u32::from_be_bytes([a, b, c, 0]) >> (32 - kind.bits()))
        } else {
            let kind = if reader.flag()? { EnbKind::Home } else { EnbKind::Macro };
            (kind, reader.align().bits(kind.bits().into())?)
        };
        EnbId::new(plmn, id, kind).ok_or(invalid)
    })
}

pub fn write_enb(writer: &mut Writer, enb: &EnbId) {
    let id = |writer: &mut Writer| _ = writer.align().bits(enb.id(), enb.kind().bits().into());
    writer.sequence().octets(&enb.plmn().0);
    match enb.kind() {
        EnbKind::Macro => id(writer.bits(0, 2)),
        EnbKind::Home => id(writer.bits(1, 2)),
        EnbKind::ShortMacro => writer.bits(0x80, 8).open(id),
        EnbKind::LongMacro => writer.bits(0x81, 8).open(id),
    }
}

pub fn read_node(reader: &mut Reader<'_>) -> Result<RanNode> {
    match reader.bits(2)? {
        0 => GnbId::read(reader).map(RanNode::Gnb),
        1 => read_enb(reader).map(RanNode::NgEnb),
        _ => Err(reader.error(LATER_RELEASE)),
    }
}

pub fn write_node(writer: &mut Writer, node: &RanNode) {
    match node {
        RanNode::Gnb(gnb) => GnbId::write(writer.bits(0, 2), gnb),
        RanNode::NgEnb(enb) => write_enb(writer.bits(1, 2), enb),
    }
}

pub fn read_legacy_area(reader: &mut Reader<'_>) -> Result<LegacyArea> {
    match reader.bits(3)? {
        0 => reader.list(MAX_LIST, Per::read).map(LegacyArea::Cells),
        1 => reader.list(MAX_LIST, read_legacy_tai).map(LegacyArea::Tais),
        2 => reader.list(MAX_LIST, Per::read).map(LegacyArea::Eais),
        _ => Err(reader.error(LATER_RELEASE)),
    }
}

pub fn write_legacy_area(writer: &mut Writer, area: &LegacyArea) {
    match area {
        LegacyArea::Cells(cells) => writer.bits(0, 3).list(cells, MAX_LIST, Per::write),
        LegacyArea::Tais(tais) => writer.bits(1, 3).list(tais, MAX_LIST, write_legacy_tai),
        LegacyArea::Eais(eais) => writer.bits(2, 3).list(eais, MAX_LIST, Per::write),
    }
}

/// `tAIList-5GS` is one TAI, whatever its name says. More NR cells than the ASN.1 allows are taken if NGAP holds them.
pub fn read_area(reader: &mut Reader<'_>) -> Result<Area> {
    match reader.bits(3)? {
        0 => reader.list(MAX_LIST, Per::read).map(Area::EutraCells),
        1 => reader.list(MAX_LIST, Per::read).map(Area::NrCells),
        2 => read_tai(reader).map(|tai| Area::Tais(vec![tai])),
        3 => reader.list(MAX_LIST, Per::read).map(Area::Eais),
        _ => Err(reader.error(LATER_RELEASE)),
    }
}

pub fn write_area(writer: &mut Writer, area: &Area) {
    match area {
        Area::EutraCells(cells) => writer.bits(0, 3).list(cells, MAX_LIST, Per::write),
        Area::NrCells(cells) => writer.bits(1, 3).list(cells, MAX_LIST, Per::write),
        Area::Tais(tais) => tais.iter().take(1).for_each(|tai| write_tai(writer.bits(2, 3), tai)),
        Area::Eais(eais) => writer.bits(3, 3).list(eais, MAX_LIST, Per::write),
    }
}

fn read_lists<T, C: Per>(
    reader: &mut Reader<'_>,
    most_cells: usize,
    tai: fn(&mut Reader<'_>) -> Result<T>,
    procedure: Procedure,
) -> Result<Box<ResultLists<T, C>>> {
    let preamble = reader.bits(5)?;
    let mut lists = Box::new(ResultLists::default());
    if preamble & 8 != 0 {
        lists.cells = read_counted(reader, most_cells, procedure)?;
    }
    if preamble & 4 != 0 {
        lists.by_tai = read_groups(reader, tai, procedure)?;
    }
    if preamble & 2 != 0 {
        lists.by_eai = read_groups(reader, Per::read, procedure)?;
    }
    reader.end_sequence(preamble & 1 != 0, preamble & 16 != 0).map(|()| lists)
}

pub fn read_legacy_lists(reader: &mut Reader<'_>, procedure: Procedure) -> Result<Value> {
    read_lists(reader, MAX_LIST, read_legacy_tai, procedure).map(Value::LegacyLists)
}

pub fn read_nr_lists(reader: &mut Reader<'_>, procedure: Procedure) -> Result<Value> {
    read_lists::<_, NrCell>(reader, MAX_5GS_CELLS, read_tai, procedure).map(Value::NrLists)
}

/// The lists of IE 23, 25, 40 or 41, borrowed for writing.
pub struct Lists<'a, T, C> {
    pub cells: &'a [Counted<C>],
    pub by_tai: &'a [Group<T, C>],
    pub by_eai: &'a [Group<Eai, EutraCell>],
}

impl<T, C: Per> Lists<'_, T, C> {
    pub fn if_any(self) -> Option<Self> {
        (self.cells.len() + self.by_tai.len() + self.by_eai.len() > 0).then_some(self)
    }

    pub fn write(&self, writer: &mut Writer, most_cells: usize, tai: fn(&mut Writer, &T), procedure: Procedure) {
        let present = [self.cells.len(), self.by_tai.len(), self.by_eai.len()].map(|count| u32::from(count > 0));
        writer.bits(present[0] << 3 | present[1] << 2 | present[2] << 1, 5);
        if !self.cells.is_empty() {
            write_counted(writer, self.cells, most_cells, procedure);
        }
        if !self.by_tai.is_empty() {
            write_groups(writer, self.by_tai, tai, procedure);
        }
        if !self.by_eai.is_empty() {
            write_groups(writer, self.by_eai, Per::write, procedure);
        }
    }
}

pub fn read_diagnostics(reader: &mut Reader<'_>) -> Result<Diagnostics> {
    let preamble = reader.bits(6)?;
    let has = |bit: u32| preamble & bit != 0;
    let code = has(16).then(|| reader.align().bits(8)).transpose()?.map(|code| code as u8);
    let trigger = has(8).then(|| reader.bits(2)).transpose()?.and_then(PduKind::from_index);
    let criticality = has(4).then(|| reader.criticality()).transpose()?;
    let item = |reader: &mut Reader<'_>| {
        reader.sequence(|reader| {
            let (criticality, ie) = (reader.criticality()?, reader.align().bits(16)? as u16);
            if reader.flag()? {
                return Err(reader.error(LATER_RELEASE));
            }
            Ok(IeDiagnostic { criticality, ie, missing: reader.flag()? })
        })
    };
    let ies = has(2).then(|| reader.list(256, item)).transpose()?.unwrap_or_default();
    reader.end_sequence(has(1), has(32)).map(|()| Diagnostics { code, trigger, criticality, ies })
}

pub fn write_diagnostics(writer: &mut Writer, diagnostics: &Diagnostics) {
    let Diagnostics { code, trigger, criticality, ies } = diagnostics;
    for present in [false, code.is_some(), trigger.is_some(), criticality.is_some(), !ies.is_empty(), false] {
        writer.bits(present.into(), 1);
    }
    if let Some(code) = code {
        writer.octets(&[*code]);
    }
    for index in [trigger.map(|kind| kind as u32), criticality.map(|it| it as u32)].into_iter().flatten() {
        writer.bits(index, 2);
    }
    if !ies.is_empty() {
        writer.list(ies, 256, |writer, item| {
            writer
                .sequence()
                .bits(item.criticality as u32, 2)
                .octets(&item.ie.to_be_bytes())
                .bits(item.missing.into(), 2);
        });
    }
}
