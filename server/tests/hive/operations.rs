use mortise_spi::Error;

use crate::client::*;
use crate::fixture::{Fixture, SHARED, STUCK, eventually, numbers};
use crate::value::{Value, fields};

#[test]
fn an_asynchronous_query_runs_until_it_is_cancelled() {
    let fixture = Fixture::with(&[]);
    let (mut client, session) = fixture.session();
    let operation = client.start(&session, STUCK);
    fixture.await_stuck_scans(1);
    let status = client.status(&operation);
    assert_eq!((status[2].int(), &status[9], status.get(8)), (RUNNING, &true.into(), None));
    assert!(status[10][2].show().ends_with("RUNNING 1 0 1 0 0))"), "{}", status.show());
    fixture.connect().call("CancelOperation", fields! {1: &operation}).unwrap();
    assert_eq!(client.status(&operation)[2].int(), CANCELED);
    assert_fails(client.fetch(&operation, NEXT, 1), "57014", "cancelled");
    fixture.await_stuck_scans(0);
}

#[test]
fn a_blocking_call_ends_with_its_connection() {
    let fixture = Fixture::with(&[]);
    let (mut client, session) = fixture.session();
    client.send(&message("ExecuteStatement", &fields! {1: &session, 2: STUCK}));
    fixture.await_stuck_scans(1);
    drop(client);
    fixture.await_stuck_scans(0);
    assert_eq!(fixture.connect().query(&session, "SELECT 1").unwrap(), ["1"]);
}

#[test]
fn a_timeout_is_a_state_only_for_clients_that_know_it() {
    let mut client = SHARED.connect();
    for (version, state) in [(V10, 8), (V6, ERROR)] {
        let session = client.open_with(version, &[]).unwrap();
        let request = fields! {1: session, 2: STUCK, 4: true, 5: 2_i64};
        let operation = client.call("ExecuteStatement", request).unwrap()[2].clone();
        let status = client.wait(&operation);
        assert_eq!((status[2].int(), status[3].show().as_str()), (state, "HYT00"));
    }
}

#[test]
fn errors_keep_their_sqlstate() {
    let (mut client, session) = SHARED.session();
    let asynchronous = fields! {1: &session, 2: "SELECT * FROM missing", 4: true};
    assert_fails(client.call("ExecuteStatement", asynchronous), "42S02", "missing");
    assert_fails(client.execute(&session, "SELECT\n 1 +"), "42601", "line 2:");
    let dividing = "SELECT 1 / r_regionkey FROM tpch.tiny.region";
    assert_fails(client.execute(&session, dividing), "22012", "");
    let operation = client.start(&session, dividing);
    let status = client.wait(&operation);
    assert_eq!((status[2].int(), status[3].show().as_str()), (ERROR, "22012"));
}

#[test]
fn a_failure_after_the_first_rows_is_never_a_short_result() {
    let mut batches: Vec<_> = (0..20).map(|_| numbers(0..9000)).collect();
    batches.push(Err(Error::invalid_data("the disk lied")));
    let (mut client, session) = SHARED.session();
    let operation = client.execute(&session, &SHARED.table("failing", batches)).unwrap();
    for orientation in [NEXT, NEXT, FIRST] {
        assert_fails(client.drain(&operation, orientation, 50_000), "22000", "the disk lied");
    }
    assert_eq!(client.status(&operation)[2].int(), ERROR);
}

#[test]
fn a_write_has_a_count_and_no_result_set() {
    let (mut client, session) = SHARED.session();
    let created = client.execute(&session, "CREATE TABLE counted AS SELECT 1 n").unwrap();
    assert_eq!((&created[3], &created[4]), (&false.into(), &Value::Double(1.0)));
    let operation = client.start(&session, "INSERT INTO counted VALUES (2), (3)");
    assert_eq!(operation[3], false.into());
    client.wait(&operation);
    client.call("CancelOperation", fields! {1: &operation}).unwrap();
    let status = client.status(&operation);
    assert_eq!((status[2].int(), &status[9], status[11].int()), (FINISHED, &false.into(), 2));
}

