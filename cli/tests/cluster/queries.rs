//! A cluster answers as a single process does, or says that it cannot.

use std::fs;

use mortise_host::HostBuilder;
use mortise_spi::ErrorKind;
use mortise_test_support::{library, workspace_root};

use crate::harness::{Coordinator, builder, eventually, run, session_in};

const FUNCTIONS: &str = "mortise-example-functions";

#[test]
fn tpch_on_two_workers_gives_the_rows_of_a_single_process() {
    let coordinator = Coordinator::start(|host| host);
    let workers = [coordinator.worker().start(), coordinator.worker().start()];
    coordinator.await_workers(&["active", "active"]);
    let mut sessions =
        [&builder().start().unwrap(), &coordinator.host].map(|host| session_in(host, "tpch.tiny"));
    let mut have_worked = [false; 2];
    for number in 1..=22 {
        let file = format!("tests/clients/tpch/queries/q{number:02}.sql");
        let sql = fs::read_to_string(workspace_root().join(&file)).unwrap();
        let [expected, found] = sessions.each_mut().map(|session| run(session, &sql));
        assert_eq!(found, Ok(expected.unwrap()), "{file}");
        for (has_worked, worker) in have_worked.iter_mut().zip(&workers) {
            *has_worked |= worker.holds_files();
        }
    }
    assert_eq!(have_worked, [true; 2]);
    for worker in workers {
        eventually("the tasks' files are deleted", || (!worker.holds_files()).then_some(()));
        worker.stop();
    }
    coordinator.await_workers(&[]);
}

/// Each relies on something that the partitions of one process share, or on the session.
const DELICATE: &[&str] = &[
    "SELECT r_name, count(n_name) FROM region LEFT JOIN nation ON n_nationkey < r_regionkey \
     GROUP BY 1 ORDER BY 1",
    "SELECT count(*), count(r_name), count(n_name) FROM region FULL JOIN nation \
     ON n_nationkey + 22 < r_regionkey * 6",
    "SELECT r_name FROM region WHERE NOT EXISTS \
     (SELECT 1 FROM nation WHERE n_nationkey < r_regionkey) ORDER BY 1",
    "SELECT count(DISTINCT r) FROM (SELECT random() r FROM region LIMIT 2) CROSS JOIN orders",
    "SELECT count(*) FROM (SELECT * FROM (VALUES (1), (2), (3)) v(k) LIMIT 2) \
     JOIN nation ON k = n_regionkey",
    "SELECT count(*) FROM nation WHERE n_nationkey NOT IN (SELECT nullif(r_regionkey, 2) FROM region)",
    "SELECT count(*), sum(k) FROM (SELECT o_orderkey k FROM orders UNION ALL \
     SELECT r_regionkey FROM region UNION ALL SELECT 7 UNION ALL SELECT * FROM generate_series(1, 9))",
    "SELECT r_regionkey FROM region UNION ALL SELECT 700 UNION ALL VALUES (8), (9) ORDER BY 1",
    "SELECT count(*) FROM ((SELECT n_name FROM nation LIMIT 3) UNION ALL SELECT max(r_name) \
     FROM region UNION ALL SELECT r_name FROM region CROSS JOIN nation)",
    "SELECT n_regionkey FROM nation INTERSECT SELECT r_regionkey + 2 FROM region \
     EXCEPT SELECT 3 ORDER BY 1",
    "SELECT n_regionkey, count(DISTINCT n_name), median(n_nationkey), \
     array_agg(n_name ORDER BY n_name) FROM nation GROUP BY ROLLUP (n_regionkey) ORDER BY 1",
    "SELECT sum(n_nationkey) OVER (ORDER BY n_name ROWS 2 PRECEDING) FROM nation ORDER BY n_name",
    "SELECT unnest(make_array(r_regionkey, -r_regionkey)) k FROM region ORDER BY 1",
    "SELECT r_name, (SELECT count(*) FROM nation WHERE n_nationkey = r_regionkey * 7) FROM region \
     ORDER BY 1",
    "SELECT o_orderkey, rank() OVER (PARTITION BY o_custkey ORDER BY o_orderkey) FROM orders \
     ORDER BY 1 DESC LIMIT 5 OFFSET 3",
    "SELECT n_name FROM nation WHERE n_regionkey = (SELECT r_regionkey FROM region \
     WHERE r_name = 'ASIA') ORDER BY 1",
    "SELECT n_name FROM nation WHERE n_regionkey = (SELECT r_regionkey FROM region)",
    "SELECT n_name FROM nation WHERE n_nationkey < 0",
    "SELECT count(*) FROM (SELECT * FROM lineitem LIMIT 10)",
    "SELECT 1 / n_nationkey FROM nation",
    "SELECT to_timestamp(n_nationkey * 3600), example.local_hour(to_timestamp(n_nationkey * 3600)) \
     FROM nation ORDER BY n_nationkey",
    "SELECT count(*) FROM nation JOIN region ON example.ipv4('10.0.0.' || CAST(n_regionkey AS varchar)) \
     = example.ipv4('10.0.0.' || CAST(r_regionkey AS varchar))",
    "SELECT example.ipv4(r_name) FROM region",
];

