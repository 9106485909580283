//! The Prometheus metrics. No peer can make series without end.

use std::time::SystemTime;

use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry, TextEncoder,
};

use crate::model::Verdict;
use crate::model::{Cause, Dropped, Procedure};

/// The metrics of one gateway. `docs/metrics.md` explains each.
pub struct Metrics {
    registry: Registry,
    started: SystemTime,
    /// By `level`.
    pub health: IntGaugeVec,
    /// By `fault`, `message_id`, `cause` and `amf`.
    pub request_faults: IntGaugeVec,
    /// By `message_id`.
    pub active_warnings: IntGaugeVec,
    /// By `message_id`.
    pub cells_broadcasting: IntGaugeVec,
    pub barred_warnings: IntGauge,
    /// By `cbc`.
    pub cbc_barred: IntGaugeVec,
    /// By `cbc`.
    pub cbc_test_only: IntGaugeVec,
    pub cbc_associations: IntGauge,
    pub cbc_paths_down: IntGauge,
    /// By `kind`.
    pub sctp_faults: IntCounterVec,
    /// By `cbc`.
    pub cbc_connected: IntGaugeVec,
    /// By procedure, and then by cause.
    requests: [[IntCounter; 19]; 2],
    /// By `cbc` and `result`.
    pub cbc_requests: IntCounterVec,
    pub request_duration: Histogram,
    pub requests_in_progress: IntGauge,
    pub misplaced_ies: IntCounter,
    /// By `ie`.
    pub stripped_ies: IntCounterVec,
    /// By `ie`.
    pub translated_ies: IntCounterVec,
    /// By `amf`.
    pub amf_up: IntGaugeVec,
    /// By `amf`.
    pub amf_serves_pws: IntGaugeVec,
    /// By `amf`.
    pub amf_refusing: IntGaugeVec,
    /// By `amf`.
    pub amf_gap: IntGaugeVec,
    pub amfs: IntGauge,
    /// By `reason`.
    pub amf_removals: IntCounterVec,
    /// By `amf` and `outcome`.
    pub transfers: IntCounterVec,
    pub partial_deliveries: IntCounter,
    pub order_repairs: IntCounter,
    /// By `verdict`.
    pub warnings: IntCounterVec,
    /// By `verdict`.
    pub stops: IntCounterVec,
    pub unknown_tais: IntCounter,
    pub void_schedules: IntCounter,
    pub revived_warnings: IntCounter,
    /// By `fault`.
    pub warning_faults: IntCounterVec,
    pub failed_cells: IntGauge,
    pub expected_cells: IntGauge,
    /// By `state`.
    pub roll_call_nodes: IntGaugeVec,
    pub roll_call_silent_amfs: IntGauge,
    /// By `amf` and `class`.
    pub subscriptions: IntGaugeVec,
    /// By `kind`.
    pub indications: IntCounterVec,
    /// By `result`.
    pub config_reloads: IntCounterVec,
    /// By `files`.
    pub reload_failing: IntGaugeVec,
    out_of_descriptors: IntCounter,
    /// By `operation`.
    pub nrf_up: IntGaugeVec,
    pub discovery_incomplete: IntGauge,
    /// By `side`.
    pub tls_handshake_failures: IntCounterVec,
    /// By `certificate`.
    pub certificate_expiry: IntGaugeVec,
    dropped: IntCounterVec,
}

fn register<M: Collector + Clone + 'static>(registry: &Registry, metric: prometheus::Result<M>) -> M {
    let metric = metric.expect("the names are valid");
    registry.register(Box::new(metric.clone())).expect("the names are distinct");
    metric
}

