//! Checkpoints of each kind, after the commits before them have been cleaned up.

use mortise_spi::ErrorKind;
use mortise_spi::arrow_schema::{DataType, Field, Schema};
use parquet::file::properties::WriterProperties;
use serde_json::{Value as Json, json};

use crate::lake::Lake;
use crate::writer::*;

const CHECKPOINT: &str = "_delta_log/00000000000000000005.checkpoint";
const UUID: &str = "80a083e8-7026-4e79-81be-64bd76c43a11";

fn checkpoint(actions: &[Json]) -> Vec<u8> {
    let of = |data_type: DataType| move |name: &str| Field::new(name, data_type.clone(), true);
    let (text, int, long) = (of(DataType::Utf8), of(DataType::Int32), of(DataType::Int64));
    let texts = |name: &str| Field::new_list(name, text("element"), true);
    let map = |name: &str| {
        let key = text("key").with_nullable(false);
        Field::new_map(name, "key_value", key, text("value"), false, true)
    };
    let group = |name: &str, fields: Vec<Field>| Field::new_struct(name, fields, true);
    let file = || vec![text("path"), long("modificationTime")];
    let add = vec![
        long("size"),
        of(DataType::Boolean)("dataChange"),
        map("partitionValues"),
        text("stats"),
    ];
    let versions = vec![int("minReaderVersion"), int("minWriterVersion")];
    let format = group("format", vec![text("provider"), map("options")]);
    let schema = Schema::new(vec![
        group("add", [file(), add].concat()),
        group("sidecar", [file(), vec![long("sizeInBytes")]].concat()),
        group("checkpointMetadata", vec![long("version")]),
        group(
            "protocol",
            [versions, vec![texts("readerFeatures"), texts("writerFeatures")]].concat(),
        ),
        group(
            "metaData",
            vec![
                text("id"),
                format,
                text("schemaString"),
                texts("partitionColumns"),
                map("configuration"),
            ],
        ),
    ]);
    parquet(&from_json(schema, actions), groups_of(2))
}

/// A table whose version 6 removes the row 1 and adds 4, and the actions of version 5.
fn table(features: &[&str]) -> (Lake, Vec<Json>) {
    let lake = Lake::new();
    let mut actions = vec![protocol(features), metadata(&[field("id", "long")], &[])];
    actions.extend((1..4).map(|id| lake.add(&format!("{id}.parquet"), &ids([id]))));
    lake.commit(6, &[remove(&actions[2]), lake.add("4.parquet", &ids([4]))]);
    (lake, actions)
}

#[test]
fn a_classic_checkpoint_is_found_with_or_without_its_hint() {
    for hint in [None, Some(r#"{"version": 5, "size": 5}"#), Some("cut sh")] {
        let (lake, actions) = table(&[]);
        lake.put(&format!("{CHECKPOINT}.parquet"), checkpoint(&actions));
        hint.inspect(|hint| lake.put("_delta_log/_last_checkpoint", hint));
        assert_eq!(lake.rows(), ["2", "3", "4"]);
    }
}

#[test]
fn a_checkpoint_in_parts_needs_them_all() {
    let (lake, actions) = table(&[]);
    let part = |number: u32| format!("{CHECKPOINT}.{number:010}.{:010}.parquet", 2);
    lake.put(&part(1), checkpoint(&actions[..4]));
    lake.put(&part(2), checkpoint(&actions[4..]));
    assert_eq!(lake.rows(), ["2", "3", "4"]);
    lake.remove(&part(2));
    lake.fails(ErrorKind::InvalidData, &["a checkpoint may be lost"]);
    lake.commit(7, &actions[..2]);
    lake.fails(ErrorKind::InvalidData, &["starts at version 6, and has no complete checkpoint"]);
}

#[test]
fn the_commit_after_a_checkpoint_must_be_there() {
    let (lake, actions) = table(&[]);
    lake.put(&format!("{CHECKPOINT}.parquet"), checkpoint(&actions));
    lake.commit(7, &[json!({"commitInfo": {}})]);
    lake.remove(&commit_path(6));
    lake.fails(ErrorKind::InvalidData, &["lacks version 6"]);
}

#[test]
fn a_v2_checkpoint_needs_its_sidecars() {
    for extension in ["json", "parquet"] {
        let (lake, mut actions) = table(&["v2Checkpoint"]);
        for (number, add) in actions.split_off(2).into_iter().enumerate() {
            let (path, content) = (format!("{number}.parquet"), checkpoint(&[add]));
            let sidecar =
                json!({"path": path, "sizeInBytes": content.len(), "modificationTime": 1});
            actions.push(json!({"sidecar": sidecar}));
            lake.put(&format!("_delta_log/_sidecars/{path}"), content);
        }
        actions.push(json!({"checkpointMetadata": {"version": 5}}));
        let content =
            if extension == "json" { lines(&actions).into() } else { checkpoint(&actions) };
        lake.put(&format!("{CHECKPOINT}.{UUID}.{extension}"), content);
        assert_eq!(lake.rows(), ["2", "3", "4"]);

        lake.remove("_delta_log/_sidecars/2.parquet");
        lake.commit(7, &[json!({"commitInfo": {}})]);
        lake.fails(ErrorKind::InvalidData, &["_sidecars/2.parquet\" does not exist"]);
    }
}

#[test]
fn a_damaged_checkpoint_is_an_error() {
    let (lake, actions) = table(&[]);
    let path = format!("{CHECKPOINT}.parquet");
    lake.put(&path, &checkpoint(&actions)[..500]);
    lake.fails(ErrorKind::InvalidData, &[&path, "damaged"]);
    lake.put(&path, parquet(&ids([1]), WriterProperties::new()));
    lake.fails(ErrorKind::InvalidData, &["its log is damaged", "lacks the table's schema"]);
}
