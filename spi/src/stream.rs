use std::fmt;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions, RecordBatchReader};
use arrow_schema::SchemaRef;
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
    /// Creates a stream of `batches`. A batch whose column types differ from `schema` becomes an
    /// error.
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
            let (_, columns, rows) = batch.into_parts();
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
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema.clone(), columns, &options)
        .map_err(|error| Error::from(error).context("a batch does not match its stream's schema"))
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
