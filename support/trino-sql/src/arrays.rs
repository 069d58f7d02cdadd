//! Trino's types and values as Arrow's, and back.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_cast::{CastOptions, cast_with_options};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::*;
use mortise_spi::arrow_array::*;
use mortise_spi::arrow_buffer::{NullBuffer, OffsetBuffer};
use mortise_spi::arrow_schema::{DataType, Field, Fields, IntervalUnit, TimeUnit};
use mortise_spi::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::calendar::DAY;
use crate::decimal::power;
use crate::errors::{out_of_range, refused};
use crate::formats::times;
use crate::types::Type;
use crate::value::Value;
use crate::zone::Zone;

/// Which Arrow types stand for Trino's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Layout {
    /// Inside a plan: types to which the engine gives no meaning of its own, and numbered fields.
    Plan,
    /// In a table: the nearest Arrow types.
    Table,
    /// For a client: as in a table, but a time is text if no Arrow type has its precision.
    Client,
}

const UNITS: [(TimeUnit, u8); 4] = [
    (TimeUnit::Second, 0),
    (TimeUnit::Millisecond, 3),
    (TimeUnit::Microsecond, 6),
    (TimeUnit::Nanosecond, 9),
];

fn digits_of(unit: &TimeUnit) -> u8 {
    UNITS.iter().find(|(own, _)| own == unit).map_or(9, |(_, digits)| *digits)
}

fn picoseconds_in(unit: &TimeUnit) -> i128 {
    power(12 - digits_of(unit))
}

fn strictly(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })?)
}

impl Type {
    /// The type of a column, if Trino has one that holds its values.
    pub fn of(field: &Field) -> Option<Self> {
        match (field.extension_type_name(), Self::of_arrow(field.data_type())?) {
            (Some("arrow.uuid"), Self::Varbinary) => Some(Self::Uuid),
            (Some("arrow.json"), Self::Varchar(_)) => Some(Self::Json),
            (_, storage) => Some(storage),
        }
    }

    fn of_arrow(data_type: &DataType) -> Option<Self> {
        use DataType::*;
        Some(match data_type {
            Null => Self::Unknown,
            Boolean => Self::Boolean,
            Int8 => Self::TinyInt,
            Int16 | UInt8 => Self::SmallInt,
            Int32 | UInt16 => Self::Integer,
            Int64 | UInt32 => Self::BigInt,
            UInt64 => Self::Decimal(20, 0),
            Float16 | Float32 => Self::Real,
            Float64 => Self::Double,
            Decimal32(digits, scale)
            | Decimal64(digits, scale)
            | Decimal128(digits, scale)
            | Decimal256(digits, scale) => {
                let digits = digits.saturating_add(scale.min(&0).unsigned_abs());
                (digits <= 38).then_some(Self::Decimal(digits, scale.max(&0).unsigned_abs()))?
            }
            Utf8 | LargeUtf8 | Utf8View => Self::TEXT,
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Self::Varbinary,
            Date32 | Date64 => Self::Date,
            Time32(unit) | Time64(unit) => Self::Time(digits_of(unit)),
            Timestamp(unit, None) => Self::Timestamp(digits_of(unit)),
            Timestamp(unit, Some(zone)) => Self::Zoned(digits_of(unit), zone.parse().ok()?),
            Interval(IntervalUnit::YearMonth) => Self::YearMonth,
            Interval(IntervalUnit::DayTime)
            | Duration(TimeUnit::Second | TimeUnit::Millisecond) => Self::DayTime,
            List(item)
            | LargeList(item)
            | ListView(item)
            | LargeListView(item)
            | FixedSizeList(item, _) => Self::of(item)?.array(),
            Map(entries, _) => match Self::of(entries)?.parts()[..] {
                [key, value] => Self::Map(Box::new(key.clone()), Box::new(value.clone())),
                _ => return None,
            },
            Struct(fields) if !fields.is_empty() => Self::Row(
                (fields.iter())
                    .map(|field| Some((Some(field.name().clone()), Self::of(field)?)))
                    .collect::<Option<_>>()?,
            ),
            Dictionary(_, values) => Self::of_arrow(values)?,
            RunEndEncoded(_, values) => Self::of(values)?,
            _ => return None,
        })
    }

    /// A column of this type.
    pub fn field(&self, name: &str, layout: Layout) -> Result<Field> {
        self.field_with(name, layout, layout != Layout::Plan)
    }

    /// The type of such a column's arrays. It marks no JSON or UUID, because DataFusion would lose the marks.
    pub fn storage(&self, layout: Layout) -> Result<DataType> {
        Ok(self.field_with("", layout, false)?.data_type().clone())
    }

