//! The types in which each Python library gets a table.

use mortise_arrays::{Lists, copy};
use mortise_binding::{as_decimal128, decoded, lacking_type, retype};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::IntervalMonthDayNanoType;
use mortise_spi::arrow_array::{Array, ArrayRef, make_array};
use mortise_spi::arrow_buffer::ArrowNativeType;
use mortise_spi::arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
use mortise_spi::arrow_schema::UnionMode::Dense;
use mortise_spi::arrow_schema::{DataType, Field, IntervalUnit};
use mortise_spi::{Error, Result};
use serde::Deserialize;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum View {
    /// The table's own types.
    Arrow,
    Dataset,
    /// A dataset without the types that DuckDB lacks, one of which would make it refuse the table.
    PortableDataset,
    Polars,
}

impl View {
    /// The column as the library gets it, or an error if the library has no type for it.
    pub(crate) fn column(self, field: &Field) -> Result<Field> {
        let retyped = match self {
            Self::Arrow => Some(field.clone()),
            Self::Dataset => retype(field, &|it| Some(for_dataset(it))),
            Self::PortableDataset => retype(field, &for_duckdb),
            Self::Polars => retype(field, &for_polars),
        };
        retyped.ok_or_else(|| match self {
            Self::Polars => lacking_type(field, "Polars"),
            _ => lacking_type(field, "DuckDB")
                .context("a dataset has this column only if to_dataset(columns) names it"),
        })
    }
}

fn as_decimal(data_type: &DataType) -> Option<Option<DataType>> {
    use DataType::*;
    match data_type {
        Decimal32(digits, scale)
        | Decimal64(digits, scale)
        | Decimal128(digits, scale)
        | Decimal256(digits, scale) => Some(as_decimal128(*digits, *scale)),
        _ => None,
    }
}

/// pyarrow cannot filter views or runs, and DuckDB then pushes no filter on any column.
fn for_dataset(data_type: &DataType) -> DataType {
    use DataType::*;
    match decoded(data_type) {
        Utf8View => LargeUtf8,
        BinaryView => LargeBinary,
        Float16 => Float32,
        // DuckDB misreads its days as milliseconds.
        Interval(IntervalUnit::DayTime) => Duration(Millisecond),
        other => as_decimal(&other).flatten().unwrap_or(other),
    }
}

fn for_duckdb(data_type: &DataType) -> Option<DataType> {
    use DataType::{Decimal256, Union};
    Some(for_dataset(data_type)).filter(|it| !matches!(it, Decimal256(..) | Union(_, Dense)))
}

/// Polars' own conversions of units can wrap, so it gets the units that it stores.
fn for_polars(data_type: &DataType) -> Option<DataType> {
    use DataType::*;
    Some(match decoded(data_type) {
        Date64 => Date32,
        Time32(_) | Time64(_) => Time64(Nanosecond),
        Timestamp(Second, zone) => Timestamp(Millisecond, zone),
        Duration(Second) | Interval(IntervalUnit::DayTime) => Duration(Millisecond),
        FixedSizeBinary(_) => LargeBinary,
        Interval(_) | Union(..) => return None,
        other => as_decimal(&other).unwrap_or(Some(other))?,
    })
}

/// Fails if DuckDB's import of Arrow would change a value, which it does in silence.
pub(crate) fn check_for_duckdb(values: &ArrayRef) -> Result<()> {
    use DataType::*;
    if reads_as_infinite(values) {
        return Err(Error::invalid_data("a date or timestamp is too far from today"));
    }
    let in_microseconds = match values.data_type() {
        Timestamp(Nanosecond, zone @ Some(_)) => Timestamp(Microsecond, zone.clone()),
        Duration(Nanosecond) => Duration(Microsecond),
        Date64 => Date32,
        Interval(IntervalUnit::MonthDayNano) => {
            let mut intervals = values.as_primitive::<IntervalMonthDayNanoType>().iter().flatten();
            return match intervals.any(|it| it.nanoseconds % 1000 != 0) {
                true => Err(Error::invalid_data("an interval has a fraction of a microsecond")),
                false => Ok(()),
            };
        }
        nested if nested.is_nested() => {
            let values = copy(values)?;
            let children = match Lists::of(&values) {
                Some(lists) => vec![lists.items],
                None => values.to_data().child_data().iter().cloned().map(make_array).collect(),
            };
            return children.iter().try_for_each(check_for_duckdb);
        }
        _ => return Ok(()),
    };
    mortise_binding::convert(values, &in_microseconds).map(drop)
}

/// DuckDB keeps the greatest number, and its negative, for infinity.
fn reads_as_infinite(values: &ArrayRef) -> bool {
    fn has<T: ArrowNativeType>(values: &ArrayRef, is_infinite: fn(T) -> bool) -> bool {
        let data = values.to_data();
        let mut numbers = data.buffer::<T>(0)[..data.len()].iter().enumerate();
        numbers.any(|(row, number)| is_infinite(*number) && data.is_valid(row))
    }
    match values.data_type() {
        DataType::Date32 => has(values, |days: i32| days.saturating_abs() == i32::MAX),
        DataType::Timestamp(..) => has(values, |ticks: i64| ticks.saturating_abs() == i64::MAX),
        _ => false,
    }
}
