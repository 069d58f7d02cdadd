//! Writes batches as Parquet files where only the commit will find them.

use std::collections::{BTreeMap, HashMap};

use arrow_select::take::take_record_batch;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{ArrayRef, RecordBatch, UInt64Array};
use mortise_spi::arrow_schema::DataType;
use mortise_spi::{BatchStream, Context, Error, ErrorKind, Fragment, Result};
use parquet::arrow::ArrowWriter;
use parquet::errors::ParquetError;

use super::checks::check_batch;
use super::layout::{Layout, TimeStorage};
use super::manifest::Manifest;
use super::naming::WriteId;
use crate::catalog::partitions::folder_name;
use crate::columnar::{cast, convert};
use crate::payloads::{StagedFile, WriteHandle};
use crate::storage::{Storage, Upload, join};

const MAX_OPEN_FILES: usize = 64;
const MAX_BUFFERED_BYTES: usize = 256 << 20;
/// Well under the 5 GB that S3 copies in one request.
const MAX_FILE_BYTES: usize = 1 << 30;
const MAX_FOLDER_NAME_BYTES: usize = 255;

pub(crate) fn stage(
    ctx: &Context,
    storage: &dyn Storage,
    handle: &WriteHandle,
    batches: BatchStream,
) -> Result<Vec<Fragment>> {
    let is_insert = handle.creator != handle.id;
    let manifest = if is_insert { Manifest::of_table(ctx, storage, &handle.folder)? } else { None };
    let times = manifest.map_or(TimeStorage::Annotated, |manifest| manifest.times);
    let layout = Layout::new(&handle.definition, times)?;
    let mut files = Files::new(ctx, storage, handle, &layout);
    for batch in batches {
        ctx.check()?;
        let batch = batch?;
        check_batch(handle, &batch)?;
        let column = |name: &str, data_type: &DataType| -> Result<ArrayRef> {
            let at = handle.definition.columns.index_of(name)?;
            // The batch may name the fields of a struct differently, and `convert` goes by name.
            let declared = cast(batch.column(at), handle.definition.columns.field(at).data_type())?;
            convert(&declared, data_type)
                .map_err(|error| error.context(format_args!("cannot store column {name:?}")))
        };
        let stored = layout.stored.fields().iter().map(|f| column(f.name(), f.data_type()));
        let stored = RecordBatch::try_new(layout.stored.clone(), stored.collect::<Result<_>>()?)?;
        let keys =
            layout.partition_columns.iter().map(|key| Ok((&**key, column(key, &DataType::Utf8)?)));
        for (partition, rows) in by_partition(stored, &keys.collect::<Result<Vec<_>>>()?)? {
            files.append(partition, &rows)?;
        }
    }
    ctx.check()?;
    let staged = files.finish()?;
    // If the write was aborted meanwhile, delete the files that the abort did not see.
    super::commit::check_open(ctx, storage, handle).inspect_err(|_| {
        _ = super::leftovers::remove_staging(storage, &handle.id.staging_folder(&handle.folder));
    })?;
    let fragment = |file| serde_json::to_vec(file).map_err(|e| Error::internal(e.to_string()));
    staged.iter().map(|file| fragment(file).map(Fragment::new)).collect()
}

/// One file without rows, from which other programs learn the columns of an empty table.
pub(super) fn stage_empty(
    ctx: &Context,
    storage: &dyn Storage,
    handle: &WriteHandle,
    layout: &Layout,
) -> Result<Vec<StagedFile>> {
    let mut files = Files::new(ctx, storage, handle, layout);
    files.append(String::new(), &RecordBatch::new_empty(layout.stored.clone()))?;
    files.finish()
}