    fn field_with(&self, name: &str, layout: Layout, is_marked: bool) -> Result<Field> {
        let inner = |of: &Self, name: &str| of.field_with(name, layout, is_marked);
        let is_plan = layout == Layout::Plan;
        let unit = |digits: u8| {
            let unit = UNITS.iter().find(|(_, own)| *own >= digits).map(|(unit, _)| *unit);
            unit.ok_or_else(|| {
                refused(format_args!("columns of {self}: cast to a precision of 9 or less"))
            })
        };
        let data_type = match self {
            Self::Time(digits) | Self::Timestamp(digits) | Self::Zoned(digits, _)
                if layout == Layout::Client && ![0, 3, 6, 9].contains(digits) =>
            {
                DataType::Utf8
            }
            Self::Timestamp(10..) | Self::Zoned(10.., _) if is_plan => DataType::Decimal128(38, 0),
            Self::Unknown if is_plan => DataType::Boolean,
            Self::Time(_) | Self::YearMonth | Self::DayTime if is_plan => DataType::Int64,
            Self::Unknown => DataType::Null,
            Self::Boolean => DataType::Boolean,
            Self::TinyInt => DataType::Int8,
            Self::SmallInt => DataType::Int16,
            Self::Integer => DataType::Int32,
            Self::BigInt => DataType::Int64,
            Self::Real => DataType::Float32,
            Self::Double => DataType::Float64,
            Self::Decimal(precision, scale) => DataType::Decimal128(*precision, *scale as i8),
            Self::Varchar(_) | Self::Char(_) | Self::Json => DataType::Utf8,
            Self::Varbinary => DataType::Binary,
            Self::Uuid => DataType::FixedSizeBinary(16),
            Self::Date => DataType::Date32,
            Self::Time(digits @ ..=3) => DataType::Time32(unit(*digits)?),
            Self::Time(digits) => DataType::Time64(unit(*digits)?),
            Self::Timestamp(digits) => DataType::Timestamp(unit(*digits)?, None),
            Self::Zoned(digits, zone) => {
                DataType::Timestamp(unit(*digits)?, Some(zone.to_string().into()))
            }
            Self::YearMonth => DataType::Interval(IntervalUnit::YearMonth),
            Self::DayTime => DataType::Duration(TimeUnit::Millisecond),
            Self::Array(item) => DataType::List(Arc::new(inner(item, "item")?)),
            Self::Map(key, value) => {
                let pair = vec![inner(key, "key")?.with_nullable(false), inner(value, "value")?];
                DataType::Map(Arc::new(Field::new_struct("entries", pair, false)), false)
            }
            Self::Row(fields) => {
                let field = |(position, (name, of)): (usize, &(Option<String>, Self))| match name {
                    Some(name) if !is_plan => inner(of, name),
                    _ => inner(of, &format!("_field{position}")),
                };
                DataType::Struct(fields.iter().enumerate().map(field).collect::<Result<Fields>>()?)
            }
        };
        let extension = match self {
            Self::Json if is_marked => Some("arrow.json"),
            Self::Uuid if is_marked => Some("arrow.uuid"),
            _ => None,
        };
        let metadata = extension.map(|name| ("ARROW:extension:name".to_owned(), name.to_owned()));
        Ok(Field::new(name, data_type, true).with_metadata(HashMap::from_iter(metadata)))
    }
}

