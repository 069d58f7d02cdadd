use std::fmt;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions, RecordBatchReader};
use arrow_schema::{Schema, SchemaRef};
use bytes::Bytes;

use crate::{Error, Result};

/// An iterator that ends after its first error, and frees its source as soon as it ends.
pub(crate) struct Fallible<T>(Option<Box<dyn Iterator<Item = Result<T>> + Send>>);

impl<T> Fallible<T> {
    pub(crate) fn new(items: impl Iterator<Item = Result<T>> + Send + 'static) -> Self {
        Self(Some(Box::new(items)))
    }
}

impl<T> Iterator for Fallible<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        let item = self.0.as_mut()?.next();
        if !matches!(item, Some(Ok(_))) {
            self.0 = None;
        }
        item
    }
}

/// A stream of Arrow record batches that share one schema, pulled one at a time.
///
/// It crosses the boundary as an Arrow C stream, without a copy. It ends after its first error.
/// Dropping it tells the producer to stop.
pub struct BatchStream {
    schema: SchemaRef,
    batches: Fallible<RecordBatch>,
}

impl BatchStream {
    /// Creates a stream of `batches`, whose columns are taken in order and get the names of `schema`.
    ///
    /// A batch becomes an error if its column types differ from `schema`, or if it has a column
    /// under a name that `schema` gives to another position, as when two columns are swapped.
    pub fn new<I>(schema: SchemaRef, batches: I) -> Self
    where
        I: IntoIterator<Item = Result<RecordBatch>>,
        I::IntoIter: Send + 'static,
    {
        let declared = schema.clone();
        let checked = batches.into_iter().map(move |batch| {
            let batch = batch?;
            if Arc::ptr_eq(batch.schema_ref(), &declared) {
                return Ok(batch);
            }
            let (named, columns, rows) = batch.into_parts();
            if let Some(cause) = misplaced_column(&named, &declared) {
                return Err(mismatch(cause));
            }
            batch_of(&declared, columns, rows)
        });
        Self { schema, batches: Fallible::new(checked) }
    }

    /// A stream of batches that are in memory already.
    pub fn from_batches(schema: SchemaRef, batches: Vec<RecordBatch>) -> Self {
        Self::new(schema, batches.into_iter().map(Ok))
    }

    /// A stream over any Arrow reader.
    pub fn from_reader(reader: impl RecordBatchReader + Send + 'static) -> Self {
        Self::new(reader.schema(), reader.map(|batch| Ok(batch?)))
    }

    /// The schema of every batch.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// Keeps only the named columns, in this order. If `columns` is empty, batches keep only their
    /// row count.
    pub fn select(self, columns: &[String]) -> Result<Self> {
        if self.schema.fields().iter().map(|field| field.name()).eq(columns) {
            return Ok(self);
        }
        let indices = columns.iter().map(|name| self.schema.index_of(name));
        let indices = indices.collect::<Result<Vec<_>, _>>()?;
        let schema = Arc::new(self.schema.project(&indices)?);
        Ok(Self::new(schema, self.map(move |batch| Ok(batch?.project(&indices)?))))
    }

    pub(crate) fn into_single_batch(mut self) -> Result<RecordBatch> {
        self.next().unwrap_or_else(|| Err(Error::internal("a stream of one batch was empty")))
    }
}

/// A batch of `schema`, which may have no column.
pub(crate) fn batch_of(
    schema: &SchemaRef,
    columns: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch> {
    if let Some(cause) = unfit_column(schema, &columns) {
        return Err(mismatch(cause));
    }
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema.clone(), columns, &options).map_err(mismatch)
}

/// Starts the message of every error about a batch that differs from its stream's schema.
pub const BATCH_MISMATCH: &str = "a batch does not match its stream's schema";

fn mismatch(cause: impl fmt::Display) -> Error {
    Error::invalid_data(format!("{BATCH_MISMATCH}: {cause}"))
}

/// Describes the first column of `found` whose name belongs at another position of `declared`.
fn misplaced_column(found: &Schema, declared: &Schema) -> Option<String> {
    let pairs = found.fields().iter().zip(declared.fields());
    pairs.filter(|(found, expected)| found.name() != expected.name()).find_map(
        |(found, expected)| {
            let names = || declared.fields().iter().map(|field| field.name());
            let meant = names().find(|name| *name == found.name());
            let meant =
                meant.or_else(|| names().find(|name| name.eq_ignore_ascii_case(found.name())))?;
            (meant != expected.name()).then(|| {
                format!(
                    "it has column '{}' where '{}' belongs; put its columns in the schema's order",
                    found.name(),
                    expected.name()
                )
            })
        },
    )
}

/// Describes the first column whose type or NULLs its field does not allow.
fn unfit_column(schema: &Schema, columns: &[ArrayRef]) -> Option<String> {
    schema.fields().iter().zip(columns).find_map(|(field, values)| {
        let (name, found, declared) = (field.name(), values.data_type(), field.data_type());
        if found != declared {
            Some(format!("column '{name}' is {found}, and is declared as {declared}"))
        } else if !field.is_nullable() && values.null_count() > 0 {
            Some(format!("column '{name}' has a NULL, and is declared without"))
        } else {
            None
        }
    })
}

impl From<RecordBatch> for BatchStream {
    fn from(batch: RecordBatch) -> Self {
        Self::from_batches(batch.schema(), vec![batch])
    }
}

impl Iterator for BatchStream {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.batches.next()
    }
}

impl fmt::Debug for BatchStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BatchStream").field("schema", &self.schema).finish_non_exhaustive()
    }
}

/// A stream of bytes in chunks of any size, which cross the ABI without a copy.
pub struct ByteStream(Fallible<Bytes>);

impl ByteStream {
    /// A stream of `chunks`. It ends after its first error.
    pub fn new<I>(chunks: I) -> Self
    where
        I: IntoIterator<Item = Result<Bytes>>,
        I::IntoIter: Send + 'static,
    {
        Self(Fallible::new(chunks.into_iter()))
    }

    /// Reads the whole stream into one buffer. A stream of one chunk is not copied.
    pub fn into_bytes(mut self) -> Result<Bytes> {
        let first = self.next().transpose()?.unwrap_or_default();
        let Some(second) = self.next().transpose()? else {
            return Ok(first);
        };
        let mut all = [first, second].concat();
        for chunk in self {
            all.extend_from_slice(&chunk?);
        }
        Ok(all.into())
    }
}

impl From<Bytes> for ByteStream {
    fn from(bytes: Bytes) -> Self {
        Self::new([Ok(bytes)])
    }
}

impl Iterator for ByteStream {
    type Item = Result<Bytes>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next()
    }
}

impl fmt::Debug for ByteStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ByteStream").finish_non_exhaustive()
    }
}
