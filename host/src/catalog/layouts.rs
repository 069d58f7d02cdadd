//! Converts rows to the Arrow layouts in which a connector stores them.

use arrow_cast::{CastOptions, cast_with_options};
use mortise_arrays::batch_of;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{BatchStream, Result};

/// Gives `rows` the names and layouts of `columns`, by position.
pub(crate) fn in_layouts_of(columns: SchemaRef, rows: BatchStream) -> BatchStream {
    if columns == *rows.schema() {
        return rows;
    }
    let schema = columns.clone();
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
