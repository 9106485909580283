//! Settings that are valid and probably wrong.

use std::path::Path;

use pws_iwf::internals::config::Loaded;
use tempfile::TempDir;

use crate::common::process::{GATEWAY, Process, finish};
use crate::common::rig::TestAmf;
use crate::common::run;

const AMF: &str = "amf = [{ name = 'a', url = 'http://127.0.0.1:7777' }]";
const REMOTE_AMF: &str = "amf = [{ name = 'a', url = 'http://amf.core:7777' }]";

/// `;` sets lines apart. Without an AMF, one on loopback is added.
fn folder_with(settings: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    let amf = if settings.contains("amf = ") { "" } else { AMF };
    let padded: String = (10..22).map(|tac| format!("tai:001-01-{tac},tai:001-01-0000{tac}\n")).collect();
    for (file, text) in [
        ("a.toml", format!("{}\n{amf}", settings.replace(';', "\n"))),
        ("sound.csv", "from,to\ntai:001-01-007,tai:001-01-0x000064\n".into()),
        ("same.csv", "from,to\ntai:001-01-*,tai:001-01-*\n".into()),
        ("cell.csv", "from,to\n# coast\necgi:001-01-0001000,ncgi:001-01-4096\n".into()),
        ("padded.csv", format!("from,to\n{padded}")),
    ] {
        std::fs::write(folder.path().join(file), text).unwrap();
    }
    folder
}

fn notes(settings: &str) -> Vec<String> {
    Loaded::from_file(&folder_with(settings).path().join("a.toml")).unwrap().notes
}

fn assert_each_draws_one_note(cases: &[(&str, &str)]) {
    for (settings, words) in cases {
        let notes = notes(settings);
        assert!(notes.len() == 1 && notes[0].contains(words), "{settings}: {notes:#?}");
    }
}

#[test]
fn a_number_that_may_be_hex_is_named_wherever_it_is() {
    let amf = |tais: &str| format!("amf = [{{ name = 'a', url = 'http://[::1]:1', tais = {tais} }}]");
    assert_each_draws_one_note(&[
        (
            &amf("'001-01-000064'"),
            "amf[0].tais: 000064 in 001-01-000064 is read as decimal 64. If it is hex, and so 100",
        ),
        (&amf("['001-01-1', 'tai:001-01-2..0020']"), "write 0x0020; if not, write 20"),
        (&amf("['001-01-1', '001-001-2']"), "001-01 and 001-001 are different networks"),
        ("legacy = { areas = 'translate', area_map = 'cell.csv' }", "cell.csv, line 3: 0001000 in ecgi:001-01-0001000"),
        (
            "cbc = [{ name = 'c', address = '127.0.0.2', legacy = { areas = 'translate', area_map = 'cell.csv' } }]",
            "cell.csv, line 3",
        ),
        ("sbc.urgent = [4370, 1112]", "sbc.urgent: 1112 is read as decimal, and is no warning's identifier"),
    ]);
    let many = notes("legacy = { areas = 'translate', area_map = 'padded.csv' }");
    assert!(many.len() == 11 && many[10].contains("2 more identities"), "{many:#?}");
}

#[test]
fn an_allow_list_that_is_too_wide_or_lets_no_cbc_in_is_named() {
    assert_each_draws_one_note(&[
        ("sbc.allow = '127.0.0.10/24'", "127.0.0.10/24 stands for all of 127.0.0.0/24"),
        ("cbc = [{ name = 'c', address = '127.0.0.10/24' }]", "cbc[0].addresses: 127.0.0.10/24"),
        ("sbc = { listen = '::', allow = '::/0' }", "lets any address"),
        ("sbc = { listen = '::', allow = '128.0.0.0/1' }", "much of the Internet"),
        ("sbc = { listen = '::', allow = '0.0.0.0' }", "0.0.0.0 is no wildcard"),
        ("sbc = { listen = '::', allow = '::ffff:192.0.2.0/120' }", "Write it as IPv4"),
        ("sbc = { listen = '::', allow = '0.0.0.0/24' }", "0.0.0.0 is no wildcard"),
        ("sbc = { listen = '::', allow = '192.0.2.0' }", "192.0.2.0 is one address, and looks like a network"),
        ("sbc.port = 38412", "sbc.port: 38412 is the port of N2"),
        ("sbc.allow = '192.0.2.10'", "sbc.listen is on loopback"),
        ("sbc.listen = '0.0.0.0'", "sbc.allow has only loopback"),
        ("sbc = { listen = '0.0.0.0', allow = ['127.0.0.1', '2001:db8::1'] }", "different IP versions"),
        ("sbc.allow = '::1'", "different IP versions"),
        ("sbc = { listen = ['127.0.0.1', '192.0.2.1'], allow = '192.0.2.10' }", "a loopback address among the paths"),
        ("cbc = [{ name = 'c', address = ['127.0.0.2', '192.0.2.10'] }]", "does not let the CBC c in from 192.0.2.10"),
        ("cbc = [{ name = 'c', address = '::1' }]", "no address of the IP version of the CBC c"),
    ]);
}

