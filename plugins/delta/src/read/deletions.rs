//! Deletion vectors: the positions of the rows of a file that no longer count.

use delta_kernel::Engine;
use delta_kernel::actions::deletion_vector::DeletionVectorDescriptor;
use mortise_spi::arrow_array::{BooleanArray, RecordBatch};
use mortise_spi::arrow_buffer::BooleanBufferBuilder;
use mortise_spi::{Error, Result};
use roaring::RoaringTreemap;

use crate::kernel::{self, KernelEngine};
use crate::parquet_file::ParquetFile;
use crate::payloads::DeletionVector;

pub(super) fn load(
    file: &ParquetFile,
    table_folder: &str,
    vector: &DeletionVector,
    file_rows: u64,
) -> Result<RoaringTreemap> {
    let storage = KernelEngine::new(&file.ctx, &file.storage).storage_handler();
    let deleted = kernel::call(|| {
        let descriptor = DeletionVectorDescriptor {
            storage_type: vector.storage_type.parse()?,
            path_or_inline_dv: vector.path_or_inline.clone(),
            offset: vector.offset,
            size_in_bytes: vector.bytes,
            cardinality: vector.rows.cast_signed(),
        };
        descriptor.read(storage, &file.storage.urls().of_folder(table_folder))
    })?;
    let problem = match deleted.max() {
        _ if deleted.len() != vector.rows => {
            format!("it deletes {} rows, and the log says {}", deleted.len(), vector.rows)
        }
        Some(last) if last >= file_rows => {
            format!("it deletes the row at position {last}, and the file has {file_rows} rows")
        }
        _ => return Ok(deleted),
    };
    Err(Error::invalid_data(format!("its deletion vector is damaged: {problem}")))
}

/// Removes the deleted rows from a batch whose first row is at position `first` in the file.
pub(super) fn apply(
    deleted: &RoaringTreemap,
    batch: RecordBatch,
    first: u64,
) -> Result<RecordBatch> {
    let end = first + batch.num_rows() as u64;
    let mut positions = deleted.iter();
    positions.advance_to(first);
    let mut positions = positions.take_while(|position| *position < end).peekable();
    if positions.peek().is_none() {
        return Ok(batch);
    }
    let mut live = BooleanBufferBuilder::new(batch.num_rows());
    live.append_n(batch.num_rows(), true);
    for position in positions {
        live.set_bit((position - first) as usize, false);
    }
    Ok(arrow_select::filter::filter_record_batch(&batch, &BooleanArray::new(live.finish(), None))?)
}
