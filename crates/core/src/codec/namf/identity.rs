//! Identities in JSON (TS 29.571 5.4.4). Hex is read in either case.

use serde::{Deserialize, Serialize};

use crate::model::{self, EnbId, EnbKind, GnbId, Plmn, RanNode};

const NG_ENB_PREFIXES: [(&str, EnbKind); 3] =
    [("MacroNGeNB", EnbKind::Macro), ("SMacroNGeNB", EnbKind::ShortMacro), ("LMacroNGeNB", EnbKind::LongMacro)];

/// A number of up to eight hex digits.
pub fn hex(text: &str) -> Option<u32> {
    u32::from_str_radix(text, 16).ok().filter(|_| !text.starts_with('+'))
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PlmnId {
    mcc: String,
    mnc: String,
}

impl From<Plmn> for PlmnId {
    fn from(plmn: Plmn) -> Self {
        plmn.with_digits(|mcc, mnc| Self { mcc: mcc.into(), mnc: mnc.into() })
    }
}

impl PlmnId {
    pub fn read(&self) -> Option<Plmn> {
        Plmn::from_digits(&self.mcc, &self.mnc).ok()
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Tai {
    plmn_id: PlmnId,
    tac: String,
}

impl From<model::Tai> for Tai {
    fn from(tai: model::Tai) -> Self {
        Self { plmn_id: tai.plmn().into(), tac: format!("{:06x}", tai.tac()) }
    }
}

impl Tai {
    pub fn read(&self) -> Option<model::Tai> {
        model::Tai::new(self.plmn_id.read()?, hex(&self.tac)?)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct GNbId {
    #[serde(rename = "bitLength")]
    bits: u8,
    /// Padded on the left, unlike the bit string in APER.
    #[serde(rename = "gNBValue")]
    value: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct GlobalRanNodeId {
    plmn_id: PlmnId,
    #[serde(skip_serializing_if = "Option::is_none")]
    g_nb_id: Option<GNbId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    nge_nb_id: Option<String>,
}

impl From<RanNode> for GlobalRanNodeId {
    fn from(node: RanNode) -> Self {
        let digits = |id: u32, bits: u8| format!("{id:0width$x}", width = usize::from(bits.div_ceil(4)));
        let mut json = Self { plmn_id: node.plmn().into(), g_nb_id: None, nge_nb_id: None };
        match node {
            RanNode::Gnb(gnb) => json.g_nb_id = Some(GNbId { bits: gnb.bits(), value: digits(gnb.id(), gnb.bits()) }),
            RanNode::NgEnb(enb) => {
                let prefix = NG_ENB_PREFIXES.iter().find(|entry| entry.1 == enb.kind());
                json.nge_nb_id = prefix.map(|(prefix, kind)| format!("{prefix}-{}", digits(enb.id(), kind.bits())));
            }
        }
        json
    }
}

impl GlobalRanNodeId {
    /// An N3IWF, TNGF, W-AGF or eNB, for which SBc-AP has no 5GS form.
    pub fn is_foreign(&self) -> bool {
        self.g_nb_id.is_none() && self.nge_nb_id.is_none()
    }

    pub fn read(&self) -> Option<RanNode> {
        let plmn = self.plmn_id.read()?;
        if let Some(gnb) = &self.g_nb_id {
            return GnbId::new(plmn, hex(&gnb.value)?, gnb.bits).map(RanNode::Gnb);
        }
        let (prefix, id) = self.nge_nb_id.as_ref()?.split_once('-')?;
        let (_, kind) = NG_ENB_PREFIXES.iter().find(|entry| entry.0.eq_ignore_ascii_case(prefix))?;
        EnbId::new(plmn, hex(id)?, *kind).map(RanNode::NgEnb)
    }
}
