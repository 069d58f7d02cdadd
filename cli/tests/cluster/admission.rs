//! Who may join.

use std::time::Duration;

use mortise_host::Code;
use mortise_spi::ErrorKind;
use mortise_test_support::library;

use crate::harness::{Coordinator, SECRET, Setup, builder, with_ledger};

#[test]
fn a_worker_that_does_not_fit_is_told_why_and_gets_no_task() {
    let coordinator = Coordinator::start(|host| {
        with_ledger(host)
            .plugin_file(library("mortise-example-functions"))
            .property("node.worker-wait-timeout", "100ms")
    });
    let with_functions = || coordinator.worker().plugin("mortise-example-functions");
    let misfits = [
        (with_functions().ledger("ledger-data").catalog("extra", "tpch"), "unlisted-data-catalog"),
        (with_functions().ledger("ledger-data-next"), "no-common-version"),
        (with_functions(), "data-half-missing"),
        (coordinator.worker().ledger("ledger-data"), "engine-lacks-function"),
    ];
    for (worker, code) in misfits.map(|(setup, code)| (setup.start(), code)) {
        let said = worker.refusal();
        assert_eq!(said.matches("error[").count(), 1, "{said}");
        assert!(said.contains(&format!("error[{code}]")), "{said}");
        let listed =
            format!("SELECT state FROM system.runtime.nodes WHERE findings LIKE '%{code}%'");
        assert_eq!(coordinator.column(&listed), ["refused"]);
    }
    let error = coordinator.run("SELECT * FROM ledger.books.entries").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unavailable);
    assert!(error.message().contains("no worker has joined within 100ms"), "{error}");
}

#[test]
fn every_port_is_on_loopback_and_asks_for_the_secret() {
    let coordinator = Coordinator::start(|host| host);
    let _worker = coordinator.worker().start();
    // The query waits for the first worker.
    assert_eq!(coordinator.column("SELECT max(r_name) FROM tpch.tiny.region"), ["MIDDLE EAST"]);
    let addresses = coordinator.column("SELECT address FROM system.runtime.nodes");
    assert_eq!(addresses.len(), 2);
    let client = reqwest::blocking::Client::builder().http2_prior_knowledge().no_proxy();
    let client = client.timeout(Duration::from_secs(60)).build().unwrap();
    for address in &addresses {
        assert!(address.starts_with("127.0.0.1:"), "{address}");
        for call in [
            "ballista.protobuf.SchedulerGrpc/PollWork",
            "mortise.cluster.v1.Coordinator/Announce",
            "arrow.flight.protocol.FlightService/DoGet",
            "mortise.cluster.v1.Worker/Export",
        ] {
            let reply = client.post(format!("http://{address}/{call}")).send().unwrap();
            assert_eq!(reply.headers()["grpc-status"], "16", "{address}/{call}");
        }
    }
    let wrong = "another secret, as long as the first";
    let said = coordinator.worker().property("ballista.secret", wrong).start().refusal();
    assert!(said.contains("has another secret"), "{said}");
    assert!(!said.contains(wrong) && !said.contains(SECRET), "{said}");
    coordinator.await_workers(&["active"]);
}

#[test]
fn a_data_catalog_of_another_name_is_read_under_that_name() {
    let coordinator = Coordinator::start(|host| {
        let catalog = [("connector.name", "ledger"), ("connector.data-catalog", "ledger")];
        host.plugin_file(library("ledger-metadata")).catalog("accounts", catalog)
    });
    let _worker = coordinator.worker().ledger("ledger-data").start();
    assert_eq!(coordinator.column("SELECT max(cents) FROM accounts.books.entries"), ["36500"]);
}

#[test]
fn a_node_that_is_set_up_wrongly_does_not_start() {
    let codes = |builder: mortise_host::HostBuilder| -> Vec<Code> {
        builder.start().unwrap_err().findings.iter().map(|finding| finding.code).collect()
    };
    let secret = || builder().property("ballista.secret", SECRET);
    assert_eq!(codes(secret().property("engine.name", "ballista")), [Code::WrongRole]);
    assert_eq!(codes(builder().property("node.role", "coordinator")), [Code::MissingProperty]);

    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = taken.local_addr().unwrap().to_string();
    let coordinator = secret().property("node.role", "coordinator");
    assert_eq!(codes(coordinator.property("ballista.listen", &taken)), [Code::OpenFailed]);

    let said = Setup::joining(&taken).property("ballista.secret", "short").start().refusal();
    assert!(said.contains("fewer than 16 characters"), "{said}");
    let said = Setup::joining("127.0.0.1").start().refusal();
    assert!(said.contains("ballista.coordinator") && said.contains("HOST:PORT"), "{said}");
}
