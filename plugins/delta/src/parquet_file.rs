//! Decodes a Parquet file, be it a checkpoint or a data file, one row group at a time.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, Result};
use parquet::DecodeResult;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, RowSelection};
use parquet::arrow::push_decoder::ParquetPushDecoderBuilder;
use parquet::errors::ParquetError;
use parquet::file::metadata::{
    FooterTail, PageIndexPolicy, ParquetMetaData, ParquetMetaDataPushDecoder, ParquetMetaDataReader,
};

use crate::payloads::DataFile;
use crate::storage::Storage;

pub(crate) const BATCH_ROWS: usize = 8192;
/// Most footers are smaller, and so take one request.
const TAIL_BYTES: u64 = 64 << 10;

#[derive(Clone)]
pub(crate) struct ParquetFile {
    pub(crate) ctx: Context,
    pub(crate) storage: Arc<dyn Storage>,
    pub(crate) path: String,
    pub(crate) size: u64,
}

impl ParquetFile {
    pub(crate) fn of(ctx: &Context, storage: &Arc<dyn Storage>, file: &DataFile) -> Self {
        Self {
            ctx: ctx.clone(),
            storage: storage.clone(),
            path: file.path.clone(),
            size: file.size,
        }
    }

    /// The columns get Parquet's own types: the Arrow types that a writer recorded are ignored.
    pub(crate) fn footer(&self) -> Result<ArrowReaderMetadata> {
        let mut tail = self.last_bytes(self.size.min(TAIL_BYTES))?;
        let last = *tail.last_chunk().ok_or_else(|| damaged("it is too short"))?;
        let length = decoding(|| FooterTail::try_new(&last))?.metadata_length() + last.len();
        if length > tail.len() {
            tail = self.last_bytes(length as u64)?;
        }
        decoding(|| {
            let footer = &tail[tail.len() - length..tail.len() - last.len()];
            let metadata = Arc::new(ParquetMetaDataReader::decode_metadata(footer)?);
            let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
            ArrowReaderMetadata::try_new(metadata, options)
        })
    }

    /// The same metadata with the page index, if the file has one.
    pub(crate) fn with_page_index(&self, metadata: &ParquetMetaData) -> Result<ParquetMetaData> {
        let decoder = decoding(|| {
            ParquetMetaDataPushDecoder::try_new_with_metadata(self.size, metadata.clone())
        })?;
        let mut decoder = decoder.with_page_index_policy(PageIndexPolicy::Optional);
        loop {
            match decoding(|| decoder.try_decode())? {
                DecodeResult::NeedsData(ranges) => {
                    let bytes = self.fetch(&ranges)?;
                    decoding(|| decoder.push_ranges(ranges, bytes))?;
                }
                DecodeResult::Data(metadata) => return Ok(metadata),
                DecodeResult::Finished => return Err(damaged("its page index cannot be read")),
            }
        }
    }

    /// The selected rows of one row group, or all. It fails if the pages have another number.
    pub(crate) fn batches(
        &self,
        footer: &ArrowReaderMetadata,
        columns: ProjectionMask,
        group: usize,
        selection: Option<RowSelection>,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        let mut builder = ParquetPushDecoderBuilder::new_with_metadata(footer.clone())
            .with_batch_size(BATCH_ROWS)
            .with_projection(columns)
            .with_row_groups(vec![group]);
        let mut rows_left = footer.metadata().row_group(group).num_rows();
        if let Some(selection) = selection {
            rows_left = selection.row_count() as i64;
            builder = builder.with_row_selection(selection);
        }
        let (file, mut decoder) = (self.clone(), decoding(|| builder.build())?);
        let mut next = move || loop {
            file.ctx.check()?;
            match decoding(|| decoder.try_decode())? {
                DecodeResult::NeedsData(ranges) => {
                    let bytes = file.fetch(&ranges)?;
                    decoding(|| decoder.push_ranges(ranges, bytes))?;
                }
                DecodeResult::Data(batch) if batch.num_rows() as i64 <= rows_left => {
                    rows_left -= batch.num_rows() as i64;
                    return Ok(Some(batch));
                }
                DecodeResult::Finished if rows_left == 0 => return Ok(None),
                _ => {
                    return Err(damaged("its pages and its footer differ in their number of rows"));
                }
            }
        };
        Ok(std::iter::from_fn(move || next().transpose()))
    }

    fn last_bytes(&self, length: u64) -> Result<Bytes> {
        let start = self.size.checked_sub(length).ok_or_else(|| damaged("it is too short"))?;
        Ok(self.fetch(std::slice::from_ref(&(start..self.size)))?.pop().unwrap_or_default())
    }

    fn fetch(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        if !ranges.iter().all(|range| range.start <= range.end && range.end <= self.size) {
            return Err(damaged("its footer names bytes past its end"));
        }
        self.storage.fetch(&self.ctx, &self.path, self.size, ranges)
    }
}

pub(crate) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid_data(format!("it is damaged, or not Parquet ({cause})"))
}

/// A panic of the decoder would put the whole catalog out of use, so it becomes an error here.
pub(crate) fn decoding<T>(decode: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(decode));
    outcome.map_err(|_| damaged("the decoder failed on it"))?.map_err(damaged)
}

/// Yields the items of each part in turn, and an error for a part that could not be opened.
pub(crate) fn flatten<T, I: Iterator<Item = Result<T>>>(
    parts: impl Iterator<Item = Result<I>>,
) -> impl Iterator<Item = Result<T>> {
    parts.flat_map(|part| {
        let (items, error) = match part {
            Ok(items) => (Some(items), None),
            Err(error) => (None, Some(Err(error))),
        };
        items.into_iter().flatten().chain(error)
    })
}
