//! Reads values through Arrow's own accessors, so that it shares no mistake with the encodings.

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{
    Array, RecordBatch, downcast_dictionary_array, downcast_primitive_array, downcast_run_array,
};
use mortise_spi::arrow_schema::DataType;

#[derive(Debug, PartialEq)]
enum Logical {
    Null,
    Scalar(String),
    Many(Vec<Logical>),
    Member(i8, Box<Logical>),
}

/// Asserts that two batches have the same fields and the same values.
#[track_caller]
pub fn assert_same_batch(actual: &RecordBatch, expected: &RecordBatch) {
    assert_same_rows(std::slice::from_ref(actual), std::slice::from_ref(expected));
}

/// Asserts that two lists of batches have the same fields and the same rows in the same order.
///
/// Batch boundaries, slicing, dictionary keys, run lengths and what lies under a NULL do not
/// count. NaN equals NaN, and -0.0 differs from 0.0. A union whose member is NULL is NULL.
#[track_caller]
pub fn assert_same_rows(actual: &[RecordBatch], expected: &[RecordBatch]) {
    if let Some(first) = expected.first() {
        for batch in actual {
            assert_eq!(batch.schema().fields(), first.schema().fields(), "the fields differ");
        }
    }
    let (actual, expected) = (rows(actual), rows(expected));
    assert_eq!(actual.len(), expected.len(), "the row counts differ");
    for (row, (actual, expected)) in actual.iter().zip(&expected).enumerate() {
        assert_eq!(actual, expected, "row {row} differs");
    }
}

fn rows(batches: &[RecordBatch]) -> Vec<Vec<Logical>> {
    let row = |batch: &RecordBatch, row| batch.columns().iter().map(|c| value(c, row)).collect();
    batches.iter().flat_map(|batch| (0..batch.num_rows()).map(move |at| row(batch, at))).collect()
}

fn many(items: &dyn Array) -> Logical {
    Logical::Many((0..items.len()).map(|row| value(items, row)).collect())
}

fn scalar(value: impl std::fmt::Debug) -> Logical {
    Logical::Scalar(format!("{value:?}"))
}

fn value(array: &dyn Array, row: usize) -> Logical {
    if array.is_null(row) {
        return Logical::Null;
    }
    downcast_primitive_array! {
        array => scalar(array.value(row)),
        DataType::Null => Logical::Null,
        DataType::Boolean => scalar(array.as_boolean().value(row)),
        DataType::Utf8 => scalar(array.as_string::<i32>().value(row)),
        DataType::LargeUtf8 => scalar(array.as_string::<i64>().value(row)),
        DataType::Utf8View => scalar(array.as_string_view().value(row)),
        DataType::Binary => scalar(array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => scalar(array.as_binary::<i64>().value(row)),
        DataType::BinaryView => scalar(array.as_binary_view().value(row)),
        DataType::FixedSizeBinary(_) => scalar(array.as_fixed_size_binary().value(row)),
        DataType::List(_) => many(&array.as_list::<i32>().value(row)),
        DataType::LargeList(_) => many(&array.as_list::<i64>().value(row)),
        DataType::ListView(_) => many(&array.as_list_view::<i32>().value(row)),
        DataType::LargeListView(_) => many(&array.as_list_view::<i64>().value(row)),
        DataType::FixedSizeList(..) => many(&array.as_fixed_size_list().value(row)),
        DataType::Map(..) => many(&array.as_map().value(row)),
        DataType::Struct(_) => {
            Logical::Many(array.as_struct().columns().iter().map(|c| value(c, row)).collect())
        }
        DataType::Union(..) => match value(&array.as_union().value(row), 0) {
            Logical::Null => Logical::Null,
            set => Logical::Member(array.as_union().type_id(row), Box::new(set)),
        },
        DataType::Dictionary(..) => downcast_dictionary_array! {
            array => array.key(row).map_or(Logical::Null, |key| value(array.values(), key)),
            other => unreachable!("{other} has no valid key type")
        },
        _ => downcast_run_array! {
            array => value(array.values(), array.get_physical_index(row)),
            other => unreachable!("{other} is no Arrow type")
        }
    }
}
