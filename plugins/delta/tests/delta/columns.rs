//! Column mapping, type widening, partition values and the ways to store a timestamp.

use std::sync::Arc;

use mortise_spi::arrow_array::*;
use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::*;
use parquet::data_type::{Int96, Int96Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use serde_json::{Value as Json, json};

use crate::lake::{Lake, compare, name, rows};
use crate::writer::*;

fn mapped(name: &str, data_type: impl Into<Json>, id: u32) -> Json {
    let mut field = field(name, data_type);
    field["metadata"] = json!({
        "delta.columnMapping.id": id, "delta.columnMapping.physicalName": format!("col-{id}"),
    });
    field
}

/// The file's columns are named by `stored_name`. Its column 9 has been dropped.
fn mapped_table(mode: &str, stored_name: fn(u32) -> String, has_ids: bool) -> Lake {
    let stored = |id: u32, data_type: DataType| {
        let metadata = has_ids.then(|| ("PARQUET:field_id".to_owned(), id.to_string()));
        Field::new(stored_name(id), data_type, true).with_metadata(metadata.into_iter().collect())
    };
    let point =
        DataType::Struct(vec![stored(4, DataType::Int64), stored(3, DataType::Int64)].into());
    let schema = Schema::new(vec![
        stored(9, DataType::Utf8),
        stored(2, DataType::new_list(point, true)),
        stored(1, DataType::Int64),
    ]);
    let n = stored_name;
    let row = json!({n(9): "old", n(1): 1, n(2): [{n(3): 3, n(4): 4}, null]});
    let lake = Lake::new();
    let add = with(
        lake.add("a.parquet", &from_json(schema, &[row])),
        "partitionValues",
        json!({"col-6": "6"}),
    );
    let statistics = json!({"numRecords": 1, "minValues": {"col-1": 1}, "maxValues": {"col-1": 1}});

    let point =
        structure(&[mapped("x", "long", 3), mapped("y", "long", 4), mapped("z", "long", 5)]);
    let points = json!({"type": "array", "elementType": point, "containsNull": true});
    let fields = [
        mapped("id", "long", 1),
        mapped("points", points, 2),
        mapped("p", "long", 6),
        mapped("col-9", "string", 10),
    ];
    let configuration =
        json!({"delta.columnMapping.mode": mode, "delta.columnMapping.maxColumnId": "10"});
    let metadata = with(metadata(&fields, &["p"]), "configuration", configuration);
    lake.commit(
        0,
        &[protocol(&["columnMapping"]), metadata, with(add, "stats", statistics.to_string())],
    );
    lake
}

#[test]
fn columns_are_mapped_by_name_or_by_id() {
    let physical = |id| format!("col-{id}");
    let misleading = |id| format!("col-{}", 10 - id);
    for lake in [mapped_table("name", physical, false), mapped_table("id", misleading, true)] {
        assert_eq!(lake.rows(), ["1|[{x: 3, y: 4, z: NULL}, NULL]|6|NULL"]);
        let none = lake.filtered(compare("id", Comparison::Greater, Value::Integer(1)));
        assert!(lake.reads(&lake.plan(&none)).unwrap().is_empty());
    }
    mapped_table("id", physical, false).fails(ErrorKind::InvalidData, &["has no field ids"]);
}

fn one_column(data_type: &str, values: ArrayRef, properties: WriterProperties) -> Lake {
    let (lake, rows) = (Lake::new(), values.len());
    let add = lake.add_bytes("a.parquet", &parquet(&batch([("C", values)]), properties), rows);
    lake.commit(
        0,
        &[
            protocol(&["typeWidening", "timestampNtz"]),
            metadata(&[field("c", data_type)], &[]),
            add,
        ],
    );
    lake
}

#[test]
fn narrower_values_get_the_type_of_the_table() {
    let cents = Decimal128Array::from(vec![-125]).with_precision_and_scale(5, 2).unwrap();
    let cases: [(&str, ArrayRef, &str); 8] = [
        ("long", Arc::new(Int8Array::from(vec![-128])), "-128"),
        ("double", Arc::new(Float32Array::from(vec![0.1])), "0.10000000149011612"),
        ("double", Arc::new(Int32Array::from(vec![i32::MAX])), "2147483647.0"),
        ("decimal(12,2)", Arc::new(Int32Array::from(vec![7])), "7.00"),
        ("decimal(20,4)", Arc::new(cents), "-1.2500"),
        ("timestamp_ntz", Arc::new(Date32Array::from(vec![-1])), "1969-12-31T00:00:00"),
        (
            "timestamp",
            Arc::new(TimestampMillisecondArray::from(vec![1])),
            "1970-01-01T00:00:00.001Z",
        ),
        ("string", Arc::new(BinaryArray::from_iter_values([b"text"])), "text"),
    ];
    for (data_type, values, expected) in cases {
        assert_eq!(one_column(data_type, values, WriterProperties::new()).rows(), [expected]);
    }
}

#[test]
fn a_value_that_would_change_is_an_error() {
    let cents = Decimal128Array::from(vec![125]).with_precision_and_scale(5, 2).unwrap();
    let cases: [(&str, ArrayRef); 8] = [
        ("integer", Arc::new(Int64Array::from(vec![1 << 40]))),
        ("double", Arc::new(Int64Array::from(vec![(1 << 60) + 1]))),
        ("long", Arc::new(Float64Array::from(vec![1.5]))),
        ("long", Arc::new(StringArray::from(vec!["1"]))),
        ("decimal(5,1)", Arc::new(cents)),
        ("timestamp", Arc::new(TimestampMillisecondArray::from(vec![i64::MAX]))),
        ("timestamp_ntz", Arc::new(Date32Array::from(vec![i32::MAX]))),
        ("string", Arc::new(BinaryArray::from_iter_values([[0xff]]))),
    ];
    for (data_type, values) in cases {
        one_column(data_type, values, WriterProperties::new())
            .fails(ErrorKind::InvalidData, &["a.parquet", "column \"c\""]);
    }
}

#[test]
fn an_int96_timestamp_may_be_in_any_year() {
    let schema = parse_message_type("message m { required int96 c; }").unwrap();
    let mut file = SerializedFileWriter::new(Vec::new(), schema.into(), Arc::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    let values = [1_721_426, 5_373_484].map(|julian_day| Int96::from(vec![1000, 0, julian_day]));
    column.typed::<Int96Type>().write_batch(&values, None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    let lake = Lake::new();
    let add = lake.add_bytes("a.parquet", &file.into_inner().unwrap(), 2);
    lake.commit(0, &[protocol(&[]), metadata(&[field("c", "timestamp")], &[]), add]);
    assert_eq!(lake.rows(), ["0001-01-01T00:00:00.000001Z", "9999-12-31T00:00:00.000001Z"]);
}

#[test]
fn early_values_in_the_legacy_calendar_are_refused() {
    let written_by = |version: &str, flag: &str| {
        let entry = |key: &str, value: &str| {
            KeyValue::new(format!("org.apache.spark.{key}"), value.to_owned())
        };
        let entries = vec![entry("version", version), entry(flag, "")];
        WriterProperties::builder().set_key_value_metadata(Some(entries)).build()
    };
    let day = |day: i32| -> ArrayRef { Arc::new(Date32Array::from(vec![day])) };
    let legacy = || written_by("3.5.1", "legacyDateTime");
    assert_eq!(one_column("date", day(-141_427), legacy()).rows(), ["1582-10-15"]);
    assert_eq!(
        one_column("date", day(-141_428), written_by("3.5.1", "other")).rows(),
        ["1582-10-14"]
    );
    for properties in [legacy(), written_by("2.4.8", "other")] {
        one_column("date", day(-141_428), properties)
            .fails(ErrorKind::Unsupported, &["legacy calendar"]);
    }
    let time = Arc::new(TimestampMicrosecondArray::from(vec![-3_000_000_000_000_000]));
    one_column("timestamp", time, legacy()).fails(ErrorKind::Unsupported, &["before 1900"]);
}

fn partitioned_by(data_type: &str, text: &str) -> Lake {
    let lake = Lake::new();
    let add = with(lake.add("a.parquet", &ids([1])), "partitionValues", json!({"p": text}));
    let columns = metadata(&[field("p", data_type), field("id", "long")], &["p"]);
    lake.commit(0, &[protocol(&["timestampNtz"]), columns, add]);
    lake
}

#[test]
fn partition_values_get_the_type_of_their_column() {
    for (data_type, text, expected) in [
        ("string", "a/b=%20", "a/b=%20"),
        ("string", "null", "null"),
        ("string", "", ""),
        ("integer", "", "NULL"),
        ("binary", "Aé", "41c3a9"),
        ("binary", r"\u0041\u00FF", "41ff"),
        ("boolean", "true", "true"),
        ("float", "-Infinity", "-inf"),
        ("double", "1.0E30", "1e30"),
        ("decimal(20,10)", "1E-10", "0.0000000001"),
        ("decimal(8,3)", "-0.5", "-0.500"),
        ("decimal(2,2)", "0", "0.00"),
        ("date", "0001-01-01", "0001-01-01"),
        ("timestamp", "2024-01-01 01:02:03", "2024-01-01T01:02:03Z"),
        ("timestamp", "2024-01-01T01:02:03.000004+01:00", "2024-01-01T00:02:03.000004Z"),
        ("timestamp_ntz", "2024-02-29", "2024-02-29T00:00:00"),
    ] {
        assert_eq!(partitioned_by(data_type, text).rows(), [format!("{expected}|1")]);
    }
    for (data_type, text) in
        [("byte", "128"), ("decimal(4,1)", "1.25"), ("decimal(2,2)", "1"), ("date", "2023-02-29")]
    {
        partitioned_by(data_type, text).fails(ErrorKind::InvalidData, &["partition value", text]);
    }
}

#[test]
fn a_variant_column_does_not_hide_the_others() {
    let lake = Lake::new();
    let columns = metadata(&[field("id", "long"), field("v", "variant")], &[]);
    lake.commit(0, &[protocol(&["variantType"]), columns, lake.add("a.parquet", &ids([1]))]);
    lake.fails(ErrorKind::Unsupported, &["\"v\" holds the type variant"]);
    let mut request = ScanRequest::new(name(), vec!["id".into()]);
    request.filters.push(Predicate::IsNull { column: "v".into() });
    assert_eq!(lake.plan(&request).filters, [Pushdown::Ignored]);
    assert_eq!(rows(&lake.scan(&request).unwrap()), ["1"]);
}
