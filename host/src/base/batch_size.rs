//! How much data the rows of a batch hold.
//!
//! Arrow's own measures count whole buffers, of which a slice may use little, and count a
//! dictionary's value once though an encoder may write it for every row.

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{Int16Type, Int32Type, Int64Type, RunEndIndexType};
use mortise_spi::arrow_array::{Array, ArrayRef, OffsetSizeTrait, RecordBatch};
use mortise_spi::arrow_buffer::OffsetBuffer;
use mortise_spi::arrow_schema::DataType;

/// The size of the batch's data in bytes, counting at least one byte for each row.
pub(crate) fn batch_size(batch: &RecordBatch) -> usize {
    batch.columns().iter().map(|column| size(column)).sum::<usize>().max(batch.num_rows())
}

/// Like [`batch_size`], for statistics. It samples view columns, so its cost does not grow with the
/// number of rows.
pub(crate) fn estimated_batch_size(batch: &RecordBatch) -> usize {
    const SAMPLES: usize = 16;
    let estimate = |column: &ArrayRef| {
        let text = column.as_string_view_opt().map(|text| text.views());
        match text.or_else(|| column.as_binary_view_opt().map(|bytes| bytes.views())) {
            Some(all) if all.len() > SAMPLES => {
                let sample: [_; SAMPLES] = std::array::from_fn(|n| all[n * all.len() / SAMPLES]);
                views(&sample, false) * all.len() / SAMPLES
            }
            _ => size(column),
        }
    };
    batch.columns().iter().map(estimate).sum::<usize>().max(batch.num_rows())
}

fn size(array: &dyn Array) -> usize {
    let rows = array.len();
    match array.data_type() {
        _ if rows == 0 => 0,
        DataType::Utf8 => 4 * rows + span(array.as_string::<i32>().offsets()).1,
        DataType::LargeUtf8 => 8 * rows + span(array.as_string::<i64>().offsets()).1,
        DataType::Binary => 4 * rows + span(array.as_binary::<i32>().offsets()).1,
        DataType::LargeBinary => 8 * rows + span(array.as_binary::<i64>().offsets()).1,
        DataType::Utf8View => {
            views(array.as_string_view().views(), array.as_string_view().data_buffers().is_empty())
        }
        DataType::BinaryView => {
            views(array.as_binary_view().views(), array.as_binary_view().data_buffers().is_empty())
        }
        DataType::FixedSizeBinary(width) => rows * (*width).max(1) as usize,
        DataType::List(_) => {
            lists(array.as_list::<i32>().offsets(), array.as_list::<i32>().values())
        }
        DataType::LargeList(_) => {
            lists(array.as_list::<i64>().offsets(), array.as_list::<i64>().values())
        }
        DataType::Map(..) => lists(array.as_map().offsets(), array.as_map().entries()),
        DataType::ListView(_) => list_views::<i32>(array),
        DataType::LargeListView(_) => list_views::<i64>(array),
        DataType::FixedSizeList(..) => rows + size(array.as_fixed_size_list().values()),
        DataType::Struct(_) => {
            rows + array.as_struct().columns().iter().map(|column| size(column)).sum::<usize>()
        }
        DataType::Dictionary(..) => rows * average(array.as_any_dictionary().values()),
        DataType::RunEndEncoded(run_ends, _) => match run_ends.data_type() {
            DataType::Int16 => runs::<Int16Type>(array),
            DataType::Int32 => runs::<Int32Type>(array),
            _ => runs::<Int64Type>(array),
        },
        DataType::Union(fields, _) => {
            rows * fields
                .iter()
                .map(|(id, _)| average(array.as_union().child(id)))
                .max()
                .unwrap_or(1)
        }
        fixed => rows * fixed.primitive_width().unwrap_or(1),
    }
}

/// The average size of a value. It is sampled, because many slices may share the same values.
fn average(values: &dyn Array) -> usize {
    let sample = values.len().min(1024);
    size(&values.slice(0, sample)).div_ceil(sample.max(1)).max(1)
}

/// The start and length of what the offsets cover.
fn span<O: OffsetSizeTrait>(offsets: &OffsetBuffer<O>) -> (usize, usize) {
    let (first, last) = (offsets[0].as_usize(), offsets[offsets.len() - 1].as_usize());
    (first, last - first)
}

fn views(views: &[u128], all_inline: bool) -> usize {
    const INLINE: u32 = 12;
    let lengths = views.iter().map(|view| *view as u32).filter(|length| *length > INLINE);
    16 * views.len() + if all_inline { 0 } else { lengths.map(|length| length as usize).sum() }
}

fn lists<O: OffsetSizeTrait>(offsets: &OffsetBuffer<O>, values: &dyn Array) -> usize {
    let (start, length) = span(offsets);
    size_of::<O>() * (offsets.len() - 1) + size(&values.slice(start, length))
}

fn list_views<O: OffsetSizeTrait>(array: &dyn Array) -> usize {
    let lists = array.as_list_view::<O>();
    let items: usize = lists.sizes().iter().map(|size| size.as_usize()).sum();
    2 * size_of::<O>() * lists.len() + items * average(lists.values())
}

fn runs<R: RunEndIndexType>(array: &dyn Array) -> usize {
    array.len() * average(array.as_run::<R>().values())
}
