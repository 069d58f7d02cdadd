//! Workers store the rows of a write, and the coordinator commits them.

use mortise_test_support::library;
use rustix::process::Signal;
use tempfile::TempDir;

use crate::harness::{Coordinator, Process, eventually, files_under, rows_of, run, session_in};

const TOTALS: &str = "count(*), count(DISTINCT l_orderkey * 8 + l_linenumber), sum(l_quantity)";

struct Cluster {
    coordinator: Coordinator,
    lake: TempDir,
}

impl Cluster {
    fn start() -> Self {
        let lake = TempDir::new().unwrap();
        let coordinator = Coordinator::start(|host| {
            let location = ("files.location", lake.path().to_str().unwrap());
            (host.plugin_file(library("mortise-plugin-files")))
                .catalog("lake", [("connector.name", "files"), location])
                .property("ballista.worker-timeout", "5s")
        });
        Self { coordinator, lake }
    }

    fn worker(&self) -> Process {
        let lake = format!("connector.name=files\nfiles.location={}", self.lake.path().display());
        self.coordinator.worker().file("catalog/lake.properties", &lake).start()
    }

    fn totals(&self, table: &str) -> Vec<String> {
        self.coordinator.column(&format!("SELECT {TOTALS} FROM {table}"))
    }

    fn data_files(&self) -> usize {
        let files = files_under(self.lake.path());
        files.iter().filter(|file| file.to_string_lossy().contains(".parquet")).count()
    }
}

#[test]
fn workers_write_tables_that_read_back_equal() {
    let cluster = Cluster::start();
    let _workers = [(); 2].map(|()| cluster.worker());
    cluster.coordinator.await_workers(&["active", "active"]);
    let session = &mut session_in(&cluster.coordinator.host, "lake.default");
    for (sql, count) in [
        ("SET SESSION tpch.rows_per_split = 5000", None),
        (
            "CREATE TABLE t AS SELECT * FROM tpch.tiny.lineitem WHERE l_orderkey % 2 = 0",
            Some("30050"),
        ),
        ("INSERT INTO t SELECT * FROM tpch.tiny.lineitem WHERE l_orderkey % 2 = 1", Some("30125")),
        ("INSERT INTO t SELECT * FROM t WHERE false", Some("0")),
        ("CREATE TABLE small (n bigint NOT NULL, s varchar)", None),
        ("INSERT INTO small (n) VALUES (1), (2)", Some("2")),
        ("CREATE OR REPLACE TABLE small AS SELECT n + 1 AS n FROM small", Some("2")),
    ] {
        assert_eq!(
            run(session, sql).expect(sql).concat().first().map(String::as_str),
            count,
            "{sql}"
        );
    }
    assert_eq!(cluster.totals("lake.default.t"), cluster.totals("tpch.tiny.lineitem"));
    assert_eq!(run(session, "SELECT sum(n) FROM small").unwrap(), [["5"]]);
}

#[test]
fn a_write_that_fails_on_one_worker_leaves_nothing() {
    let cluster = Cluster::start();
    let _worker = cluster.worker();
    let session = &mut session_in(&cluster.coordinator.host, "lake.default");
    run(session, "SET SESSION tpch.rows_per_split = 1000").unwrap();
    run(session, "CREATE TABLE t (n bigint NOT NULL)").unwrap();
    let before = cluster.data_files();
    let error =
        run(session, "INSERT INTO t SELECT nullif(o_orderkey, 59975) FROM tpch.tiny.orders")
            .unwrap_err();
    assert!(error.message().to_lowercase().contains("null"), "{error}");
    assert_eq!(run(session, "SELECT count(*) FROM t").unwrap(), [["0"]]);
    assert_eq!(cluster.data_files(), before);
}

#[test]
fn a_killed_worker_never_repeats_or_loses_a_row() {
    let (cluster, source) = (Cluster::start(), r#"tpch."sf0.1".lineitem"#);
    let _survivor = cluster.worker();
    let expected = cluster.totals(source);
    for (table, is_writing) in [("while_computing", false), ("while_writing", true)] {
        let victim = cluster.worker();
        cluster.coordinator.await_workers(&["active", "active"]);
        let mut session = session_in(&cluster.coordinator.host, "lake.default");
        run(&mut session, "SET SESSION execution_target_partitions = 24").unwrap();
        run(&mut session, "SET SESSION tpch.rows_per_split = 20000").unwrap();
        let sql = format!(
            "CREATE TABLE {table} AS SELECT l_orderkey, l_linenumber, l_quantity FROM {source}"
        );
        let before = cluster.data_files();
        let outcome = std::thread::scope(|threads| {
            let write = threads.spawn(|| rows_of(session.execute(&sql)?));
            let has_begun =
                || if is_writing { cluster.data_files() > before } else { victim.holds_files() };
            eventually("it has begun", || (has_begun() || write.is_finished()).then_some(()));
            victim.signal(Signal::KILL);
            write.join().unwrap()
        });
        cluster.coordinator.await_workers(&["active"]);
        // A part that was being written may or may not be stored, so the write must start afresh.
        if outcome.is_err() {
            assert!(
                !run(&mut session, "SHOW TABLES").unwrap().concat().contains(&table.to_owned())
            );
            run(&mut session, &sql).unwrap();
        }
        assert_eq!(cluster.totals(&format!("lake.default.{table}")), expected);
    }
}
