//! Parquet files whose types have drifted apart, read as one table.

use std::sync::Arc;

use mortise_spi::arrow_array::builder::{Float64Builder, Int32Builder, MapBuilder, StringBuilder};
use mortise_spi::arrow_array::types::{Int32Type, Int64Type};
use mortise_spi::arrow_array::*;
use mortise_spi::arrow_buffer::OffsetBuffer;
use mortise_spi::arrow_schema::Field;
use mortise_spi::*;

use crate::harness::*;

fn table_of(first: ArrayRef, second: ArrayRef) -> Files {
    let files = Files::new();
    files.put("s/t/1.parquet", parquet(&batch([("v", first)]), 9, 9));
    files.put("s/t/2.parquet", parquet(&batch([("v", second)]), 9, 9));
    files
}

#[track_caller]
fn assert_merged(first: impl Array + 'static, second: impl Array + 'static, expected: [&str; 2]) {
    assert_eq!(table_of(Arc::new(first), Arc::new(second)).rows("s.t"), expected);
}

/// Its fields are declared without NULL.
fn structs<const N: usize>(members: [(&str, ArrayRef); N]) -> StructArray {
    RecordBatch::try_from_iter(members).unwrap().into()
}

fn int(value: i32) -> ArrayRef {
    Arc::new(Int32Array::from(vec![value]))
}

#[test]
fn numbers_and_times_are_widened() {
    let cents = Decimal128Array::from(vec![150]).with_precision_and_scale(5, 2).unwrap();
    assert_merged(int(i32::MAX), Float64Array::from(vec![0.5]), ["2147483647.0", "0.5"]);
    assert_merged(Float32Array::from(vec![0.5]), int(16_777_217), ["0.5", "16777217.0"]);
    assert_merged(int(i32::MIN), cents, ["-2147483648.00", "1.50"]);
    assert_merged(
        Time32MillisecondArray::from(vec![1]),
        Time64MicrosecondArray::from(vec![1]),
        ["00:00:00.001", "00:00:00.000001"],
    );
}

#[test]
fn an_integer_that_a_float_would_round_is_refused() {
    let halves = || Arc::new(Float64Array::from(vec![0.5]));
    let beside_floats = |n: i64| table_of(Arc::new(Int64Array::from(vec![n])), halves());
    assert_eq!(beside_floats(1 << 53).rows("s.t"), ["9007199254740992.0", "0.5"]);
    for n in [(1 << 53) + 1, i64::MAX] {
        fails(beside_floats(n).scan("s.t"), &["1.parquet", "\"v\"", &n.to_string()]);
    }
}

#[test]
fn statistics_of_integers_do_not_prune_a_float_column() {
    let files = table_of(int(3), Arc::new(Float64Array::from(vec![0.5])));
    let mut request = files.request("s.t").unwrap();
    request.filters.push(compare("v", Comparison::Equal, Value::Float(3.0)));
    assert_eq!(rows(&files.read(&files.plan(&request).unwrap().1).unwrap()), ["3.0"]);
}

#[test]
fn lists_of_any_layout_and_maps_are_merged() {
    let small = || ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1), None])]);
    let large = || LargeListArray::from_iter_primitive::<Int64Type, _, _>([Some([Some(1 << 40)])]);
    let fixed = FixedSizeListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(2)])], 1);
    assert_merged(small(), large(), ["[1, NULL]", "[1099511627776]"]);
    assert_merged(large(), small(), ["[1099511627776]", "[1, NULL]"]);
    assert_merged(fixed, small(), ["[2]", "[1, NULL]"]);

    let mut whole = MapBuilder::new(None, StringBuilder::new(), Int32Builder::new());
    let mut halves = MapBuilder::new(None, StringBuilder::new(), Float64Builder::new());
    whole.keys().append_value("a");
    whole.values().append_value(1);
    halves.keys().append_value("b");
    halves.values().append_value(0.5);
    whole.append(true).and(halves.append(true)).unwrap();
    assert_merged(whole.finish(), halves.finish(), ["{a: 1.0}", "{b: 0.5}"]);
}

#[test]
fn struct_fields_are_matched_by_name_at_any_depth() {
    let (x, y) = (|| structs([("x", int(1))]), || structs([("y", int(3))]));
    let yx = || structs([("y", int(3)), ("x", int(2))]);
    assert_merged(x(), yx(), ["{x: 1, y: NULL}", "{x: 2, y: 3}"]);
    assert_merged(yx(), x(), ["{y: 3, x: 2}", "{y: NULL, x: 1}"]);
    assert_merged(x(), y(), ["{x: 1, y: NULL}", "{x: NULL, y: 3}"]);

    let listed = |item: StructArray| {
        let field = Field::new("element", item.data_type().clone(), true);
        ListArray::new(field.into(), OffsetBuffer::from_lengths([1]), Arc::new(item), None)
    };
    assert_merged(listed(x()), listed(yx()), ["[{x: 1, y: NULL}]", "[{x: 2, y: 3}]"]);

    let text = structs([("x", Arc::new(StringArray::from(vec!["a"])))]);
    let large_text = structs([("x", Arc::new(LargeStringArray::from(vec!["b"])))]);
    assert_merged(text.clone(), large_text, ["{x: a}", "{x: b}"]);
    fails(table_of(Arc::new(x()), Arc::new(text)).table("s.t"), &["1.parquet", "2.parquet"]);
}
