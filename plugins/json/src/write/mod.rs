//! Batches to JSON.

mod column;
mod float;
mod nested;
mod number;
mod output;
mod temporal;
mod text;

use std::ops::Range;

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::Schema;
use mortise_spi::{Context, Error, Result, sqlstate};

use crate::zone::Zones;
use column::Writer;
use output::Output;

/// Rows between checks for cancellation. The first block also predicts the segment's size.
const BLOCK_ROWS: usize = 512;
/// Caps the predicted size, in case the first rows are much longer than the rest.
const LARGEST_PREDICTION: usize = 128 << 20;

/// A writer for each column.
pub(crate) fn writers(columns: &Schema, batch: &RecordBatch, zones: &Zones) -> Result<Vec<Writer>> {
    let writers = columns.fields().iter().zip(batch.columns()).map(|(field, array)| {
        Writer::new(field, array, zones)
            .map_err(|error| error.context(format_args!("column {:?}", field.name())))
    });
    writers.collect()
}

/// Writes all rows as one JSON array.
pub(crate) fn rows(
    ctx: &Context,
    columns: &Schema,
    batches: &[RecordBatch],
    zones: &Zones,
) -> Result<Vec<u8>> {
    let mut unpredicted = Some(batches.iter().map(RecordBatch::num_rows).sum::<usize>());
    let mut out = Output::default();
    out.literal(b"[");
    for batch in batches {
        let writers = writers(columns, batch, zones)?;
        for start in (0..batch.num_rows()).step_by(BLOCK_ROWS) {
            ctx.check()?;
            let block = start..batch.num_rows().min(start + BLOCK_ROWS);
            write_block(&writers, block.clone(), &mut out);
            if out.refusal.is_some() {
                return Err(refusal(columns, &writers, block));
            }
            if let Some(total) = unpredicted.take() {
                let row_size = out.len() / block.len() * 9 / 8 + 1;
                out.reserve(row_size.saturating_mul(total - block.len()).min(LARGEST_PREDICTION));
            }
        }
    }
    out.close(b']');
    Ok(out.finish())
}

#[inline(never)]
fn write_block(writers: &[Writer], rows: Range<usize>, out: &mut Output) {
    for row in rows {
        nested::row(writers, row, out);
    }
}

/// Builds the error for a block that failed, writing each column again to find the one at fault.
#[cold]
fn refusal(columns: &Schema, writers: &[Writer], rows: Range<usize>) -> Error {
    let message = writers.iter().zip(columns.fields()).find_map(|(writer, field)| {
        let mut out = Output::default();
        write_block(std::slice::from_ref(writer), rows.clone(), &mut out);
        Some(format!("column {:?} cannot be written as JSON: {}", field.name(), out.refusal?))
    });
    Error::invalid_data(message.unwrap_or_default()).with_sqlstate(sqlstate::OUT_OF_RANGE)
}
