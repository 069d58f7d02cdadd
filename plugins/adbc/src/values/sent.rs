//! From the rows of a write to what a driver is given.

use std::sync::Arc;

use arrow_cast::display::FormatOptions;
use arrow_cast::{CastOptions, cast_with_options};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::IntervalMonthDayNanoType;
use mortise_spi::arrow_array::{ArrayRef, StringArray};
use mortise_spi::arrow_schema::DataType::{self, *};
use mortise_spi::arrow_schema::{Field, FieldRef};
use mortise_spi::types;

use super::received::check_range;
use super::{Converted, Refusal, rebuild};
use crate::column::Column;
use crate::dialect::WriteDialect;
use crate::dialect::spelling::hex;

/// Fails where a value does not fit, and writes a timestamp as SQLite's own functions do.
const STRICT: CastOptions<'static> = CastOptions {
    safe: false,
    format_options: FormatOptions::new().with_timestamp_format(Some("%Y-%m-%d %H:%M:%S%.f")),
};

/// The type in which the driver gets a column's values. It has no extension type in it.
pub(crate) fn sent_type(dialect: &dyn WriteDialect, data_type: &DataType) -> DataType {
    let inner = |field: &FieldRef| {
        let sent = sent_type(dialect, field.data_type());
        Arc::new(Field::new(field.name(), sent, field.is_nullable()))
    };
    match data_type {
        List(item) => List(inner(item)),
        Map(entries, is_sorted) => Map(inner(entries), *is_sorted),
        Struct(members) => Struct(members.iter().map(inner).collect()),
        other if dialect.sends_as_text(other) => Utf8,
        other => other.clone(),
    }
}

pub(crate) fn send(dialect: &dyn WriteDialect, column: &Column, array: &ArrayRef) -> Converted {
    let values = cast_with_options(array, column.data_type(), &STRICT)?;
    // Of the casts that get here, only those to a coarser unit of time lose something.
    let may_round = ["timestamp", "timestamp-tz", "time64", "date64"];
    if array.data_type() != column.data_type()
        && types::names_in(array.data_type()).iter().any(|name| may_round.contains(name))
        && *cast_with_options(&values, array.data_type(), &STRICT)? != **array
    {
        return Err(too_fine());
    }
    let sent = rebuild(&values, &sent_type(dialect, column.data_type()), leaf)?;
    dialect.check_values(column, &values).map_err(Refusal)?;
    Ok(sent)
}

fn leaf(array: &ArrayRef, target: &DataType) -> Converted {
    check_range(array)?;
    if let Some(intervals) = array.as_primitive_opt::<IntervalMonthDayNanoType>()
        && intervals.iter().flatten().any(|interval| interval.nanoseconds % 1000 != 0)
    {
        return Err(too_fine());
    }
    match array.as_fixed_size_binary_opt() {
        Some(uuids) => {
            Ok(Arc::new(StringArray::from_iter(uuids.iter().map(|it| it.map(uuid_text)))))
        }
        None => Ok(cast_with_options(array, target, &STRICT)?),
    }
}

fn too_fine() -> Refusal {
    Refusal("a time that is finer than its type; round it first".to_owned())
}

fn uuid_text(bytes: &[u8]) -> String {
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex(&bytes[group])).join("-")
}
