//! The inventory.

use crate::config::{Loaded, Network};

pub fn add(notes: &mut Vec<String>, loaded: &Loaded) {
    let network = &loaded.config.network;
    if let Some((path, inventory)) = network.inventory.as_ref().zip(loaded.inventory.as_ref()) {
        notes.extend(inventory.doubts().iter().map(|doubt| format!("inventory {}, {doubt}", path.display())));
    } else if *network != Network::default() {
        notes.push("[network] has no effect, as it names no inventory. Take it out, or set network.inventory".into());
    }
}
