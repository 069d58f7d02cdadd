use std::io::{Read, Write};
use std::net::TcpStream;

use reqwest::Method;
use serde_json::json;

use crate::fixture::*;

#[test]
fn queries_queue_in_order_and_one_that_cannot_run_never_does() {
    let server = start(&[("query.max-concurrent-queries", "1"), ("query.max-queued-queries", "2")]);
    let running = server.begin(ENDLESS, &[]);
    let [first, second] = [(ENDLESS, 1.0), ("SELECT 2", 2.0)].map(|(sql, place)| {
        server.until(server.submit(sql, &[]), |_| server.metric("queries_queued") == place)
    });
    let refused = server.run("SELECT 3", &[]);
    assert_eq!(refused.error_name(), "QUERY_QUEUE_FULL");
    assert!(text(&refused.last()["error"]["message"]).contains("query.max-queued-queries"));
    assert_eq!(server.run("SELECT nope(1)", &[]).error_name(), "FUNCTION_NOT_FOUND");
    assert_eq!(server.run("SHOW CATALOGS LIKE 'm%'", &[]).rows(), json!([["memory"]]));

    server.status(Method::DELETE, text(&running["nextUri"]), &[]);
    let first = server.until(first, |page| page.get("data").is_some());
    assert_eq!(server.info(&second)["state"], "QUEUED");
    server.status(Method::DELETE, text(&first["nextUri"]), &[]);
    assert_eq!(server.follow(second).rows(), json!([[2]]));
}

#[test]
fn many_clients_at_once_each_get_their_own_rows() {
    let server = start(&[("query.max-concurrent-queries", "3")]);
    std::thread::scope(|scope| {
        for number in 0..40 {
            let server = &server;
            scope.spawn(move || {
                assert_eq!(server.run(&format!("SELECT {number}"), &[]).rows(), json!([[number]]));
            });
        }
    });
    eventually(|| server.metric("queries_finished_total") == 40.0);
    assert_eq!(server.metric("queries_running") + server.metric("queries_open"), 0.0);
}

#[test]
fn a_client_that_only_sends_heartbeats_keeps_its_query_and_holds_it_back() {
    let server = start(&[("query.client.timeout", "2s")]);
    let page = server.begin(ENDLESS, &[]);
    for _ in 0..30 {
        assert_eq!(server.status(Method::HEAD, text(&page["nextUri"]), &[]), 200);
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
    assert_eq!(server.info(&page)["state"], "RUNNING");
    assert!(server.setup.source.batches_read() < 32, "{}", server.setup.source.batches_read());
}

#[test]
fn the_time_limit_ends_a_query_that_waits_for_its_client_or_its_turn() {
    let server = start(&[("query.max-concurrent-queries", "1")]);
    let limited = &[("X-Trino-Session", "query_max_run_time=500ms")];
    let page = document(server.next(&server.submit(ENDLESS, limited)));
    eventually(|| server.info(&page)["state"] == "FAILED");
    assert_eq!(server.follow(page).error_name(), "EXCEEDED_TIME_LIMIT");
    server.begin(ENDLESS, &[]);
    assert_eq!(server.run("SELECT 1", limited).error_name(), "EXCEEDED_TIME_LIMIT");
}

#[test]
fn ended_queries_make_room_and_open_ones_do_not() {
    let server = start(&[("query.max-open-queries", "2")]);
    for _ in 0..3 {
        assert_eq!(server.run("SELECT 1", &[]).rows(), json!([[1]]));
    }
    let open = [(); 2].map(|()| server.submit("SELECT 1", &[]));
    assert_refused(server.post("SELECT 1", &[]), 429, "query.max-open-queries");
    for page in open {
        assert_eq!(server.follow(page).rows(), json!([[1]]));
    }
}

/// What the server sends until it closes the connection.
fn exchange(server: &Fixture, request: &str) -> String {
    let (mut stream, mut answer) =
        (TcpStream::connect(server.server.address()).unwrap(), Vec::new());
    // The server may close before it has read everything.
    let _ = stream.write_all(request.as_bytes());
    let _ = stream.read_to_end(&mut answer);
    String::from_utf8(answer).unwrap()
}

#[test]
fn large_and_stalled_requests_are_refused() {
    let server = start(&[
        ("http-server.max-request-size", "4kB"),
        ("http-server.max-request-header-size", "8kB"),
        ("http-server.net.max-idle-time", "1s"),
    ]);
    let post = "POST /v1/statement HTTP/1.1\r\nHost: test\r\nX-Trino-User: a\r\n";
    let long = "x".repeat(5000);
    for (rest, naming) in [
        ("Content-Length: 99999999999\r\n\r\n".into(), "http-server.max-request-size"),
        (format!("Transfer-Encoding: chunked\r\n\r\n1388\r\n{long}\r\n"), "max-request-size"),
        (format!("X-Trino-Source: {}", long.repeat(8)), "431"),
        ("Content-Length: 9\r\n\r\nSELECT".into(), "http-server.net.max-idle-time"),
    ] {
        let answer = exchange(&server, &format!("{post}{rest}"));
        assert!(answer.contains(naming), "{answer}");
    }
    assert_eq!(exchange(&server, post), "");

    let large = zstd::bulk::compress(long.as_bytes(), 1).unwrap();
    let large =
        format!("p=$zstd:{}", base64::Engine::encode(&base64::prelude::BASE64_URL_SAFE, large));
    let refusal = server.post("EXECUTE p", &[("X-Trino-Prepared-Statement", &large)]);
    assert_refused(refusal, 400, "http-server.max-request-size");
}

#[test]
fn a_priority_orders_only_its_own_users_queries() {
    let server = start(&[("query.max-concurrent-queries", "1")]);
    server.run("CREATE TABLE memory.default.turns (who varchar)", &[]).rows();
    let blocker = server.begin(GATED, &[]);
    let queued = [("alice", 1), ("bob", 1), ("alice", 9), ("bob", 5)].into_iter().zip(1..).map(
        |((user, priority), count)| {
            let headers = [
                ("X-Trino-User", user),
                ("X-Trino-Session", &format!("query_priority={priority}")),
            ];
            let page = server.submit(
                &format!("INSERT INTO memory.default.turns VALUES ('{user} {priority}')"),
                &headers,
            );
            let page = document(server.next(&page));
            eventually(|| server.metric("queries_queued") == f64::from(count));
            page
        },
    );
    let queued: Vec<_> = queued.collect();
    server.setup.source.open_gate();
    [blocker].into_iter().chain(queued).for_each(|page| drop(server.follow(page).rows()));
    let turns = server.run(
        "SELECT who FROM memory.default.turns",
        &[("X-Trino-Session", "execution_target_partitions=1")],
    );
    assert_eq!(turns.rows(), serde_json::json!([["alice 9"], ["bob 5"], ["alice 1"], ["bob 1"]]));
}

#[test]
fn a_query_that_is_killed_in_sql_tells_its_client_why() {
    let server = start(&[]);
    let page = server.begin(GATED, &[]);
    server
        .run(&format!("CALL system.runtime.kill_query('{}', 'enough')", text(&page["id"])), &[])
        .rows();
    assert!(text(&server.follow(page).last()["error"]["message"]).contains("killed: enough"));
}