#[test]
fn addresses_that_do_not_fit_each_other_are_named() {
    let callback = |url: &str| format!("n50 = {{ listen = '0.0.0.0:8080', callback_url = '{url}' }};{REMOTE_AMF}");
    let amf =
        |urls: &str| format!("tls.ca = 'ca.pem';amf = [{{ name = 'a', url = 'https://[::1]:1', urls = {urls} }}]");
    assert_each_draws_one_note(&[
        (REMOTE_AMF, "n50.listen is on loopback, and amf[0].url is http://amf.core:7777"),
        ("nrf.url = 'http://192.0.2.9'", "n50.listen is on loopback, and nrf.url"),
        (&amf("'https://192.0.2.5'"), "n50.listen is on loopback, and amf[0].urls"),
        (&callback("http://localhost:8080"), "n50.callback_url is on loopback"),
        ("n50.callback_url = 'http://192.0.2.1:8080'", "without a proxy"),
        (&callback("http://0.0.0.0:8080"), "wildcard"),
        (&callback("http://192.0.2.1"), "its port is 80, and that of n50.listen is 8080"),
        (&callback("http://iwf:9090"), "the port of admin.listen"),
        (&callback("https://iwf:8080"), "Set n50.tls"),
        (&callback("http://[2001:db8::1]:8080"), "another IP version"),
        (
            "n50 = { listen = '192.0.2.1:8080', callback_url = 'http://192.0.2.2:8080' }",
            "its address is 192.0.2.2, and that of n50.listen is 192.0.2.1",
        ),
        (&format!("nrf.url = 'http://192.0.2.9:8080';{}", callback("http://192.0.2.9:8080")), "the same as nrf.url"),
        ("n50.nf_type = 'cbcf'", "in capitals"),
        (
            "n50.nf_id = '6f9619ff-8b86-4d01-b42d-00cf4fc964ff';\
             amf = [{ name = 'a', url = 'http://[::1]:1', nf_id = '6f9619ff-8b86-4d01-b42d-00cf4fc964ff' }]",
            "an id of its own",
        ),
        ("admin.listen = '0.0.0.0:8080'", "both need the port 8080"),
        (&amf("'https://localhost:8080'"), "the gateway's own port"),
        (&amf("'https://localhost:38412'"), "the port of N2"),
        (&amf("'http://localhost:2'"), "both http and https"),
    ]);
}

#[test]
fn a_setting_that_another_undoes_is_named() {
    let cbc = |more: &str| format!("cbc = [{{ name = 'c', address = '127.0.0.2', {more} }}]");
    assert_each_draws_one_note(&[
        ("legacy.area_map = 'sound.csv'", "legacy.area_map has no effect"),
        (&cbc("legacy.area_map = 'sound.csv'"), "cbc[0].legacy.area_map has no effect"),
        (&format!("legacy.areas = 'strip';{}", cbc("strict = true")), "legacy.areas = \"strip\""),
        (&cbc("legacy.areas = 'strip'"), "cbc[0].legacy.areas = \"strip\""),
        (&cbc("max_indication_bytes = 500000"), "counts as 400000"),
        ("sbc.udp_port = 9899", "sbc.udp_port has no effect"),
        ("sbc = { transport = 'udp', listen = ['127.0.0.1', '127.0.0.2'] }", "no multi-homing"),
        ("tls.ca = 'ca.pem'", "tls.ca has no effect"),
        (
            "tls = { ca = 'ca.pem', verify_clients = true };nrf.url = 'https://[::1]'",
            "tls.verify_clients has no effect",
        ),
        ("nrf = { url = 'http://[::1]', register = false, discover = false }", "nrf.url has no effect"),
        ("nrf = { url = 'http://[::1]', discover = false, discover_every = '1m' }", "nrf.discover_every has no"),
        ("n50.redeliver_stops_for = '1s'", "gives up a Stop sooner"),
        ("roll_call.message_id = 45000", "no roll call runs"),
        ("roll_call = { every = '5m', message_id = 50 }", "not operator-specific"),
        ("roll_call.every = '5s'", "at least results.wait"),
        ("roll_call = { every = '1h', forget_after = '1m' }", "forgets each node"),
        ("roll_call = { every = '1h', forget_after = '1h' }", "forgets each node"),
        ("results.wait = '10ms'", "results.wait: 10ms gives a verdict before"),
        ("sbc.path_max_retransmissions = 9", "sbc.path_max_retransmissions has no effect"),
        ("legacy.indications = '4g'", "legacy.indications = \"4g\" tells of restarts"),
        (&cbc("indications = '4g', legacy.area_map = 'sound.csv'"), "cbc[0].legacy.indications = \"4g\""),
        (&cbc("message_ids = []"), "every warning of c is refused"),
        (&format!("roll_call.every = '5m';{}", cbc("message_ids = [4370, 45055]")), "45055 is roll_call.message_id"),
    ]);
}

