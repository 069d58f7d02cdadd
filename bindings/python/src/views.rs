//! The types in which each Python library gets a table.

use mortise_arrays::{Lists, copy};
use mortise_binding::{as_decimal128, decoded, lacking_type, retype};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::IntervalMonthDayNanoType;
use mortise_spi::arrow_array::{Array, ArrayRef, make_array};
use mortise_spi::arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
use mortise_spi::arrow_schema::{DataType, Field, IntervalUnit};
use mortise_spi::{Error, Result};
use serde::Deserialize;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum View {
    /// The table's own types.
    Arrow,
    Dataset,
    Polars,
}

impl View {
    /// The column as the library gets it, or an error if the library has no type for it.
    pub(crate) fn column(self, field: &Field) -> Result<Field> {
        let retyped = match self {
            Self::Arrow => Some(field.clone()),
            Self::Dataset => retype(field, &|it| Some(for_dataset(it))),
            Self::Polars => retype(field, &for_polars),
        };
        retyped.ok_or_else(|| lacking_type(field, "Polars"))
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

/// Fails if DuckDB's import of Arrow would cut digits off a value, which it does in silence.
pub(crate) fn check_for_duckdb(values: &ArrayRef) -> Result<()> {
    use DataType::*;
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
