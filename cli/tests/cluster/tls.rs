//! TLS between nodes.

use std::io::{Read, Write};
use std::net::TcpStream;

use tempfile::NamedTempFile;

use crate::harness::{Coordinator, builder, eventually, run, session_in};

const KEYSTORE: &str = "ballista.tls.keystore";

fn keystore() -> NamedTempFile {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, made.signing_key.serialize_pem() + &made.cert.pem()).unwrap();
    file
}

fn path(file: &NamedTempFile) -> &str {
    file.path().to_str().unwrap()
}

#[test]
fn nodes_shuffle_over_tls_and_take_nothing_else() {
    let (ours, foreign) = (keystore(), keystore());
    let coordinator = Coordinator::start(|host| host.property(KEYSTORE, path(&ours)));
    let strangers = [coordinator.worker(), coordinator.worker().property(KEYSTORE, path(&foreign))];
    let strangers = strangers.map(|setup| setup.start());
    let _workers = [(); 2].map(|()| coordinator.worker().property(KEYSTORE, path(&ours)).start());
    for stranger in &strangers {
        eventually("it says that it cannot join", || {
            stranger.log().contains("coordinator").then_some(())
        });
    }
    coordinator.await_workers(&["active", "active"]);

    let sql = "SELECT o_orderstatus, count(*) FROM orders JOIN lineitem ON o_orderkey = l_orderkey GROUP BY 1 ORDER BY 1";
    let mut session = session_in(&coordinator.host, "tpch.tiny");
    run(&mut session, "SET SESSION tpch.rows_per_split = 2000").unwrap();
    assert_eq!(
        run(&mut session, sql).unwrap(),
        run(&mut session_in(&builder().start().unwrap(), "tpch.tiny"), sql).unwrap()
    );

    for address in coordinator.column("SELECT address FROM system.runtime.nodes") {
        let (mut socket, mut answer) = (TcpStream::connect(&address).unwrap(), Vec::new());
        socket.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").unwrap();
        let _ = socket.take(1).read_to_end(&mut answer);
        // 21 starts a TLS alert. HTTP/2 would start with 0.
        assert!(answer.is_empty() || answer == [21], "{address}: {answer:?}");
    }
}

#[test]
fn a_keystore_that_cannot_work_stops_the_start() {
    let (whole, half) = (keystore(), NamedTempFile::new().unwrap());
    let text = std::fs::read_to_string(&whole).unwrap();
    std::fs::write(&half, &text[text.find("-----BEGIN CERT").unwrap()..]).unwrap();
    for (name, value, words) in [
        (KEYSTORE, path(&half), "its unencrypted private key"),
        (KEYSTORE, "/dev/null", "no certificate"),
        ("ballista.tls.ca-file", path(&whole), "has no effect"),
    ] {
        let host = builder().property("node.role", "coordinator").property(name, value);
        let host = host
            .property("ballista.secret", crate::harness::SECRET)
            .property("ballista.listen", "127.0.0.1:0");
        let report = host.start().err().unwrap().to_string();
        assert!(report.contains(words), "{report}");
    }
}
