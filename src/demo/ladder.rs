//! Draws messages between the demo's peers, each as it is seen at a simulated one.

use crate::tools::say;

/// The columns. The gateway is in the middle, and is one end of every message.
#[derive(Clone, Copy)]
pub enum Peer {
    Cbc(usize),
    Amf(usize),
}

const NAMES: [&str; 5] = ["cbc-1", "cbc-2", "pws-iwf", "amf-1", "amf-2"];
const GATEWAY: usize = 2;
const WIDTH: usize = 9;

pub fn heading(title: &str) {
    let names: String = NAMES.iter().map(|name| format!("{name:^WIDTH$}")).collect();
    say(format_args!("\n{title}\n{}", names.trim_end()));
}

pub fn arrow(peer: Peer, is_to_gateway: bool, label: &str) {
    let place = |column: usize| column * WIDTH + WIDTH / 2;
    let column = match peer {
        Peer::Cbc(index) => index,
        Peer::Amf(index) => GATEWAY + 1 + index,
    };
    let (left, right) = (place(column.min(GATEWAY)), place(column.max(GATEWAY)));
    let points_right = (column < GATEWAY) == is_to_gateway;
    let mark = |at: usize| match at {
        _ if points_right && at == right - 1 => '>',
        _ if !points_right && at == left + 1 => '<',
        _ if left < at && at < right => '-',
        _ if at % WIDTH == WIDTH / 2 => '|',
        _ => ' ',
    };
    say(format_args!("{}{label}", (0..NAMES.len() * WIDTH - 2).map(mark).collect::<String>()));
}
