//! Converts values between a driver's Arrow types and a column's, and refuses those that would
//! change.

mod parse;
mod received;
mod sent;

use std::sync::Arc;

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, ArrayRef, ListArray, MapArray, StructArray};
use mortise_spi::arrow_schema::{ArrowError, DataType};

pub(crate) use received::{receive, receive_sum};
pub(crate) use sent::{send, sent_type};

/// Describes a value that cannot be carried.
pub(crate) struct Refusal(pub(crate) String);

impl From<ArrowError> for Refusal {
    fn from(error: ArrowError) -> Self {
        Self(format!("a value that is not valid ({error})"))
    }
}

type Converted = Result<ArrayRef, Refusal>;

/// Rebuilds lists, maps and structs as `target`, with `leaf` for the values inside them.
fn rebuild(
    array: &ArrayRef,
    target: &DataType,
    leaf: fn(&ArrayRef, &DataType) -> Converted,
) -> Converted {
    Ok(match (array.data_type(), target) {
        (DataType::FixedSizeList(item, _), DataType::List(_)) => {
            rebuild(&arrow_cast::cast(array, &DataType::List(item.clone()))?, target, leaf)?
        }
        (DataType::List(_), DataType::List(item)) => {
            let (_, offsets, items, nulls) = array.as_list::<i32>().clone().into_parts();
            let items = rebuild(&items, item.data_type(), leaf)?;
            Arc::new(ListArray::try_new(item.clone(), offsets, items, nulls)?)
        }
        (DataType::Map(..), DataType::Map(field, is_sorted)) => {
            let (_, offsets, entries, nulls, _) = array.as_map().clone().into_parts();
            let entries = rebuild(&(Arc::new(entries) as ArrayRef), field.data_type(), leaf)?;
            let entries = entries.as_struct().clone();
            Arc::new(MapArray::try_new(field.clone(), offsets, entries, nulls, *is_sorted)?)
        }
        (DataType::Struct(own), DataType::Struct(fields)) if own.len() == fields.len() => {
            let members = array.as_struct().columns().iter().zip(fields);
            let members = members.map(|(member, field)| rebuild(member, field.data_type(), leaf));
            let (members, nulls) = (members.collect::<Result<_, _>>()?, array.nulls().cloned());
            Arc::new(StructArray::try_new_with_length(fields.clone(), members, nulls, array.len())?)
        }
        _ => leaf(array, target)?,
    })
}
