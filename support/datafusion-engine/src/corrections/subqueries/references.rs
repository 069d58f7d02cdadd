//! Finds and replaces a subquery's references to the columns of an outer query.
//!
//! Each function takes the schema of one outer query, and leaves references to queries further
//! out alone.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::{Expr, LogicalPlan, Subquery};

use crate::corrections::tree::{Rewritten, any_expression, any_node, any_part};
use crate::errors::EngineResult;

pub(super) fn subquery_of(expr: &Expr) -> Option<&Subquery> {
    match expr {
        Expr::ScalarSubquery(subquery) => Some(subquery),
        Expr::Exists(exists) => Some(&exists.subquery),
        Expr::InSubquery(test) => Some(&test.subquery),
        Expr::SetComparison(test) => Some(&test.subquery),
        _ => None,
    }
}

fn reference<'a>(expr: &'a Expr, outer: &DFSchema) -> Option<&'a Column> {
    match expr {
        Expr::OuterReferenceColumn(_, column) if outer.has_column(column) => Some(column),
        _ => None,
    }
}

pub(super) fn refers_to(expr: &Expr, outer: &DFSchema) -> bool {
    any_part(expr, |part| reference(part, outer).is_some())
}

/// Whether the expressions of this one node refer to `outer`.
pub(super) fn node_refers_to(node: &LogicalPlan, outer: &DFSchema) -> bool {
    any_expression(node, |part| reference(part, outer).is_some())
}

pub(super) fn is_correlated(plan: &LogicalPlan, outer: &DFSchema) -> bool {
    any_node(plan, |node| node_refers_to(node, outer))
}

/// Whether a plan refers to any outer query at all.
pub(super) fn has_outer_references(plan: &LogicalPlan) -> bool {
    any_node(plan, |node| any_expression(node, |e| matches!(e, Expr::OuterReferenceColumn(..))))
}

/// The columns of `outer` that a plan refers to, each once.
pub(super) fn outer_columns(plan: &LogicalPlan, outer: &DFSchema) -> Vec<Column> {
    let mut columns = Vec::new();
    any_node(plan, |node| {
        any_expression(node, |part| {
            columns.extend(reference(part, outer).filter(|c| !columns.contains(*c)).cloned());
            false
        })
    });
    columns
}

/// Replaces each reference for which `replacement` returns a value.
pub(super) fn replace(
    expr: Expr,
    replacement: impl Fn(&Column) -> Option<Expr>,
) -> Rewritten<Expr> {
    expr.transform_up(|part| {
        let replaced = match &part {
            Expr::OuterReferenceColumn(_, column) => replacement(column),
            _ => None,
        };
        Ok(replaced.map_or(Transformed::no(part), Transformed::yes))
    })
}

/// Turns references into plain columns, for an expression that moves out of its subquery.
pub(super) fn to_columns(expr: Expr, outer: &DFSchema) -> EngineResult<Expr> {
    replace(expr, |column| outer.has_column(column).then(|| Expr::Column(column.clone()))).data()
}

/// Turns plain columns into references, for an expression that moves into a subquery.
pub(super) fn to_references(expr: Expr, outer: &DFSchema) -> EngineResult<Expr> {
    expr.transform_up(|part| match part {
        Expr::Column(column) => {
            let (table, field) = outer.qualified_field_from_column(&column)?;
            Ok(Transformed::yes(Expr::OuterReferenceColumn(field.clone(), (table, field).into())))
        }
        other => Ok(Transformed::no(other)),
    })
    .data()
}
