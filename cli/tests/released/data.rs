//! Tables, lock files and spooled segments open whole.

use std::sync::Arc;

use arrow_cast::display::array_value_to_string;
use mortise_host::{Host, LockFile};
use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::{Context, EncodedSegment};
use mortise_test_support::library;
use reqwest::Method;
use serde_json::{Value, json};

use crate::{Folder, recorded, release};

fn with_lake(location: &str) -> Folder {
    let folder = Folder::new();
    let properties = format!("connector.name=files\nfiles.location={location}");
    folder.append("etc/catalog/lake.properties", &properties);
    folder.append("etc/catalog/tpch.properties", "connector.name=tpch");
    folder
}

#[track_caller]
fn rows(folder: &Folder, sql: &str) -> Value {
    let output = folder.run(&["--etc", "etc", "query", "--format", "json", sql]);
    output.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect()
}

/// The values are those in `tables.sql`.
fn assert_holds_the_tables(folder: &Folder) {
    assert_eq!(
        rows(folder, "SELECT * FROM lake.shop.types"),
        json!([{
            "flag": true, "tiny": -8, "big": 9_007_199_254_740_993_i64, "single": 1.5,
            "wide": -2.25, "exact": "12345678901234567890.12",
            "text": "blåbær, longer than twelve bytes", "bytes": "00ff", "day": "2024-02-29",
            "clock": "23:59:58", "plain": "2024-02-29T12:30:00.123456",
            "zoned": "2024-02-29T12:30:00+01:00", "list": [1, null, 3],
            "pair": {"a": 1, "b": "x"}, "nothing": null,
        }])
    );
    assert_eq!(
        rows(folder, "SELECT * FROM lake.shop.orders ORDER BY id"),
        json!([
            {"id": 1, "item": "saw", "region": "north", "day": "2024-01-01"},
            {"id": 2, "item": null, "region": "a/b=c", "day": "2024-01-01"},
            {"id": 3, "item": "plane", "region": null, "day": "2024-01-02"},
        ])
    );
    assert_eq!(
        rows(folder, "SELECT * FROM lake.shop.nations ORDER BY 1"),
        rows(folder, "SELECT n_nationkey, n_name FROM tpch.tiny.nation ORDER BY 1")
    );
    let no_rows = r#"SELECT count(id) + count("Mixed Case") AS n FROM lake.shop.no_rows"#;
    assert_eq!(rows(folder, no_rows), json!([{"n": 0}]));
    assert_eq!(rows(folder, "SHOW TABLES FROM lake.empty_schema"), json!([]));
}

#[test]
fn written_tables_are_read_appended_to_and_dropped() {
    let folder = with_lake("tables");
    assert_holds_the_tables(&folder);

    rows(&folder, "INSERT INTO lake.shop.orders VALUES (4, 'awl', 'north', DATE '2024-01-01')");
    assert_eq!(
        rows(&folder, "SELECT item FROM lake.shop.orders WHERE region = 'north' ORDER BY id"),
        json!([{"item": "saw"}, {"item": "awl"}])
    );
    rows(&folder, "DROP TABLE lake.shop.orders; DROP SCHEMA lake.empty_schema");
    assert!(!folder.path().join("tables/shop/orders").exists());
}

#[test]
fn the_statements_that_wrote_them_still_write_the_same_rows() {
    let folder = with_lake("fresh");
    std::fs::create_dir(folder.path().join("fresh")).unwrap();
    folder.run(&["--etc", "etc", "query", "--file", "tables.sql"]);
    assert_holds_the_tables(&folder);
}

#[test]
fn a_lock_file_still_decides_which_libraries_load() {
    let lock = LockFile::read(release().join("mortise.lock")).unwrap();
    assert_eq!(lock.plugins.len(), 10);
    let released = &lock.plugins.iter().find(|plugin| plugin.name == "memory").unwrap().sha256;

    let (folder, memory) = (Folder::new(), library("mortise-plugin-memory"));
    let memory = memory.to_str().unwrap();
    let validate = |lock: &str| {
        let timeout = "plugin.load-timeout=2m";
        let lock = format!("plugin.lock-file={lock}");
        folder.findings(&["--no-builtins", "-D", timeout, "-D", &lock, memory])
    };
    let refusal = &validate("mortise.lock")[0];
    assert_eq!(refusal["code"], "not-trusted");
    assert!(refusal["message"].as_str().unwrap().contains(released), "{refusal}");

    // The released library is not kept, so today's takes its place in the file.
    let today: Value = serde_json::from_str(&folder.run(&["lock", "-o", "-", memory])).unwrap();
    let today = today["plugins"][0]["sha256"].as_str().unwrap();
    folder.append("changed.lock", &recorded("mortise.lock").replace(released, today));
    assert_eq!(validate("changed.lock"), [] as [Value; 0]);
}

#[test]
fn spooled_segments_are_downloaded_and_decoded() {
    let folder = Folder::new();
    let config = recorded("every-property/config.properties");
    let key = config.lines().find(|line| line.contains("shared-secret-key")).unwrap();
    folder.append("etc/config.properties", &format!("engine.name=none\n{key}"));
    let manager = "spooling-manager.name=filesystem\nfs.location=spool";
    folder.append("etc/spooling-manager.properties", manager);
    let server = folder.serve(&["--etc", "etc"]);

    let encoders =
        ["arrow", "json", "parquet"].map(|name| library(&format!("mortise-plugin-{name}")));
    let host = encoders.iter().fold(Host::builder(), |host, file| host.plugin_file(file));
    let (host, ctx) = (host.start().unwrap(), Context::default());
    let columns = [("n", DataType::Int64), ("text", DataType::Utf8)];
    let columns = Arc::new(Schema::new(columns.map(|(n, t)| Field::new(n, t, true)).to_vec()));
    let expected: Vec<_> = (1..=700).map(|n| [n.to_string(), format!("row {n}")]).collect();

    let segments: Vec<Value> = serde_json::from_str(&recorded("segments.json")).unwrap();
    assert_eq!(segments.len(), 7);
    for segment in segments {
        let text = |pointer| segment.pointer(pointer).and_then(Value::as_str).unwrap();
        let request = server.request(Method::GET, text("/path"));
        let request =
            request.header("x-mortise-segment-key", text("/headers/x-mortise-segment-key/0"));
        let bytes = request.send().unwrap().error_for_status().unwrap().bytes().unwrap();
        let mut encoded = EncodedSegment::new(bytes);
        encoded.uncompressed_size = segment["metadata"]["uncompressedSize"].as_u64();

        let encoding = host.encoding(text("/encoding")).unwrap();
        let decoder = encoding.create_decoder(&ctx, columns.clone()).unwrap();
        let mut rows = Vec::new();
        for batch in decoder.decode(&ctx, encoded).unwrap() {
            let batch = batch.unwrap();
            let cell = |column, row| array_value_to_string(batch.column(column), row).unwrap();
            rows.extend((0..batch.num_rows()).map(|row| [cell(0, row), cell(1, row)]));
        }
        assert_eq!(rows, expected, "{}", text("/encoding"));
    }
}
