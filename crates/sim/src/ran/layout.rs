//! The fixed shape of a simulated network: its nodes, their DUs, and where each cell lies.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Range;
use std::path::Path;

use config::{File, FileFormat};
use serde::Deserialize;

use crate::model::{Eai, EutraCell, NrCell, RanNode, Tai};

/// `maxCellinng-eNBDU` (TS 37.473). gNB DUs are held to the same.
const MAX_DU_CELLS: usize = 512;
/// What one PWS Restart Indication can name (TS 38.413 9.2.8.5).
const MAX_NODE_TAIS: usize = 2048;
const MAX_NODE_EAIS: usize = 256;

/// A cell of either RAT.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum CellId {
    Nr(NrCell),
    Eutra(EutraCell),
}

impl fmt::Display for CellId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Nr(cell) => write!(f, "ncgi:{cell}"),
            Self::Eutra(cell) => write!(f, "ecgi:{cell}"),
        }
    }
}

/// A cell and where it lies.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Cell {
    pub id: CellId,
    pub node: RanNode,
    /// Counted from 1 within the node.
    pub du: usize,
    pub tai: Tai,
    pub eais: Vec<Eai>,
}

/// The description of one DU.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Du {
    /// 1 to 512.
    pub cells: usize,
    /// The cells are shared out among these in turn.
    pub tais: Vec<Tai>,
    /// Every cell lies in all of these.
    #[serde(default)]
    pub emergency_areas: Vec<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    node: Vec<NodeEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NodeEntry {
    id: String,
    du: Vec<Du>,
}

/// The nodes and cells of a network. The default is `default.toml`, beside this file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layout {
    cells: Vec<Cell>,
    nodes: BTreeMap<RanNode, Range<usize>>,
    nodes_in: BTreeMap<Tai, BTreeSet<RanNode>>,
}

impl Default for Layout {
    fn default() -> Self {
        Self::from_toml(include_str!("default.toml")).expect("the default layout is valid")
    }
}

impl Layout {
    pub fn new(nodes: impl IntoIterator<Item = (RanNode, Vec<Du>)>) -> Result<Self, String> {
        let mut layout = Self { cells: Vec::new(), nodes: BTreeMap::new(), nodes_in: BTreeMap::new() };
        for (node, dus) in nodes {
            layout.add(node, &dus).map_err(|cause| format!("{node}: {cause}"))?;
        }
        let mut owners = BTreeMap::new();
        for cell in &layout.cells {
            if let Some(other) = owners.insert(cell.id, cell.node) {
                return Err(format!("{other} and {} both have the cell {}", cell.node, cell.id));
            }
        }
        Ok(layout)
    }

    pub fn from_toml(text: &str) -> Result<Self, String> {
        let source = config::Config::builder().add_source(File::from_str(text, FileFormat::Toml)).build();
        let document: Document = source.and_then(config::Config::try_deserialize).map_err(|error| error.to_string())?;
        let nodes = document.node.into_iter().map(|NodeEntry { id, du }| match id.parse() {
            Ok(node) => Ok((node, du)),
            Err(error) => Err(format!("node {id:?}: {error}")),
        });
        Self::new(nodes.collect::<Result<Vec<_>, _>>()?)
    }

    pub fn load(path: &Path) -> Result<Self, String> {
        let text = std::fs::read_to_string(path).map_err(|error| error.to_string());
        text.and_then(|text| Self::from_toml(&text)).map_err(|cause| format!("{}: {cause}", path.display()))
    }

    fn add(&mut self, node: RanNode, dus: &[Du]) -> Result<(), String> {
        if self.nodes.contains_key(&node) {
            return Err("is listed twice".into());
        }
        if dus.is_empty() {
            return Err("has no DU".into());
        }
        let first = self.cells.len();
        for (du, Du { cells, tais, emergency_areas }) in (1..).zip(dus) {
            if !(1..=MAX_DU_CELLS).contains(cells) {
                return Err(format!("DU {du} has {cells} cells, and a DU holds 1 to {MAX_DU_CELLS}"));
            }
            if tais.is_empty() || tais.len() > *cells {
                return Err(format!("DU {du} needs at least one TAI, and no more TAIs than cells"));
            }
            let eais: Option<BTreeSet<_>> = emergency_areas.iter().copied().map(Eai::new).collect();
            let eais = Vec::from_iter(eais.ok_or(format!("an emergency area of DU {du} does not fit 24 bits"))?);
            for &tai in tais.iter().cycle().take(*cells) {
                let id = cell_id(node, self.cells.len() - first)?;
                self.cells.push(Cell { id, node, du, tai, eais: eais.clone() });
                self.nodes_in.entry(tai).or_default().insert(node);
            }
        }
        let (tais, eais) = areas_of(&self.cells[first..]);
        if tais.len() > MAX_NODE_TAIS || eais.len() > MAX_NODE_EAIS {
            return Err(format!("a node holds at most {MAX_NODE_TAIS} TAIs and {MAX_NODE_EAIS} emergency areas"));
        }
        self.nodes.insert(node, first..self.cells.len());
        Ok(())
    }

    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    pub fn nodes(&self) -> impl Iterator<Item = RanNode> {
        self.nodes.keys().copied()
    }

    pub fn has(&self, node: RanNode) -> bool {
        self.nodes.contains_key(&node)
    }

    /// The nodes with a cell in a tracking area.
    pub(super) fn nodes_in(&self, tai: Tai) -> impl Iterator<Item = RanNode> {
        self.nodes_in.get(&tai).into_iter().flatten().copied()
    }

    /// Where a node's cells are in [`Self::cells`]. Empty for an unknown node.
    pub(super) fn span(&self, node: RanNode) -> Range<usize> {
        self.nodes.get(&node).cloned().unwrap_or_default()
    }
}

/// The tracking areas and emergency areas that some cells lie in, each once.
pub(super) fn areas_of<'a>(cells: impl IntoIterator<Item = &'a Cell>) -> (Vec<Tai>, Vec<Eai>) {
    let (mut tais, mut eais) = (BTreeSet::new(), BTreeSet::new());
    for cell in cells {
        tais.insert(cell.tai);
        eais.extend(&cell.eais);
    }
    (Vec::from_iter(tais), Vec::from_iter(eais))
}

/// The node id fills the leftmost bits of a cell id (TS 38.413 9.3.1.7, 9.3.1.9).
fn cell_id(node: RanNode, number: usize) -> Result<CellId, String> {
    let free_bits = match node {
        RanNode::Gnb(gnb) => 36 - gnb.bits(),
        RanNode::NgEnb(enb) => 28 - enb.kind().bits(),
    };
    let id = match node {
        _ if number >> free_bits != 0 => None,
        RanNode::Gnb(gnb) => NrCell::new(gnb.plmn(), u64::from(gnb.id()) << free_bits | number as u64).map(CellId::Nr),
        RanNode::NgEnb(enb) => EutraCell::new(enb.plmn(), enb.id() << free_bits | number as u32).map(CellId::Eutra),
    };
    id.ok_or_else(|| format!("an id of this width leaves room for {} cells", 1 << free_bits))
}
