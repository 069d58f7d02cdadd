//! Reads the live rows of a data file, in the table's types.

mod calendar;
mod convert;
mod deletions;
mod footer;
mod skipping;
mod statistics;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use mortise_spi::arrow_array::{ArrayRef, new_null_array};
use mortise_spi::arrow_schema::FieldRef;
use mortise_spi::{Context, Result};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::RowSelection;
use roaring::RoaringTreemap;

use crate::cache::Cache;
use crate::parquet_file::{BATCH_ROWS, ParquetFile, flatten};
use crate::payloads::{DeletionVector, FileSplit, Source, StoredField, TableHandle};
use crate::storage::Storage;
use footer::Footer;

const CACHE_BYTES: usize = 128 << 20;

/// Some rows of the stored columns that a scan returns.
pub(crate) struct Chunk {
    pub(crate) columns: Vec<ArrayRef>,
    pub(crate) rows: usize,
}

type Chunks = Box<dyn Iterator<Item = Result<Chunk>> + Send>;

/// What all splits of a file share.
struct OpenFile {
    footer: Footer,
    deleted: RoaringTreemap,
}

/// A table never changes a data file, but another table may take its folder and reuse its names.
#[derive(Clone, PartialEq, Eq, Hash)]
struct FileKey {
    table_id: String,
    path: String,
    size: u64,
    modified_millis: i64,
    deletion_vector: Option<DeletionVector>,
    /// Only a scan with a filter needs the page index.
    with_pages: bool,
}

pub(crate) struct FileReader {
    storage: Arc<dyn Storage>,
    open_files: Cache<FileKey, OpenFile>,
}

/// A stored column that the scan returns.
struct WantedColumn {
    field: FieldRef,
    stored: StoredField,
    /// Its position in the file, unless it was added to the table later.
    root: Option<usize>,
}

impl FileReader {
    pub(crate) fn new(storage: Arc<dyn Storage>) -> Self {
        Self { storage, open_files: Cache::new(CACHE_BYTES) }
    }

    pub(crate) fn read(
        &self,
        ctx: &Context,
        handle: &TableHandle,
        split: &FileSplit,
    ) -> Result<Chunks> {
        if !skipping::partition_may_match(handle, &split.file) {
            return Ok(Box::new(std::iter::empty()));
        }
        if let Some(rows) = split.file.live_rows()
            && !handle.returns_stored_column()
            && split.parts == 1
        {
            return Ok(Box::new(batch_sizes(rows).map(|rows| Ok(Chunk { columns: vec![], rows }))));
        }
        let file = ParquetFile::of(ctx, &self.storage, &split.file);
        let open = self.open(&file, handle, split)?;
        let wanted =
            |group| (group, skipping::wanted_rows(handle, &split.file, &open.footer, group));
        let groups: Vec<_> =
            open.footer.groups_of_part(split.part, split.parts).map(wanted).collect();

        let mut columns = Vec::new();
        for (field, source) in
            handle.table.columns.fields().iter().zip(&handle.sources[..handle.returned])
        {
            if let Source::Stored(stored) = source {
                let root = convert::find(open.footer.fields(), stored)?;
                columns.push(WantedColumn { field: field.clone(), stored: stored.clone(), root });
            }
        }
        let roots = columns.iter().filter_map(|column| column.root).collect();
        let scan = Arc::new(FileScan { file, open, columns, roots });
        Ok(Box::new(flatten(
            groups.into_iter().map(move |(group, rows)| scan.clone().row_group(group, rows)),
        )))
    }

    fn open(
        &self,
        file: &ParquetFile,
        handle: &TableHandle,
        split: &FileSplit,
    ) -> Result<Arc<OpenFile>> {
        let key = FileKey {
            table_id: handle.table_id.clone(),
            path: file.path.clone(),
            size: file.size,
            modified_millis: split.file.modified_millis,
            deletion_vector: split.file.deletion_vector.clone(),
            with_pages: skipping::filters_stored_column(handle),
        };
        if let Some(open) = self.open_files.get(&key) {
            return Ok(open);
        }
        let footer = Footer::load(file, split.file.rows, key.with_pages)?;
        let deleted = match &key.deletion_vector {
            Some(vector) => deletions::load(file, &handle.folder, vector, footer.total_rows())?,
            None => RoaringTreemap::new(),
        };
        let bytes = footer.arrow.metadata().memory_size() + deleted.serialized_size();
        let open = Arc::new(OpenFile { footer, deleted });
        self.open_files.insert(key, open.clone(), bytes);
        Ok(open)
    }
}

fn batch_sizes(rows: u64) -> impl Iterator<Item = usize> {
    (0..rows).step_by(BATCH_ROWS).map(move |done| (rows - done).min(BATCH_ROWS as u64) as usize)
}

/// The reading of one split.
struct FileScan {
    file: ParquetFile,
    open: Arc<OpenFile>,
    columns: Vec<WantedColumn>,
    /// The file's columns to decode. The decoder returns them in this order.
    roots: BTreeSet<usize>,
}

impl FileScan {
    fn row_group(self: Arc<Self>, group: usize, wanted: Vec<Range<usize>>) -> Result<Chunks> {
        let OpenFile { footer, deleted } = &*self.open;
        let live = deletions::subtract(deleted, wanted, footer.first_row(group));
        let (rows, all) = (live.iter().map(Range::len).sum::<usize>(), footer.rows(group) as usize);
        if rows == 0 || self.roots.is_empty() {
            return Ok(Box::new(batch_sizes(rows as u64).map(move |rows| self.chunk(&[], rows))));
        }
        let selection =
            (rows < all).then(|| RowSelection::from_consecutive_ranges(live.into_iter(), all));
        let mask = ProjectionMask::roots(footer.arrow.parquet_schema(), self.roots.clone());
        let batches = self.file.batches(&footer.arrow, mask, group, selection)?;
        Ok(Box::new(batches.map(move |batch| {
            batch.and_then(|batch| self.chunk(batch.columns(), batch.num_rows()))
        })))
    }

    fn chunk(&self, decoded: &[ArrayRef], rows: usize) -> Result<Chunk> {
        let column = |WantedColumn { field, stored, root }: &WantedColumn| {
            let Some(root) = root else {
                return Ok(new_null_array(field.data_type(), rows));
            };
            let values = &decoded[self.roots.range(..root).count()];
            convert::convert(values, field.data_type(), stored, self.open.footer.calendar)
                .map_err(|error| error.context(format_args!("column {:?}", field.name())))
        };
        let columns = self.columns.iter().map(column).collect::<Result<_>>()?;
        Ok(Chunk { columns, rows })
    }
}
