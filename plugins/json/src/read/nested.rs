use std::borrow::Cow;
use std::fmt;

use mortise_arrays::{
    dictionary_of, item_field, make_lists, make_struct, null_mask, runs_of, union_of,
};
use mortise_spi::Result;
use mortise_spi::arrow_array::ArrayRef;
use mortise_spi::arrow_schema::{DataType, Field, FieldRef, Fields};
use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Cell, cell, elements, scalar, transpose, unexpected, unquote};
use crate::values_field;

/// A column of any type.
pub(super) fn column(field: &Field, cells: &[Cell]) -> Result<ArrayRef> {
    let data_type = field.data_type();
    if let Some(values) = values_field(field) {
        let values = column(&values, cells)?;
        return match data_type {
            DataType::Dictionary(key, _) => dictionary_of(key, &values),
            _ => runs_of(data_type, &values),
        };
    }
    let nulls = || null_mask(cells.iter().map(Option::is_some));
    if let Some(item) = item_field(data_type) {
        let (lengths, items) = match (data_type, item.data_type()) {
            (DataType::Map(..), DataType::Struct(fields)) => entries(fields, cells)?,
            (DataType::FixedSizeList(_, size), _) => items(item, cells, Some(*size as usize))?,
            _ => items(item, cells, None)?,
        };
        return make_lists(data_type, &lengths, items, nulls());
    }
    match data_type {
        DataType::Struct(fields) => {
            make_struct(fields, cells.len(), &members(fields, cells)?, nulls())
        }
        DataType::Union(fields, mode) => {
            let as_row: Vec<_> = fields.iter().map(|(_, field)| field.clone()).collect();
            union_of(fields, *mode, &members(&as_row, cells)?)
        }
        _ => scalar::column(field, cells),
    }
}

fn members(fields: &[FieldRef], cells: &[Cell]) -> Result<Vec<ArrayRef>> {
    let members = fields.iter().zip(transpose(cells, fields.len())?);
    members.map(|(field, cells)| column(field, &cells)).collect()
}

/// The length of each array, and all their items.
fn items(item: &Field, cells: &[Cell], size: Option<usize>) -> Result<(Vec<usize>, ArrayRef)> {
    let (mut lengths, mut items) = (Vec::new(), Vec::new());
    for cell in cells {
        let before = items.len();
        match cell {
            Some(text) => items.extend(elements(text, size)?),
            None => items.resize(before + size.unwrap_or(0), None),
        }
        lengths.push(items.len() - before);
    }
    Ok((lengths, column(item, &items)?))
}

/// The size of each object, and all their entries.
fn entries(fields: &Fields, cells: &[Cell]) -> Result<(Vec<usize>, ArrayRef)> {
    let (mut lengths, mut pairs) = (Vec::new(), Vec::new());
    for cell in cells {
        let before = pairs.len();
        if let Some(text) = cell {
            serde_json::Deserializer::from_str(text)
                .deserialize_map(InOrder(&mut pairs))
                .map_err(|_| unexpected(text, "an object"))?;
        }
        lengths.push(pairs.len() - before);
    }
    let keys: Vec<_> = pairs.iter().map(|(key, _)| key_as_value(&fields[0], key.get())).collect();
    let keys: Vec<Cell> = keys.iter().map(|key| Some(&**key)).collect();
    let values: Vec<Cell> = pairs.iter().map(|(_, value)| cell(value)).collect();
    let members = [column(&fields[0], &keys)?, column(&fields[1], &values)?];
    Ok((lengths, make_struct(fields, pairs.len(), &members, None)?))
}

/// Removes the quotes that a value has only because JSON keys must be strings.
fn key_as_value<'a>(field: &Field, key: &'a str) -> Cow<'a, str> {
    if let Some(values) = values_field(field) {
        return key_as_value(&values, key);
    }
    let was_bare = match field.data_type() {
        DataType::UInt64 => false,
        DataType::Boolean => true,
        float if float.is_floating() => key.contains(|c: char| c.is_ascii_digit()),
        other => other.is_integer() || other.is_nested(),
    };
    was_bare.then(|| unquote(key)).flatten().unwrap_or(key.into())
}

/// Collects an object's entries as they stand, repeated keys included.
struct InOrder<'a, 'de>(&'a mut Vec<(&'de RawValue, &'de RawValue)>);

impl<'de> Visitor<'de> for InOrder<'_, 'de> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        while let Some(pair) = object.next_entry()? {
            self.0.push(pair);
        }
        Ok(())
    }
}
