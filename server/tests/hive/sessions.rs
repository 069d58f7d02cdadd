use crate::client::*;
use crate::fixture::{Fixture, SHARED, STUCK};
use crate::value::{Value, fields};

#[test]
fn the_version_is_the_lower_of_the_two() {
    for (asked, agreed) in [(0, 0), (V6, V6), (V10, V10), (10, V10), (500, V10)] {
        let reply = SHARED.connect().call("OpenSession", fields! {1: asked}).unwrap();
        assert_eq!(reply[2], agreed.into());
        assert_eq!(reply[4].show(), "(hive.server2.thrift.resultset.default.fetch.size=1000)");
    }
}

#[test]
fn fifty_sessions_over_five_connections_keep_their_own_state() {
    let mut clients: Vec<_> = (0..5).map(|_| SHARED.connect()).collect();
    let sessions: Vec<_> = (0..50).map(|n| clients[n % 5].open()).collect();
    for (n, session) in sessions.iter().enumerate() {
        assert_eq!(clients[(n + 1) % 5].query(session, "SET x").unwrap(), ["x is undefined"]);
        clients[(n + 2) % 5].execute(session, &format!("SET x={n}")).unwrap();
        clients[(n + 3) % 5].execute(session, &format!("USE tpch.sf{}", n + 1)).unwrap();
    }
    drop(clients);
    std::thread::scope(|scope| {
        for (first, chunk) in (0..).step_by(10).zip(sessions.chunks(10)) {
            scope.spawn(move || {
                let mut client = SHARED.connect();
                for (n, session) in (first..).zip(chunk) {
                    let rows = client.query(session, "SELECT ${x}, current_database()").unwrap();
                    assert_eq!(rows, [format!("{n}|sf{}", n + 1)]);
                }
            });
        }
    });
}

#[test]
fn a_handle_needs_its_whole_secret() {
    let (mut client, session) = SHARED.session();
    let operation = client.execute(&session, "SELECT 1").unwrap();
    let forgeries = |handle: &Value| {
        let (id, secret) = (&handle[1], handle[1][2].bytes());
        assert_eq!((id[1].bytes().len(), secret.len()), (16, 16));
        let flipped = [&secret[..15], &[!secret[15]]].concat();
        let secrets = [flipped, secret[..15].into(), [secret, &[0]].concat(), Vec::new()];
        let ids = secrets.map(|wrong| id.with(2, Value::Bytes(wrong)));
        ids.into_iter().chain([id.with(1, "")]).map(|id| handle.with(1, id)).collect::<Vec<_>>()
    };
    for forged in forgeries(&session).into_iter().chain([fields! {1: &operation[1]}]) {
        for method in ["CloseSession", "GetTables", "ExecuteStatement"] {
            let failure = client.call(method, fields! {1: &forged, 2: "SELECT 1"}).unwrap_err();
            assert_eq!(failure.code, INVALID_HANDLE);
        }
    }
    for forged in forgeries(&operation) {
        for method in ["CancelOperation", "CloseOperation", "GetOperationStatus", "FetchResults"] {
            let failure = client.call(method, fields! {1: &forged, 2: NEXT, 3: 1_i64}).unwrap_err();
            assert_eq!(failure.code, INVALID_HANDLE);
        }
    }
    assert_eq!(client.drain(&operation, NEXT, 10).unwrap(), ["1"]);
}

#[test]
fn closing_a_session_cancels_its_operations_alone() {
    let fixture = Fixture::with(&[]);
    let ((mut client, session), (mut waiter, other)) = (fixture.session(), fixture.session());
    let (own, others) = (client.start(&session, STUCK), client.start(&other, STUCK));
    std::thread::scope(|scope| {
        scope.spawn(|| assert_fails(waiter.execute(&session, STUCK), "57014", "cancelled"));
        fixture.await_stuck_scans(3);
        client.call("CloseSession", fields! {1: &session}).unwrap();
    });
    fixture.await_stuck_scans(1);
    assert_eq!(client.fetch(&own, NEXT, 1).unwrap_err().code, INVALID_HANDLE);
    assert_eq!(client.execute(&session, "SET").unwrap_err().code, INVALID_HANDLE);
    assert_eq!(client.status(&others)[2].int(), RUNNING);
}

