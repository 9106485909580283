//! The options by which a tool finds and reads the inventory.

use std::path::PathBuf;

use crate::config::{Config, Network};
use crate::model::Plmn;
use crate::network::Inventory;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "The inventory")]
#[group(id = "inventory_options")]
pub struct Options {
    /// A planning tool's export, with one row for each cell.
    #[arg(long, value_name = "FILE")]
    pub inventory: Option<PathBuf>,
    /// Take the inventory, and how to read it, from `[network]` in these settings.
    #[arg(long, short, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Name a heading that is not recognised, as `tac=Area Code`. May be repeated.
    #[arg(long, value_name = "KEY=HEADING", value_parser = column)]
    pub column: Vec<(String, String)>,
    /// For rows that have no PLMN.
    #[arg(long, value_name = "MCC-MNC")]
    pub plmn: Option<Plmn>,
    /// For rows that do not say how long a gNB's id is.
    #[arg(long, value_name = "BITS", value_parser = clap::value_parser!(u8).range(22..=32))]
    pub gnb_id_bits: Option<u8>,
}

fn column(text: &str) -> Result<(String, String), &'static str> {
    let (key, heading) = text.split_once('=').ok_or("expected a key and a heading, such as tac=Area Code")?;
    Ok((key.trim().into(), heading.trim().into()))
}

impl Options {
    /// The settings, with the options laid over them.
    pub fn network(&self) -> Result<Network, String> {
        let read = |path: &PathBuf| {
            Config::read(path, std::env::vars_os()).map_err(|fault| format!("{}: {fault}", path.display()))
        };
        let mut network = self.config.as_ref().map(read).transpose()?.unwrap_or_default().network;
        network.inventory = self.inventory.clone().or(network.inventory);
        network.columns.extend(self.column.iter().cloned());
        network.plmn = self.plmn.or(network.plmn);
        network.gnb_id_bits = self.gnb_id_bits.or(network.gnb_id_bits);
        Ok(network)
    }
}

/// `None` if none is named. Rows that are left out are told of on standard error.
pub fn read(network: &Network) -> Result<Option<Inventory>, String> {
    let Some(path) = &network.inventory else { return Ok(None) };
    let inventory = Inventory::from_file(path, network)?;
    for remark in inventory.remarks().iter().chain(inventory.doubts()) {
        eprintln!("pws-iwf: {}: {}", path.display(), remark);
    }
    Ok(Some(inventory))
}
