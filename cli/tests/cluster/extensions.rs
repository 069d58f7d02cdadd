//! Credentials, query scopes, table functions and plugins' aggregates reach the workers.

use mortise_test_support::library;

use crate::harness::{Coordinator, eventually, run};

const PLUGINS: [&str; 2] = ["fixture-recorder", "mortise-example-functions"];
const SECRET: &str = "hunter2-secret";

#[test]
fn workers_get_what_a_single_process_gets() {
    let coordinator = Coordinator::start(|host| {
        (PLUGINS.iter().fold(host, |host, package| host.plugin_file(library(package))))
            .catalog("a", [("connector.name", "recorder"), ("credential.token", "for_a")])
            .catalog("b", [("connector.name", "recorder")])
    });
    let start = || {
        let worker = coordinator.worker().catalog("a", "recorder").catalog("b", "recorder");
        PLUGINS.iter().fold(worker, |worker, package| worker.plugin(package)).start()
    };
    let first = start();
    coordinator.await_workers(&["active"]);

    let ann = &mut coordinator.host.session();
    ann.settings.user = "ann".to_owned();
    ann.settings.credentials = [("for_a", SECRET), ("token", "another")].into_iter().collect();
    let both = "SELECT * FROM a.default.token UNION ALL SELECT * FROM b.default.token";
    assert_eq!(run(ann, both).unwrap(), [[format!("token={SECRET}")]]);
    assert_eq!(coordinator.column(both), [""; 0]);
    let error = run(ann, "SELECT * FROM a.default.quotes_the_token").unwrap_err();
    assert!(error.message().contains("token=***"), "{error}");
    assert!(!first.log().contains(SECRET));
    eventually("each query that began on the worker has ended", || {
        let events =
            coordinator.column("SELECT text FROM a.default.events WHERE text LIKE 'ann %'");
        (events.len() >= 4 && events.chunks(2).all(|pair| pair == ["ann begin", "ann end"]))
            .then_some(())
    });

    let _second = start();
    coordinator.await_workers(&["active", "active"]);
    assert_eq!(coordinator.column("SELECT * FROM TABLE(a.system.repeat('x', 3))"), ["x"; 3]);
    // Line numbers go from 1 to 7, which share all but the last three bits.
    let prefixes = "SELECT l_linestatus, example.ipv4_prefix_length(example.ipv4('10.0.0.' || \
                    CAST(l_linenumber AS varchar))) FROM tpch.tiny.lineitem GROUP BY 1 ORDER BY 1";
    assert_eq!(coordinator.run(prefixes).unwrap(), [["F", "29"], ["O", "29"]]);
}