#[test]
fn an_idle_session_expires_and_one_that_waits_does_not() {
    let fixture = Fixture::with(&[("hive.idle-timeout", "2s")]);
    let (mut waiter, waiting) = fixture.session();
    std::thread::scope(|scope| {
        scope.spawn(|| waiter.execute(&waiting, STUCK).unwrap_err());
        fixture.await_stuck_scans(1);
        let (mut client, idle) = fixture.session();
        client.start(&idle, STUCK);
        fixture.await_stuck_scans(2);
        fixture.await_stuck_scans(1);
        assert_fails(client.execute(&idle, "SET"), "08003", "hive.idle-timeout");
        client.call("CloseSession", fields! {1: &waiting}).unwrap();
    });
}

#[test]
fn sessions_and_their_state_are_limited() {
    let fixture = Fixture::with(&[("hive.max-sessions", "1")]);
    let (mut client, session) = fixture.session();
    assert_fails(client.open_with(V10, &[]), "53300", "hive.max-sessions");
    let large = "v".repeat(3 << 20);
    client.execute(&session, &format!("SET a={large}")).unwrap();
    assert_fails(client.execute(&session, &format!("SET b={large}")), "53000", "RESET");
    assert_eq!(client.query(&session, "SET b").unwrap(), ["b is undefined"]);
    assert_fails(client.execute(&session, "SELECT ${a}${a}"), "54001", "variables");
    client.call("CloseSession", fields! {1: &session}).unwrap();
    client.open();
}

#[test]
fn the_configuration_sets_up_a_session() {
    let mut client = SHARED.connect();
    let configuration = [
        ("use:database", "tpch.tiny"),
        ("set:hivevar:who", "me"),
        ("set:hiveconf:execution_batch_size", "77"),
        ("mapred.reduce.tasks", "1"),
    ];
    let session = client.open_with(V10, &configuration).unwrap();
    let listed = ["execution_batch_size=77", "hivevar:who=me", "mapred.reduce.tasks=1"];
    assert_eq!(client.query(&session, "SET").unwrap(), listed);
    assert_eq!(client.query(&session, "SELECT count(*) FROM nation").unwrap(), ["25"]);
    assert_fails(client.open_with(V10, &[("use:database", "nope")]), "3F000", "memory.nope");
    assert_fails(client.open_with(V10, &[("hive.server2.proxy.user", "root")]), "42501", "proxy");
}

#[test]
fn the_default_catalog_is_a_property_and_a_session_survives_a_reload() {
    let fixture = Fixture::with(&[("hive.default-catalog", "tpch")]);
    let (mut client, session) = fixture.session();
    client.execute(&session, "USE `default`").unwrap();
    assert_eq!(client.query(&session, "SHOW TABLES").unwrap(), [""; 0]);
    client.execute(&session, "USE tiny").unwrap();
    fixture.runtime.block_on(fixture.server.reload()).unwrap();
    assert_eq!(client.query(&session, "SELECT count(*) FROM region").unwrap(), ["5"]);
    let refusal = Fixture::try_with(&[("hive.default-catalog", "tpc")]).err().unwrap();
    assert!(refusal.message().starts_with("hive.default-catalog: catalog 'tpc'"), "{refusal}");
}

#[test]
fn info_has_a_value_even_when_it_fails() {
    let (mut client, session) = SHARED.session();
    let mut info = |key: i32| client.exchange("GetInfo", &fields! {1: &session, 2: key}).1;
    assert_eq!(info(17)[0][2].show(), "(1:Mortise)");
    assert_eq!(info(18)[0][2][1].show(), mortise_host::VERSION);
    assert_eq!(info(47)[0][2].show(), "(1:anonymous)");
    assert_eq!(info(105)[0][2].show(), "(6:1000000)");
    assert_fails(checked(&info(9999)), "HY096", "9999");
    assert_eq!(info(9999)[0][2].show(), "(1:)");
}
