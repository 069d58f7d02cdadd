//! A few sample values of any type, including a NULL and the usual edge cases.

use std::sync::Arc;

use arrow_cast::cast;
use mortise_spi::arrow_array::{
    Array, ArrayRef, BinaryArray, BooleanArray, Float64Array, Int64Array, NullArray, StringArray,
    make_array,
};
use mortise_spi::arrow_buffer::{Buffer, NullBuffer};
use mortise_spi::arrow_data::ArrayData;
use mortise_spi::arrow_schema::DataType::{self, *};
use mortise_spi::arrow_schema::{
    ArrowError, Field, FieldRef, Fields, IntervalUnit, TimeUnit, UnionMode,
};

pub(crate) const ROWS: usize = 6;
const VALID: [bool; ROWS] = [true, true, false, true, true, true];
const SMALL: [i64; ROWS] = [1, 0, 0, 7, 9, 3];

/// A type of each family in [`mortise_spi::types`].
pub(crate) fn one_of_each_family() -> Vec<DataType> {
    let field = |name: &str, data_type| Arc::new(Field::new(name, data_type, true));
    let required = |name: &str, data_type| Arc::new(Field::new(name, data_type, false));
    let (item, pair) = (|| field("item", Int64), || [field("a", Int64), field("b", Utf8)]);
    let entries = Struct(Fields::from([required("key", Utf8), field("value", Int64)]));
    let mut types = vec![Null, Boolean, Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64];
    types.extend([Float16, Float32, Float64, Utf8, LargeUtf8, Utf8View, Date32, Date64]);
    types.extend([Binary, LargeBinary, BinaryView, FixedSizeBinary(3)]);
    types.extend(
        [IntervalUnit::YearMonth, IntervalUnit::DayTime, IntervalUnit::MonthDayNano].map(Interval),
    );
    types.extend([Decimal32(9, 2), Decimal64(18, 3), Decimal128(38, 10), Decimal256(76, 20)]);
    types.extend([
        Time32(TimeUnit::Millisecond),
        Time64(TimeUnit::Nanosecond),
        Duration(TimeUnit::Microsecond),
    ]);
    types.extend([None, Some("+01:00".into())].map(|zone| Timestamp(TimeUnit::Microsecond, zone)));
    types.extend([List(item()), LargeList(item()), ListView(item()), LargeListView(item())]);
    types.extend([
        FixedSizeList(item(), 2),
        Struct(pair().into()),
        Map(required("entries", entries), false),
    ]);
    types.push(Union((0..).zip(pair()).collect(), UnionMode::Sparse));
    types.push(Dictionary(Box::new(Int32), Box::new(Utf8)));
    types.push(RunEndEncoded(required("run_ends", Int32), field("values", Utf8)));
    types
}

/// [`ROWS`] values of a type. The third is NULL.
pub(crate) fn values(data_type: &DataType) -> Result<ArrayRef, ArrowError> {
    let with_null = |array: &dyn Array| {
        let nulls = Some(NullBuffer::from(&VALID));
        cast(&make_array(array.to_data().into_builder().nulls(nulls).build()?), data_type)
    };
    let texts = ["a", "", "", "naïve, \"quoted\"\\\n☃", "longer than twelve bytes", "null"];
    match data_type {
        Null => Ok(Arc::new(NullArray::new(ROWS))),
        Boolean => with_null(&BooleanArray::from(SMALL.map(|n| n % 3 == 1).to_vec())),
        Int64 => with_null(&Int64Array::from(vec![1, 0, 0, -7, i64::MAX, i64::MIN])),
        Float16 | Float32 | Float64 => {
            with_null(&Float64Array::from(vec![1.5, -0.0, 0.0, 0.1, f64::INFINITY, f64::NAN]))
        }
        Utf8 | LargeUtf8 | Utf8View => with_null(&StringArray::from_iter_values(texts)),
        Binary | LargeBinary | BinaryView => {
            let bytes =
                texts.map(|text| [text.as_bytes(), &[0xff, 0][..text.len().min(2)]].concat());
            with_null(&BinaryArray::from_iter_values(bytes))
        }
        Date64 => with_null(&Int64Array::from(SMALL.map(|days| days * 86_400_000).to_vec())),
        Dictionary(_, inner) => cast(&values(inner)?, data_type),
        _ => assembled(data_type).map(make_array),
    }
}

fn assembled(data_type: &DataType) -> Result<ArrayData, ArrowError> {
    let of = |field: &FieldRef| values(field.data_type()).map(|array| array.to_data());
    let bare = ArrayData::builder(data_type.clone()).len(ROWS);
    let nullable =
        ArrayData::builder(data_type.clone()).len(ROWS).nulls(Some(NullBuffer::from(&VALID)));
    let index_width = if matches!(data_type, LargeList(_) | LargeListView(_)) { 8 } else { 4 };
    let indices = |numbers: &[i64]| integers(numbers, index_width);
    match data_type {
        List(item) | LargeList(item) => {
            nullable.add_buffer(indices(&[0, 3, 3, 3, 4, 5, 6])).add_child_data(of(item)?)
        }
        ListView(item) | LargeListView(item) => nullable
            .buffers(vec![indices(&[3, 0, 0, 0, 1, 5]), indices(&[2, 0, 0, 3, 1, 1])])
            .add_child_data(of(item)?),
        FixedSizeList(item, size) => {
            let items = values(item.data_type())?;
            let items = arrow_select::concat::concat(&vec![items.as_ref(); *size as usize])?;
            nullable.add_child_data(items.to_data())
        }
        Struct(fields) => nullable.child_data(fields.iter().map(of).collect::<Result<_, _>>()?),
        Map(entries, _) => {
            let without_null = values(entries.data_type())?.slice(3, 3);
            nullable
                .add_buffer(indices(&[0, 1, 1, 1, 3, 3, 3]))
                .add_child_data(without_null.to_data())
        }
        Union(fields, mode) => {
            let ids: Vec<i8> = fields.iter().map(|(id, _)| id).collect();
            let mut buffers = vec![ids.into_iter().cycle().take(ROWS).collect()];
            buffers.extend((*mode == UnionMode::Dense).then(|| indices(&[0, 1, 2, 3, 4, 5])));
            bare.buffers(buffers)
                .child_data(fields.iter().map(|(_, field)| of(field)).collect::<Result<_, _>>()?)
        }
        RunEndEncoded(ends, inner) => {
            let ends = cast(&Int64Array::from_iter_values(1..=ROWS as i64), ends.data_type())?;
            bare.child_data(vec![ends.to_data(), of(inner)?])
        }
        FixedSizeBinary(width) => nullable.add_buffer(integers(&SMALL, *width as usize)),
        other => nullable.add_buffer(integers(&SMALL, other.primitive_width().unwrap_or_default())),
    }
    .align_buffers(true)
    .build()
}

/// Small numbers that are not negative, as little-endian integers of any width.
fn integers(numbers: &[i64], width: usize) -> Buffer {
    let bytes =
        |number: &i64| number.to_le_bytes().into_iter().chain(std::iter::repeat(0)).take(width);
    Buffer::from(numbers.iter().flat_map(bytes).collect::<Vec<u8>>())
}
