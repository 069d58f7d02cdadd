//! Converts arrays between a file's types and a table's. A value that does not fit is an error.

use std::sync::Arc;

use arrow_cast::CastOptions;
use arrow_select::nullif::nullif;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{Date64Type, Int64Type, UInt64Type};
use mortise_spi::arrow_array::{
    Array, ArrayRef, BooleanArray, FixedSizeListArray, GenericListArray, MapArray, OffsetSizeTrait,
    StructArray, new_null_array,
};
use mortise_spi::arrow_schema::{DataType, FieldRef, Fields, IntervalUnit};
use mortise_spi::{Error, Result, sqlstate};

use super::twelve_bytes;
use super::types::have_same_names;

const DAY_MILLIS: i64 = 86_400_000;

/// A cast that fails where Arrow's usual one gives NULL.
pub(crate) fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    Ok(arrow_cast::cast_with_options(array, to, &strict)?)
}

/// Like [`cast`], but it matches struct fields by name, fills missing ones with NULL, and
/// refuses to round an integer or a date.
pub(crate) fn convert(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    use DataType::*;
    let prepared: ArrayRef = match (array.data_type(), to) {
        (from, _) if from == to => return Ok(array.clone()),
        (Null, _) => new_null_array(to, array.len()),
        (FixedSizeBinary(twelve_bytes::LENGTH), Timestamp(unit, zone)) => {
            twelve_bytes::timestamps(array.as_fixed_size_binary(), *unit, zone.clone())?
        }
        (FixedSizeBinary(twelve_bytes::LENGTH), Interval(IntervalUnit::MonthDayNano)) => {
            twelve_bytes::intervals(array.as_fixed_size_binary())
        }
        (Struct(from), Struct(fields)) => {
            Arc::new(convert_struct(array.as_struct(), fields, have_same_names(from, fields))?)
        }
        (Map(..), Map(entries, sorted)) => convert_map(array.as_map(), entries, *sorted)?,
        (List(_), List(item) | LargeList(item)) => convert_items(array.as_list::<i32>(), item)?,
        (LargeList(_), List(item) | LargeList(item)) => {
            convert_items(array.as_list::<i64>(), item)?
        }
        (FixedSizeList(_, size), List(item) | LargeList(item) | FixedSizeList(item, _)) => {
            let lists = array.as_fixed_size_list();
            let values = convert(lists.values(), item.data_type())?;
            let nulls = lists.nulls().cloned();
            Arc::new(FixedSizeListArray::try_new(item.clone(), *size, values, nulls)?)
        }
        _ => check_exact(array, to).map(|()| array.clone())?,
    };
    if prepared.data_type() == to { Ok(prepared) } else { cast(&prepared, to) }
}

fn convert_items<O: OffsetSizeTrait>(
    lists: &GenericListArray<O>,
    item: &FieldRef,
) -> Result<ArrayRef> {
    let values = convert(lists.values(), item.data_type())?;
    let (offsets, nulls) = (lists.offsets().clone(), lists.nulls().cloned());
    Ok(Arc::new(GenericListArray::try_new(item.clone(), offsets, values, nulls)?))
}

fn convert_map(maps: &MapArray, entries: &FieldRef, sorted: bool) -> Result<ArrayRef> {
    let DataType::Struct(fields) = entries.data_type() else {
        return Err(Error::invalid_data("the entries of a map are not a struct"));
    };
    let pairs = convert_struct(maps.entries(), fields, true)?;
    let (offsets, nulls) = (maps.offsets().clone(), maps.nulls().cloned());
    Ok(Arc::new(MapArray::try_new(entries.clone(), offsets, pairs, nulls, sorted)?))
}

fn convert_struct(structs: &StructArray, fields: &Fields, in_order: bool) -> Result<StructArray> {
    let is_null = structs.nulls().map(|nulls| BooleanArray::new(!nulls.inner(), None));
    let member = |(at, field): (usize, &FieldRef)| {
        let found =
            if in_order { structs.columns().get(at) } else { structs.column_by_name(field.name()) };
        match (found, &is_null) {
            (None, _) => Ok(new_null_array(field.data_type(), structs.len())),
            // The members of a NULL struct hold arbitrary values, which must not cause an error.
            (Some(member), Some(is_null)) if member.data_type() != field.data_type() => {
                convert(&nullif(member, is_null)?, field.data_type())
            }
            (Some(member), _) => convert(member, field.data_type()),
        }
    };
    let members = fields.iter().enumerate().map(member).collect::<Result<_>>()?;
    Ok(StructArray::try_new(fields.clone(), members, structs.nulls().cloned())?)
}

/// Fails where Arrow's cast would round a value without an error.
fn check_exact(array: &dyn Array, to: &DataType) -> Result<()> {
    let check_floats = |integers: &mut dyn Iterator<Item = i128>| {
        for integer in integers {
            if integer as f64 as i128 != integer {
                return Err(Error::invalid_data(format!(
                    "{integer} does not fit Float64, which the table's other files use; rewrite \
                     the files with one type"
                )));
            }
        }
        Ok(())
    };
    let checked = match (array.data_type(), to) {
        (DataType::Int64, DataType::Float64) => {
            check_floats(&mut array.as_primitive::<Int64Type>().iter().flatten().map(i128::from))
        }
        (DataType::UInt64, DataType::Float64) => {
            check_floats(&mut array.as_primitive::<UInt64Type>().iter().flatten().map(i128::from))
        }
        (DataType::Date64, DataType::Date32) => {
            let is_day = |ms: &i64| ms % DAY_MILLIS == 0 && i32::try_from(ms / DAY_MILLIS).is_ok();
            match array.as_primitive::<Date64Type>().iter().flatten().find(|ms| !is_day(ms)) {
                Some(ms) => Err(Error::invalid_data(format!(
                    "the Date64 of {ms} milliseconds is not a date that Parquet can hold; cast \
                     the column to DATE or TIMESTAMP"
                ))),
                None => Ok(()),
            }
        }
        _ => Ok(()),
    };
    checked.map_err(|error| error.with_sqlstate(sqlstate::OUT_OF_RANGE))
}
