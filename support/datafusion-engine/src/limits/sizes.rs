//! How many bytes values would take if each were written out, as a copy of them is.
//!
//! Arrow's own measures count a shared buffer once, however many rows point into it.

use datafusion::arrow::array::{Array, AsArray, OffsetSizeTrait};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::ColumnarValue;
use mortise_arrays::Lists;

/// The width of every value of this type, if they all have one.
pub(crate) fn fixed_width(of: &DataType) -> Option<usize> {
    match of {
        DataType::Null | DataType::Boolean => Some(1),
        DataType::FixedSizeBinary(width) => Some(*width as usize),
        DataType::FixedSizeList(item, count) => {
            Some(fixed_width(item.data_type())?.saturating_mul(*count as usize))
        }
        other => other.primitive_width(),
    }
}

/// The least that a value of this type takes, even if it is NULL.
pub(super) fn least_width(of: &DataType) -> usize {
    match of {
        DataType::FixedSizeList(item, count) => {
            least_width(item.data_type()).saturating_mul(*count as usize)
        }
        DataType::Struct(fields) => {
            fields.iter().map(|it| least_width(it.data_type())).fold(0, usize::saturating_add)
        }
        DataType::List(item) | DataType::LargeList(item) => least_width(item.data_type()),
        other => fixed_width(other).unwrap_or(4),
    }
}

/// Calls `visit` with the size of each row, in order.
fn for_each_row(array: &dyn Array, visit: &mut impl FnMut(usize)) {
    fn lengths<O: OffsetSizeTrait>(offsets: &OffsetBuffer<O>, visit: &mut impl FnMut(usize)) {
        offsets.windows(2).for_each(|ends| visit((ends[1] - ends[0]).as_usize()));
    }
    let mut views = |views: &[u128]| views.iter().for_each(|view| visit(*view as u32 as usize));
    match array.data_type() {
        DataType::Utf8View => views(array.as_string_view().views()),
        DataType::BinaryView => views(array.as_binary_view().views()),
        DataType::Utf8 => lengths(array.as_string::<i32>().offsets(), visit),
        DataType::LargeUtf8 => lengths(array.as_string::<i64>().offsets(), visit),
        DataType::Binary => lengths(array.as_binary::<i32>().offsets(), visit),
        DataType::LargeBinary => lengths(array.as_binary::<i64>().offsets(), visit),
        other => match fixed_width(other) {
            Some(width) => (0..array.len()).for_each(|_| visit(width)),
            None => nested_rows(array).into_iter().for_each(visit),
        },
    }
}

fn nested_rows(array: &dyn Array) -> Vec<usize> {
    if let Some(rows) = array.as_struct_opt() {
        return sum_of_columns(rows.len(), rows.columns().iter().map(|it| &**it));
    }
    if let Some(coded) = array.as_any_dictionary_opt().filter(|it| !it.values().is_empty()) {
        let values = of_rows(coded.values());
        return coded.normalized_keys().into_iter().map(|key| values[key]).collect();
    }
    let Some(lists) = Lists::of(array) else {
        // A union or a run: any row may be as wide as the widest of the values behind it.
        let data = array.to_data();
        let members = data.child_data().iter().cloned().map(datafusion::arrow::array::make_array);
        return vec![members.map(|it| widest(&it)).max().unwrap_or(0); array.len()];
    };
    let ranges = || (0..array.len()).map(|row| lists.range(row));
    if let Some(width) = fixed_width(lists.items.data_type()) {
        return ranges().map(|range| range.len() * width).collect();
    }
    let start = ranges().map(|range| range.start).min().unwrap_or(0);
    let end = ranges().map(|range| range.end).max().unwrap_or(0);
    let mut before = vec![0];
    for size in of_rows(&lists.items.slice(start, end - start)) {
        before.push(before[before.len() - 1] + size + size_of::<u32>());
    }
    ranges().map(|range| before[range.end - start] - before[range.start - start]).collect()
}

pub(super) fn of_rows(array: &dyn Array) -> Vec<usize> {
    let mut sizes = Vec::with_capacity(array.len());
    for_each_row(array, &mut |size| sizes.push(size));
    sizes
}

pub(super) fn sum_of_columns<'a>(
    rows: usize,
    columns: impl Iterator<Item = &'a dyn Array>,
) -> Vec<usize> {
    let mut sums = vec![0; rows];
    for column in columns {
        sums.iter_mut().zip(of_rows(column)).for_each(|(sum, size)| *sum += size);
    }
    sums
}

pub(super) fn total(array: &dyn Array) -> usize {
    let mut total = 0;
    for_each_row(array, &mut |size| total += size);
    total
}

pub(super) fn widest(array: &dyn Array) -> usize {
    fixed_width(array.data_type()).unwrap_or_else(|| {
        let mut widest = 0;
        for_each_row(array, &mut |size| widest = widest.max(size));
        widest
    })
}

pub(super) fn of_scalar(value: &ScalarValue) -> usize {
    match (fixed_width(&value.data_type()), value.try_as_str()) {
        (Some(width), _) => width,
        (None, Some(text)) => text.map_or(0, str::len),
        (None, None) => value.to_array().map_or_else(|_| value.size(), |array| total(&array)),
    }
}

/// The size of an argument in each of `rows` rows.
pub(super) fn of_argument(value: &ColumnarValue, rows: usize) -> Vec<usize> {
    match value {
        ColumnarValue::Array(array) => of_rows(array),
        ColumnarValue::Scalar(scalar) => vec![of_scalar(scalar); rows],
    }
}

/// How many items each row has. A value that is no list has one.
pub(super) fn item_counts(array: &dyn Array) -> Vec<usize> {
    let lists = Lists::of(array);
    (0..array.len()).map(|row| lists.as_ref().map_or(1, |it| it.range(row).len())).collect()
}
