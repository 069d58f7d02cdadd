//! Whatever breaks, the client gets all its rows or an error.

use std::io::Write;
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::body::Bytes;
use axum::http::{Method, StatusCode};

use crate::fixture::*;

#[test]
fn a_connector_that_fails_midway_fails_the_query() {
    let server = start(&[]);
    for headers in [&[], SPOOLED] {
        let outcome = server.run(BROKEN, headers);
        assert!(text(&outcome.last()["error"]["message"]).contains("the table is broken"));
        let handed_over = outcome.segments().iter().filter(|s| s["type"] == "spooled").count();
        eventually(|| server.setup.stored().len() == handed_over);
    }
}

#[test]
fn a_store_that_fails_midway_fails_the_query() {
    let server = start(&[]);
    let first = server.begin(GATED, SPOOLED);
    eventually(|| !server.setup.stored().is_empty());
    std::fs::rename(server.setup.spool(), server.setup.dir.path().join("moved")).unwrap();
    eventually(|| {
        let _ = std::fs::remove_dir_all(server.setup.spool());
        std::fs::write(server.setup.spool(), "not a folder").is_ok()
    });
    server.setup.source.open_gate();
    let outcome = server.follow(first);
    assert_eq!(outcome.last()["stats"]["state"], "FAILED");
    assert!(text(&outcome.last()["error"]["message"]).contains("plugin filesystem"));
    assert_all_numbers(&server.run(NUMBERS, &[]).rows());
}

#[test]
fn a_store_that_fills_fails_the_query() {
    let (runtime, puts) = (tokio::runtime::Runtime::new().unwrap(), Arc::new(AtomicUsize::new(0)));
    let room_for_three = async move |method: Method, _: Bytes| {
        let is_full = method == Method::PUT && puts.fetch_add(1, Ordering::SeqCst) >= 3;
        (
            if is_full { StatusCode::INSUFFICIENT_STORAGE } else { StatusCode::OK },
            [("ETag", "\"1\"")],
        )
    };
    let socket = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let endpoint = format!("http://{}", socket.local_addr().unwrap());
    runtime.spawn(axum::serve(socket, axum::Router::new().fallback(room_for_three)).into_future());
    let setup = Setup::new(&[]);
    setup.spool_with(&[
        ("fs.s3.enabled", "true"),
        ("fs.location", "s3://spooling"),
        ("s3.endpoint", &endpoint),
        ("s3.aws-access-key", "key"),
        ("s3.aws-secret-key", "secret"),
        ("s3.max-error-retries", "1"),
    ]);
    let outcome = setup.start().run(NUMBERS, SPOOLED);
    assert_eq!(outcome.error_name(), "GENERIC_INSUFFICIENT_RESOURCES", "{}", outcome.last());
}

#[test]
fn a_vanished_client_frees_its_turn_and_the_segments_it_never_saw() {
    let server = start(&[("query.client.timeout", "2s")]);
    for headers in [&[], SPOOLED] {
        let page = server.begin(GATED, headers);
        let known = page["data"]["segments"].as_array().map_or(0, |listed| listed.len() - 1);
        eventually(|| server.info(&page)["state"] == "FAILED");
        assert_eq!(server.follow(page.clone()).error_name(), "ABANDONED_QUERY");
        eventually(|| !server.setup.source.is_being_read() && server.setup.stored().len() == known);
        eventually(|| server.metric("queries_running") == 0.0);
        eventually(|| server.get(text(&page["infoUri"])).status() == 410);
    }
    assert_eq!(server.metric("queries_abandoned_total"), 2.0);
}

#[test]
fn a_request_that_is_given_up_loses_no_row() {
    let server = start(&[]);
    let mut outcome =
        Outcome { pages: vec![server.submit(NUMBERS, &[])], headers: Default::default() };
    while let Some(uri) = outcome.last()["nextUri"].as_str() {
        let (address, path) =
            (server.server.address(), uri.strip_prefix(&server.server.url()).unwrap());
        let mut impatient = TcpStream::connect(address).unwrap();
        write!(impatient, "GET {path} HTTP/1.1\r\nHost: {address}\r\n\r\n").unwrap();
        drop(impatient);
        outcome.pages.push(document(server.get(uri)));
    }
    assert_all_numbers(&outcome.rows());
}