#[test]
fn a_map_that_leads_to_no_amf_is_named() {
    let with = |tais: &str| {
        let amf = format!("amf = [{{ name = 'a', url = 'http://[::1]:1', tais = '{tais}' }}]");
        format!("legacy = {{ areas = 'translate', area_map = 'sound.csv' }};{amf}")
    };
    assert_each_draws_one_note(&[
        (&with("001-01-64"), "it leads to 001-01-100, which no amf.tais lists"),
        (&with("001-001-100"), "it leads to 001-01-100"),
    ]);
    for sound in [
        with("001-01-90..110"),
        with("001-01-64").replace("sound.csv", "same.csv"),
        format!("nrf.url = 'http://[::1]:2';{}", with("001-01-64")),
    ] {
        assert_eq!(notes(&sound), [""; 0], "{sound}");
    }
}

#[test]
fn an_audit_path_that_cannot_be_meant_is_named() {
    assert_each_draws_one_note(&[
        ("audit.path = 'none/audit.jsonl'", "a folder that does not exist"),
        ("audit.path = '~/audit.jsonl'", "a folder that does not exist"),
        ("audit.path = ''", "is a folder"),
        ("audit.path = 'a.toml'", "is a file of settings"),
        ("audit.path = 'same.csv';legacy = { areas = 'translate', area_map = 'same.csv' }", "is a file of settings"),
        ("audit.path = 'stdout'", "for standard output"),
    ]);
    for sound in ["audit.jsonl", "/var/log/pws-iwf/audit.jsonl", "/dev/stdout"] {
        assert_eq!(notes(&format!("audit.path = '{sound}'")), [""; 0], "{sound}");
    }
}

#[test]
fn sound_settings_draw_no_note() {
    for file in ["config/pws-iwf.toml", "deploy/compose/pws-iwf.toml"] {
        assert_eq!(Loaded::from_file(&Path::new(env!("CARGO_MANIFEST_DIR")).join(file)).unwrap().notes, [""; 0]);
    }
    for settings in [
        "amf = [{ name = 'a', url = 'http://localhost:7777', tais = ['001-01-0', '001-01-007', '001-01-0x000064'] }]",
        "sbc = { listen = ['192.0.2.1', '198.51.100.1'], allow = ['192.0.2.0/28', '198.51.100.10/32', '::1'] };\
         cbc = [{ name = 'c', address = ['192.0.2.10', '198.51.100.10'] }]",
        "sbc = { listen = '::', allow = ['10.0.0.0/8', 'fc00::/7'], transport = 'udp', udp_port = 9899 }",
        "legacy.area_map = 'sound.csv';\
         cbc = [{ name = 'c', address = '127.0.0.2', legacy = { areas = 'translate' } }]",
        &format!("n50.listen = '192.0.2.1:8080';{REMOTE_AMF}"),
        &format!("n50 = {{ listen = '[::]:8080', callback_url = 'http://192.0.2.1:8080' }};{REMOTE_AMF}"),
        &format!("n50 = {{ listen = '0.0.0.0:8080', callback_url = 'https://ingress.example' }};{REMOTE_AMF}"),
        "results.ask = 'always';audit.path = '-';roll_call = { every = '5m', message_id = 45000 }",
    ] {
        assert_eq!(notes(settings), [""; 0], "{settings}");
    }
}

#[test]
fn check_prints_notes_and_fails_on_them_only_if_it_is_strict() {
    run(async {
        for (settings, is_sound) in [("", true), ("sbc.allow = '127.0.0.10/24'", false)] {
            let folder = folder_with(settings);
            let path = folder.path().join("a.toml").display().to_string();
            let lenient = finish(GATEWAY, &["check", "--config", &path], b"").await;
            let strict = finish(GATEWAY, &["check", "--strict", "--config", &path], b"").await;
            assert_eq!((lenient.is_success, strict.is_success, &strict.out), (true, is_sound, &lenient.out));
            assert_eq!(lenient.out.contains("\nnote: sbc.allow: 127.0.0.10/24"), !is_sound);
        }
    });
}

#[test]
fn run_logs_the_notes_at_the_start_and_at_a_reload() {
    run(async {
        let amf = TestAmf::alone().await;
        let folder = folder_with(&format!(
            "sbc = {{ transport = 'udp', port = 0, allow = '127.0.0.10/24' }};\
             n50.listen = '127.0.0.1:0';admin.listen = '127.0.0.1:0';amf = [{{ name = 'a', url = 'http://{}' }}]",
            amf.address
        ));
        let gateway = Process::start_in(folder, GATEWAY, &["run", "--config", "a.toml"]);
        assert!(gateway.line("note: sbc.allow: 127.0.0.10/24").await.contains("WARN"));
        let settings = std::fs::read_to_string(gateway.path("a.toml")).unwrap();
        std::fs::write(gateway.path("a.toml"), settings.replace("10/24", "11/24")).unwrap();
        gateway.signal("HUP").await;
        gateway.line("note: sbc.allow: 127.0.0.11/24").await;
    });
}
