use reqwest::Method;
use reqwest::blocking::Response;
use serde_json::{Value, json};

use crate::fixture::*;

const ON: (&str, &str) = ("experimental.enable-client-protocol-v2", "true");

fn post(server: &Fixture, session: Value, sql: &str) -> Response {
    let request = server.request(Method::POST, "/v2/statement", &[]);
    request.json(&json!({ "session": session, "query": sql })).send().unwrap()
}

fn data_uris(page: &Value) -> Vec<&str> {
    page["dataUris"].as_array().into_iter().flatten().map(text).collect()
}

fn download(server: &Fixture, uri: &str) -> Vec<Value> {
    let response = server.get(uri);
    let next = response.headers().get("X-Presto-Data-Next-Uri").cloned();
    let mut rows = document(response)["data"].as_array().unwrap().clone();
    rows.extend(next.iter().flat_map(|next| download(server, next.to_str().unwrap())));
    rows
}

#[test]
fn it_is_off_until_it_is_enabled_and_speaks_only_json() {
    assert_refused(post(&start(&[]), json!({}), "SELECT 1"), 404, ON.0);
    let server = start(&[ON]);
    let send =
        |headers| server.request(Method::POST, "/v2/statement", headers).body("{}").send().unwrap();
    assert_refused(send(&[]), 415, "Content-Type");
    assert_refused(send(&[("Accept", "text/html")]), 406, "application/json");
    assert_refused(send(&[("Content-Type", "application/json")]), 400, "missing field `query`");
}

#[test]
fn data_uris_are_cumulative_and_download_in_parallel_even_after_closing() {
    let server = start(&[ON]);
    let early =
        server.until(document(post(&server, json!({}), GATED)), |page| !data_uris(page).is_empty());
    server.setup.source.open_gate();
    let outcome = server.follow(early.clone());
    let uris = data_uris(outcome.last());
    assert!(uris.len() > data_uris(&early).len() && uris.starts_with(&data_uris(&early)));
    assert!(outcome.pages.iter().all(|page| page.get("data").is_none()));
    assert_eq!(outcome.last()["nextUriDone"], true);
    assert_eq!(server.status(Method::DELETE, text(&outcome.last()["finalUri"]), &[]), 204);

    let rows = std::thread::scope(|scope| {
        let downloads: Vec<_> =
            uris.iter().map(|uri| scope.spawn(|| download(&server, uri))).collect();
        downloads.into_iter().flat_map(|download| download.join().unwrap()).collect()
    });
    assert_all_numbers(&rows);
    assert_eq!(server.setup.stored().len(), 0);
    assert_refused(server.get(uris[1]), 410, "deleted");
}

#[test]
fn without_a_spool_the_query_waits_for_its_downloads() {
    let server = start(&[
        ON,
        ("protocol.spooling.enabled", "false"),
        ("protocol.direct.max-page-size", "16kB"),
    ]);
    let mut page = server
        .until(document(post(&server, json!({}), NUMBERS)), |page| data_uris(page).len() >= 8);
    page = document(server.next(&page));
    assert_eq!((data_uris(&page).len(), text(&page["stats"]["state"])), (8, "RUNNING"));
    let (mut rows, mut read) = (Vec::new(), 0);
    while page.get("nextUri").is_some() {
        page = document(server.next(&page));
        rows.extend(data_uris(&page)[read..].iter().flat_map(|uri| download(&server, uri)));
        read = data_uris(&page).len();
    }
    assert_all_numbers(&rows.into());
}

#[test]
fn the_session_comes_in_the_request_and_its_changes_go_back_as_actions() {
    let server = start(&[ON]);
    let session = json!({
        "user": "bob", "source": "cli", "catalog": "memory", "schema": "default",
        "timeZone": "Europe/Oslo", "transactionId": "tx123",
        "properties": { "query_max_run_time": "1h" },
        "preparedStatements": { "who": "SELECT current_user, current_catalog, current_timezone()" },
    });
    let run = |sql| server.follow(document(post(&server, session.clone(), sql))).last().clone();
    let uri = text(&run("EXECUTE who")["dataUris"][0]).to_owned();
    assert_eq!(
        document(server.http.get(uri).send().unwrap())["data"],
        json!([["bob", "memory", "Europe/Oslo"]])
    );
    for (sql, actions) in [
        ("COMMIT", json!({ "clearTransactionId": true })),
        ("PREPARE p FROM SELECT 1", json!({ "addPreparedStatements": { "p": "SELECT 1" } })),
        ("DEALLOCATE PREPARE who", json!({ "deallocatePreparedStatements": ["who"] })),
        (
            "SET SESSION spooling_enabled = false",
            json!({ "setSessionProperties": { "spooling_enabled": "false" } }),
        ),
        (
            "RESET SESSION query_max_run_time",
            json!({ "clearSessionProperties": ["query_max_run_time"] }),
        ),
    ] {
        assert_eq!(run(sql)["actions"], actions);
    }
}

#[test]
fn a_failed_cancelled_or_forgotten_query_leaves_no_segment() {
    let server = start(&[ON, ("query.client.timeout", "3s")]);
    let is_clean = || server.setup.stored().is_empty() && !server.setup.source.is_being_read();
    let failed = server.follow(document(post(&server, json!({}), BROKEN)));
    assert_eq!(failed.error_name(), "GENERIC_USER_ERROR");
    eventually(is_clean);

    let page =
        server.until(document(post(&server, json!({}), GATED)), |page| data_uris(page).len() > 1);
    assert_eq!(server.status(Method::DELETE, text(&page["nextUri"]), &[]), 204);
    assert_refused(server.get(data_uris(&page)[1]), 410, "cancelled");
    eventually(is_clean);

    server.follow(document(post(&server, json!({}), NUMBERS)));
    assert!(!is_clean());
    eventually(is_clean);
}