impl Default for Metrics {
    fn default() -> Self {
        let registry = Registry::new();
        let opts = |name: &str, help: &str| Opts::new(name, help).namespace("pws_iwf");
        let counter = |name, help| register(&registry, IntCounter::with_opts(opts(name, help)));
        let gauge = |name, help| register(&registry, IntGauge::with_opts(opts(name, help)));
        let counters = |name, labels: &[&str], help| register(&registry, IntCounterVec::new(opts(name, help), labels));
        let gauges = |name, labels: &[&str], help| register(&registry, IntGaugeVec::new(opts(name, help), labels));
        let duration = HistogramOpts::from(opts("request_duration_seconds", "Time from a request to its Response."))
            .buckets(vec![0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0]);

        gauges("build_info", &["version"], "Always 1.").with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1);
        let requests = counters("requests_total", &["procedure", "cause"], "Requests answered.");
        let metrics = Self {
            health: gauges("health", &["level"], "1 for the level that says whether a warning would get through."),
            request_faults: gauges(
                "request_faults",
                &["fault", "message_id", "cause", "amf"],
                "1 for five minutes after a request has gone wrong.",
            ),
            active_warnings: gauges("active_warnings", &["message_id"], "Warnings that may be on the air."),
            cells_broadcasting: gauges(
                "cells_broadcasting",
                &["message_id"],
                "Cells that are known to broadcast them.",
            ),
            barred_warnings: gauge("barred_warnings", "Warnings that the operator has barred."),
            cbc_barred: gauges("cbc_barred", &["cbc"], "1 while the operator bars the CBC."),
            cbc_test_only: gauges("cbc_test_only", &["cbc"], "1 if the settings allow the CBC only tests."),
            cbc_associations: gauge("cbc_associations", "SCTP associations with CBCs."),
            cbc_paths_down: gauge("cbc_paths_down", "Addresses of connected CBCs that do not answer."),
            sctp_faults: counters("sctp_faults_total", &["kind"], "Associations that lost the order, or got stuck."),
            cbc_connected: gauges("cbc_connected", &["cbc"], "Associations of each named CBC, and of all others."),
            requests: [Procedure::WriteReplace, Procedure::Stop].map(|procedure| {
                std::array::from_fn(|cause| requests.with_label_values(&[procedure.name(), &cause.to_string()]))
            }),
            cbc_requests: counters("cbc_requests_total", &["cbc", "result"], "Requests answered, by CBC."),
            request_duration: register(&registry, Histogram::with_opts(duration)),
            requests_in_progress: gauge("requests_in_progress", "Requests not yet answered or still being delivered."),
            misplaced_ies: counter("misplaced_ies_total", "IEs out of order or in the wrong container."),
            stripped_ies: counters("stripped_ies_total", &["ie"], "E-UTRAN-only IEs stripped."),
            translated_ies: counters("translated_ies_total", &["ie"], "E-UTRAN-only IEs translated."),
            amf_up: gauges("amf_up", &["amf"], "1 while the AMF answers."),
            amf_serves_pws: gauges("amf_serves_pws", &["amf"], "1 while the AMF has shown that it serves PWS."),
            amf_refusing: gauges("amf_refusing", &["amf"], "1 while the AMF turns transfers away."),
            amf_gap: gauges("amf_gap", &["amf"], "1 while the AMF takes no warnings, and no other covers its area."),
            amfs: gauge("amfs", "AMFs that are known, listed or discovered."),
            amf_removals: counters("amf_removals_total", &["reason"], "AMFs that are no longer served."),
            transfers: counters("transfers_total", &["amf", "outcome"], "Attempts at a NonUeN2MessageTransfer."),
            partial_deliveries: counter("partial_deliveries_total", "Accepted requests that some AMF never took."),
            order_repairs: counter("order_repairs_total", "Requests repeated because an earlier one ended late."),
            warnings: counters("warnings_total", &["verdict"], "Verdicts on Writes."),
            stops: counters("stops_total", &["verdict"], "Verdicts on Stops."),
            unknown_tais: counter("unknown_tais_total", "TAIs of requests that no AMF knew."),
            revived_warnings: counter("revived_warnings_total", "Writes that copy a warning stopped in the last hour."),
            warning_faults: counters("warning_faults_total", &["fault"], "Warnings that are not on the air as asked."),
            failed_cells: gauge("failed_cells", "Cells that have failed, and have not come back."),
            expected_cells: gauge("expected_cells", "Cells of the inventory that are in service and have an AMF."),
            void_schedules: counter("void_schedules_total", "Writes whose schedule nodes shall not broadcast."),
            roll_call_nodes: gauges("roll_call_nodes", &["state"], "Nodes that answer the roll call, or no longer do."),
            roll_call_silent_amfs: gauge("roll_call_silent_amfs", "AMFs through which no node answered the roll call."),
            subscriptions: gauges("subscriptions", &["amf", "class"], "1 while the subscription stands."),
            indications: counters("indications_total", &["kind"], "Indications passed to the CBCs."),
            config_reloads: counters("config_reloads_total", &["result"], "Reloads of the settings."),
            reload_failing: gauges("reload_failing", &["files"], "1 while the files on disk cannot be used."),
            out_of_descriptors: counter(
                "out_of_descriptors_total",
                "Connections that failed for lack of a descriptor.",
            ),
            nrf_up: gauges("nrf_up", &["operation"], "1 if the last such exchange with the NRF succeeded."),
            discovery_incomplete: gauge("discovery_incomplete", "1 while discovery may be hiding an AMF."),
            tls_handshake_failures: counters("tls_handshake_failures_total", &["side"], "Failed TLS handshakes."),
            certificate_expiry: gauges(
                "certificate_expiry_timestamp_seconds",
                &["certificate"],
                "When the certificate in use expires.",
            ),
            dropped: counters("dropped_total", &["reason"], "Messages or parts of them that were dropped."),
            registry: registry.clone(),
            started: SystemTime::now(),
        };
        metrics.start_at_zero();
        metrics
    }
}

