//! Writers for the types that hold other types.

use mortise_arrays::{Indirect, Lists, item_field};
use mortise_spi::Result;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{ArrayRef, StructArray, UnionArray};
use mortise_spi::arrow_schema::{DataType, Field, UnionFields};

use super::column::{Values, Writer};
use super::output::Output;
use super::text::make_key;
use crate::values_field;
use crate::zone::Zones;

/// One value from each writer, as an array.
#[inline(always)]
pub(super) fn row(writers: &[Writer], row: usize, out: &mut Output) {
    out.literal(b"[");
    for writer in writers {
        writer.write(row, out);
    }
    out.close(b']');
}

/// Chooses the writer of a nested or encoded type, or returns `None` for any other.
pub(super) fn choose(field: &Field, array: &ArrayRef, zones: &Zones) -> Result<Option<Values>> {
    if let Some((field, indirect)) = values_field(field).zip(Indirect::of(array)) {
        let values = Writer::new(&field, &indirect.values, zones)?;
        return Ok(Some(Values::with(move |row, out| match indirect.position(row) {
            Some(position) => values.write(position, out),
            None => out.literal(b"null,"),
        })));
    }
    Ok(Some(match (field.data_type(), item_field(field.data_type()).zip(Lists::of(array))) {
        (DataType::Map(..), Some((_, lists))) => {
            let entries = members(lists.items.as_struct(), zones)?;
            maps(lists, entries)
        }
        (_, Some((item, lists))) => {
            let items = Writer::new(item, &lists.items, zones)?;
            Values::with(move |row, out| {
                out.literal(b"[");
                items.write_all(lists.range(row), out);
                out.close(b']');
            })
        }
        (DataType::Struct(_), _) => {
            let members = members(array.as_struct(), zones)?;
            Values::with(move |at, out| row(&members, at, out))
        }
        (DataType::Union(fields, _), _) => unions(fields, array.as_union().clone(), zones)?,
        _ => return Ok(None),
    }))
}

fn members(array: &StructArray, zones: &Zones) -> Result<Vec<Writer>> {
    let members = array.fields().iter().zip(array.columns());
    members.map(|(field, member)| Writer::new(field, member, zones)).collect()
}

fn maps(lists: Lists, key_and_value: Vec<Writer>) -> Values {
    Values::with(move |row, out| {
        out.literal(b"{");
        for entry in lists.range(row) {
            let start = out.len();
            key_and_value[0].write(entry, out);
            make_key(out, start);
            key_and_value[1].write(entry, out);
        }
        out.close(b'}');
    })
}

fn unions(fields: &UnionFields, array: UnionArray, zones: &Zones) -> Result<Values> {
    let members =
        fields.iter().map(|(id, field)| Ok((id, Writer::new(field, array.child(id), zones)?)));
    let members = members.collect::<Result<Vec<_>>>()?;
    Ok(Values::with(move |row, out| {
        out.literal(b"[");
        for (id, member) in &members {
            if *id == array.type_id(row) {
                member.write(array.value_offset(row), out);
            } else {
                out.literal(b"null,");
            }
        }
        out.close(b']');
    }))
}
