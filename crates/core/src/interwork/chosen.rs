//! The targets that have been chosen for a request.

use super::named::Translation;
use super::notes::Refusal;
use super::recall::Reload;
use crate::model::{Cause, EnbKind, RanNode, Target};

/// Where a request goes, and how that came about.
#[derive(Default)]
pub struct Chosen {
    pub targets: Vec<Target>,
    pub translation: Option<Translation>,
    /// It is kept to the restarted nodes and to its warning's area. Its `targets` have been taken out.
    pub reload: Option<Reload>,
    /// It names only what has restarted. If its warning is not known, that warning's area may be larger.
    pub may_be_reload: bool,
    /// It names an eNB, or only stand-ins for one.
    pub names_enb: bool,
}

impl Chosen {
    pub fn plain(targets: Vec<Target>) -> Self {
        Self { targets, ..Self::default() }
    }

    pub fn reload(mut reload: Reload) -> Self {
        Self {
            targets: std::mem::take(&mut reload.targets),
            reload: Some(reload),
            translation: None,
            may_be_reload: true,
            names_enb: false,
        }
    }
}

/// Whether N50 can name the node.
pub fn check_node(node: RanNode) -> Result<RanNode, Refusal> {
    match node {
        RanNode::NgEnb(enb) if enb.kind() == EnbKind::Home => {
            Err(Refusal::new(Cause::SEMANTIC_ERROR, "a home eNB id has no ng-eNB form"))
        }
        _ if !node.plmn().is_decimal() => {
            Err(Refusal::new(Cause::PARAMETER_VALUE_INVALID, format!("the PLMN of {node} is not decimal")))
        }
        _ => Ok(node),
    }
}
