//! Makes `EXCEPT ALL` and `INTERSECT ALL` count duplicates (12956, 12955).
//!
//! DataFusion plans them as an anti or semi join on all columns, which keeps either every copy of
//! a row or none. With the copies numbered on both sides, the same join matches them one to one.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{Column, NullEquality};
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::{Distinct, Expr, ExprFunctionExt, LogicalPlan, Window};

use super::tree::{columns_of, project};
use crate::errors::EngineResult;

const LEFT_COPY: &str = "__left_copy";

/// Takes a plan straight from the SQL planner, where only set operations join NULL to NULL.
pub(crate) fn count_duplicates(plan: LogicalPlan) -> EngineResult<LogicalPlan> {
    plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Join(mut join)
            if join.null_equality == NullEquality::NullEqualsNull
                && !matches!(*join.left, LogicalPlan::Distinct(Distinct::All(_)))
                // That of a view has been corrected already.
                && !join.left.schema().has_column_with_unqualified_name(LEFT_COPY) =>
        {
            let columns = columns_of(&join.schema);
            let left = number_copies(&mut join.left, LEFT_COPY)?;
            join.on.push((left, number_copies(&mut join.right, "__right_copy")?));
            project(LogicalPlan::Join(join).recompute_schema()?, columns).map(Transformed::yes)
        }
        other => Ok(Transformed::no(other)),
    })
    .data()
}

fn number_copies(side: &mut Arc<LogicalPlan>, name: &str) -> EngineResult<Expr> {
    let number = row_number().partition_by(columns_of(side.schema())).build()?.alias(name);
    *side = Arc::new(LogicalPlan::Window(Window::try_new(vec![number], side.clone())?));
    Ok(Expr::Column(Column::from_name(name)))
}
