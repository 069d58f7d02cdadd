//! JSON Lines.

use crate::harness::*;

const CLEAN: &str = "{\"id\":1,\"name\":\"Zoë \\\"}\"}\n{\"id\":2,\"name\":null}\n";

#[test]
fn saved_forms_read_like_the_clean_file() {
    let utf16 = format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (file, content) in [
        ("t.JSONL", format!("\u{feff}{}", CLEAN.replace('\n', "\r\n\r\n")).into_bytes()),
        ("t.ndjson", utf16),
        ("t.jsonl.gz", gzip(CLEAN)),
        ("t.json", format!("[{}]", CLEAN.trim().replace('\n', ",")).into_bytes()),
        ("t.json", CLEAN.replace(',', ",\n  ").into_bytes()),
        ("t.json", CLEAN.replace("id", "ID").replace('ë', "\\u00eb").into_bytes()),
        ("t.json", CLEAN.replace(",\"name\":null", "").into_bytes()),
    ] {
        let files = Files::new();
        assert_eq!(files.put(file, content).columns("t"), "id Int64, name Utf8View");
        assert_eq!(files.rows("t"), ["1|Zoë \"}", "2|NULL"]);
    }
}

#[test]
fn types_widen_over_the_whole_file() {
    let files = Files::with(&[("files.text-split-size", "1kB")]);
    let early = r#"{"n":1,"big":1,"code":"007","mixed":1,"at":"2024-01-02","list":[],"o":{"A":1}}"#;
    let late = r#"{"n":1e2,"big":18446744073709551616,"mixed":{"x": [1]},"list":[1,null,2.5],"o":{"b":[true]},"new":{}}"#;
    files.put("t.jsonl", format!("{}{late}", format!("{early}\n").repeat(100)));
    assert_eq!(
        files.columns("t"),
        "n Float64, big Decimal128(38, 0), code Utf8View, mixed Utf8View, at Date32, \
         list List(Float64), o Struct(\"A\": Int64, \"b\": List(Boolean)), new Utf8View"
    );
    assert!(files.plan(&files.request("t").unwrap()).unwrap().1.len() > 5);
    let rows = files.rows("t");
    assert_eq!(rows[99], "1.0|1|007|1|2024-01-02|[]|{A: 1, b: NULL}|NULL");
    assert_eq!(
        rows[100..],
        [
            "100.0|18446744073709551616|NULL|{\"x\": [1]}|NULL|[1.0, NULL, 2.5]|{A: NULL, b: [true]}|{}"
        ]
    );
}

#[test]
fn pythons_nan_and_infinity_are_floats() {
    let files = Files::new();
    files
        .put("t.jsonl", "{\"x\":NaN,\"y\":[Infinity]}\n{\"x\":-Infinity,\"y\":\"NaN\"}\n{\"x\":1}");
    assert_eq!(files.columns("t"), "x Float64, y Utf8View");
    assert_eq!(files.rows("t"), ["NaN|[Infinity]", "-inf|NaN", "1.0|NULL"]);
}

#[test]
fn keys_that_differ_in_case_keep_their_own_values() {
    let files = Files::new();
    files.put("t.jsonl", "{\"ID\":1,\"id\":2}\n{\"id\":3}\n");
    assert_eq!(files.columns("t"), "id_2 Int64, id Int64");
    assert_eq!(files.rows("t"), ["1|2", "NULL|3"]);
}

#[test]
fn the_deepest_nesting_allowed_can_be_read() {
    let files = Files::new();
    files.put("t.jsonl", format!("{}1{}", "{\"a\":".repeat(32), "}".repeat(32)));
    assert_eq!(files.rows("t"), [format!("{}1{}", "{a: ".repeat(31), "}".repeat(31))]);
}

#[test]
fn a_bad_line_is_named() {
    let wide: Vec<_> = (0..5000).map(|n| format!("\"k{n}\":1")).collect();
    for (line, expected) in [
        ("{\"id\":3", "not closed"),
        ("{\"id\":\"3", "not closed"),
        ("{\"id\":x}", "not valid JSON"),
        ("{\"id\":\"\\ud800\"}", "not valid JSON"),
        ("{\"id\":1,\"id\":2}", "twice"),
        ("42", "not a JSON object"),
        (&format!("{{\"id\":{}", "[".repeat(100_000)), "32 deep"),
        (&format!("{{{}}}", wide.join(",")), "4096 columns"),
    ] {
        let content = format!("{CLEAN}{line}\n{CLEAN}");
        fails(Files::new().put("t.jsonl", content).table("t"), &["t.jsonl", "line 3", expected]);
    }
}

#[test]
fn one_line_may_be_longer_than_the_limit_on_an_object() {
    // The line is read in parts that end at commas, which here are mostly inside strings.
    let text = format!("{}\u{feff}\"", "padding,\u{feff}".repeat(2000));
    let object = |n| format!("{{\"n\":{n},\"s\":\"{}\"}}", text.replace('"', "\\\""));
    let objects: Vec<_> = (0..800).map(object).collect();
    assert!(objects.concat().len() > 16 << 20);
    let files = Files::with(&[("files.text-split-size", "1MB")]);
    files.put("array.json", format!("[{}]", objects.join(",")));
    assert!(files.rows("array").into_iter().eq((0..800).map(|n| format!("{n}|{text}"))));

    let line = objects[..100].join(",");
    assert_eq!(files.put("bare.json", format!("{line}\n{line}")).rows("bare").len(), 200);
    fails(files.put("bad.json", format!("[\n{line},7]")).table("bad"), &["line 2", "\"7]\""]);
    let huge = format!("{{\"rows\":[{}]}}", objects.join(","));
    fails(files.put("huge.json", huge).table("huge"), &["line 1", "16 MB"]);
}
