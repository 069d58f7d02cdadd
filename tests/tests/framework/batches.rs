//! Batches on their way into a library and out again.

use std::sync::{Arc, LazyLock};

use mortise_host::Host;
use mortise_spi::arrow_array::builder::{Int32Builder, MapBuilder, StringBuilder};
use mortise_spi::arrow_array::types::Int32Type;
use mortise_spi::arrow_array::*;
use mortise_spi::arrow_data::ArrayData;
use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::{BatchStream, ErrorKind};
use mortise_test_support::batches::{any_batches, assert_same_rows};
use mortise_test_support::seeded;
use mortise_tests::CPlugin;
use proptest::prelude::*;
use serde_json::json;

use crate::setup::*;

fn there_and_back(host: &Host, table: &str, stream: BatchStream) -> Vec<RecordBatch> {
    let columns = stream.schema().clone();
    create(host, table, stream).unwrap();
    let back = scan(host, table).unwrap();
    assert_eq!(back.schema().fields(), columns.fields());
    back.map(Result::unwrap).collect()
}

fn addresses(data: &ArrayData) -> Vec<*const u8> {
    let own = data
        .buffers()
        .iter()
        .chain(data.nulls().map(|nulls| nulls.buffer()))
        .map(|buffer| buffer.as_ptr());
    own.chain(data.child_data().iter().flat_map(addresses)).collect()
}

fn sample() -> RecordBatch {
    let lists = ListArray::from_iter_primitive::<Int32Type, _, _>([
        Some(vec![Some(1), None]),
        None,
        Some(vec![]),
    ]);
    let long = "longer than the twelve bytes that a view holds";
    RecordBatch::try_from_iter([
        ("n", Arc::new(Int64Array::from(vec![Some(1), None, Some(3)])) as ArrayRef),
        ("s", Arc::new(StringArray::from(vec!["a", "", "ccc"]))),
        ("v", Arc::new(StringViewArray::from(vec![long, "short", long]))),
        ("d", Arc::new(DictionaryArray::<Int32Type>::from_iter(["x", "y", "x"]))),
        ("r", Arc::new(StructArray::try_from(vec![("l", Arc::new(lists) as ArrayRef)]).unwrap())),
    ])
    .unwrap()
}

static KEEPERS: LazyLock<Host> = LazyLock::new(|| {
    with_catalogs(builder(&[TROUBLE, "fixture-other-arrow"]), &["trouble", "other_arrow"])
        .start()
        .unwrap()
});

#[test]
fn batches_cross_without_a_copy() {
    let host =
        with_catalogs(builder(&[TROUBLE, "fixture-other-arrow"]), &["trouble", "other_arrow"])
            .start()
            .unwrap();
    let of_batch = |batch: &RecordBatch| addresses(&StructArray::from(batch.clone()).into());
    for table in ["trouble.kept.t", "other_arrow.default.last"] {
        let batch = sample();
        let back = there_and_back(&host, table, batch.clone().into());
        assert_eq!(back, std::slice::from_ref(&batch));
        assert_eq!(of_batch(&back[0]), of_batch(&batch));
    }
}

#[test]
fn sliced_empty_and_zero_column_batches_arrive_intact() {
    let (host, batch) = (trouble().start().unwrap(), sample());
    let slices = vec![batch.slice(1, 2), batch.slice(2, 0), batch.slice(2, 1), batch.slice(0, 0)];
    let back = there_and_back(
        &host,
        "trouble.kept.slices",
        BatchStream::from_batches(batch.schema(), slices.clone()),
    );
    assert_eq!(back, slices);
    back.iter()
        .flat_map(RecordBatch::columns)
        .for_each(|column| column.to_data().validate_full().unwrap());

    let counted = batch.project(&[]).unwrap();
    assert_eq!(there_and_back(&host, "trouble.kept.counted", counted.into())[0].num_rows(), 3);
    assert_eq!(
        there_and_back(
            &host,
            "trouble.kept.none",
            BatchStream::from_batches(batch.schema(), vec![])
        ),
        []
    );
}

