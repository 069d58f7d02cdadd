//! A Parquet file's columns, row groups and statistics.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use mortise_arrays::pruning::Bounds;
use mortise_spi::arrow_schema::{DataType, FieldRef, Schema, SchemaRef};
use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Result};
use parquet::DecodeResult;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::file::metadata::{PageIndexPolicy, ParquetMetaData, ParquetMetaDataPushDecoder};

use super::source::ByteSource;
use super::statistics::{self, Leaf};
use super::twelve_bytes::{self, Int96Facts};
use super::types::{check_nesting, portable_type, shown_type};
use super::{columns, damaged, decoding, encrypted, repair, structure};
use crate::cache::MemorySize;
use crate::names::check_column_count;
use crate::storage::{FileRef, Storage};

/// Most footers fit, so that one request gets them.
const TAIL_BYTES: u64 = 64 << 10;

/// What a footer is loaded for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// Finding the table's types, for which INT96 columns may have to be read.
    Planning,
    Reading,
    /// Reading with a filter, which uses the page index.
    Filtering,
}

pub(crate) struct Footer {
    /// How the file is decoded.
    pub(super) arrow: ArrowReaderMetadata,
    shown: SchemaRef,
    /// For each column, the Parquet columns that it is made of.
    leaves: Vec<Vec<usize>>,
    /// For each column and row group. Made on first use.
    bounds: Vec<OnceLock<Vec<Bounds>>>,
    /// For each column. They are known only when planning.
    int96_facts: Vec<Int96Facts>,
    encrypted_leaves: BTreeSet<usize>,
    compressed: bool,
}

impl Footer {
    /// Loads a footer for planning.
    pub(crate) fn load(ctx: &Context, storage: &Arc<dyn Storage>, file: &FileRef) -> Result<Self> {
        Self::decode(&ByteSource::open(ctx, storage, file)?, Purpose::Planning)
    }

    pub(super) fn decode(source: &ByteSource, purpose: Purpose) -> Result<Self> {
        let (metadata, encrypted_leaves) = decode_metadata(source, purpose)?;
        let metadata = Arc::new(metadata);
        let natural = reader_metadata(&metadata, ArrowReaderOptions::new())?;
        let (file, fields) = (metadata.file_metadata(), natural.schema().fields());
        check_column_count(fields.len())?;
        fields.iter().try_for_each(|field| check_nesting(field.data_type(), 0))?;

        let descriptor = file.schema_descr();
        let mut leaves = vec![Vec::new(); fields.len()];
        // Empty groups have no Arrow column, and would shift the columns after them.
        if descriptor.root_schema().get_fields().len() != fields.len() {
            return Err(damaged("it has a group without columns"));
        }
        for leaf in 0..descriptor.num_columns() {
            leaves[descriptor.get_column_root_idx(leaf)].push(leaf);
        }
        let examine = |leaves: &Vec<usize>| {
            let wanted =
                |leaf: &usize| purpose == Purpose::Planning && !encrypted_leaves.contains(leaf);
            columns::examine_int96(source, &metadata, leaves.iter().copied().filter(wanted))
        };
        let int96_facts = leaves.iter().map(examine).collect::<Result<Vec<_>>>()?;
        let shown = Arc::new(Schema::new(columns::shown(file, fields, &int96_facts)));

        let has_twelve_byte_columns = (descriptor.columns().iter())
            .any(|column| twelve_bytes::is_decoded_here(file, column.self_type()));
        let decoded = if has_twelve_byte_columns {
            let retyped = decoding(|| twelve_bytes::as_bytes(metadata.as_ref().clone()))?;
            reader_metadata(&Arc::new(retyped), ArrowReaderOptions::new())?
        } else {
            natural
        };
        Ok(Self {
            bounds: vec![OnceLock::new(); leaves.len()],
            arrow: with_text_as_views(decoded),
            compressed: matches!(source, ByteSource::Decompressed(_)),
            shown,
            leaves,
            int96_facts,
            encrypted_leaves,
        })
    }