fn by_partition(
    batch: RecordBatch,
    keys: &[(&str, ArrayRef)],
) -> Result<Vec<(String, RecordBatch)>> {
    if keys.is_empty() && batch.num_rows() > 0 {
        return Ok(vec![(String::new(), batch)]);
    }
    let mut groups = BTreeMap::<Vec<Option<&str>>, Vec<u64>>::new();
    let mut columns: Vec<_> =
        keys.iter().map(|(_, texts)| texts.as_string::<i32>().iter()).collect();
    for row in 0..batch.num_rows() as u64 {
        let values = columns.iter_mut().map(|texts| texts.next().flatten());
        groups.entry(values.collect()).or_default().push(row);
    }
    let group = |(values, rows): (Vec<Option<&str>>, Vec<u64>)| {
        let mut folders = Vec::new();
        for ((key, _), value) in keys.iter().zip(values) {
            folders.push(
                Some(folder_name(key, value))
                    .filter(|name| name.len() <= MAX_FOLDER_NAME_BYTES)
                    .ok_or_else(|| {
                        Error::invalid_data(format!(
                            "a value of {key:?} is too long for a folder's name of \
                     {MAX_FOLDER_NAME_BYTES} bytes; partition by another column"
                        ))
                    })?,
            );
        }
        Ok((folders.join("/"), take_record_batch(&batch, &UInt64Array::from(rows))?))
    };
    groups.into_iter().map(group).collect()
}

/// The files of one writer, of which one is open for each recent partition.
struct Files<'a> {
    ctx: &'a Context,
    storage: &'a dyn Storage,
    layout: &'a Layout,
    staging: String,
    open: HashMap<String, OpenFile>,
    finished: Vec<StagedFile>,
    appends: u64,
}

struct OpenFile {
    name: String,
    writer: ArrowWriter<Box<dyn Upload>>,
    last_append: u64,
}

impl<'a> Files<'a> {
    fn new(
        ctx: &'a Context,
        storage: &'a dyn Storage,
        handle: &WriteHandle,
        layout: &'a Layout,
    ) -> Self {
        let staging = handle.id.staging_folder(&handle.folder);
        Self {
            ctx,
            storage,
            layout,
            staging,
            open: HashMap::new(),
            finished: Vec::new(),
            appends: 0,
        }
    }

    fn append(&mut self, partition: String, rows: &RecordBatch) -> Result<()> {
        let mut file = match self.open.remove(&partition) {
            Some(file) => file,
            None => self.start_file()?,
        };
        file.writer.write(rows).map_err(write_failed)?;
        if file.writer.bytes_written() > MAX_FILE_BYTES {
            return self.finish_file(partition, file);
        }
        self.appends += 1;
        self.open.insert(partition, OpenFile { last_append: self.appends, ..file });
        if self.open.values().map(|file| file.writer.memory_size()).sum::<usize>()
            > MAX_BUFFERED_BYTES
            && let Some(fullest) =
                self.open.values_mut().max_by_key(|file| file.writer.memory_size())
        {
            fullest.writer.flush().map_err(write_failed)?;
        }
        Ok(())
    }

    fn start_file(&mut self) -> Result<OpenFile> {
        // Each batch visits its partitions in order, so close the file that was used most
        // recently: it will be needed again last.
        let latest = self.open.iter().max_by_key(|(_, file)| file.last_append);
        if let Some(partition) =
            latest.filter(|_| self.open.len() >= MAX_OPEN_FILES).map(|(p, _)| p.clone())
            && let Some(file) = self.open.remove(&partition)
        {
            self.finish_file(partition, file)?;
        }
        // The name does not end in `.parquet`, so that other programs' globs do not match it.
        let name = format!("{}.staged", WriteId::new()?);
        let upload = self.storage.create(self.ctx, &join(&self.staging, &name))?;
        let Layout { stored, writer, .. } = self.layout;
        let writer = ArrowWriter::try_new_with_options(upload, stored.clone(), writer.clone());
        Ok(OpenFile { name, writer: writer.map_err(write_failed)?, last_append: 0 })
    }

    fn finish_file(&mut self, partition: String, file: OpenFile) -> Result<()> {
        file.writer.into_inner().map_err(write_failed)?.finish()?;
        self.finished.push(StagedFile { name: file.name, partition });
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<StagedFile>> {
        for (partition, file) in std::mem::take(&mut self.open) {
            self.finish_file(partition, file)?;
        }
        Ok(self.finished)
    }
}

fn write_failed(error: ParquetError) -> Error {
    let cause = match error {
        ParquetError::External(cause) => match cause.downcast::<std::io::Error>() {
            Ok(io) => Error::from(*io),
            Err(other) => Error::new(ErrorKind::Io, other.to_string()),
        },
        other => Error::invalid_data(other.to_string()),
    };
    cause.context("cannot write a Parquet file")
}