#[test]
fn metadata_and_flags_of_a_schema_arrive_intact() {
    let (entries, ..) =
        MapBuilder::new(None, StringBuilder::new(), Int32Builder::new()).finish().into_parts();
    let ordered =
        Field::new_dictionary("d", DataType::Int8, DataType::Utf8, true).with_dict_is_ordered(true);
    let noted = Field::new("naïve \"name\"", DataType::Int8, false)
        .with_metadata([("comment".into(), "hello".into())].into());
    let columns = Arc::new(Schema::new(vec![
        Field::new("m", DataType::Map(entries, true), true),
        ordered,
        noted,
    ]));
    let host = trouble().start().unwrap();
    there_and_back(&host, "trouble.kept.t", RecordBatch::new_empty(columns).into());
    assert_eq!(
        scan(&host, "trouble.kept.t").unwrap().schema().field(1).dict_is_ordered(),
        Some(true)
    );
}

proptest! {
    #![proptest_config(seeded(128))]

    /// The second plugin is built on another major version of Arrow, the first with its own allocator.
    #[test]
    fn any_batches_arrive_intact((columns, batches) in any_batches()) {
        for table in ["trouble.kept.t", "other_arrow.default.last"] {
            let back = there_and_back(&KEEPERS, table, BatchStream::from_batches(columns.clone(), batches.clone()));
            prop_assert_eq!(back.len(), batches.len());
            assert_same_rows(&back, &batches);
        }
    }
}

#[test]
fn the_other_arrow_is_another_major_version() {
    let has = |package, version: &str| {
        std::fs::read(mortise_test_support::library(package))
            .unwrap()
            .windows(version.len())
            .any(|w| w == version.as_bytes())
    };
    assert!(
        has("fixture-other-arrow", "arrow-array-58.")
            && !has("fixture-other-arrow", "arrow-array-59.")
    );
    assert!(has("ledger-data", "arrow-array-59."));
}

/// The one test in this process that makes the plugin hold megabytes.
#[test]
fn dropping_a_stream_half_way_frees_it() {
    let host = trouble().start().unwrap();
    let mut endless = scan(&host, "trouble.do.endless").unwrap();
    let kept = endless.next().unwrap().unwrap();
    assert!(number(&host, "trouble.do.large_bytes") >= 9 << 20);
    drop(endless);
    eventually("only the batch that is still held remains", || {
        number(&host, "trouble.do.large_bytes") == 1 << 20
    });
    drop(kept);
    assert_eq!(number(&host, "trouble.do.large_bytes"), 0);
}

fn odd_table(change: impl FnOnce(CPlugin) -> CPlugin) -> mortise_spi::Result<Vec<RecordBatch>> {
    let dir = tempfile::tempdir().unwrap();
    let plugin = change(CPlugin::new("odd").connector("c", json!({}))).build(dir.path());
    read(&with_catalogs(builder(&[]).plugin_file(plugin), &["c"]).start().unwrap(), "c.default.odd")
}

#[test]
fn misaligned_buffers_and_offsets_on_nested_structs_are_read_right() {
    assert_eq!(
        lines(&odd_table(|plugin| plugin).unwrap()),
        ["{inner: {n: 13}}", "{inner: {n: 14}}"]
    );
}

#[test]
fn a_malformed_batch_from_c_is_an_error() {
    for (setting, value, cause) in
        [("VALUES", "4", "shorter than its parent"), ("COLUMNS", "0", "0 columns, not 1")]
    {
        let error = odd_table(|plugin| plugin.code(setting, value)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidData);
        assert_says(error, &[cause, "plugin odd"]);
    }
    assert_says(
        odd_table(|plugin| plugin.code("STREAM_END", "5")).unwrap_err(),
        &["the tape snapped", "plugin odd"],
    );
}
