//! Adds what connectors have counted to the engine's answer to `EXPLAIN ANALYZE`.

use std::sync::Arc;

use mortise_spi::arrow_array::{ArrayRef, RecordBatch, StringArray};
use mortise_spi::arrow_schema::{DataType, SchemaRef};
use mortise_spi::{BatchStream, Result};

use super::scope::Scope;
use crate::catalog::QueryMetrics;
use crate::query::{Outcome, Work};

pub(super) fn with_connector_metrics(
    scope: &Scope,
    plan: impl FnOnce() -> Result<Work>,
) -> Result<Work> {
    // Connectors count while the query is planned, too.
    let metrics = QueryMetrics::of_query(scope.query.id());
    let work = plan()?;
    let run = move || match (work.run)()? {
        Outcome::Rows(rows) => {
            let columns = rows.schema().clone();
            let own = columns.clone();
            let last = std::iter::once_with(move || last_row(&own, &metrics.lines()).transpose());
            Ok(Outcome::Rows(BatchStream::new(columns, rows.chain(last.flatten()))))
        }
        other => Ok(other),
    };
    Ok(Work { run: Box::new(run), ..work })
}

/// The engine's answer is text, perhaps after columns that label it.
fn last_row(columns: &SchemaRef, lines: &[String]) -> Result<Option<RecordBatch>> {
    let fields = columns.fields();
    if lines.is_empty()
        || fields.is_empty()
        || fields.iter().any(|it| *it.data_type() != DataType::Utf8)
    {
        return Ok(None);
    }
    let cell = |text: &str| Arc::new(StringArray::from(vec![text])) as ArrayRef;
    let mut cells = vec![cell("Connector metrics"); fields.len() - 1];
    cells.push(cell(&lines.join("\n")));
    Ok(Some(RecordBatch::try_new(columns.clone(), cells)?))
}
