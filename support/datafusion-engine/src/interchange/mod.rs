//! Plans as bytes: Substrait, and the engine's own form. Both name their tables, and reading one
//! looks them up anew.

mod native;
mod substrait;

use std::collections::BTreeSet;

use datafusion::common::TableReference;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::datasource::cte_worktable::CteWorkTable;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableScan};
use mortise_spi::{Action, QualifiedName, Result, Unsupported};

use crate::corrections::pin_casts;
use crate::errors::{EngineResult, ToSpi};
use crate::plan::{Columns, Draft};
use crate::table::HostTable;
pub(crate) use native::{read_native, write_native};
pub(crate) use substrait::{read_substrait, write_substrait};

const NO_FILES: &str = "the engine reads only the tables of catalogs";

fn reference_to(table: QualifiedName) -> TableReference {
    TableReference::full(table.catalog, table.name.schema, table.name.table)
}

/// Accepts a plan from outside if it only computes rows from the host's tables.
fn accept_plan(action: Action, plan: LogicalPlan, columns: Columns) -> Result<Draft> {
    let mut refused = BTreeSet::new();
    let mut refuse = |name: &str, reason| refused.insert(Unsupported::new("node", name, reason));
    let plan = plan.transform_up_with_subqueries(|node| {
        match &node {
            LogicalPlan::TableScan(scan) if HostTable::name_in(scan).is_some() => {
                return lift_filters(scan).map(Transformed::yes);
            }
            LogicalPlan::TableScan(scan) if !is_work_table(scan) => refuse("file scan", NO_FILES),
            LogicalPlan::Copy(_) => refuse("COPY", NO_FILES),
            LogicalPlan::Ddl(ddl) => refuse(ddl.name(), "send it as SQL"),
            LogicalPlan::Dml(dml) => refuse(dml.name(), "send it as SQL"),
            LogicalPlan::Statement(statement) => refuse(statement.name(), "send it as SQL"),
            _ => false,
        };
        Ok(Transformed::no(node))
    });
    if !refused.is_empty() {
        return Draft::refused(refused.into_iter().collect());
    }
    Ok(Draft::new(action, plan.data().and_then(pin_casts).to_spi()?, columns))
}

fn is_work_table(scan: &TableScan) -> bool {
    source_as_provider(&scan.source).is_ok_and(|table| table.is::<CteWorkTable>())
}

/// Moves a scan's filters above it. DataFusion assumes that a table applies the filters in its
/// scan, but this connector has not agreed to yet. The optimizer will offer them to it again.
fn lift_filters(scan: &TableScan) -> EngineResult<LogicalPlan> {
    let mut plan = LogicalPlanBuilder::scan(scan.table_name.clone(), scan.source.clone(), None)?;
    if let Some(filter) = conjunction(scan.filters.iter().cloned()) {
        plan = plan.filter(filter)?;
    }
    if scan.fetch.is_some() {
        plan = plan.limit(0, scan.fetch)?;
    }
    plan.project(scan.projected_schema.columns().into_iter().map(Expr::Column))?.build()
}
