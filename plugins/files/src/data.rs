//! The data half: reads splits and writes files.

use std::sync::Arc;

use mortise_arrays::pruning::{self, Bounds};
use mortise_spi::arrow_array::{
    ArrayRef, RecordBatch, RecordBatchOptions, UInt32Array, new_null_array,
};
use mortise_spi::arrow_schema::{FieldRef, Schema, SchemaRef};
use mortise_spi::{
    BatchStream, Component, Config, Context, DataConnector, Descriptor, Envelope, Error, Fragment,
    Predicate, ReadRequest, Result,
};

use crate::columnar::ParquetReader;
use crate::payloads::{FileSplit, Part, Source, TableHandle};
use crate::settings::{self, Access};
use crate::storage::{self, Storage};
use crate::text::{self, Style};
use crate::write;

pub(crate) const BATCH_ROWS: usize = 8192;

/// A column that a file holds.
#[derive(Clone)]
pub(crate) struct StoredColumn {
    /// Its position in the file.
    pub(crate) at: usize,
    pub(crate) style: Style,
    /// Its name and type in the table.
    pub(crate) field: FieldRef,
}

/// Some rows of the stored columns that a scan returns.
pub(crate) struct Chunk {
    pub(crate) columns: Vec<ArrayRef>,
    pub(crate) rows: usize,
}

pub(crate) type Chunks = Box<dyn Iterator<Item = Result<Chunk>> + Send>;

/// One split with its table handle.
pub(crate) struct SplitScan {
    pub(crate) split: FileSplit,
    pub(crate) columns: SchemaRef,
    /// The stored columns to return.
    pub(crate) stored: Vec<StoredColumn>,
    /// The planned filters, and the engine's hints.
    pub(crate) filters: Vec<Predicate>,
}

impl SplitScan {
    /// Whether a filter may match, given what `of_stored` knows of the file's own columns.
    pub(crate) fn may_match(
        &self,
        filters: &[Predicate],
        of_stored: impl Fn(usize, &FieldRef) -> Option<Bounds>,
    ) -> bool {
        pruning::may_match(filters, &|name| {
            let (position, field) = self.columns.fields().find(name)?;
            match &self.split.sources[position] {
                Source::Stored(at, _) => of_stored(*at, field),
                Source::Constant(value) => Some(Bounds::constant(value, 1)),
            }
        })
    }
}

/// The data half of the `files` connector.
pub struct FilesData {
    storage: Arc<dyn Storage>,
    parquet: ParquetReader,
    access: Access,
}

impl Component for FilesData {
    fn describe() -> Descriptor {
        settings::descriptor()
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        let storage = storage::open(&config.properties)?;
        let parquet = ParquetReader::new(storage.clone());
        Ok(Self { storage, parquet, access: Access::new(&config.properties)? })
    }
}

impl FilesData {
    fn chunks(&self, ctx: &Context, scan: &SplitScan) -> Result<Chunks> {
        if !scan.may_match(&scan.filters, |_, _| None) {
            return Ok(Box::new(std::iter::empty()));
        }
        let FileSplit { file, part, rows, .. } = &scan.split;
        match part {
            _ if scan.stored.is_empty() => Ok(counted_rows(*rows)),
            Part::RowGroups(groups) => self.parquet.read(ctx, scan, groups),
            Part::Text(part) => text::read(ctx, &*self.storage, file, part, scan.stored.clone()),
        }
    }
}

impl DataConnector for FilesData {
    fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream> {
        ctx.check()?;
        let handle: TableHandle = request.handle.open()?;
        let split = FileSplit::open(&request.split)?;
        let columns = handle.table.columns;
        if split.sources.len() != columns.fields().len() || handle.returned > split.sources.len() {
            return Err(Error::invalid_input("the split is not one of this table handle"));
        }
        let schema = Arc::new(Schema::new(&columns.fields()[..handle.returned]));
        let stored = split.sources.iter().zip(schema.fields()).filter_map(|(source, field)| {
            let Source::Stored(at, style) = *source else { return None };
            Some(StoredColumn { at, style, field: field.clone() })
        });
        let filters = handle.filters.into_iter().chain(request.hints.iter().cloned()).collect();
        let scan = SplitScan { stored: stored.collect(), split, columns, filters };
        let mut chunks = self.chunks(ctx, &scan).map_err(|error| scan.split.file.name_in(error))?;

        let (ctx, FileSplit { file, sources, .. }) = (ctx.clone(), scan.split);
        let mut wanted = handle.limit.map_or(usize::MAX, |n| n.try_into().unwrap_or(usize::MAX));
        let returned = schema.clone();
        let mut next_batch = move || {
            ctx.check()?;
            if wanted == 0 {
                return Ok(None);
            }
            let Some(chunk) = chunks.next().transpose()? else { return Ok(None) };
            let batch = assemble(&returned, &sources, chunk)?;
            let rows = batch.num_rows().min(wanted);
            wanted -= rows;
            Ok(Some(if rows < batch.num_rows() { batch.slice(0, rows) } else { batch }))
        };
        let batches =
            std::iter::from_fn(move || next_batch().map_err(|e| file.name_in(e)).transpose());
        Ok(BatchStream::new(schema, batches))
    }

    fn write(
        &self,
        ctx: &Context,
        handle: &Envelope,
        batches: BatchStream,
    ) -> Result<Vec<Fragment>> {
        self.access.check_writable()?;
        write::stage(ctx, &*self.storage, &handle.open()?, batches)
    }
}

/// The split says how many rows it has, so the file need not be opened.
fn counted_rows(rows: u64) -> Chunks {
    Box::new((0..rows).step_by(BATCH_ROWS).map(move |done| {
        Ok(Chunk { columns: Vec::new(), rows: (rows - done).min(BATCH_ROWS as u64) as usize })
    }))
}

fn assemble(schema: &SchemaRef, sources: &[Source], chunk: Chunk) -> Result<RecordBatch> {
    let mut stored = chunk.columns.into_iter();
    let column = |(field, source): (&FieldRef, &Source)| match source {
        Source::Stored(..) => stored.next().ok_or_else(|| Error::internal("a column was not read")),
        Source::Constant(None) => Ok(new_null_array(field.data_type(), chunk.rows)),
        Source::Constant(Some(value)) => {
            let zeros = UInt32Array::from_value(0, chunk.rows);
            Ok(arrow_select::take::take(&value.to_array(field.data_type())?, &zeros, None)?)
        }
    };
    let columns = schema.fields().iter().zip(sources).map(column).collect::<Result<_>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(chunk.rows));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
}
