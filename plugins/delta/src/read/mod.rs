//! Reads the live rows of a data file, in the table's types.

mod calendar;
mod convert;
mod deletions;
mod footer;
mod row_groups;

use std::collections::BTreeSet;
use std::sync::Arc;

use mortise_arrays::pruning::{self, Bounds};
use mortise_spi::arrow_array::{ArrayRef, RecordBatch, new_null_array};
use mortise_spi::arrow_schema::FieldRef;
use mortise_spi::{Context, Result};
use parquet::arrow::ProjectionMask;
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
        if !may_match(handle, split, 1, |_, _| None) {
            return Ok(Box::new(std::iter::empty()));
        }
        if let Some(rows) = split.file.live_rows()
            && !handle.returns_stored_column()
            && split.parts == 1
        {
            return Ok(Box::new(batch_sizes(rows).map(|rows| Ok(Chunk { columns: vec![], rows }))));
        }
        let (storage, path) = (self.storage.clone(), split.file.path.clone());
        let file = ParquetFile { ctx: ctx.clone(), storage, path, size: split.file.size };
        let open = self.open(&file, handle, split)?;
        let groups = open.footer.groups_of_part(split.part, split.parts).filter(|group| {
            may_match(handle, split, open.footer.rows(*group), |field, stored| {
                row_groups::bounds(&open.footer, *group, field, stored)
            })
        });
        let groups: Vec<usize> = groups.collect();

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
        let chunks = flatten(groups.into_iter().map(move |group| scan.clone().row_group(group)));
        Ok(Box::new(chunks.filter(|chunk| !chunk.as_ref().is_ok_and(|chunk| chunk.rows == 0))))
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
        };
        if let Some(open) = self.open_files.get(&key) {
            return Ok(open);
        }
        let footer = Footer::load(file, split.file.rows)?;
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

/// Whether a filter may match some `rows`, given what `of_stored` knows of the file's columns.
fn may_match(
    handle: &TableHandle,
    split: &FileSplit,
    rows: u64,
    of_stored: impl Fn(&FieldRef, &StoredField) -> Option<Bounds>,
) -> bool {
    pruning::may_match(&handle.filters, &|name| {
        let (column, field) = handle.table.columns.fields().find(name)?;
        match &handle.sources[column] {
            Source::Stored(stored) => of_stored(field, stored),
            Source::Partition(at) => {
                Some(Bounds::constant(&split.file.partition_values[*at], rows))
            }
        }
    })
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
    fn row_group(self: Arc<Self>, group: usize) -> Result<Chunks> {
        let footer = &self.open.footer;
        let batches: Box<dyn Iterator<Item = Result<RecordBatch>> + Send> = if self.roots.is_empty()
        {
            let no_columns = Arc::new(mortise_spi::arrow_schema::Schema::empty());
            let sizes = batch_sizes(footer.rows(group));
            Box::new(sizes.map(move |rows| mortise_arrays::batch_of(&no_columns, rows, vec![])))
        } else {
            let mask = ProjectionMask::roots(footer.arrow.parquet_schema(), self.roots.clone());
            Box::new(self.file.batches(&footer.arrow, mask, group)?)
        };
        let mut position = footer.first_row(group);
        Ok(Box::new(batches.map(move |batch| {
            let batch = batch?;
            let first = position;
            position += batch.num_rows() as u64;
            self.chunk(&deletions::apply(&self.open.deleted, batch, first)?)
        })))
    }

    fn chunk(&self, batch: &RecordBatch) -> Result<Chunk> {
        let column = |WantedColumn { field, stored, root }: &WantedColumn| {
            let Some(root) = root else {
                return Ok(new_null_array(field.data_type(), batch.num_rows()));
            };
            let values = batch.column(self.roots.range(..root).count());
            convert::convert(values, field.data_type(), stored, self.open.footer.calendar)
                .map_err(|error| error.context(format_args!("column {:?}", field.name())))
        };
        let columns = self.columns.iter().map(column).collect::<Result<_>>()?;
        Ok(Chunk { columns, rows: batch.num_rows() })
    }
}
