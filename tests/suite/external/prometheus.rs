use std::net::SocketAddr;

use serde_json::Value;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::common::process::{Process, SIM, finish, free_port};
use crate::common::rig::get;
use crate::common::{manual, parse, pause, run};

const DEPLOY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy");

/// Prometheus speaks no HTTP/2 in the clear.
async fn query(port: u16, expression: &str) -> Option<Value> {
    let mut tcp = tokio::net::TcpStream::connect(("127.0.0.1", port)).await.ok()?;
    let expression: String = form_urlencoded::byte_serialize(expression.as_bytes()).collect();
    tcp.write_all(format!("GET /api/v1/query?query={expression} HTTP/1.0\r\n\r\n").as_bytes()).await.ok()?;
    let mut answer = String::new();
    tcp.read_to_string(&mut answer).await.ok()?;
    serde_json::from_str(answer.split_once("\r\n\r\n")?.1).ok()
}

fn metric_names(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| word.starts_with("pws_iwf_"))
}

#[test]
#[ignore = "needs promtool"]
fn the_alerts_pass_their_unit_tests_and_each_has_a_runbook_entry() {
    run(async {
        let tested =
            finish("promtool", &["test", "rules", &format!("{DEPLOY}/prometheus/alerts-test.yaml")], b"").await;
        assert!(tested.is_success, "{tested:?}");
        let read = |path: &str| std::fs::read_to_string(format!("{DEPLOY}/{path}")).unwrap();
        let (rules, tests) = (read("prometheus/alerts.yaml"), read("prometheus/alerts-test.yaml"));
        // `scripts/check-manual` follows each link to its heading.
        for alert in rules.lines().filter_map(|line| line.trim().strip_prefix("- alert: ")) {
            assert!(rules.contains(&format!(".md#{}", alert.to_lowercase())) && tests.contains(alert), "{alert}");
        }
    });
}

#[test]
#[ignore = "needs Prometheus"]
fn prometheus_scrapes_the_demo_and_answers_every_query_of_the_dashboard() {
    run(async {
        let demo = Process::start(SIM, &["demo", "--stay"]);
        let admin: SocketAddr = parse(demo.line("Status page").await.split('/').nth(2).unwrap());
        let checked = finish("promtool", &["check", "metrics"], get(admin, "/metrics").await.1.as_bytes()).await;
        assert!(checked.is_success, "{checked:?}");

        let (folder, port) = (TempDir::new().unwrap(), free_port());
        let job = format!("{{job_name: pws-iwf, static_configs: [{{targets: ['{admin}']}}]}}");
        std::fs::write(
            folder.path().join("p.yaml"),
            format!("global: {{scrape_interval: 1s}}\nscrape_configs: [{job}]"),
        )
        .unwrap();
        let listen = format!("--web.listen-address=127.0.0.1:{port}");
        let _prometheus =
            Process::start_in(folder, "prometheus", &["--config.file=p.yaml", "--storage.tsdb.path=data", &listen]);
        while query(port, "rate(pws_iwf_requests_total[1m])")
            .await
            .is_none_or(|answer| answer["data"]["result"][0].is_null())
        {
            pause(200).await;
        }

        let read = |path: &str| std::fs::read_to_string(format!("{DEPLOY}/{path}")).unwrap();
        let dashboard: Value = serde_json::from_str(&read("grafana/dashboard.json")).unwrap();
        let targets: Vec<_> = dashboard["panels"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|panel| panel["type"] != "row")
            .flat_map(|panel| panel["targets"].as_array().unwrap())
            .collect();
        assert!(targets.len() > 10);
        // The demo has no NRF, no TLS and no AMF that is down. Their series are seen in the tests of those.
        let is_optional = |text: &str| {
            text.contains("pws_iwf_nrf_up") || text.contains("pws_iwf_certificate_expiry_timestamp_seconds")
        };
        for expression in targets.iter().map(|target| target["expr"].as_str().unwrap()) {
            let answer = query(
                port,
                &expression.replace("$__rate_interval", "1m").replace("$__range", "1h").replace("$job", ".+"),
            )
            .await
            .unwrap();
            assert!(
                answer["status"] == "success"
                    && (is_optional(expression)
                        || expression.contains("== 0")
                        || answer["data"]["result"][0].is_object()),
                "{expression}: {answer}"
            );
        }
        let (metrics, manual) = (get(admin, "/metrics").await.1, manual());
        for name in metric_names(&[read("prometheus/alerts.yaml"), dashboard.to_string()].concat()) {
            assert!(is_optional(name) || metric_names(&metrics).any(|known| known == name), "{name} does not exist");
        }
        for line in metrics.lines() {
            let name = line.strip_prefix("# TYPE ").and_then(|rest| rest.split(' ').next());
            let reason = line.split_once("reason=\"").and_then(|(_, rest)| rest.split('"').next());
            assert!(
                name.or(reason).is_none_or(|word| manual.contains(&format!("`{word}`"))),
                "the manual lacks {line}"
            );
        }
    });
}
