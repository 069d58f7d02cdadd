use std::sync::Arc;

use arrow_cast::cast;
use mortise_spi::arrow_array::types::{Int8Type, Int32Type};
use mortise_spi::arrow_array::*;
use mortise_spi::arrow_buffer::OffsetBuffer;
use mortise_spi::arrow_schema::{DataType, Field, FieldRef, UnionFields};

use crate::assert_forms;

fn field(name: &str, array: &dyn Array) -> FieldRef {
    Arc::new(Field::new(name, array.data_type().clone(), name != "key"))
}

fn lists(rows: Vec<Option<Vec<Option<i32>>>>) -> ListArray {
    ListArray::from_iter_primitive::<Int32Type, _, _>(rows)
}

/// A map of two keys, to 1 and NULL; then an empty map; then NULL.
fn maps(keys: impl Array + 'static) -> MapArray {
    let values: ArrayRef = Arc::new(Int32Array::from(vec![Some(1), None]));
    let keys: ArrayRef = Arc::new(keys);
    let entries =
        StructArray::from(vec![(field("key", &keys), keys), (field("value", &values), values)]);
    let entry = Arc::new(Field::new("entries", entries.data_type().clone(), false));
    let nulls = Some(vec![true, true, false].into());
    MapArray::new(entry, OffsetBuffer::from_lengths([2, 0, 0]), entries, nulls, false)
}

#[test]
fn lists_of_every_layout_are_arrays() {
    let ragged = lists(vec![Some(vec![Some(1), None]), None, Some(vec![])]);
    let item = field("item", ragged.values());
    for layout in [DataType::List, DataType::LargeList, DataType::ListView, DataType::LargeListView]
    {
        assert_forms(cast(&ragged, &layout(item.clone())).unwrap(), &["[1,null]", "null", "[]"]);
    }
    assert_forms(
        cast(&ragged.slice(0, 2), &DataType::FixedSizeList(item, 2)).unwrap(),
        &["[1,null]", "null"],
    );
}

#[test]
fn map_keys_are_text() {
    let forms = |first| [first, "{}", "null"];
    assert_forms(maps(StringArray::from(vec!["a\"", "null"])), &forms(r#"{"a\"":1,"null":null}"#));
    assert_forms(maps(Int64Array::from(vec![-1, -1])), &forms(r#"{"-1":1,"-1":null}"#));
    assert_forms(maps(BooleanArray::from(vec![true, false])), &forms(r#"{"true":1,"false":null}"#));
    assert_forms(maps(Float64Array::from(vec![1.5, f64::NAN])), &forms(r#"{"1.5":1,"NaN":null}"#));
    assert_forms(maps(BinaryArray::from_vec(vec![b"a", b""])), &forms(r#"{"YQ==":1,"":null}"#));
    let arrays = lists(vec![Some(vec![Some(3)]), Some(vec![])]);
    assert_forms(maps(arrays), &forms(r#"{"[3]":1,"[]":null}"#));
}

#[test]
fn structs_and_unions_are_rows() {
    let numbers: ArrayRef = Arc::new(Int32Array::from(vec![Some(1), None, Some(3)]));
    let texts: ArrayRef = Arc::new(StringArray::from(vec![None, Some("b"), None]));
    let (fields, members) = (vec![field("n", &numbers), field("t", &texts)], vec![numbers, texts]);
    let forms = ["[1,null]", "[null,\"b\"]", "null"];
    let nulls = Some(vec![true, true, false].into());
    assert_forms(StructArray::new(fields.clone().into(), members.clone(), nulls), &forms);
    let fields: UnionFields = [7, 2].into_iter().zip(fields).collect();
    for offsets in [None, Some(vec![0, 1, 2].into())] {
        let union =
            UnionArray::try_new(fields.clone(), vec![7, 2, 2].into(), offsets, members.clone());
        assert_forms(union.unwrap(), &forms);
    }
    assert_forms(StructArray::new_empty_fields(1, None), &["[]"]);
}

#[test]
fn dictionaries_and_runs_are_their_values() {
    let values = StringArray::from(vec![Some("a"), None]);
    let runs = RunArray::<Int32Type>::try_new(&vec![2, 4].into(), &values).unwrap();
    assert_forms(runs.slice(1, 3), &["\"a\"", "null", "null"]);
    let keyed =
        DictionaryArray::<Int8Type>::new(vec![Some(0), Some(1), None].into(), Arc::new(values));
    assert_forms(keyed, &["\"a\"", "null", "null"]);
}
