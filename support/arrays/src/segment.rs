use std::fmt::Display;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use mortise_spi::arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::{Error, ErrorKind, Result, sqlstate};

/// A batch, which may have no column.
pub fn batch_of(schema: &SchemaRef, rows: usize, columns: Vec<ArrayRef>) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
}

/// Refuses columns of other types than those that an encoder or decoder was made for.
pub fn check_columns(expected: &Schema, found: &Schema) -> Result<()> {
    let (expected, found) = (expected.fields(), found.fields());
    if expected.len() != found.len() {
        let (found, expected) = (found.len(), expected.len());
        return Err(Error::invalid_data(format!("it has {found} columns instead of {expected}")));
    }
    match expected.iter().zip(found).find(|(left, right)| left.data_type() != right.data_type()) {
        None => Ok(()),
        Some((expected, found)) => Err(Error::invalid_data(format!(
            "column {:?} is {} instead of {}",
            expected.name(),
            found.data_type(),
            expected.data_type()
        ))),
    }
}

/// Builds `rows` as one batch, or as several if a key, run end or offset would overflow: a
/// segment can hold more distinct values than any one batch of its type.
pub fn batches_that_fit(
    rows: Range<usize>,
    build: &impl Fn(Range<usize>) -> Result<RecordBatch>,
) -> Result<Vec<RecordBatch>> {
    match build(rows.clone()) {
        Err(error) if error.sqlstate() == sqlstate::OUT_OF_RANGE && rows.len() > 1 => {
            let middle = rows.start + rows.len() / 2;
            let mut batches = batches_that_fit(rows.start..middle, build)?;
            batches.extend(batches_that_fit(middle..rows.end, build)?);
            Ok(batches)
        }
        built => Ok(vec![built?]),
    }
}

/// Turns a panic into an error. Arrow's and Parquet's readers panic on some malformed input.
pub fn contain_panic<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(Error::invalid_data("its parts contradict each other")))
}

/// The error for a segment that cannot be decoded. A cancellation is returned unchanged.
pub fn damaged(format: impl Display, cause: Error) -> Error {
    if cause.kind() == ErrorKind::Cancelled {
        return cause;
    }
    Error::invalid_data(format!(
        "the {format} segment is damaged or is from another query: {}; \
         fetch it again or rerun the query",
        cause.message()
    ))
}
