use proptest::prelude::*;
use serde_json::{Value, json};

use crate::fixture::*;

const NO_INLINING: Pairs = &[("protocol.spooling.inlining.enabled", "false")];

#[test]
fn the_first_known_encoding_wins_and_anything_else_is_direct() {
    let server = start(&[("protocol.spooling.encoding.json+zstd.enabled", "false")]);
    let chosen = |asked, session| {
        let headers = [("X-Trino-Query-Data-Encoding", asked), ("X-Trino-Session", session)];
        let outcome = server.run("SELECT 1", &headers);
        let data = outcome.pages.iter().find_map(|page| page.get("data")).unwrap();
        assert_eq!(data["encoding"].as_str().unwrap_or(""), outcome.header(headers[0].0));
        data.get("encoding").unwrap_or(data).clone()
    };
    assert_eq!(chosen("nope, json+zstd, json+lz4, json", ""), "json+lz4");
    assert_eq!(chosen("arrow,json", ""), "arrow");
    assert_eq!(chosen("nope", ""), json!([[1]]));
    assert_eq!(chosen("json", "spooling_enabled=false"), json!([[1]]));
    let without = start(&[("protocol.spooling.enabled", "false")]);
    assert_eq!(without.run("SELECT 1", SPOOLED).rows(), json!([[1]]));
}

#[test]
fn a_query_ends_without_its_client_and_acknowledged_segments_are_deleted() {
    let server = start(&[]);
    let first = server.begin(GATED, SPOOLED);
    server.setup.source.open_gate();
    eventually(|| server.info(&first)["state"] == "FINISHING");
    assert_eq!(server.metric("queries_running"), 0.0);
    let outcome = server.follow(first);
    let segments = outcome.segments();
    assert_eq!((text(&segments[0]["type"]), text(&segments[1]["type"])), ("inline", "spooled"));
    assert_all_numbers(&server.rows_of(&segments));
    assert_eq!(server.setup.stored().len(), segments.len() - 1);
    for segment in &segments[1..] {
        assert_eq!(server.get(text(&segment["ackUri"])).status(), 200);
    }
    assert_eq!(server.setup.stored().len(), 0);
    assert_refused(server.download(segments[1]), 410, "acknowledged");
}

#[test]
fn without_explicit_acknowledgement_a_segment_stays() {
    let setup = Setup::new(NO_INLINING);
    setup.spool_with(&[("fs.segment.explicit-ack", "false")]);
    let server = setup.start();
    let outcome = server.run("SELECT 7", SPOOLED);
    assert_eq!(server.get(text(&outcome.segments()[0]["ackUri"])).status(), 200);
    assert_eq!(server.rows_of(&outcome.segments()), json!([[7]]));
}

#[test]
fn a_segment_is_unreadable_without_its_own_key() {
    let server = start(NO_INLINING);
    let [mine, other] = [(); 2].map(|()| server.run("SELECT 'confidential'", SPOOLED));
    for path in server.setup.stored() {
        assert!(!String::from_utf8_lossy(&std::fs::read(path).unwrap()).contains("confidential"));
    }
    for headers in [Value::Null, other.segments()[0]["headers"].clone()] {
        let borrowed = json!({ "uri": mine.segments()[0]["uri"], "headers": headers });
        assert_refused(server.download(&borrowed), 403, "key is missing or wrong");
    }
    assert_eq!(server.rows_of(&mine.segments()), json!([["confidential"]]));
}

#[test]
fn segments_around_a_whole_number_of_cipher_chunks_arrive_whole() {
    let server = start(NO_INLINING);
    let whole = 2 * 256 * 1024 - r#"[[""]]"#.len();
    for length in whole - 1..=whole + 1 {
        let outcome = server.run(&format!("SELECT repeat('x', {length})"), SPOOLED);
        assert!(server.rows_of(&outcome.segments()) == json!([["x".repeat(length)]]));
    }
}

#[test]
fn an_id_with_any_character_changed_is_refused() {
    let server = start(NO_INLINING);
    let outcome = server.run("SELECT 1", SPOOLED);
    let (_, id) = text(&outcome.segments()[0]["uri"]).rsplit_once('/').unwrap();
    for (index, character) in id.char_indices() {
        let mut altered = id.to_owned();
        altered.replace_range(index..=index, if character == 'A' { "B" } else { "A" });
        for route in ["download", "ack"] {
            assert_refused(server.get(&format!("/v1/spooled/{route}/{altered}")), 404, "no such");
        }
    }
    assert_eq!(server.rows_of(&outcome.segments()), json!([[1]]));
}

#[test]
fn a_damaged_segment_never_downloads() {
    let server = start(NO_INLINING);
    let outcome = server.run("SELECT repeat('x', 600000)", SPOOLED);
    let path = server.setup.stored().remove(0);
    let stored = std::fs::read(&path).unwrap();
    proptest!(mortise_test_support::seeded(24), |(at in 0..stored.len(), is_cut: bool)| {
        let mut damaged = stored.clone();
        if is_cut { damaged.truncate(at) } else { damaged[at] ^= 1 }
        std::fs::write(&path, damaged).unwrap();
        let body = server.try_download(outcome.segments()[0]).and_then(|reply| reply.error_for_status()?.bytes());
        prop_assert!(body.is_err());
    });
}

#[test]
fn an_expired_segment_is_refused_and_pruned() {
    let setup = Setup::new(NO_INLINING);
    setup.spool_with(&[("fs.segment.ttl", "1s"), ("fs.segment.pruning.interval", "1s")]);
    let foreign = setup.write("spool/notes.txt", "not a segment");
    let server = setup.start();
    let outcome = server.run(NUMBERS, SPOOLED);
    eventually(|| server.setup.stored() == [std::path::PathBuf::from(&foreign)]);
    assert_refused(server.download(outcome.segments()[0]), 410, "fs.segment.ttl");
}

#[test]
fn the_spool_has_a_limit_for_each_query_and_in_all() {
    let server = start(&[
        ("protocol.spooling.inlining.enabled", "false"),
        ("protocol.spooling.max-query-size", "1MB"),
        ("protocol.spooling.max-total-size", "1.5MB"),
    ]);
    let fails = |sql: &str, property: &str| {
        let outcome = server.run(sql, SPOOLED);
        assert!(text(&outcome.last()["error"]["message"]).contains(property), "{}", outcome.last());
    };
    fails(ENDLESS, "protocol.spooling.max-query-size");
    eventually(|| server.setup.stored().is_empty());

    // Its JSON takes about 0.8 MB.
    let sql = "SELECT value FROM generate_series(1000000, 1079999)";
    let first = server.run(sql, SPOOLED);
    fails(sql, "protocol.spooling.max-total-size");
    assert_eq!(server.rows_of(&first.segments()).as_array().unwrap().len(), 80_000);
    first.segments().iter().for_each(|segment| drop(server.get(text(&segment["ackUri"]))));
    eventually(|| server.run(sql, SPOOLED).error_name() == "no error");
}
