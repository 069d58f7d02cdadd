//! Gives a file's values the names and types that the table has now.

use std::sync::Arc;

use arrow_cast::{CastOptions, cast_with_options};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, ArrayRef, ListArray, MapArray, StructArray, new_null_array};
use mortise_spi::arrow_schema::{DataType, FieldRef, Fields};
use mortise_spi::{Error, Result};
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;

use super::calendar::Calendar;
use crate::payloads::StoredField;

/// The position of a field among those of a file, or `None` if it was added to the table later.
pub(super) fn find(fields: &Fields, stored: &StoredField) -> Result<Option<usize>> {
    let Some(id) = stored.id else {
        // Delta Lake ignores the case of names.
        let in_other_case = || {
            let name = stored.name.to_lowercase();
            fields.iter().position(|field| field.name().to_lowercase() == name)
        };
        return Ok(fields.find(&stored.name).map(|(at, _)| at).or_else(in_other_case));
    };
    let id_of = |field: &FieldRef| field.metadata().get(PARQUET_FIELD_ID_META_KEY)?.parse().ok();
    if !fields.is_empty() && fields.iter().all(|field| id_of(field).is_none()) {
        return Err(Error::invalid_data(
            "it has no field ids, and the table maps its columns by id",
        ));
    }
    Ok(fields.iter().position(|field| id_of(field) == Some(id)))
}

pub(super) fn convert(
    values: &ArrayRef,
    to: &DataType,
    stored: &StoredField,
    calendar: Calendar,
) -> Result<ArrayRef> {
    let child = |values: &ArrayRef, field: &FieldRef, stored: &StoredField| {
        convert(values, field.data_type(), stored, calendar)
    };
    let nulls = values.nulls().cloned();
    Ok(match (values.data_type(), to, &stored.children[..]) {
        (DataType::Null, ..) => new_null_array(to, values.len()),
        (DataType::Struct(found), DataType::Struct(fields), children) => {
            let member = |(field, stored): (&FieldRef, &StoredField)| match find(found, stored)? {
                Some(at) => child(values.as_struct().column(at), field, stored),
                None => Ok(new_null_array(field.data_type(), values.len())),
            };
            let members = fields.iter().zip(children).map(member).collect::<Result<_>>()?;
            Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                members,
                nulls,
                values.len(),
            )?)
        }
        (DataType::List(_), DataType::List(item), [stored]) => {
            let lists = values.as_list::<i32>();
            let items = child(lists.values(), item, stored)?;
            Arc::new(ListArray::try_new(item.clone(), lists.offsets().clone(), items, nulls)?)
        }
        (DataType::Map(..), DataType::Map(entries, _), children)
            if let DataType::Struct(pair) = entries.data_type() =>
        {
            let maps = values.as_map();
            let sides = maps.entries().columns().iter().zip(pair).zip(children);
            let sides = sides.map(|((values, field), stored)| child(values, field, stored));
            let pairs = StructArray::try_new(pair.clone(), sides.collect::<Result<_>>()?, None)?;
            Arc::new(MapArray::try_new(
                entries.clone(),
                maps.offsets().clone(),
                pairs,
                nulls,
                false,
            )?)
        }
        _ => convert_leaf(values, to, calendar)?,
    })
}

pub(super) fn convert_leaf(
    values: &ArrayRef,
    to: &DataType,
    calendar: Calendar,
) -> Result<ArrayRef> {
    calendar.check_dates(values)?;
    let converted = match values.data_type() {
        from if from == to => values.clone(),
        from if keeps_values(from, to) => {
            cast_with_options(values, to, &CastOptions { safe: false, ..CastOptions::default() })?
        }
        from => {
            let message = format!("the file has the type {from}, and the table has {to}");
            return Err(Error::invalid_data(message));
        }
    };
    calendar.check_timestamps(&converted)?;
    Ok(converted)
}

/// Whether a cast either keeps a value or fails. That covers the protocol's type widening, and
/// the several ways in which Parquet can store one type.
fn keeps_values(from: &DataType, to: &DataType) -> bool {
    use DataType::*;
    match (from, to) {
        (_, Int8 | Int16 | Int32 | Int64) => from.is_integer(),
        (Int8 | Int16 | Int32 | Float32, Float64) => true,
        (Decimal128(_, old) | Decimal256(_, old), Decimal128(_, new)) => old <= new,
        (_, Decimal128(..)) => from.is_integer(),
        (Utf8 | Utf8View | Binary, Utf8 | Utf8View | Binary) | (FixedSizeBinary(_), Binary) => true,
        // The protocol has readers cut nanoseconds off.
        (Timestamp(..), Timestamp(..)) | (Date32, Timestamp(_, None)) => true,
        _ => false,
    }
}