/// The values of an array that holds the type `of`, in any of Arrow's layouts.
pub fn values_of(array: &dyn Array, of: &Type) -> Result<Vec<Value>> {
    fn each<T: Into<Value>>(items: impl IntoIterator<Item = Option<T>>) -> Vec<Value> {
        items.into_iter().map(Value::from).collect()
    }
    let through = |to: &DataType| values_of(&strictly(array, to)?, of);
    let counts = |convert: &dyn Fn(i128) -> Value| -> Result<Vec<Value>> {
        let narrow = matches!(array.data_type(), DataType::Time32(_))
            .then(|| strictly(array, &DataType::Int32));
        let counts = strictly(narrow.transpose()?.as_deref().unwrap_or(array), &DataType::Int64)?;
        Ok(each(
            counts.as_primitive::<Int64Type>().iter().map(|it| it.map(|it| convert(it.into()))),
        ))
    };
    let nested = |build: &dyn Fn(usize) -> Value| -> Vec<Value> {
        each((0..array.len()).map(|row| array.is_valid(row).then(|| build(row))))
    };
    let parts = of.parts();
    Ok(match array.data_type() {
        DataType::Null => vec![Value::Null; array.len()],
        DataType::Boolean => each(array.as_boolean()),
        DataType::Int64 => each(array.as_primitive::<Int64Type>()),
        DataType::Float64 => each(array.as_primitive::<Float64Type>()),
        DataType::Float16 | DataType::Float32 => through(&DataType::Float64)?,
        DataType::Decimal128(..) if let Type::Zoned(_, zone) = of => each(
            array
                .as_primitive::<Decimal128Type>()
                .iter()
                .map(|it| it.map(|it| Value::Instant(it, *zone))),
        ),
        DataType::Decimal128(_, 0..) => each(array.as_primitive::<Decimal128Type>()),
        _ if matches!(of, Type::Decimal(..)) => through(&of.storage(Layout::Plan)?)?,
        integer if integer.is_integer() => through(&DataType::Int64)?,
        DataType::Utf8 => each(array.as_string::<i32>()),
        DataType::LargeUtf8 => each(array.as_string::<i64>()),
        DataType::Utf8View => each(array.as_string_view()),
        DataType::Binary => each(array.as_binary::<i32>()),
        DataType::LargeBinary => each(array.as_binary::<i64>()),
        DataType::BinaryView => each(array.as_binary_view()),
        DataType::FixedSizeBinary(_) => each(array.as_fixed_size_binary()),
        DataType::Date32 => through(&DataType::Int64)?,
        DataType::Date64 => counts(&|millis| Value::Integer(millis.div_euclid(86_400_000) as i64))?,
        DataType::Time32(unit) | DataType::Time64(unit) => {
            counts(&|count| Value::Integer((count * picoseconds_in(unit)).rem_euclid(DAY) as i64))?
        }
        DataType::Timestamp(unit, _) => counts(&|count| match of {
            Type::Zoned(_, zone) => Value::Instant(count * picoseconds_in(unit), *zone),
            _ => Value::Wide(count * picoseconds_in(unit)),
        })?,
        DataType::Duration(TimeUnit::Millisecond) => through(&DataType::Int64)?,
        DataType::Duration(_) => through(&DataType::Duration(TimeUnit::Millisecond))?,
        DataType::Interval(IntervalUnit::YearMonth) => {
            each(array.as_primitive::<IntervalYearMonthType>().iter().map(|it| it.map(i64::from)))
        }
        DataType::Interval(IntervalUnit::DayTime) => {
            let millis =
                |it: IntervalDayTime| i64::from(it.days) * 86_400_000 + i64::from(it.milliseconds);
            each(array.as_primitive::<IntervalDayTimeType>().iter().map(|it| it.map(millis)))
        }
        DataType::List(_) if parts.len() == 1 => {
            let lists = array.as_list::<i32>();
            let (items, range) = slice_of(lists.values(), lists.value_offsets(), parts[0])?;
            nested(&|row| Value::list(items[range(row)].iter().cloned()))
        }
        DataType::LargeList(item)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::FixedSizeList(item, _) => through(&DataType::List(item.clone()))?,
        DataType::Map(..) if parts.len() == 2 => {
            let maps = array.as_map();
            let (keys, range) = slice_of(maps.keys(), maps.value_offsets(), parts[0])?;
            let (values, _) = slice_of(maps.values(), maps.value_offsets(), parts[1])?;
            nested(&|row| Value::map(range(row).map(|at| (keys[at].clone(), values[at].clone()))))
        }
        DataType::Struct(fields) if parts.len() == fields.len() => {
            let columns = array.as_struct().columns().iter().zip(parts);
            let columns =
                columns.map(|(column, of)| values_of(column, of)).collect::<Result<Vec<_>>>()?;
            nested(&|row| Value::list(columns.iter().map(|column| column[row].clone())))
        }
        DataType::Dictionary(_, values) => through(values)?,
        DataType::RunEndEncoded(_, values) => through(values.data_type())?,
        other => return Err(Error::internal(format!("a column of {other} was taken for {of}"))),
    })
}

/// The items that `offsets` cover, and where those of each row are among them.
fn slice_of<'a>(
    items: &dyn Array,
    offsets: &'a [i32],
    of: &Type,
) -> Result<(Vec<Value>, impl Fn(usize) -> std::ops::Range<usize> + use<'a>)> {
    let at = |row: usize| (offsets[row] - offsets[0]) as usize;
    let values = values_of(&items.slice(offsets[0] as usize, at(offsets.len() - 1)), of)?;
    Ok((values, move |row| at(row)..at(row + 1)))
}