    /// Whether a column is known to have timestamps that nanoseconds cannot hold.
    pub(crate) fn is_beyond_nanos(&self, column: usize) -> bool {
        self.int96_facts[column].beyond_nanos
    }

    /// A file whose footer is not encrypted may still have encrypted columns.
    pub(super) fn check_not_encrypted(&self, column: usize) -> Result<()> {
        if self.leaves[column].iter().any(|leaf| self.encrypted_leaves.contains(leaf)) {
            return Err(encrypted(format_args!(
                "its column {:?}",
                self.shown.field(column).name()
            )));
        }
        Ok(())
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
        let same_values = shown_type(table_type) == *own
            || portable_type(table_type) == *own
            || own.is_integer() && table_type.is_integer();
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

fn reader_metadata(
    metadata: &Arc<ParquetMetaData>,
    options: ArrowReaderOptions,
) -> Result<ArrowReaderMetadata> {
    decoding(|| ArrowReaderMetadata::try_new(metadata.clone(), options))
}

/// What the decoder cannot make directly is converted afterwards.
fn with_text_as_views(natural: ArrowReaderMetadata) -> ArrowReaderMetadata {
    let show = |f: &FieldRef| f.as_ref().clone().with_data_type(shown_type(f.data_type()));
    let schema = Schema::new(natural.schema().fields().iter().map(show).collect::<Vec<_>>());
    let options = ArrowReaderOptions::new().with_schema(schema.into());
    reader_metadata(natural.metadata(), options).unwrap_or(natural)
}

/// The end of a file with all of its footer, and the length of the footer.
fn tail(source: &ByteSource) -> Result<(Bytes, u64)> {
    let last = |bytes: u64| {
        let range = source.size().saturating_sub(bytes)..source.size();
        source.fetch(&[range]).map(|mut fetched| fetched.pop().unwrap_or_default())
    };
    let mut tail = last(TAIL_BYTES)?;
    let length = match tail.last_chunk::<8>() {
        Some(&[a, b, c, d, b'P', b'A', b'R', b'1']) => {
            u64::from(u32::from_le_bytes([a, b, c, d])) + 8
        }
        Some([.., b'P', b'A', b'R', b'E']) => return Err(encrypted("it")),
        _ => return Err(damaged("it does not end in PAR1")),
    };
    if length > source.size() {
        return Err(damaged("its footer is longer than itself"));
    }
    if length > tail.len() as u64 {
        tail = last(length)?;
    }
    Ok((tail, length))
}

/// Returns the metadata, and the Parquet columns that are encrypted.
fn decode_metadata(
    source: &ByteSource,
    purpose: Purpose,
) -> Result<(ParquetMetaData, BTreeSet<usize>)> {
    let size = source.size();
    let (tail, length) = tail(source)?;
    let structure = structure::check(&tail[tail.len().saturating_sub(length as usize)..])?;
    let (tail, encrypted_leaves) = (structure.hide_foreign_fields(tail), structure.encrypted);
    // The page index of an encrypted column is encrypted too.
    let loads_index = purpose == Purpose::Filtering && encrypted_leaves.is_empty();
    let policy = if loads_index { PageIndexPolicy::Optional } else { PageIndexPolicy::Skip };
    let mut decoder =
        decoding(|| ParquetMetaDataPushDecoder::try_new(size))?.with_page_index_policy(policy);
    let tail_range = size - tail.len() as u64..size;
    let (mut ranges, mut bytes) = (vec![tail_range], vec![tail]);
    loop {
        match decoding(|| decoder.push_ranges(ranges, bytes).and_then(|()| decoder.try_decode())) {
            Ok(DecodeResult::NeedsData(needed)) => {
                (bytes, ranges) = (source.fetch(&needed)?, needed)
            }
            Ok(DecodeResult::Data(metadata)) => {
                return Ok((repair::repaired(metadata, size - length)?, encrypted_leaves));
            }
            Ok(DecodeResult::Finished) => return Err(damaged("it has no footer")),
            Err(_) if !encrypted_leaves.is_empty() => return Err(encrypted("it")),
            Err(error) => return Err(error),
        }
    }
}
