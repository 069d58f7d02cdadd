//! Batches, and the memory that they are charged for.

use std::collections::HashMap;
use std::ops::Range;

use mortise_spi::arrow_array::{Array, RecordBatch, RecordBatchOptions};
use mortise_spi::arrow_data::ArrayData;
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::{BatchStream, Context, Error, Result, Statistics, sqlstate};

use crate::budget::{Budget, Reservation};

/// A batch of fewer rows is copied. It may be a slice, and the Arrow C interface does not tell
/// how large the buffers are that a slice keeps alive.
const FEWEST_ROWS_KEPT: usize = 1024;
const ROWS_PER_SPLIT: usize = 64 * 1024;

#[derive(Default)]
pub(crate) struct Rows {
    batches: Vec<RecordBatch>,
    reservations: Vec<Reservation>,
}

impl Rows {
    /// Reads `input` to its end, as rows of a table with these `columns`.
    pub(crate) fn collect(
        ctx: &Context,
        columns: &SchemaRef,
        input: BatchStream,
        budget: &Budget,
    ) -> Result<Self> {
        check_types(columns, input.schema())?;
        let (mut rows, mut allocations) = (Self::default(), Allocations::default());
        for batch in input {
            ctx.check()?;
            let batch = batch?;
            if batch.num_rows() == 0 {
                continue;
            }
            let batch = for_storage(columns, batch)?;
            let bytes = batch.columns().iter().map(|column| allocations.add(&column.to_data()));
            rows.reservations.push(budget.reserve(bytes.sum::<usize>() as u64)?);
            rows.batches.push(batch);
        }
        Ok(rows)
    }

    pub(crate) fn append(&mut self, other: Self) {
        self.batches.extend(other.batches);
        self.reservations.extend(other.reservations);
    }

    pub(crate) fn batches(&self) -> &[RecordBatch] {
        &self.batches
    }

    pub(crate) fn statistics(&self) -> Statistics {
        let rows = self.batches.iter().map(|batch| batch.num_rows() as u64).sum();
        let mut statistics = Statistics::exactly(rows);
        statistics.bytes = Some(self.reservations.iter().map(Reservation::bytes).sum());
        statistics
    }

    /// Divides the batches into ranges, one for each split.
    pub(crate) fn runs(&self) -> Vec<Range<usize>> {
        let (mut runs, mut start, mut rows) = (Vec::new(), 0, 0);
        for (end, batch) in (1..).zip(&self.batches) {
            rows += batch.num_rows();
            if rows >= ROWS_PER_SPLIT || end == self.batches.len() {
                runs.push(start..end);
                (start, rows) = (end, 0);
            }
        }
        runs
    }
}

fn check_types(table: &Schema, input: &Schema) -> Result<()> {
    let mismatch = |message| Error::invalid_input(message).with_sqlstate(sqlstate::TYPE_MISMATCH);
    let (wanted, given) = (table.fields().len(), input.fields().len());
    if wanted != given {
        return Err(mismatch(format!("the table has {wanted} columns, and the rows {given}")));
    }
    for (column, given) in table.fields().iter().zip(input.fields()) {
        let (name, wanted, given) = (column.name(), column.data_type(), given.data_type());
        if wanted != given {
            return Err(mismatch(format!("column '{name}' takes {wanted}, and was given {given}")));
        }
    }
    Ok(())
}

fn for_storage(columns: &SchemaRef, batch: RecordBatch) -> Result<RecordBatch> {
    let (_, mut arrays, rows) = batch.into_parts();
    for (column, array) in columns.fields().iter().zip(&mut arrays) {
        if !column.is_nullable() && array.logical_null_count() > 0 {
            return Err(Error::invalid_data(format!("column '{}' takes no NULL", column.name()))
                .with_sqlstate(sqlstate::NOT_NULL_VIOLATION));
        }
        if rows < FEWEST_ROWS_KEPT {
            *array = mortise_arrays::copy(array)?;
        }
    }
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(columns.clone(), arrays, &options)?)
}

/// The size of each allocation by its address, so that batches which share one pay for it once.
#[derive(Default)]
struct Allocations(HashMap<usize, usize>);

impl Allocations {
    /// Returns how many more bytes are held by keeping `data`.
    fn add(&mut self, data: &ArrayData) -> usize {
        let mut added = size_of::<ArrayData>();
        for buffer in data.buffers().iter().chain(data.nulls().map(|nulls| nulls.buffer())) {
            let known = self.0.entry(buffer.data_ptr().addr().get()).or_default();
            let size = buffer.capacity().max(buffer.len()).max(*known);
            added += size - std::mem::replace(known, size);
        }
        added + data.child_data().iter().map(|child| self.add(child)).sum::<usize>()
    }
}
