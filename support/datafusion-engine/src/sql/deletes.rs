//! `DELETE`, whose whole condition goes to the connector as predicates.

use datafusion::catalog::TableProvider;
use datafusion::common::DFSchema;
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::sql::planner::PlannerContext;
use datafusion::sql::sqlparser::ast::{ObjectName, Query, Statement};
use mortise_spi::{Action, Error, ErrorKind, Predicate, Result};

use super::planner::Planner;
use super::writes::table_name;
use crate::errors::ToSpi;
use crate::plan::{Columns, Draft};
use crate::table::{HostTable, predicate_of};

pub(super) fn plan(planner: &Planner, table: &ObjectName, rows: Box<Query>) -> Result<Draft> {
    let name = table_name(planner.scope, table)?;
    let rows = planner.rows(Statement::Query(rows), &mut PlannerContext::new())?;
    let filters = match rows.get_parameter_names().to_spi()?.is_empty() {
        true => filters_of(&planner.scope.state.optimize(&rows).to_spi()?, Vec::new())?,
        // The statement can only be described. No host runs a delete with this filter.
        false => Some(vec![Predicate::Unknown]),
    };
    Ok(Draft::new(Action::delete(name, filters), rows, Columns::Named(Vec::new())))
}

/// The filters of an optimized plan that only picks rows of one table, or `None` if it picks none.
/// `above` are the conditions of the nodes above it.
pub(crate) fn filters_of<'a>(
    plan: &'a LogicalPlan,
    mut above: Vec<&'a Expr>,
) -> Result<Option<Vec<Predicate>>> {
    let is_column = |expr: &Expr| matches!(expr, Expr::Column(_));
    match plan {
        LogicalPlan::EmptyRelation(rows) if !rows.produce_one_row => Ok(None),
        LogicalPlan::Projection(node) if above.is_empty() || node.expr.iter().all(is_column) => {
            filters_of(&node.input, above)
        }
        LogicalPlan::SubqueryAlias(node) => filters_of(&node.input, above),
        LogicalPlan::Filter(node) => {
            above.extend(split_conjunction(&node.predicate));
            filters_of(&node.input, above)
        }
        LogicalPlan::TableScan(scan) if scan.fetch.is_none() => {
            let table = HostTable::of(scan).ok_or_else(not_a_predicate)?;
            let columns = DFSchema::try_from(table.schema()).to_spi()?;
            let mut filters = Vec::new();
            for condition in above.into_iter().chain(&scan.filters) {
                let filter = predicate_of(condition, &columns).ok_or_else(not_a_predicate)?;
                if !filters.contains(&filter) {
                    filters.push(filter);
                }
            }
            Ok(Some(filters))
        }
        _ => Err(not_a_predicate()),
    }
}

fn not_a_predicate() -> Error {
    Error::new(
        ErrorKind::Unsupported,
        "DELETE takes only conditions that compare a column with constants, joined by AND, OR and \
         NOT: for any other, keep the remaining rows with CREATE OR REPLACE TABLE ... AS SELECT",
    )
}
