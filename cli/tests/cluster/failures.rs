//! Nodes that go away, and queries that must not go on.

use mortise_spi::ErrorKind;
use rustix::process::Signal;

use crate::harness::{
    Coordinator, Setup, builder, eventually, rows_of, run, session_in, with_ledger,
};

pub const ENDLESS: &str = "SELECT max(l_tax + l_discount) FROM tpch.sf1000.lineitem";

#[test]
fn a_worker_killed_in_mid_query_changes_no_row() {
    let sql = "SELECT l_suppkey, count(*), sum(l_quantity) FROM lineitem GROUP BY 1 ORDER BY 1";
    let schema = r#"tpch."sf0.1""#;
    let expected = run(&mut session_in(&builder().start().unwrap(), schema), sql).unwrap();
    let coordinator = Coordinator::start(|host| host.property("ballista.worker-timeout", "5s"));
    let [victim, _survivor] = [(); 2].map(|()| coordinator.worker().start());
    coordinator.await_workers(&["active", "active"]);

    let mut session = session_in(&coordinator.host, schema);
    run(&mut session, "SET SESSION execution_target_partitions = 24").unwrap();
    run(&mut session, "SET SESSION tpch.rows_per_split = 20000").unwrap();
    let result = session.execute(sql).unwrap();
    // It has done tasks of the first stage, whose output goes with it.
    eventually("the victim has worked", || victim.holds_files().then_some(()));
    victim.signal(Signal::KILL);
    assert_eq!(rows_of(result), Ok(expected));
    coordinator.await_workers(&["active"]);
}

#[test]
fn rows_that_go_with_the_last_worker_are_an_error() {
    let coordinator = Coordinator::start(|host| host.property("ballista.worker-timeout", "5s"));
    let mut worker = coordinator.worker().start();
    let mut session = session_in(&coordinator.host, "tpch.tiny");
    run(&mut session, "SET SESSION tpch.rows_per_split = 1000").unwrap();
    let mut computed = session.execute("SELECT o_orderkey FROM orders").unwrap();
    computed.next().unwrap().unwrap();
    let running = coordinator.host.session().execute(ENDLESS).unwrap();
    worker.signal(Signal::KILL);
    worker.wait();
    for result in [computed, running] {
        let error = rows_of(result).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unavailable, "{error}");
    }
}

#[test]
fn a_cancelled_query_frees_its_worker() {
    let coordinator = Coordinator::start(|host| host);
    let worker = coordinator.worker().start();
    let endless = coordinator.host.session().execute(ENDLESS).unwrap();
    eventually("its tasks run", || worker.holds_files().then_some(()));
    drop(endless);
    assert_eq!(coordinator.column("SELECT max(n_name) FROM tpch.tiny.nation"), ["VIETNAM"]);
    worker.stop();
}

#[test]
fn a_worker_joins_each_coordinator_that_comes_up_at_its_address() {
    let free =
        std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let _worker = Setup::joining(&free).start();
    for _ in 0..2 {
        let mut setup = Setup::of("query").property("node.role", "coordinator");
        setup.command.args(["--format", "csv", "SELECT min(r_name) m FROM tpch.tiny.region"]);
        let mut coordinator = setup.property("ballista.listen", &free).start();
        assert!(coordinator.wait().success());
        assert!(coordinator.log().contains("m\nAFRICA\n"));
    }
}

#[test]
fn a_split_costs_its_envelope_and_four_bytes() {
    // 28 bytes of framing, `ledger.split`, `1.0.0`, the JSON, and an offset.
    let cost = |day| 28 + 12 + 5 + format!(r#"{{"day":{day}}}"#).len() + 4;
    let size: usize = (1..=365).map(cost).sum();
    for (limit, fits) in [(size, true), (size - 1, false)] {
        let coordinator = Coordinator::start(|host| {
            with_ledger(host).property("ballista.max-splits-size", format!("{limit}B"))
        });
        let _worker = coordinator.worker().ledger("ledger-data").start();
        let outcome = coordinator.run("SELECT max(day) FROM ledger.books.entries");
        let expected =
            if fits { Ok(vec![vec!["365".to_owned()]]) } else { Err(ErrorKind::ResourceExhausted) };
        assert_eq!(outcome.map_err(|error| error.kind()), expected);
    }
}

#[test]
fn a_worker_removes_what_it_made_for_a_coordinator_that_was_killed() {
    let free =
        std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let worker = Setup::joining(&free).start();
    let mut setup = Setup::of("query").property("node.role", "coordinator");
    setup.command.arg(ENDLESS);
    let mut killed = setup.property("ballista.listen", &free).start();
    eventually("its tasks run", || worker.holds_files().then_some(()));
    killed.signal(Signal::KILL);
    killed.wait();
    let coordinator = Coordinator::start(|host| host.property("ballista.listen", &free));
    coordinator.await_workers(&["active"]);
    eventually("the files are gone", || (!worker.holds_files()).then_some(()));
    assert_eq!(coordinator.column("SELECT count(*) FROM tpch.tiny.nation"), ["25"]);
}
