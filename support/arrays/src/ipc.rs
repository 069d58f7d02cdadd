//! Prepares arrays for Arrow's IPC writer, which writes the whole underlying array for some slices,
//! and gets some sliced unions wrong.

use std::sync::Arc;

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::ByteViewType;
use mortise_spi::arrow_array::{Array, ArrayRef, GenericByteViewArray};
use mortise_spi::arrow_schema::{DataType, Field};
use mortise_spi::{Error, Result};

use crate::{copy, item_field};

/// Returns the same values without the unused data that the IPC writer would otherwise include.
pub fn compact(array: &ArrayRef) -> Result<ArrayRef> {
    match array.data_type() {
        DataType::Utf8View => Ok(compact_views(array.as_string_view())),
        DataType::BinaryView => Ok(compact_views(array.as_binary_view())),
        other if contains(other, is_written_whole) => copy(array),
        _ => Ok(array.clone()),
    }
}

fn compact_views<T: ByteViewType>(array: &GenericByteViewArray<T>) -> ArrayRef {
    let held: usize = array.data_buffers().iter().map(|buffer| buffer.len()).sum();
    Arc::new(if held > 0 && held > array.total_buffer_bytes_used() {
        array.gc()
    } else {
        array.clone()
    })
}

/// Whether the IPC writer writes all of a sliced array. It trims the other layouts itself.
fn is_written_whole(data_type: &DataType) -> bool {
    use DataType::*;
    matches!(
        data_type,
        Utf8View
            | BinaryView
            | ListView(_)
            | LargeListView(_)
            | Dictionary(..)
            | Union(..)
            | RunEndEncoded(..)
    )
}

/// Rejects a dictionary of dictionaries, because an IPC field can describe only one key type.
pub fn check_describable(field: &Field) -> Result<()> {
    let doubled = |data_type: &DataType| match data_type {
        DataType::Dictionary(_, values) => matches!(**values, DataType::Dictionary(..)),
        _ => false,
    };
    if contains(field.data_type(), doubled) {
        let name = field.name();
        return Err(Error::unsupported(format_args!(
            "the dictionary of dictionaries in column {name:?}"
        ))
        .context("cast the column to its value type for Arrow IPC"));
    }
    Ok(())
}

fn contains(data_type: &DataType, wanted: fn(&DataType) -> bool) -> bool {
    let within = |field: &Field| contains(field.data_type(), wanted);
    wanted(data_type)
        || match data_type {
            DataType::Struct(fields) => fields.iter().any(|field| within(field)),
            DataType::Union(fields, _) => fields.iter().any(|(_, field)| within(field)),
            DataType::Dictionary(_, values) => contains(values, wanted),
            DataType::RunEndEncoded(_, values) => within(values),
            other => item_field(other).is_some_and(|item| within(item)),
        }
}
