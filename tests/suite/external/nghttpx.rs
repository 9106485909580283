use pws_iwf::internals::http::server::header;
use tempfile::TempDir;

use crate::common::pki::{Authority, settings};
use crate::common::process::{Process, free_port};
use crate::common::rig::{Rig, TestAmf};
use crate::common::{pause, run, write};

#[test]
#[ignore = "needs nghttpx"]
fn mutual_tls_and_the_scp_route_work_through_nghttpx() {
    run(async {
        let (authority, amf, port, folder) =
            (Authority::new("core"), TestAmf::alone().await, free_port(), TempDir::new().unwrap());
        let own = authority.issue("proxy");
        let [ca, cert, key] = [own.ca, own.cert, own.key].map(|path| path.unwrap().display().to_string());
        let backend = format!("127.0.0.1,{};;proto=h2", amf.address.port());
        let lines = format!(
            "frontend=127.0.0.1,{port}\nbackend={backend}\nverify-client=yes\nverify-client-cacert={ca}\nsingle-process=yes\nno-ocsp=yes\n"
        );
        std::fs::write(folder.path().join("nghttpx.conf"), lines).unwrap();
        let _proxy = Process::start_in(folder, "nghttpx", &["--conf", "nghttpx.conf", &key, &cert]);

        let route =
            format!("n50.scp = 'https://127.0.0.1:{port}'\n[[amf]]\nname = 'behind'\nurl = 'http://amf.invalid:7777'");
        let rig = Rig::bare(&format!("{}{route}", settings(&authority.issue("gateway")))).await;
        rig.subscribed().await;
        assert_eq!((rig.cbc().await.ask(&write(4370, 1)).await, amf.cells_on_air()), (0, 12));
        rig.gateway.shut_down().await;
        assert_eq!(amf.subscriptions(), 0);
        assert!(
            amf.seen
                .borrow()
                .iter()
                .all(|(head, _)| header(&head.headers, "3gpp-sbi-target-apiroot") == "http://amf.invalid:7777")
        );

        let anonymous = Rig::bare(&format!("tls.ca = {ca:?}\n{route}")).await;
        while !anonymous.status().await["amfs"][0]["fault"].to_string().contains("demands a client certificate") {
            pause(20).await;
        }
    });
}