/// An array of values of the type `of`.
pub fn array_of(values: &[Value], of: &Type, layout: Layout) -> Result<ArrayRef> {
    let present = || values.iter().map(|value| (!value.is_null()).then_some(value));
    let nulls = || Some(NullBuffer::from_iter(present().map(|value| value.is_some())));
    let offsets = || OffsetBuffer::from_lengths(values.iter().map(|value| value.items().len()));
    let items = || values.iter().flat_map(Value::items);
    let integers = || present().map(|value| value.map(Value::integer));
    let counts = |unit: &TimeUnit| {
        let count = |value: &Value| i64::try_from(value.wide().div_euclid(picoseconds_in(unit)));
        let counts = present().map(|value| value.map(count).transpose());
        counts.collect::<Result<Int64Array, _>>().map_err(|_| match unit {
            TimeUnit::Nanosecond => {
                refused(format_args!("columns of {of} outside the years 1678 to 2261"))
            }
            _ => out_of_range(of),
        })
    };
    let (to, parts) = (&of.storage(layout)?, of.parts());
    Ok(match to {
        DataType::Null => Arc::new(NullArray::new(values.len())),
        DataType::Boolean => Arc::new(BooleanArray::from_iter(values.iter().map(Value::truth))),
        DataType::Float32 | DataType::Float64 => {
            strictly(&Float64Array::from_iter(present().map(|value| value.map(Value::float))), to)?
        }
        DataType::Decimal128(..) => {
            check_zones(values, of)?;
            let digits = Decimal128Array::from_iter(present().map(|value| value.map(Value::wide)));
            Arc::new(digits.with_data_type(to.clone()))
        }
        DataType::Utf8 if matches!(of, Type::Time(_) | Type::Timestamp(_) | Type::Zoned(..)) => {
            let texts = present().map(|value| value.map(|it| times::to_text(it, of)).transpose());
            Arc::new(texts.collect::<Result<StringArray>>()?)
        }
        DataType::Utf8 => Arc::new(StringArray::from_iter(present().map(|it| it.map(Value::text)))),
        DataType::Binary => {
            Arc::new(BinaryArray::from_iter(present().map(|it| it.map(Value::bytes))))
        }
        DataType::FixedSizeBinary(size) => {
            let bytes = present().map(|value| value.map(Value::bytes));
            Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(bytes, *size)?)
        }
        DataType::Time32(unit) => strictly(&strictly(&counts(unit)?, &DataType::Int32)?, to)?,
        DataType::Time64(unit) => strictly(&counts(unit)?, to)?,
        DataType::Timestamp(unit, _) => {
            check_zones(values, of)?;
            make_array(counts(unit)?.into_data().into_builder().data_type(to.clone()).build()?)
        }
        DataType::Interval(_) => {
            Arc::new(IntervalYearMonthArray::from_iter(integers().map(|it| it.map(|it| it as i32))))
        }
        DataType::List(item) => {
            let items = array_of(&Vec::from_iter(items().cloned()), parts[0], layout)?;
            Arc::new(ListArray::try_new(item.clone(), offsets(), items, nulls())?)
        }
        DataType::Map(entries, _) => {
            let pairs = columns_of(&Vec::from_iter(items().cloned()), &parts, layout)?;
            let DataType::Struct(fields) = entries.data_type() else { unreachable!() };
            let pairs = StructArray::try_new(fields.clone(), pairs, None)?;
            Arc::new(MapArray::try_new(entries.clone(), offsets(), pairs, nulls(), false)?)
        }
        DataType::Struct(fields) => Arc::new(StructArray::try_new(
            fields.clone(),
            columns_of(values, &parts, layout)?,
            nulls(),
        )?),
        _ => strictly(&Int64Array::from_iter(integers()), to)?,
    })
}

fn columns_of(rows: &[Value], types: &[&Type], layout: Layout) -> Result<Vec<ArrayRef>> {
    let column = |(position, of): (usize, &&Type)| {
        let field = |row: &Value| row.items().get(position).cloned().unwrap_or(Value::Null);
        array_of(&Vec::from_iter(rows.iter().map(field)), of, layout)
    };
    types.iter().enumerate().map(column).collect()
}

fn check_zones(values: &[Value], of: &Type) -> Result<()> {
    let expected: Option<Zone> = of.zone();
    match expected.zip(values.iter().filter_map(Value::zone).find(|zone| Some(*zone) != expected)) {
        Some((expected, found)) => Err(refused(format_args!(
            "a column with times in both {expected} and {found}: give them one zone with AT TIME ZONE"
        ))),
        None => Ok(()),
    }
}
