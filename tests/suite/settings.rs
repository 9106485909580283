use std::time::Duration;

use pws_iwf::internals::config::{Config, Loaded};
use pws_iwf::internals::model::Rat;
use tempfile::TempDir;

use crate::common::process::{GATEWAY, finish};
use crate::common::{parse, run};

const AMF: &str = "[[amf]]\nname = 'a'\nurl = 'http://127.0.0.1:1'\n";

fn read(file: &str, text: &str, variables: &[(&str, &str)]) -> Result<Config, String> {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join(file), text).unwrap();
    Config::read(&folder.path().join(file), variables.iter().map(|(name, value)| (name.into(), value.into())))
}

#[test]
fn the_example_passes_and_states_the_defaults() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/config/pws-iwf.toml");
    let example = Loaded::from_file(path.as_ref()).unwrap().config;
    assert_eq!(Config { amf: Vec::new(), ..example }, Config::default());
    run(async { assert!(finish(GATEWAY, &["check", "--config", path], b"").await.is_success) });
    // Each setting that it shows behind a comment mark exists.
    let uncommented = std::fs::read_to_string(path).unwrap().replace("\n#:", "\n");
    assert!(Config::from_toml(&uncommented).unwrap().nrf.is_some());
}

#[test]
fn yaml_and_variables_say_what_toml_does() {
    let toml = read(
        "a.toml",
        &format!("\u{feff}sbc.listen = ['::1', '127.0.0.2']\nsbc.strict = true\nn50.timeout = '1500ms'\n{AMF}"),
        &[],
    )
    .unwrap();
    let yaml = "sbc:\n  listen: ['::1', 127.0.0.2]\n  strict: true\nlog:\nn50: {timeout: 1s 500ms}\namf:\n- {name: a, url: 'http://127.0.0.1:1/'}";
    let variables = [
        ("PWS_IWF__SBC__LISTEN", "::1, 127.0.0.2"),
        ("PWS_IWF__SBC__STRICT", "true"),
        ("PWS_IWF__N50__TIMEOUT", "1.5s"),
        ("PWS_IWF__AMF__0__NAME", "a"),
        ("PWS_IWF__AMF__0__URL", "http://127.0.0.1:1"),
        ("PWS_IWF_SERVICE_PORT", "set by Kubernetes"),
    ];
    assert_eq!(toml.n50.timeout, Duration::from_millis(1500));
    assert_eq!(
        (read("a.yaml", yaml, &[]), read("a.toml", "n50.timeout = '9s'", &variables)),
        (Ok(toml.clone()), Ok(toml))
    );
    assert!(read("a.toml", "", &[("PWS_IWF__SBC__PROT", "1")]).unwrap_err().contains("sbc.prot"));
}

#[test]
fn message_identifiers_are_spelled_alike_in_each_list() {
    let variables = [("PWS_IWF__CBC__0__MESSAGE_IDS", "0x1112, 4380..4382"), ("PWS_IWF__SBC__URGENT", "0x1112,4383")];
    let config = read("a.toml", "cbc = [{ name = 'c', address = '::1' }]", &variables).unwrap();
    assert_eq!(config.cbc[0].message_ids, [4370..=4370, 4380..=4382]);
    assert_eq!(config.sbc.urgent, [4370, 4383]);
}

#[test]
fn an_address_in_braces_becomes_a_pods_name() {
    let config = Config::from_toml("n50.callback_url = 'https://{10.1.2.3}.pods.core.svc:8080'").unwrap();
    assert_eq!(config.n50.callback_url, Some(parse("https://10-1-2-3.pods.core.svc:8080")));
}

#[test]
fn the_gateway_starts_on_kernel_sctp_or_names_both_remedies() {
    let has_sctp =
        socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, Some(socket2::Protocol::SCTP)).is_ok();
    run(async {
        let loaded = crate::common::rig::loaded(&format!("{}{AMF}", crate::kernel::KERNEL));
        let fault = pws_iwf::internals::gateway::Gateway::start(loaded, Default::default()).await.err();
        assert_eq!(fault.map(|it| it.contains("modprobe sctp") && it.contains("\"udp\"")), (!has_sctp).then_some(true));
    });
}

#[test]
fn the_longest_prefix_names_a_cbc_and_the_rest_is_inherited() {
    let cbcs = "[[cbc]]\nname = 'one'\naddresses = '10.0.0.1'\nstrict = false\n[[cbc]]\nname = 'net'\naddresses = '10.0.0.0/8'\nlegacy.rats = ['NR']";
    let loaded = Loaded::new(Config::from_toml(&format!("sbc.strict = true\n{cbcs}")).unwrap()).unwrap();
    let at = |address| {
        let (name, policy) = loaded.cbc_at(parse(address));
        (name, policy.strict, policy.rats == [Rat::Nr])
    };
    assert_eq!(
        ["10.0.0.1", "10.0.0.2", "::1"].map(at),
        [(Some("one"), false, false), (Some("net"), true, true), (None, true, false)]
    );
    assert!(!loaded.allows(parse("10.0.0.1")));
}

#[test]
fn a_bad_setting_is_one_line_that_names_the_key() {
    let cases = [
        ("sbc.prot = 1", "sbc.prot"),
        ("sbc.port = 70000", "sbc.port"),
        ("sbc.port = ", "line 1"),
        ("sbc.allow = ['10.0.0.0/33']", "sbc.allow"),
        ("sbc.transport = 'tcp'", "sbc.transport"),
        ("sbc.dscp = 64", "sbc.dscp"),
        ("sbc.rto_min = '9s'", "sbc.rto_min"),
        ("legacy.areas = 'translate'", "legacy.area_map"),
        ("legacy.area_map = 'absent.csv'", "legacy.area_map"),
        ("legacy.rats = []", "legacy.rats"),
        ("n50.timeout = 3", "n50.timeout"),
        ("n50.timeout = '0s'", "n50.timeout"),
        ("n50.listen = '0.0.0.0:1'", "n50.callback_url"),
        ("n50.tls = true", "tls.cert"),
        ("nrf.url = 'https://nrf'", "tls.ca"),
        ("[[amf]]\nname = 'b'", "amf[0]"),
        ("[[amf]]\nname = 'b'\nurl = 'amf:80'", "amf[0].url"),
        ("[[amf]]\nname = 'a'\nurl = 'http://b'", "amf[1].name"),
        ("[[amf]]\nname = 'b'\nurl = 'http://b'\ntais = ['001-01-9..1']", "amf[0].tais"),
    ];
    run(async {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("bad.toml");
        for (settings, key) in
            cases.map(|(bad, key)| (format!("{bad}\n{AMF}"), key)).into_iter().chain([(String::new(), "amf:")])
        {
            std::fs::write(&path, &settings).unwrap();
            let ended = finish(GATEWAY, &["run", "--config", path.to_str().unwrap()], b"").await;
            assert!(
                !ended.is_success && ended.err.lines().count() == 1 && ended.err.contains(key),
                "{settings}: {ended:?}"
            );
        }
    });
}
