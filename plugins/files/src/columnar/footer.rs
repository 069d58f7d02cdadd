//! A Parquet file's columns, row groups and statistics.

use std::sync::{Arc, OnceLock};

use mortise_spi::arrow_schema::{DataType, FieldRef, Schema, SchemaRef};
use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, Result};
use parquet::DecodeResult;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::file::metadata::{PageIndexPolicy, ParquetMetaData, ParquetMetaDataPushDecoder};

use super::source::ByteSource;
use super::statistics::{self, Leaf};
use super::types::{check_nesting, shown_type};
use super::{damaged, decoding, structure};
use crate::cache::MemorySize;
use crate::names::check_column_count;
use crate::pruning::Bounds;
use crate::storage::{FileRef, Storage};

/// Most footers fit, so that one request gets them.
const TAIL_BYTES: u64 = 64 << 10;

#[derive(Clone, Copy)]
pub(crate) enum PageIndex {
    Skip,
    Load,
}

pub(crate) struct Footer {
    /// How the file is decoded.
    pub(super) arrow: ArrowReaderMetadata,
    shown: SchemaRef,
    /// For each column, the Parquet columns that it is made of.
    leaves: Vec<Vec<usize>>,
    /// For each column and row group. Made on first use.
    bounds: Vec<OnceLock<Vec<Bounds>>>,
    compressed: bool,
}

impl Footer {
    pub(crate) fn load(
        ctx: &Context,
        storage: &Arc<dyn Storage>,
        file: &FileRef,
        index: PageIndex,
    ) -> Result<Self> {
        Self::decode(&ByteSource::open(ctx, storage, file)?, index)
    }

    pub(super) fn decode(source: &ByteSource, index: PageIndex) -> Result<Self> {
        let metadata = Arc::new(decode_metadata(source, index)?);
        if metadata.row_groups().iter().any(|group| group.num_rows() < 0) {
            return Err(damaged("a row count is negative"));
        }
        let with = |options| decoding(|| ArrowReaderMetadata::try_new(metadata.clone(), options));
        let natural = with(ArrowReaderOptions::new())?;
        let fields = natural.schema().fields();
        check_column_count(fields.len())?;
        fields.iter().try_for_each(|field| check_nesting(field.data_type(), 0))?;
        let show = |f: &FieldRef| f.as_ref().clone().with_data_type(shown_type(f.data_type()));
        let shown = Arc::new(Schema::new(fields.iter().map(show).collect::<Vec<_>>()));

        let descriptor = metadata.file_metadata().schema_descr();
        let mut leaves = vec![Vec::new(); fields.len()];
        // Empty groups have no Arrow column, and would shift the columns after them.
        if descriptor.root_schema().get_fields().len() != fields.len() {
            return Err(damaged("it has a group without columns"));
        }
        for leaf in 0..descriptor.num_columns() {
            leaves[descriptor.get_column_root_idx(leaf)].push(leaf);
        }
        Ok(Self {
            bounds: vec![OnceLock::new(); fields.len()],
            // What the decoder cannot make directly is cast afterwards.
            arrow: with(ArrowReaderOptions::new().with_schema(shown.clone())).unwrap_or(natural),
            compressed: matches!(source, ByteSource::Decompressed(_)),
            shown,
            leaves,
        })
    }

    pub(crate) fn metadata(&self) -> &ParquetMetaData {
        self.arrow.metadata()
    }

    pub(crate) fn columns(&self) -> &SchemaRef {
        &self.shown
    }

    /// Whether the file is compressed as a whole.
    pub(crate) fn is_compressed(&self) -> bool {
        self.compressed
    }

    pub(crate) fn rows(&self, group: usize) -> u64 {
        self.metadata().row_group(group).num_rows().unsigned_abs()
    }

    pub(crate) fn column_bytes(&self, column: usize, group: usize) -> u64 {
        let group = self.metadata().row_group(group);
        let sizes = self.leaves[column].iter().map(|&leaf| group.column(leaf).uncompressed_size());
        sizes.fold(0, |all, size| all.saturating_add(size.unsigned_abs()))
    }

    /// The Parquet column behind `column`, if its statistics are values of the table's type.
    pub(super) fn leaf(&self, column: usize, table_type: &DataType) -> Option<Leaf<'_>> {
        let field = self.shown.fields().get(column)?;
        let own = field.data_type();
        let same_values =
            shown_type(table_type) == *own || own.is_integer() && table_type.is_integer();
        let index = *self.leaves[column].first().filter(|_| same_values && !own.is_nested())?;
        Some(Leaf { metadata: self.metadata(), field, index })
    }

    pub(crate) fn bounds(&self, column: usize, table_type: &DataType, group: usize) -> Bounds {
        let known = self.leaf(column, table_type).and_then(|leaf| {
            self.bounds[column].get_or_init(|| statistics::of_row_groups(&leaf)).get(group).cloned()
        });
        known.unwrap_or_else(|| Bounds::unknown(self.rows(group)))
    }
}

impl MemorySize for Footer {
    fn bytes(&self) -> usize {
        let bounds = self.bounds.len() * self.metadata().num_row_groups() * size_of::<Bounds>();
        self.metadata().memory_size() + bounds
    }
}

/// The end of a file, with all of its footer.
fn checked_tail(source: &ByteSource) -> Result<Bytes> {
    let last = |bytes: u64| {
        let range = source.size().saturating_sub(bytes)..source.size();
        source.fetch(&[range]).map(|mut fetched| fetched.pop().unwrap_or_default())
    };
    let mut tail = last(TAIL_BYTES)?;
    let length = match tail.last_chunk::<8>() {
        Some(&[a, b, c, d, b'P', b'A', b'R', b'1']) => {
            u64::from(u32::from_le_bytes([a, b, c, d])) + 8
        }
        Some([.., b'P', b'A', b'R', b'E']) => return Err(Error::unsupported("encrypted Parquet")),
        _ => return Err(damaged("it does not end in PAR1")),
    };
    if length > source.size() {
        return Err(damaged("its footer is longer than itself"));
    }
    if length > tail.len() as u64 {
        tail = last(length)?;
    }
    structure::check(&tail[tail.len().saturating_sub(length as usize)..])?;
    Ok(tail)
}

fn decode_metadata(source: &ByteSource, index: PageIndex) -> Result<ParquetMetaData> {
    let size = source.size();
    let mut decoder = decoding(|| ParquetMetaDataPushDecoder::try_new(size))?
        .with_page_index_policy(match index {
            PageIndex::Skip => PageIndexPolicy::Skip,
            PageIndex::Load => PageIndexPolicy::Optional,
        });
    let tail = checked_tail(source)?;
    let tail_range = size - tail.len() as u64..size;
    let (mut ranges, mut bytes) = (vec![tail_range], vec![tail]);
    loop {
        match decoding(|| decoder.push_ranges(ranges, bytes).and_then(|()| decoder.try_decode()))? {
            DecodeResult::NeedsData(needed) => (bytes, ranges) = (source.fetch(&needed)?, needed),
            DecodeResult::Data(metadata) => return Ok(metadata),
            DecodeResult::Finished => return Err(damaged("it has no footer")),
        }
    }
}
