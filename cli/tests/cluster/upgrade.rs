//! Workers go from reading version 1 of the ledger's splits to reading 1 and 2.

use std::sync::Mutex;
use std::sync::mpsc::{TryRecvError, channel};

use crate::failures::ENDLESS;
use crate::harness::{Coordinator, eventually, rows_of, run, with_ledger};

const OLD: &str = "ledger-data";
const NEW: &str = "ledger-data-both";

const BALANCES: &str =
    "SELECT account, count(*), sum(cents) FROM ledger.books.entries GROUP BY 1 ORDER BY 1";
const EXPECTED: [[&str; 3]; 2] = [["cash", "365", "6679500"], ["sales", "365", "-6679500"]];

/// Checks the rows, and tells the version from the number of splits.
fn version_of_a_query(coordinator: &Coordinator) -> u8 {
    let result = coordinator.host.session().execute(BALANCES).unwrap();
    let query = result.handle().clone();
    assert_eq!(rows_of(result).unwrap(), EXPECTED);
    match query.stats().total_splits {
        365 => 1,
        13 => 2,
        other => panic!("{other} splits"),
    }
}

#[test]
fn a_rolling_upgrade_fails_no_query() {
    let coordinator = Coordinator::start(with_ledger);
    let start = |data_half| coordinator.worker().ledger(data_half).start();
    let [first, second] = [start(OLD), start(OLD)];
    coordinator.await_workers(&["active", "active"]);
    let (mut upgraded, versions) = (Vec::new(), Mutex::new(Vec::new()));
    std::thread::scope(|scope| {
        let (coordinator, versions) = (&coordinator, &versions);
        // The clients stop when these are dropped, also by a panic.
        let _running = [(); 2].map(|()| {
            let (running, stopped) = channel::<()>();
            scope.spawn(move || {
                while stopped.try_recv() == Err(TryRecvError::Empty) {
                    let version = version_of_a_query(coordinator);
                    versions.lock().unwrap().push(version);
                }
            });
            running
        });
        let count = || versions.lock().unwrap().len();
        // Each client may have begun one query earlier.
        let settles_on = |version| {
            let goal = count() + 4;
            eventually("more queries end", || (count() >= goal).then_some(()));
            assert_eq!(version_of_a_query(coordinator), version);
        };
        settles_on(1);
        first.stop();
        upgraded.push(start(NEW));
        coordinator.await_workers(&["active", "active"]);
        settles_on(1);
        assert!(!versions.lock().unwrap().contains(&2));

        second.stop();
        upgraded.push(start(NEW));
        coordinator.await_workers(&["active", "active"]);
        settles_on(2);

        // Its host would fail any query of which it got a split of version 2.
        upgraded.push(start(OLD));
        coordinator.await_workers(&["active", "active", "active"]);
        settles_on(1);
    });
}

#[test]
fn a_late_worker_waits_for_the_queries_whose_splits_it_cannot_read() {
    let coordinator = Coordinator::start(with_ledger);
    let _new = coordinator.worker().ledger(NEW).start();
    let shown = "SELECT split_version FROM system.metadata.catalogs WHERE catalog_name = 'ledger'";
    let planned = coordinator.host.session().query(BALANCES).plan().unwrap();
    let mut session = coordinator.host.session();
    run(&mut session, "SET SESSION execution_target_partitions = 1").unwrap();
    let both = format!("{ENDLESS} UNION ALL SELECT max(day) FROM ledger.books.entries");
    let running = session.execute(&both).unwrap();
    assert_eq!(coordinator.column(shown), ["2.0.0"]);

    let late = coordinator.worker().ledger(OLD).start();
    coordinator.await_workers(&["active", "waiting"]);
    assert_eq!(coordinator.column(shown), ["1.0.0"]);
    assert_eq!(version_of_a_query(&coordinator), 1);

    // What was planned before it came keeps its version.
    let result = planned.run().unwrap();
    let query = result.handle().clone();
    assert_eq!(rows_of(result).unwrap(), EXPECTED);
    assert_eq!(query.stats().total_splits, 13);
    coordinator.await_workers(&["active", "waiting"]);
    assert!(!late.holds_files());

    drop(running);
    coordinator.await_workers(&["active", "active"]);
    eventually("the late worker gets a task", || {
        assert_eq!(version_of_a_query(&coordinator), 1);
        late.holds_files().then_some(())
    });
}
