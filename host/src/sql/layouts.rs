//! Converts the rows of a new table to the Arrow layouts that its connector can store.

use arrow_cast::{CastOptions, cast_with_options};
use mortise_arrays::batch_of;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{BatchStream, Result};

use crate::catalog::{Catalog, storable_columns};

/// Converts `rows` to the layouts of [`storable_columns`].
pub(super) fn storable_rows(catalog: &Catalog, rows: BatchStream) -> BatchStream {
    let schema = storable_columns(catalog, rows.schema());
    if schema == *rows.schema() {
        return rows;
    }
    let columns = schema.clone();
    let convert = move |batch: Result<RecordBatch>| {
        let batch = batch?;
        // A value that does not fit must be an error, and not NULL.
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let values = batch.columns().iter().zip(schema.fields());
        let values = values.map(|(values, to)| cast_with_options(values, to.data_type(), &strict));
        batch_of(&schema, batch.num_rows(), values.collect::<Result<_, _>>()?)
    };
    BatchStream::new(columns, rows.map(convert))
}
