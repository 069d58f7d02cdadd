//! Batches, and the memory that they are charged for.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow_arith::boolean::not;
use arrow_select::filter::filter_record_batch;
use mortise_spi::arrow_array::{Array, BooleanArray, RecordBatch, RecordBatchOptions};
use mortise_spi::arrow_data::ArrayData;
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::{BatchStream, Context, Error, Predicate, Result, Statistics, sqlstate};

use crate::budget::{Budget, Reservation};
use crate::filters::passing;

/// A batch of fewer rows is copied. It may be a slice, and the Arrow C interface does not tell
/// how large the buffers are that a slice keeps alive.
const FEWEST_ROWS_KEPT: usize = 1024;
const ROWS_PER_SPLIT: usize = 64 * 1024;

/// Clones share the batches.
#[derive(Clone, Default)]
pub(crate) struct Rows(Vec<Arc<Part>>);

/// The batches of one writer. They may share buffers, so they are charged and freed together.
#[derive(Default)]
struct Part {
    batches: Vec<RecordBatch>,
    reservations: Vec<Reservation>,
}

/// What is left of some rows after a delete.
pub(crate) struct Remaining {
    /// For each part that there was.
    parts: Vec<Arc<Part>>,
    pub(crate) deleted: u64,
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
        let (mut rows, mut allocations) = (Part::default(), Allocations::default());
        for batch in input {
            ctx.check()?;
            let batch = batch?;
            if batch.num_rows() == 0 {
                continue;
            }
            let batch = for_storage(columns, batch)?;
            rows.reservations.push(budget.reserve(allocations.add_batch(&batch))?);
            rows.batches.push(batch);
        }
        Ok(Self(vec![Arc::new(rows)]))
    }

    pub(crate) fn append(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub(crate) fn batches(&self) -> impl Iterator<Item = &RecordBatch> {
        self.0.iter().flat_map(|part| &part.batches)
    }

    pub(crate) fn statistics(&self) -> Statistics {
        let mut statistics =
            Statistics::exactly(self.batches().map(|batch| batch.num_rows() as u64).sum());
        let reservations = self.0.iter().flat_map(|part| &part.reservations);
        statistics.bytes = Some(reservations.map(Reservation::bytes).sum());
        statistics
    }

    /// Leaves out the rows that pass every filter. It copies what is left of the parts that have any.
    pub(crate) fn without(
        &self,
        ctx: &Context,
        filters: &[Predicate],
        budget: &Budget,
    ) -> Result<Remaining> {
        let mut remaining = Remaining { parts: Vec::new(), deleted: 0 };
        for part in &self.0 {
            let passing =
                part.batches.iter().map(|batch| ctx.check().and_then(|()| passing(filters, batch)));
            let passing = passing.collect::<Result<Vec<_>>>()?;
            let deleted: usize = passing.iter().map(BooleanArray::true_count).sum();
            remaining.deleted += deleted as u64;
            remaining.parts.push(if deleted == 0 {
                part.clone()
            } else {
                Arc::new(part.without(&passing, budget)?)
            });
        }
        Ok(remaining)
    }

    /// Applies a delete that was computed from these rows, before any more were appended.
    pub(crate) fn keep(&mut self, remaining: Remaining) {
        self.0.splice(..remaining.parts.len(), remaining.parts);
        self.0.retain(|part| !part.batches.is_empty());
    }

    /// Divides the batches into ranges, one for each split.
    pub(crate) fn runs(&self) -> Vec<Range<usize>> {
        let (mut runs, mut start, mut rows) = (Vec::new(), 0, 0);
        let count = self.batches().count();
        for (end, batch) in (1..).zip(self.batches()) {
            rows += batch.num_rows();
            if rows >= ROWS_PER_SPLIT || end == count {
                runs.push(start..end);
                (start, rows) = (end, 0);
            }
        }
        runs
    }
}

impl Part {
    fn without(&self, passing: &[BooleanArray], budget: &Budget) -> Result<Self> {
        let (mut rest, mut allocations) = (Self::default(), Allocations::default());
        for (batch, passing) in
            self.batches.iter().zip(passing).filter(|(_, it)| it.false_count() > 0)
        {
            let (columns, arrays, _) = filter_record_batch(batch, &not(passing)?)?.into_parts();
            // A filtered array of views would keep the deleted text alive.
            let arrays = arrays.iter().map(mortise_arrays::copy).collect::<Result<_>>()?;
            let batch = RecordBatch::try_new(columns, arrays)?;
            rest.reservations.push(budget.reserve_regardless(allocations.add_batch(&batch)));
            rest.batches.push(batch);
        }
        Ok(rest)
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
    fn add_batch(&mut self, batch: &RecordBatch) -> u64 {
        batch.columns().iter().map(|column| self.add(&column.to_data()) as u64).sum()
    }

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