impl Metrics {
    /// A series that appears with the value 1 shows no increase, so an alert would miss the first event.
    fn start_at_zero(&self) {
        for reason in Dropped::ALL {
            self.dropped.with_label_values(&[reason.label()]);
        }
        for files in ["settings", "tls"] {
            self.reload_failing.with_label_values(&[files]);
        }
        for state in ["answering", "silent"] {
            self.roll_call_nodes.with_label_values(&[state]);
        }
        for (counters, values) in [
            (&self.stripped_ies, &["14", "15", "28"][..]),
            (&self.translated_ies, &["14", "15", "28"]),
            (&self.indications, &["write_replace", "stop", "restart", "failure"]),
            (&self.amf_removals, &["settings", "no_pws", "silent", "replaced"]),
            (&self.warnings, &Verdict::OF_WRITES.map(Verdict::name)),
            (&self.stops, &Verdict::OF_STOPS.map(Verdict::name)),
            (&self.warning_faults, &["low_share", "second_text", "wrong_serial", "outside", "no_result"]),
            (&self.sctp_faults, &["streams", "stuck"]),
            (&self.config_reloads, &["ok", "failed"]),
            (&self.tls_handshake_failures, &["client", "server"]),
        ] {
            for value in values {
                counters.with_label_values(&[value]);
            }
        }
    }

    /// The gateway gives no cause over 18.
    pub fn request(&self, procedure: Procedure, cause: Cause) -> &IntCounter {
        &self.requests[procedure as usize][usize::from(cause.0).min(18)]
    }

    /// The counter for one reason. Whoever raises it also writes a log line.
    pub fn dropped(&self, reason: Dropped) -> IntCounter {
        self.dropped.with_label_values(&[reason.label()])
    }

    /// The text exposition format.
    pub fn render(&self) -> String {
        self.renderer()()
    }

    /// The same, for another thread to make.
    pub fn renderer(&self) -> impl FnOnce() -> String + Send + use<> {
        self.out_of_descriptors.inc_by(super::descriptors::failures() - self.out_of_descriptors.get());
        let (registry, started) = (self.registry.clone(), self.started);
        move || {
            let own = TextEncoder::new().encode_to_string(&registry.gather());
            own.expect("gathered families are never empty") + &super::process::render(started)
        }
    }
}
