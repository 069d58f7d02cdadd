//! Converts an array to another type. Every value stays as it is, or the conversion fails.

use std::sync::Arc;

use arrow_ord::ord::make_comparator;
use mortise_arrays::{
    Indirect, Lists, copy, dictionary_of, gather, items_of, make_lists, make_struct, runs_of,
    union_of,
};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::Float64Type;
use mortise_spi::arrow_array::{Array, ArrayRef, StructArray, new_null_array};
use mortise_spi::arrow_schema::{DataType, Field, Fields, SortOptions};
use mortise_spi::{Error, Result, sqlstate, types};

use crate::names::find_field;
use crate::scalars::{cannot_convert, convert_scalars};

/// Converts the values of a column, which every error names.
pub fn convert_column(values: &ArrayRef, to: &Field) -> Result<ArrayRef> {
    let converted = convert(values, to.data_type()).and_then(|converted| {
        if !to.is_nullable() && converted.logical_null_count() > 0 {
            return Err(Error::invalid_data("it does not take NULL")
                .with_sqlstate(sqlstate::NOT_NULL_VIOLATION));
        }
        Ok(converted)
    });
    converted.map_err(|error| error.context(format_args!("column '{}'", to.name())))
}

/// Converts between layouts, widths and units of one kind of value. Text never becomes a number.
///
/// Maps are also checked to have each key once, which SQL engines rely on.
pub fn convert(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let from = array.data_type();
    if from == to && !(to.is_nested() && types::names_in(to).contains("map")) {
        return Ok(array.clone());
    }
    if let Some(indirect) = Indirect::of(array) {
        let positions: Vec<_> = (0..array.len()).map(|row| indirect.position(row)).collect();
        return convert(&gather(&indirect.values, &positions)?, to);
    }
    match (from, to) {
        (DataType::Null, _) => Ok(new_null_array(to, array.len())),
        (_, DataType::Dictionary(key, values)) => dictionary_of(key, &convert(array, values)?),
        (_, DataType::RunEndEncoded(_, values)) => {
            runs_of(to, &convert(array, values.data_type())?)
        }
        (DataType::Struct(_), DataType::Struct(fields)) => {
            // What lies under a NULL is no value, and must not make the conversion fail.
            let array = if array.null_count() > 0 { copy(array)? } else { array.clone() };
            let members = members_by_name(array.as_struct(), fields)?;
            make_struct(fields, array.len(), &members, array.nulls().cloned())
        }
        (DataType::Union(..), DataType::Struct(fields)) => {
            let members = members_by_name(union_members(array)?.as_struct(), fields)?;
            make_struct(fields, array.len(), &members, array.logical_nulls())
        }
        (DataType::Union(..), DataType::Union(..)) => convert(&union_members(array)?, to),
        (DataType::Struct(_), DataType::Union(members, mode)) => {
            let fields = members.iter().map(|(_, member)| member.clone()).collect();
            union_of(members, *mode, &members_by_name(copy(array)?.as_struct(), &fields)?)
        }
        _ => match Lists::of(array) {
            Some(lists) => convert_lists(array, &lists, to),
            None => convert_scalars(array, to),
        },
    }
}

/// A struct with one field for each member of the union, of which each row sets one.
fn union_members(array: &ArrayRef) -> Result<ArrayRef> {
    let union = array.as_union();
    let (mut fields, mut members) = (Vec::new(), Vec::new());
    for (id, field) in union.fields().iter() {
        let place = |row| (union.type_id(row) == id).then(|| union.value_offset(row));
        members.push(gather(union.child(id), &(0..union.len()).map(place).collect::<Vec<_>>())?);
        fields.push((**field).clone().with_nullable(true));
    }
    make_struct(&fields.into(), union.len(), &members, None)
}

fn members_by_name(rows: &StructArray, to: &Fields) -> Result<Vec<ArrayRef>> {
    let from = rows.fields();
    let is_in_order = from.iter().map(|it| it.name()).eq(to.iter().map(|it| it.name()));
    let places = to.iter().enumerate().map(|(at, field)| match is_in_order {
        true => Some(at),
        false => find_field(from, field.name()).map(|(at, _)| at),
    });
    let places = places.collect::<Option<Vec<_>>>().filter(|places| {
        places.len() == from.len() && (0..from.len()).all(|at| places.contains(&at))
    });
    let places =
        places.ok_or_else(|| cannot_convert(rows.data_type(), &DataType::Struct(to.clone())))?;
    places.into_iter().zip(to).map(|(at, to)| convert(rows.column(at), to.data_type())).collect()
}

fn convert_lists(array: &ArrayRef, lists: &Lists, to: &DataType) -> Result<ArrayRef> {
    let item =
        mortise_arrays::item_field(to).ok_or_else(|| cannot_convert(array.data_type(), to))?;
    let (lengths, items) = items_of(array, lists, to)?;
    let items = match (to, item.data_type(), items.as_struct_opt()) {
        // Libraries give a map's key and value different names.
        (DataType::Map(..), DataType::Struct(fields), Some(entries))
            if matches!(array.data_type(), DataType::Map(..)) =>
        {
            let members = entries.columns().iter().zip(fields);
            let members = members.map(|(values, to)| convert(values, to.data_type()));
            make_struct(fields, entries.len(), &members.collect::<Result<Vec<_>>>()?, None)?
        }
        _ => convert(&items, item.data_type())?,
    };
    match to {
        DataType::Map(_, is_sorted) => {
            check_keys(items.as_struct().column(0), &lengths, *is_sorted)?
        }
        DataType::FixedSizeList(_, size) => {
            if let Some(length) = lengths.iter().find(|length| **length != *size as usize) {
                return Err(Error::invalid_data(format!("a list has {length} items, not {size}")));
            }
        }
        _ => {}
    }
    make_lists(to, &lengths, items, array.nulls().cloned())
}

fn check_keys(keys: &ArrayRef, lengths: &[usize], must_be_sorted: bool) -> Result<()> {
    // To other engines, both zeros are one key, and so are all NaNs.
    let keys: &ArrayRef = &match keys.data_type() {
        DataType::Float16 | DataType::Float32 | DataType::Float64 => {
            let floats = convert(keys, &DataType::Float64)?;
            let plain = |key: f64| if key.is_nan() { f64::NAN } else { key + 0.0 };
            Arc::new(floats.as_primitive::<Float64Type>().unary::<_, Float64Type>(plain))
        }
        _ => keys.clone(),
    };
    let (compare, mut start) = (make_comparator(keys, keys, SortOptions::default())?, 0);
    for length in lengths {
        let mut rows: Vec<usize> = (start..start + length).collect();
        rows.sort_unstable_by(|a, b| compare(*a, *b));
        if rows.windows(2).any(|pair| compare(pair[0], pair[1]).is_eq()) {
            return Err(Error::invalid_data("a map has the same key twice"));
        }
        if must_be_sorted && !rows.is_sorted() {
            return Err(Error::invalid_data(
                "the keys of a map are not sorted, as its type demands",
            ));
        }
        start += length;
    }
    Ok(())
}
