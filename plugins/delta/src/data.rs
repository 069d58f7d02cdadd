//! The data half: reads splits.

use std::sync::Arc;

use mortise_arrays::batch_of;
use mortise_spi::arrow_array::{RecordBatch, UInt32Array, new_null_array};
use mortise_spi::arrow_schema::{FieldRef, Schema, SchemaRef};
use mortise_spi::{
    BatchStream, Component, Config, Context, DataConnector, Descriptor, Error, ErrorKind,
    ReadRequest, Result,
};

use crate::payloads::{DataFile, FileSplit, Source, TableHandle};
use crate::read::{Chunk, FileReader};
use crate::{settings, storage};

/// The data half of the `delta` connector.
pub struct DeltaData {
    reader: FileReader,
}

impl Component for DeltaData {
    fn describe() -> Descriptor {
        settings::descriptor()
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self { reader: FileReader::new(storage::open(&config.properties)?) })
    }
}

impl DataConnector for DeltaData {
    fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream> {
        ctx.check()?;
        let mut handle: TableHandle = request.handle.open()?;
        let split: FileSplit = request.split.open()?;
        check_fit(&handle, &split)?;
        handle.filters.extend(request.hints.iter().cloned());
        let chunks = self.reader.read(ctx, &handle, &split);
        let mut chunks = chunks.map_err(|error| in_file(&handle, &split.file, error))?;

        let schema = Arc::new(Schema::new(&handle.table.columns.fields()[..handle.returned]));
        let (ctx, returned) = (ctx.clone(), schema.clone());
        let mut wanted = handle.limit.unwrap_or(u64::MAX);
        let batches = std::iter::from_fn(move || {
            if wanted == 0 {
                return None;
            }
            let batch = ctx.check().and(chunks.next()?).and_then(|chunk| {
                let batch = assemble(&returned, &handle.sources, &split.file, chunk)?;
                let rows = wanted.min(batch.num_rows() as u64) as usize;
                wanted -= rows as u64;
                Ok(if rows < batch.num_rows() { batch.slice(0, rows) } else { batch })
            });
            Some(batch.map_err(|error| in_file(&handle, &split.file, error)))
        });
        Ok(BatchStream::new(schema, batches))
    }
}

fn check_fit(handle: &TableHandle, split: &FileSplit) -> Result<()> {
    let columns = handle.table.columns.fields().len();
    let has_value = |source: &Source| match source {
        Source::Partition(at) => *at < split.file.partition_values.len(),
        Source::Stored(_) => true,
    };
    let fits = handle.sources.len() == columns
        && handle.returned <= columns
        && handle.sources.iter().all(has_value)
        && split.part < split.parts;
    fits.then_some(()).ok_or_else(|| Error::invalid_input("the split is not one of this scan"))
}

/// Puts the partition values among the stored columns.
fn assemble(
    schema: &SchemaRef,
    sources: &[Source],
    file: &DataFile,
    chunk: Chunk,
) -> Result<RecordBatch> {
    let mut stored = chunk.columns.into_iter();
    let column = |(field, source): (&FieldRef, &Source)| match source {
        Source::Stored(_) => stored.next().ok_or_else(|| Error::internal("a column was not read")),
        Source::Partition(at) => match &file.partition_values[*at] {
            Some(value) => {
                let first = UInt32Array::from_value(0, chunk.rows);
                Ok(arrow_select::take::take(&value.to_array(field.data_type())?, &first, None)?)
            }
            None => Ok(new_null_array(field.data_type(), chunk.rows)),
        },
    };
    let columns = schema.fields().iter().zip(sources).map(column).collect::<Result<_>>()?;
    batch_of(schema, chunk.rows, columns)
}

fn in_file(handle: &TableHandle, file: &DataFile, error: Error) -> Error {
    match error.kind() {
        ErrorKind::Cancelled => error,
        ErrorKind::NotFound => Error::invalid_data(format!(
            "version {} of the Delta table {:?} needs a file that is gone: {}; VACUUM may have \
             removed it; run the query again if the table has a later version",
            handle.version,
            handle.folder,
            error.message()
        )),
        _ => error.context(format_args!("cannot read {:?}", file.path)),
    }
}
