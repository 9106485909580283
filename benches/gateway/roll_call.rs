//! How long an ETWS primary takes while 50,000 gNBs answer a roll call through each of three AMFs.

use std::cell::OnceCell;
use std::net::SocketAddr;
use std::ops::Range;
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use http_body_util::BodyExt;
use hyper::header::CONTENT_TYPE;
use hyper::{Method, StatusCode};
use pws_iwf::internals::codec::namf::notify::{Class, Notification, Subscription};
use pws_iwf::internals::codec::namf::transfer::{self, Acceptance};
use pws_iwf::internals::codec::namf::{TRANSFER_PATH, from_json};
use pws_iwf::internals::codec::ngap::Message;
use pws_iwf::internals::http::server::{Server, header, respond};
use pws_iwf::internals::http::tls::{Files, Tls};
use pws_iwf::internals::http::{self, Url};
use pws_iwf::internals::model::{Operation, Procedure, Rat, WarningId};
use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::sim::Client;
use pws_iwf::internals::sim::cbc::Cbc;
use pws_iwf::internals::sim::load::percentile;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::task::{JoinSet, spawn_local};
use tokio::time::sleep;

use crate::options::OPTIONS;
use crate::peers::{ANY_PORT, one_by_one};
use crate::subject::Subject;
use crate::warnings::{etws_primary, gnb};

const GNBS: u32 = 50_000;
const GNBS_A_TAI: u32 = 100;
const AMFS: u32 = 3;
/// Notifications that one AMF has outstanding.
const AT_ONCE: usize = 32;
const PAUSE: Duration = Duration::from_millis(5);
/// A round by tracking area takes minutes, and is alike throughout.
const LONGEST_SAMPLE: Duration = Duration::from_secs(15);

/// A call that so many gNBs have to answer.
struct Call {
    callback: String,
    id: WarningId,
    gnbs: Range<u32>,
}

/// The answers must not hold up the CBC and the AMFs, with which they share a CPU.
fn lower_priority() {
    const NICE_FIELD: usize = 16;
    let stat = std::fs::read_to_string("/proc/thread-self/stat").unwrap();
    let (thread, rest) = (stat.split(' ').next().unwrap(), stat.rsplit(") ").next().unwrap());
    let nice: i32 = rest.split(' ').nth(NICE_FIELD).unwrap().parse().unwrap();
    Command::new("renice").args([&(nice + 15).to_string(), "-p", thread]).stdout(Stdio::null()).status().unwrap();
}

async fn answer_calls(mut calls: UnboundedReceiver<Call>, answered: Arc<AtomicU32>) {
    let client = Rc::new(Client::new(Tls::load(&Files::default(), Rc::default()).unwrap()));
    let mut sending = JoinSet::new();
    while let Some(Call { callback, id, gnbs }) = calls.recv().await {
        let callback: Rc<Url> = Rc::new(callback.parse().unwrap());
        for node in gnbs.map(gnb) {
            if sending.len() >= AT_ONCE {
                sending.join_next().await;
            }
            let message = Message::Response { procedure: Procedure::Stop, id, report: None };
            let body = Notification::new(message, vec![node]).write("1");
            let (client, callback, answered) = (client.clone(), callback.clone(), answered.clone());
            sending.spawn_local(async move {
                let answer = client.send(Method::POST, &callback, Some((&body.content_type, body.octets))).await;
                let is_taken = answer.is_ok_and(|answer| answer.status == StatusCode::NO_CONTENT);
                answered.fetch_add(is_taken.into(), Ordering::Relaxed);
            });
        }
    }
}

/// Accepts every transfer at once, and leaves the nodes' answers to another thread.
async fn amf(calls: UnboundedSender<Call>) -> SocketAddr {
    let server = Server::bind(ANY_PORT, 256).await.unwrap();
    let (address, callback) = (server.address, OnceCell::new());
    spawn_local(server.serve(async move |request| {
        let (head, body) = request.into_parts();
        let body = body.collect().await.map(|body| body.to_bytes()).unwrap_or_default();
        if head.uri.path() != TRANSFER_PATH {
            if let Ok(Subscription { class: Class::Results, callback: url, .. }) = from_json(&body) {
                _ = callback.set(url);
            }
            return respond(StatusCode::CREATED, "application/json", r#"{"n2NotifySubscriptionId":"1"}"#);
        }
        let request = transfer::read_request(header(&head.headers, CONTENT_TYPE), &body).unwrap();
        let target = &request.targets[0];
        if request.operation == Operation::Stop && target.rat == Rat::Nr {
            let of_tai = target.tais.first().map(|tai| tai.tac() * GNBS_A_TAI..(tai.tac() + 1) * GNBS_A_TAI);
            let callback = callback.get().unwrap().clone();
            _ = calls.send(Call { callback, id: request.id, gnbs: of_tai.unwrap_or(0..GNBS) });
        }
        respond(StatusCode::OK, "application/json", Acceptance::default().write(&request))
    }));
    address
}

/// Gives p50 and p99.
async fn primaries(cbc: &Cbc, goes_on: impl Fn() -> bool) -> [Duration; 2] {
    let (primary, mut times) = ([etws_primary().encode()], Vec::new());
    while goes_on() {
        times.extend(one_by_one(cbc, primary.iter()).await);
        sleep(PAUSE).await;
    }
    times.sort_unstable();
    [0.5, 0.99].map(|share| percentile(&times, share))
}

async fn round(transport: Transport, name: &str, amf_settings: &str) {
    let (answered, mut queues) = (Arc::new(AtomicU32::new(0)), Vec::new());
    let mut settings = String::from("roll_call.every = '5m'\n");
    for number in 0..AMFS {
        let (calls, queue) = unbounded_channel();
        queues.push(queue);
        settings += &format!("[[amf]]\nname = 'amf-{number}'\nurl = 'http://{}'\n{amf_settings}\n", amf(calls).await);
    }
    let counter = answered.clone();
    // It ends when the AMFs have.
    std::thread::spawn(move || {
        lower_priority();
        http::runtime().unwrap().block_on(async {
            let mut all = JoinSet::new();
            for queue in queues {
                all.spawn_local(answer_calls(queue, counter.clone()));
            }
            all.join_all().await;
        });
    });
    let gateway = Subject::gateway_with(&OPTIONS.program, transport, &[], &settings).await;
    let (cbc, answers) = (gateway.cbc().await, || answered.load(Ordering::Relaxed));

    // The first round begins 10 s after the start.
    let [idle_p50, idle_p99] = primaries(&cbc, || answers() == 0).await;
    let began = Instant::now();
    let [p50, p99] = primaries(&cbc, || answers() < GNBS * AMFS && began.elapsed() < LONGEST_SAMPLE).await;
    print!("a roll call {name}: {} answers in {:.1?}; ", answers(), began.elapsed());
    print!("a primary when idle p50 {idle_p50:.2?}, p99 {idle_p99:.2?}; ");
    println!("meanwhile p50 {p50:.2?}, p99 {p99:.2?} ({:.1} times)", p99.div_duration_f64(idle_p99));

    // Each node answers through three AMFs, and counts once.
    let at_least = answers() / AMFS;
    sleep(Duration::from_millis(200)).await;
    let answering = gateway.metric(r#"pws_iwf_roll_call_nodes{state="answering"}"#).await;
    assert!((at_least..=GNBS).contains(&answering), "{answering} nodes are known to answer, of {at_least}");
}

pub async fn run(transport: Transport) {
    round(transport, "by tracking area", &format!("tais = '001-01-0..{}'", GNBS / GNBS_A_TAI - 1)).await;
    round(transport, "of all nodes at once", "").await;
}
