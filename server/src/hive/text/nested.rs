//! Formats arrays, maps and structs as Hive does: as JSON, except that map keys need not be strings
//! and NaN has no quotes.

use std::ops::Range;

use mortise_arrays::{Lists, item_field};
use mortise_host::SqlType;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, ArrayRef, StructArray};
use mortise_spi::arrow_schema::{DataType, Field};
use mortise_spi::{Error, Result};

use super::{Writer, show, unpacked};

pub(super) fn writer(array: &ArrayRef) -> Result<Writer> {
    let lists = item_field(array.data_type()).zip(Lists::of(array));
    Ok(match (array.data_type(), lists) {
        (DataType::Map(..), Some((_, lists))) => {
            let sides = members(array.as_map().entries())?;
            let entries = Box::new(move |entry, out: &mut String| {
                sides[0](entry, out)?;
                out.push(':');
                sides[1](entry, out)
            });
            joined("{}", entries, lists)
        }
        (_, Some((item, lists))) => joined("[]", member(item, &lists.items)?, lists),
        (DataType::Struct(fields), _) => {
            let members = members(array.as_struct())?;
            let names = fields.iter().map(|field| json(field.name())).collect();
            objects(names, move |row, index, out| members[index](row, out))
        }
        (DataType::Union(fields, _), _) => {
            let array = array.as_union().clone();
            let members =
                fields.iter().map(|(id, field)| Ok((id, member(field, array.child(id))?)));
            let members = members.collect::<Result<Vec<_>>>()?;
            let names = fields.iter().map(|(_, field)| json(field.name())).collect();
            objects(names, move |row, index, out| match &members[index] {
                (id, write) if *id == array.type_id(row) => write(array.value_offset(row), out),
                _ => show(out, "null"),
            })
        }
        (other, _) => return Err(Error::unsupported(format_args!("type {other}"))),
    })
}

fn json(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Returns a writer for values nested in another, which also writes NULL and quotes text.
fn member(field: &Field, array: &ArrayRef) -> Result<Writer> {
    let (field, array) = unpacked(field, array)?;
    let (write, nulls) = (super::writer(&field, &array)?, array.logical_nulls());
    let is_bare = array.data_type().is_numeric()
        || array.data_type().is_nested()
        || SqlType::of(&field) == SqlType::Boolean;
    Ok(Box::new(move |row, out| {
        if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return show(out, "null");
        }
        let start = out.len();
        write(row, out)?;
        if !is_bare {
            out.replace_range(start.., &json(&out[start..]));
        }
        Ok(())
    }))
}

fn members(array: &StructArray) -> Result<Vec<Writer>> {
    array.fields().iter().zip(array.columns()).map(|(field, array)| member(field, array)).collect()
}

fn joined(brackets: &'static str, items: Writer, lists: Lists) -> Writer {
    Box::new(move |row, out| enclose(out, brackets, lists.range(row), &items))
}

fn objects(
    names: Vec<String>,
    write: impl Fn(usize, usize, &mut String) -> Result<()> + 'static,
) -> Writer {
    Box::new(move |row, out| {
        enclose(out, "{}", 0..names.len(), |index, out| {
            show(out, format_args!("{}:", names[index]))?;
            write(row, index, out)
        })
    })
}

fn enclose(
    out: &mut String,
    brackets: &str,
    items: Range<usize>,
    write: impl Fn(usize, &mut String) -> Result<()>,
) -> Result<()> {
    out.push_str(&brackets[..1]);
    for item in items.clone() {
        out.extend((item > items.start).then_some(','));
        write(item, out)?;
    }
    show(out, &brackets[1..])
}