#[test]
fn joins_subqueries_functions_and_errors_are_those_of_a_single_process() {
    let with_functions = |host: HostBuilder| host.plugin_file(library(FUNCTIONS));
    let coordinator = Coordinator::start(with_functions);
    let _workers = [(); 2].map(|()| coordinator.worker().plugin(FUNCTIONS).start());
    coordinator.await_workers(&["active", "active"]);
    let mut sessions =
        [&with_functions(builder()).start().unwrap(), &coordinator.host].map(|host| {
            let mut session = session_in(host, "tpch.tiny");
            session.settings.time_zone = "Asia/Kolkata".to_owned();
            run(&mut session, "SET SESSION example.day_starts_at = 6").unwrap();
            run(&mut session, "SET SESSION tpch.rows_per_split = 1000").unwrap();
            session
        });
    let mut failures = 0;
    for sql in DELICATE {
        let outcomes = sessions.each_mut().map(|session| run(session, sql));
        let report = format!("{sql}: {outcomes:?}");
        let [expected, found] =
            outcomes.map(|outcome| outcome.map_err(|error| error.sqlstate().to_owned()));
        assert_eq!(found, expected, "{report}");
        failures += usize::from(expected.is_err());
    }
    assert_eq!(failures, 3);
}

#[test]
fn what_workers_cannot_do_is_done_on_the_coordinator_or_refused() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().to_str().unwrap();
    let coordinator = Coordinator::start(|host| {
        let host = host.plugin_file(library("mortise-plugin-files"));
        host.catalog("lake", [("connector.name", "files"), ("files.location", root)])
    });
    // No worker is there yet, and none is needed.
    assert_eq!(coordinator.column("SELECT 6 * 7"), ["42"]);
    let tables = "SELECT count(*) FROM tpch.information_schema.tables WHERE table_schema = 'tiny'";
    assert_eq!(coordinator.column(tables), ["8"]);

    // A worker's own `memory` is not the cluster's.
    let lake = format!("connector.name=files\nfiles.location={root}");
    let worker = coordinator.worker().catalog("memory", "memory");
    let _worker = worker.file("catalog/lake.properties", &lake).start();
    let copy = "CREATE TABLE memory.default.names AS SELECT n_name FROM tpch.tiny.nation";
    assert_eq!(coordinator.column(copy), ["25"]);
    assert_eq!(coordinator.column("SELECT min(n_name) FROM memory.default.names"), ["ALGERIA"]);

    fs::create_dir(folder.path().join("raw")).unwrap();
    fs::write(folder.path().join("raw/numbers.csv"), "n\n1\n2\n").unwrap();
    assert_eq!(coordinator.column("SELECT sum(n) FROM lake.raw.numbers"), ["3"]);
    for (sql, words) in [
        (
            "SELECT * FROM memory.default.names JOIN tpch.tiny.nation USING (n_name)",
            "only the coordinator can read memory.default.names",
        ),
        (
            "CREATE TABLE lake.raw.more AS SELECT * FROM memory.default.names",
            "only workers can use",
        ),
        (
            "WITH RECURSIVE r AS (SELECT r_regionkey k FROM tpch.tiny.region \
             UNION ALL SELECT k + 5 FROM r WHERE k < 9) SELECT * FROM r",
            "cannot be sent to workers",
        ),
    ] {
        let error = coordinator.run(sql).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported, "{error}");
        assert!(error.message().contains(words), "{error}");
    }
    assert_eq!(coordinator.column("SHOW TABLES FROM lake.raw"), ["numbers"]);
}
