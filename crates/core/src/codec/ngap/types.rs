//! The structured types of NGAP that SBc-AP encodes in another way or does not have.
//!
//! No CHOICE here is extensible. Each ends in a `choice-Extensions` alternative instead.

use crate::codec::aper::{Reader, Result, Writer};
use crate::codec::common::{LATER_RELEASE, MAX_LIST, Per, read_counted, read_groups, write_counted, write_groups};
use crate::model::{Area, Cells, EnbId, EnbKind, GnbId, Plmn, Procedure, RanNode, Report, Tai};

const NG_ENB_KINDS: [EnbKind; 3] = [EnbKind::Macro, EnbKind::ShortMacro, EnbKind::LongMacro];

pub fn read_tai(reader: &mut Reader<'_>) -> Result<Tai> {
    reader.sequence(|reader| reader.word(48).map(Tai::from_word))
}

pub fn write_tai(writer: &mut Writer, tai: &Tai) {
    writer.sequence().word(tai.word(), 48);
}

pub fn read_node(reader: &mut Reader<'_>) -> Result<RanNode> {
    match reader.bits(2)? {
        0 => GnbId::read(reader).map(RanNode::Gnb),
        1 => reader.sequence(|reader| {
            let plmn = Plmn::read(reader)?;
            let later = reader.error(LATER_RELEASE);
            let kind = *NG_ENB_KINDS.get(reader.bits(2)? as usize).ok_or(later)?;
            EnbId::new(plmn, reader.align().bits(kind.bits().into())?, kind).map(RanNode::NgEnb).ok_or(later)
        }),
        _ => Err(reader.error("the node is neither a gNB nor an ng-eNB")),
    }
}

/// A home eNB id has no form here. Nothing reads one from NGAP, and the simulated RAN takes none.
pub fn write_node(writer: &mut Writer, node: &RanNode) {
    match node {
        RanNode::Gnb(gnb) => GnbId::write(writer.bits(0, 2), gnb),
        RanNode::NgEnb(enb) => {
            let index = NG_ENB_KINDS.iter().take_while(|&&kind| kind != enb.kind()).count() as u32;
            writer.bits(1, 2).sequence().octets(&enb.plmn().0).bits(index, 2);
            writer.align().bits(enb.id(), enb.kind().bits().into());
        }
    }
}

pub fn read_area(reader: &mut Reader<'_>) -> Result<Area> {
    match reader.bits(3)? {
        0 => reader.list(MAX_LIST, Per::read).map(Area::EutraCells),
        1 => reader.list(MAX_LIST, Per::read).map(Area::NrCells),
        2 => reader.list(MAX_LIST, read_tai).map(Area::Tais),
        3 => reader.list(MAX_LIST, Per::read).map(Area::Eais),
        _ => Err(reader.error(LATER_RELEASE)),
    }
}

pub fn write_area(writer: &mut Writer, area: &Area) {
    match area {
        Area::EutraCells(cells) => writer.bits(0, 3).list(cells, MAX_LIST, Per::write),
        Area::NrCells(cells) => writer.bits(1, 3).list(cells, MAX_LIST, Per::write),
        Area::Tais(tais) => writer.bits(2, 3).list(tais, MAX_LIST, write_tai),
        Area::Eais(eais) => writer.bits(3, 3).list(eais, MAX_LIST, Per::write),
    }
}

pub fn read_cells(reader: &mut Reader<'_>) -> Result<Cells> {
    match reader.bits(2)? {
        0 => reader.list(256, Per::read).map(Cells::Eutra),
        1 => reader.list(16_384, Per::read).map(Cells::Nr),
        _ => Err(reader.error(LATER_RELEASE)),
    }
}

pub fn write_cells(writer: &mut Writer, cells: &Cells) {
    match cells {
        Cells::Eutra(cells) => writer.bits(0, 2).list(cells, 256, Per::write),
        Cells::Nr(cells) => writer.bits(1, 2).list(cells, 16_384, Per::write),
    }
}

pub fn read_report(reader: &mut Reader<'_>, procedure: Procedure) -> Result<Report> {
    match reader.bits(3)? {
        0 => read_counted(reader, MAX_LIST, procedure).map(Report::EutraCells),
        1 => read_groups(reader, read_tai, procedure).map(Report::EutraByTai),
        2 => read_groups(reader, Per::read, procedure).map(Report::EutraByEai),
        3 => read_counted(reader, MAX_LIST, procedure).map(Report::NrCells),
        4 => read_groups(reader, read_tai, procedure).map(Report::NrByTai),
        5 => read_groups(reader, Per::read, procedure).map(Report::NrByEai),
        _ => Err(reader.error(LATER_RELEASE)),
    }
}

pub fn write_report(writer: &mut Writer, report: &Report, procedure: Procedure) {
    match report {
        Report::EutraCells(cells) => write_counted(writer.bits(0, 3), cells, MAX_LIST, procedure),
        Report::EutraByTai(groups) => write_groups(writer.bits(1, 3), groups, write_tai, procedure),
        Report::EutraByEai(groups) => write_groups(writer.bits(2, 3), groups, Per::write, procedure),
        Report::NrCells(cells) => write_counted(writer.bits(3, 3), cells, MAX_LIST, procedure),
        Report::NrByTai(groups) => write_groups(writer.bits(4, 3), groups, write_tai, procedure),
        Report::NrByEai(groups) => write_groups(writer.bits(5, 3), groups, Per::write, procedure),
    }
}
