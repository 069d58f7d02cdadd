//! Helpers for rewriting plans and expressions.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::expr_rewriter::{NamePreserver, normalize_cols};
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, LogicalPlan, Operator, Projection, binary_expr};

use crate::errors::EngineResult;

pub(crate) type Rewritten<T> = EngineResult<Transformed<T>>;

/// The columns that a node's expressions can refer to.
pub(super) fn input_schema(node: &LogicalPlan) -> EngineResult<DFSchema> {
    match node {
        LogicalPlan::TableScan(scan) if !scan.filters.is_empty() => {
            DFSchema::try_from_qualified_schema(scan.table_name.clone(), &scan.source.schema())
        }
        _ => Ok(merge_schema(&node.inputs())),
    }
}

/// Rewrites each whole expression of one node, and keeps the names of the node's columns.
pub(super) fn rewrite_roots(
    node: LogicalPlan,
    mut rewrite: impl FnMut(Expr) -> Rewritten<Expr>,
) -> Rewritten<LogicalPlan> {
    if matches!(node, LogicalPlan::Sort(_) | LogicalPlan::Values(_)) {
        return node.map_expressions(rewrite);
    }
    let names = NamePreserver::new(&node);
    let mut keeping_name = |expr: Expr| {
        let name = names.save(&expr);
        let rewritten = rewrite(expr)?;
        Ok(match rewritten.transformed {
            true => rewritten.update_data(|expr| name.restore(expr)),
            false => rewritten,
        })
    };
    node.map_expressions(|expr| match expr {
        Expr::GroupingSet(_) => expr.map_children(&mut keeping_name),
        _ => keeping_name(expr),
    })
}

/// Rewrites every part of one node's expressions, from the leaves up.
pub(crate) fn rewrite_expressions(
    node: LogicalPlan,
    mut rewrite: impl FnMut(Expr, &DFSchema) -> Rewritten<Expr>,
) -> Rewritten<LogicalPlan> {
    let schema = input_schema(&node)?;
    rewrite_roots(node, |root| root.transform_up(|expr| rewrite(expr, &schema)))
}

/// Whether any part of an expression passes `test`.
pub(super) fn any_part(expr: &Expr, mut test: impl FnMut(&Expr) -> bool) -> bool {
    expr.exists(|part| Ok(test(part))).unwrap_or(false)
}

/// Whether any part of one node's expressions passes `test`.
pub(crate) fn any_expression(node: &LogicalPlan, mut test: impl FnMut(&Expr) -> bool) -> bool {
    use datafusion::common::tree_node::TreeNodeRecursion::{Continue, Stop};
    let search =
        node.apply_expressions(|root| Ok(if any_part(root, &mut test) { Stop } else { Continue }));
    matches!(search, Ok(Stop))
}

/// Whether any node of a plan passes `test`. It does not look into subqueries in expressions.
pub(crate) fn any_node(plan: &LogicalPlan, mut test: impl FnMut(&LogicalPlan) -> bool) -> bool {
    plan.exists(|node| Ok(test(node))).unwrap_or(false)
}

pub(crate) fn columns_of(schema: &DFSchema) -> Vec<Expr> {
    schema.columns().into_iter().map(Expr::Column).collect()
}

pub(super) fn project(input: LogicalPlan, exprs: Vec<Expr>) -> EngineResult<LogicalPlan> {
    let exprs = normalize_cols(exprs, &input)?;
    Projection::try_new(exprs, Arc::new(input)).map(LogicalPlan::Projection)
}

/// Adds columns after those that `input` has.
pub(super) fn extend(input: LogicalPlan, more: Vec<Expr>) -> EngineResult<LogicalPlan> {
    let exprs = [columns_of(input.schema()), more].concat();
    project(input, exprs)
}

/// Gives a value the name and qualifier of `column`.
pub(super) fn named_as(value: Expr, column: Column) -> Expr {
    value.alias_qualified(column.relation, column.name)
}

pub(super) fn not_distinct(left: Expr, right: Expr) -> Expr {
    binary_expr(left, Operator::IsNotDistinctFrom, right)
}
