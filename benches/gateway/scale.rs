//! Ten times the cells, the AMFs and the CBCs.

use std::rc::Rc;
use std::time::{Duration, Instant};

use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::sim::load;
use pws_iwf::internals::sim::ran::Served;

use crate::peers::{FullAmf, bare_amf, one_by_one};
use crate::subject::{Cost, Subject};
use crate::warnings::{gnb, network};

/// CPU time for each of the things that `work` does in about a second, and the peak memory.
async fn cost(gateway: &Subject, mut work: impl AsyncFnMut() -> u32) -> Cost {
    let (started, cpu, mut count) = (Instant::now(), gateway.cpu(), 0);
    while started.elapsed() < Duration::from_millis(1500) {
        count += work().await;
    }
    Cost { cpu: (gateway.cpu() - cpu) / count, peak: gateway.memory("VmHWM") }
}

async fn requests(transport: Transport, amfs: usize, cells: u64) -> Cost {
    let mut addresses = Vec::new();
    for _ in 0..amfs {
        addresses.push(bare_amf(Rc::default()).await);
    }
    let gateway = Subject::gateway(transport, &addresses).await;
    let (cbc, request) = (gateway.cbc().await, [load::request(0, cells).encode()]);
    cost(&gateway, async || one_by_one(&cbc, request.iter()).await.len() as u32).await
}

async fn indications(transport: Transport, cbcs: usize) -> Cost {
    let network = network(1);
    let amf = FullAmf::start(&network, Served::All).await;
    let gateway = Subject::gateway(transport, &[amf.address]).await;
    let mut all = Vec::new();
    for _ in 0..cbcs {
        all.push(gateway.cbc().await);
    }
    amf.subscribed().await;
    let once = async || {
        network.restart(gnb(0).into()).unwrap();
        for cbc in &all {
            cbc.receive_octets().await.unwrap();
        }
        1
    };
    cost(&gateway, once).await
}

pub async fn run(transport: Transport) {
    let (few, many) = (requests(transport, 1, 1638).await, requests(transport, 1, 16_380).await);
    few.compare("1,638 to 16,380 cells, a request", many);
    let (few, many) = (requests(transport, 3, 1).await, requests(transport, 30, 1).await);
    few.compare("3 to 30 AMFs, a request", many);
    let (few, many) = (indications(transport, 10).await, indications(transport, 100).await);
    few.compare("10 to 100 CBCs, an indication", many);
}