#[test]
fn the_log_has_the_plan_and_counters_and_a_cursor_of_its_own() {
    let (mut client, session) = SHARED.session();
    client.execute(&session, "SET hive.log.explain.output=true").unwrap();
    let operation =
        client.execute(&session, "SELECT sum(n_regionkey) FROM tpch.tiny.nation").unwrap();
    assert_eq!(client.drain(&operation, NEXT, 5).unwrap(), ["50"]);
    let id = client.exchange("GetQueryId", &fields! {1: &operation}).1[0][1].show();
    let mut log = |orientation: i32, rows: i64| {
        let request = fields! {1: &operation, 2: orientation, 3: rows, 4: 1_i16};
        lines(&client.call("FetchResults", request).unwrap()[3])
    };
    assert_eq!(log(NEXT, 1), [format!("Query ID = {id}")]);
    let rest = log(NEXT, 100);
    assert!(rest.iter().any(|line| line.contains("Aggregate")), "{rest:?}");
    let last = rest.last().unwrap();
    assert!(last.starts_with("Completed: ") && last.contains(" processed_rows=25 "), "{last}");
    assert_eq!(log(NEXT, 100), [""; 0]);
    assert_eq!(log(FIRST, 100)[1..], rest);
}

#[test]
fn the_log_has_each_warning_once() {
    let (mut client, session) = SHARED.session();
    let operation = client.execute(&session, &SHARED.table("warns", vec![numbers([7])])).unwrap();
    assert_eq!(client.drain(&operation, NEXT, 5).unwrap(), ["7"]);
    for _ in 0..2 {
        let request = fields! {1: &operation, 2: FIRST, 3: 100_i64, 4: 1_i16};
        let mut log = lines(&client.call("FetchResults", request).unwrap()[3]);
        log.retain(|line| line.starts_with("WARN"));
        assert_eq!(log, ["WARN  : two\\nlines"]);
    }
}

#[test]
fn queries_queue_under_the_servers_limits() {
    let limits = [("query.max-concurrent-queries", "1"), ("query.max-queued-queries", "1")];
    let fixture = Fixture::with(&limits);
    let (mut client, session) = fixture.session();
    let running = client.start(&session, STUCK);
    fixture.await_stuck_scans(1);
    let queued = client.start(&session, "SELECT 2");
    assert_eq!(client.status(&queued)[2].int(), PENDING);
    assert_fails(client.execute(&session, "SELECT 3"), "53300", "query.max-queued-queries");
    client.call("CloseOperation", fields! {1: running}).unwrap();
    assert_eq!(client.drain(&queued, NEXT, 5).unwrap(), ["2"]);
}

#[test]
fn operations_that_are_never_closed_make_room() {
    let fixture = Fixture::with(&[("query.max-open-queries", "2")]);
    let (mut client, session) = fixture.session();
    let [oldest, _, newest] = [(); 3].map(|()| client.execute(&session, "SET x").unwrap());
    assert_eq!(client.fetch(&oldest, NEXT, 1).unwrap_err().code, INVALID_HANDLE);
    assert_eq!(client.drain(&newest, NEXT, 1).unwrap(), ["x is undefined"]);
    let _running = [(); 2].map(|()| client.start(&session, STUCK));
    assert_fails(client.execute(&session, "SET x"), "53300", "query.max-open-queries");
}

#[test]
fn a_query_whose_client_is_silent_is_abandoned() {
    let fixture = Fixture::with(&[("query.client.timeout", "1s")]);
    let (mut client, session) = fixture.session();
    let operation = client.start(&session, STUCK);
    fixture.await_stuck_scans(1);
    fixture.await_stuck_scans(0);
    let status = client.status(&operation);
    assert!(status[2].int() == ERROR && status[5].show().contains("query.client.timeout"));
}

#[test]
fn a_shutdown_lets_a_client_read_to_the_end() {
    let fixture = Fixture::with(&[]);
    let (mut client, session) = fixture.session();
    let operation = client.execute(&session, "SELECT r_name FROM tpch.tiny.region").unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| fixture.runtime.block_on(fixture.server.shutdown()));
        eventually(|| client.open_with(V10, &[]).is_err_and(|it| it.sqlstate == "57P01"));
        for _ in 0..5 {
            std::thread::sleep(std::time::Duration::from_millis(60));
            assert_eq!(lines(&client.fetch(&operation, NEXT, 1).unwrap()[3]).len(), 1);
        }
        std::thread::sleep(std::time::Duration::from_millis(300));
        assert_eq!(client.drain(&operation, NEXT, 1).unwrap(), [""; 0]);
        client.call("CloseOperation", fields! {1: &operation}).unwrap();
    });
}
