//! What `EXPLAIN` shows of an engine's plan.

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{Context, Plan, PlanFormat, QualifiedName, Result};
use serde_json::json;

use crate::base::rows::{batch_of_rows, row};

const COLUMN: &str = "Query Plan";

pub(super) fn as_text(ctx: &Context, plan: &dyn Plan) -> Result<RecordBatch> {
    let text = plan.serialize(ctx, PlanFormat::Text)?;
    batch_of_rows(COLUMN, &[row![String::from_utf8_lossy(&text).as_ref()]])
}

/// The tables that are read, in the form of Trino's `TYPE IO`, where NaN is an unknown estimate.
pub(super) fn as_tables(plan: &dyn Plan) -> Result<RecordBatch> {
    let unknown = json!({
        "outputRowCount": "NaN", "outputSizeInBytes": "NaN",
        "cpuCost": "NaN", "maxMemory": "NaN", "networkCost": "NaN",
    });
    let describe = |QualifiedName { catalog, name }: &QualifiedName| {
        json!({
            "table": {"catalog": catalog, "schemaTable": {"schema": name.schema, "table": name.table}},
            "constraint": {"none": false, "columnConstraints": []},
            "estimate": unknown,
        })
    };
    let tables: Vec<_> = plan.info().tables.iter().map(describe).collect();
    let whole = json!({"inputTableColumnInfos": tables, "estimate": unknown});
    batch_of_rows(COLUMN, &[row![format!("{whole:#}")]])
}
