//! Reads one split, with the work that the scan has taken over from the engine.

use std::sync::Arc;

use arrow_select::concat::concat_batches;
use arrow_select::filter::filter_record_batch;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{BatchStream, Context, Result, ScanRequest};

use crate::{filters, groups, order};

pub(crate) const ROWS_SCANNED: &str = "rows_scanned";

pub(crate) fn read(
    ctx: &Context,
    scan: &ScanRequest,
    table: &SchemaRef,
    batches: Vec<RecordBatch>,
) -> Result<BatchStream> {
    let positions =
        scan.columns.iter().map(|name| table.index_of(name)).collect::<Result<Vec<_>, _>>()?;
    let columns = Arc::new(table.project(&positions)?);
    let mut applied = scan.filters.clone();
    applied.retain(|filter| filters::can_apply(filter, table));
    ctx.count(ROWS_SCANNED, batches.iter().map(|batch| batch.num_rows() as u64).sum());
    let ctx = ctx.clone();
    let batches = batches.into_iter().map(move |batch| {
        ctx.check()?;
        let wanted = batch.project(&positions)?;
        match applied.is_empty() {
            true => Ok(wanted),
            false => Ok(filter_record_batch(&wanted, &filters::passing(&applied, &batch)?)?),
        }
    });
    if scan.aggregation.is_none() && scan.top.is_none() {
        return Ok(BatchStream::new(columns, batches));
    }
    let mut rows = concat_batches(&columns, &batches.collect::<Result<Vec<_>>>()?)?;
    if let Some(top) = &scan.top {
        rows = order::first_rows(&rows, top)?;
    }
    if let Some(aggregation) = &scan.aggregation {
        rows = groups::aggregate(&rows, aggregation)?;
    }
    Ok(rows.into())
}
