//! Deletion vectors: the positions of the rows of a file that no longer count.

use std::ops::Range;

use delta_kernel::Engine;
use delta_kernel::actions::deletion_vector::DeletionVectorDescriptor;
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

/// Takes the deleted rows out of `ranges`, which count from the position `first` in the file.
pub(super) fn subtract(
    deleted: &RoaringTreemap,
    ranges: Vec<Range<usize>>,
    first: u64,
) -> Vec<Range<usize>> {
    let mut live = Vec::new();
    for Range { mut start, end } in ranges {
        let mut positions = deleted.iter();
        positions.advance_to(first + start as u64);
        let gaps =
            positions.map(|position| (position - first) as usize).take_while(|row| *row < end);
        for gap in gaps.chain([end]) {
            if start < gap {
                live.push(start..gap);
            }
            start = gap + 1;
        }
    }
    live
}
