//! `pws-sim` as a vendor or a lab uses it, and what `decode` makes of unusual input.

mod decode;
mod kit;
pub mod n2;

use crate::common::process::{Process, SIM};

/// `pws-sim amf`, and its apiRoot.
async fn amf(arguments: &[&str]) -> (Process, String) {
    let process = Process::start(SIM, &[&["amf", "--listen", "127.0.0.1:0"], arguments].concat());
    let url = process.line("AMF: ").await.replace("AMF: ", "");
    (process, url)
}

fn entry(url: &str) -> String {
    format!("[[amf]]\nname = 'amf'\nurl = '{url}'\n")
}
