//! Against files that are not ours to ship. `PWS_SHARED` names a folder with `spec/openapi` and `samples`.

use std::path::PathBuf;

use hyper::header::CONTENT_TYPE;
use pws_iwf::internals::codec::namf::multipart::Related;
use pws_iwf::internals::codec::namf::notify::Notification;
use pws_iwf::internals::codec::namf::transfer::{self, Acceptance};
use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::codec::{ngap, sbcap};
use pws_iwf::internals::http::server::{header, problem};
use pws_iwf::internals::model::Procedure;
use serde_json::{Value, json};

use crate::common::process::{GATEWAY, finish};
use crate::common::rig::{Rig, TestAmf, TestNrf, any_port, client};
use crate::common::{list, parse, run, stop, unhex, until, write};

fn shared(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("PWS_SHARED").expect("PWS_SHARED is not set")).join(path)
}

#[test]
#[ignore = "needs messages of other CBCs"]
fn real_cbcs_messages_are_read_and_a_4g_ones_areas_are_translated() {
    let files =
        ["osmo-cbc", "vectorcore-cbc"].into_iter().flat_map(|cbc| shared("samples").join(cbc).read_dir().unwrap());
    let files: Vec<_> = files.map(|entry| entry.unwrap().path()).collect();
    assert_eq!(files.len(), 15);
    run(async {
        let folder = tempfile::TempDir::new().unwrap();
        let settings = folder.path().join("a.toml");
        std::fs::write(&settings, "legacy = { areas = 'translate', area_map = 'map.csv' }").unwrap();
        for file in &files {
            let (octets, name) = (unhex(&std::fs::read_to_string(file).unwrap()), file.to_str().unwrap());
            let decoded = finish(GATEWAY, &["decode", name], b"").await;
            // One of the Error Indications is broken by its sender.
            assert!(
                decoded.is_success != name.contains("unknown-procedure")
                    && (!name.ends_with("cmas-gsm7.hex") || decoded.out.contains("No action is needed.\"")),
                "{decoded:?}"
            );
            let sbcap::Body::Message(sbcap::Message::Request(request)) = sbcap::decode(&octets).body else { continue };
            assert_eq!(request.encode(), octets, "{name}");
            let Some(area) =
                decoded.out.lines().map(str::trim).find(|line| line.starts_with("tai:") || line.starts_with("ecgi:"))
            else {
                continue;
            };
            let to = if area.starts_with("tai:") { "tai:001-01-5" } else { "ncgi:001-01-5" };
            std::fs::write(folder.path().join("map.csv"), format!("from,to\n{area},{to}")).unwrap();
            assert!(finish(GATEWAY, &["translate", name], b"").await.out.contains("cause 14"), "{name}");
            let translated =
                finish(GATEWAY, &["translate", name, "--config", settings.to_str().unwrap()], b"").await.out;
            assert!(translated.contains("Transfer 2 of 2") && translated.contains(to), "{translated}");
        }
    });
}

#[test]
#[ignore = "needs the 3GPP OpenAPI files"]
fn every_json_body_fits_the_openapi_files() {
    run(async {
        let (nrf, amf) = (TestNrf::start(any_port(), &Default::default()).await, TestAmf::alone().await);
        nrf.list(1, &amf);
        let rig = Rig::bare(&format!(
            "nrf = {{ url = '{}', oauth2 = true, plmns = ['310-410'], snssais = ['1-0000a1'], fqdn = 'a.example' }}",
            nrf.url
        ))
        .await;
        rig.subscribed().await;
        let cbc = rig.cbc().await;
        for node in ["gnb:001-01-1/22", "gnb:310-410-1/29", "enb:001-01-1/18", "enb:001-01-1/20", "enb:001-01-1/21"] {
            cbc.ask(&Request {
                node: Some(parse(node)),
                select_nr: false,
                omc_id: Some(vec![1].into()),
                send_indication: true,
                ..write(4370, 1)
            })
            .await;
        }
        cbc.ask(&Request { tais: list([1, 0xabcdef]), ..stop(4370, 1) }).await;
        until("a heartbeat", || nrf.count(hyper::Method::PATCH) > 0).await;

        let (mut bodies, read) = (Vec::new(), |octets: &[u8]| serde_json::from_slice::<Value>(octets).unwrap());
        let mut add = |file: &str, schema: &str, body: Value| {
            bodies.push(json!({ "file": file, "schema": schema, "body": body }))
        };
        let as_json = |(name, text): (_, std::borrow::Cow<'_, str>)| {
            (name, serde_json::from_str(&text).unwrap_or_else(|_| Value::from(&*text)))
        };
        let (namf, common) = ("TS29518_Namf_Communication", "TS29571_CommonData");
        for (head, body) in
            amf.seen.borrow().iter().chain(nrf.seen.borrow().iter()).filter(|(_, body)| !body.is_empty())
        {
            match (header(&head.headers, CONTENT_TYPE), head.method.as_str()) {
                ("application/json", "POST") => add(namf, "NonUeN2InfoSubscriptionCreateData", read(body)),
                ("application/json", _) => add("TS29510_Nnrf_NFManagement", "NFProfile", read(body)),
                ("application/json-patch+json", _) => add(common, "PatchItem", read(body)[0].clone()),
                ("application/x-www-form-urlencoded", _) => add(
                    "TS29510_Nnrf_AccessToken",
                    "AccessTokenReq",
                    form_urlencoded::parse(body).map(as_json).collect(),
                ),
                (multipart, _) => {
                    add(namf, "N2InformationTransferReqData", read(Related::read(multipart, body).unwrap().root()));
                    let acceptance = Acceptance {
                        unknown_tais: list([1]),
                        subscription_missing: true,
                        is_partial: false,
                        flawed: false,
                    };
                    add(
                        namf,
                        "N2InformationTransferRspData",
                        read(&acceptance.write(&transfer::read_request(multipart, body).unwrap())),
                    );
                }
            }
        }
        let result = ngap::Message::Response { procedure: Procedure::Stop, id: stop(1, 1).id, report: None };
        let body = Notification::new(result, vec![parse("gnb:001-01-1/24")]).write("1");
        add(namf, "N2InformationNotification", read(Related::read(&body.content_type, &body.octets).unwrap().root()));
        let refusal = http_body_util::BodyExt::collect(problem(hyper::StatusCode::BAD_REQUEST, "A", "b").into_body())
            .await
            .unwrap();
        add(common, "ProblemDetails", read(&refusal.to_bytes()));
        let search = nrf.url.join("/nnrf-disc/v1/nf-instances?target-nf-type=AMF&requester-nf-type=CBCF");
        add(
            "TS29510_Nnrf_NFDiscovery",
            "SearchResult",
            read(&client(&Default::default()).send(hyper::Method::GET, &search, None).await.unwrap().body),
        );

        let tools = finish(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/python-tools"), &[], b"").await.out;
        let arguments =
            [concat!(env!("CARGO_MANIFEST_DIR"), "/tests/openapi.py"), &shared("spec/openapi").display().to_string()];
        let checked =
            finish(&format!("{}/python", tools.trim()), &arguments, json!(bodies).to_string().as_bytes()).await;
        assert!(checked.is_success && checked.out == "9 schemas\n", "{checked:?}");
    });
}
