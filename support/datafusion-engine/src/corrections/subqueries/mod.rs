//! Turns subqueries into joins, in place of DataFusion's rules for that.
//!
//! Those rules lose the NULL result of `IN` and `NOT IN` (25347, 25480, 25474), the row that an
//! aggregate returns for no input (24960, 25519), and an `OFFSET` (25283). They also cannot run a
//! subquery in many places, or `UNNEST` of a column (13659).
//!
//! The plan is rewritten from its leaves up, so a subquery has none inside it when its turn comes.
//! [`outer`] joins it to the rows that use it. If it is correlated, [`pull_up`] first tries to
//! move its conditions into that join. Otherwise [`push_down`] computes it for every value in its
//! [`domain`], the distinct values of the outer columns that it refers to.

mod domain;
mod expressions;
mod outer;
mod pull_up;
mod push_down;
mod references;

use std::cell::Cell;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, DFSchemaRef, JoinType, Spans, not_impl_err};
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, Join, LogicalPlan, LogicalPlanBuilder, Sort, Subquery};
use datafusion::optimizer::AnalyzerRule;

use super::joins::move_null_keys_to_filter;
use super::tree::{
    Rewritten, any_expression, any_node, any_part, columns_of, project, rewrite_roots,
};
use crate::errors::EngineResult;
pub(super) use expressions::ONLY_ROW;
use outer::Outer;
use references::{outer_columns, subquery_of};

#[derive(Debug)]
pub(super) struct SubqueriesToJoins;

impl AnalyzerRule for SubqueriesToJoins {
    fn name(&self) -> &str {
        "subqueries_to_joins"
    }

    fn analyze(&self, plan: LogicalPlan, options: &ConfigOptions) -> EngineResult<LogicalPlan> {
        let rewriter = Rewriter {
            runs_scalars: options.optimizer.enable_physical_uncorrelated_scalar_subquery,
            names: Cell::new(0),
            copied_nodes: Cell::new(0),
        };
        plan.transform_up_with_subqueries(|node| rewriter.rewrite(node)).data()
    }
}

/// The state for one statement.
struct Rewriter {
    /// Whether DataFusion can run an uncorrelated scalar subquery as it is. A cluster cannot.
    runs_scalars: bool,
    names: Cell<usize>,
    /// The size of all the plans that were copied to compute domains.
    copied_nodes: Cell<usize>,
}

fn has_subquery(expr: &Expr) -> bool {
    any_part(expr, |part| subquery_of(part).is_some())
}

/// The column that [`Rewriter::new_name`] named.
fn column(name: &str) -> Expr {
    Expr::Column(Column::from_name(name))
}

fn filter(input: LogicalPlan, conditions: Vec<Expr>) -> EngineResult<LogicalPlan> {
    match conjunction(conditions) {
        Some(condition) => LogicalPlanBuilder::from(input).filter(condition)?.build(),
        None => Ok(input),
    }
}

/// Drops the columns that joins have added to a plan.
fn restore(plan: LogicalPlan, schema: &DFSchemaRef) -> EngineResult<LogicalPlan> {
    match plan.schema().columns() == schema.columns() {
        true => Ok(plan),
        false => project(plan, columns_of(schema)),
    }
}

impl Rewriter {
    /// A name that no other column of the statement has.
    fn new_name(&self) -> String {
        format!("__subquery_{}", self.names.replace(self.names.get() + 1))
    }

    fn rewrite(&self, node: LogicalPlan) -> Rewritten<LogicalPlan> {
        let schema = node.schema().clone();
        let Transformed { data: node, transformed, .. } = without_needless_marks(node)?;
        let rewritten = match node {
            LogicalPlan::Join(join) => self.rewrite_join(join)?,
            _ if !any_expression(&node, |expr| subquery_of(expr).is_some()) => {
                return Ok(Transformed::new_transformed(node, transformed));
            }
            LogicalPlan::Filter(node) => {
                self.rewrite_filter(Arc::unwrap_or_clone(node.input), node.predicate)?
            }
            LogicalPlan::Sort(sort) => self.rewrite_expressions(with_outer_columns(sort)?)?,
            LogicalPlan::Values(_) => {
                return not_impl_err!("a subquery in VALUES is not supported: use SELECT");
            }
            LogicalPlan::Limit(_) => return Ok(Transformed::no(node)),
            _ => self.rewrite_expressions(node)?,
        };
        restore(rewritten, &schema).map(Transformed::yes)
    }

    /// Joins the subqueries of a node to its only input.
    fn rewrite_expressions(&self, node: LogicalPlan) -> EngineResult<LogicalPlan> {
        let [input] = node.inputs()[..] else {
            return not_impl_err!("a subquery is not supported in this place");
        };
        let mut outer = Outer::new(self, input.clone());
        let node = rewrite_roots(node, |root| outer.replace_subqueries(root))?.data;
        node.map_children(|_| Ok(Transformed::yes(outer.plan.clone())))?.data.recompute_schema()
    }

    fn rewrite_filter(&self, input: LogicalPlan, condition: Expr) -> EngineResult<LogicalPlan> {
        let (with_subquery, plain): (Vec<_>, _) =
            split_conjunction_owned(condition).into_iter().partition(has_subquery);
        let mut outer = Outer::new(self, filter(input, plain)?);
        let mut remaining = Vec::new();
        for condition in with_subquery {
            remaining.extend(outer.keep_rows_where(condition)?);
        }
        filter(outer.plan, remaining)
    }

    fn rewrite_join(&self, mut join: Join) -> EngineResult<LogicalPlan> {
        move_null_keys_to_filter(&mut join);
        if join.filter.as_ref().is_some_and(has_subquery) {
            if join.join_type == JoinType::Inner
                && let Some(condition) = join.filter.take()
            {
                return self.rewrite_filter(self.rewrite_join(join)?, condition);
            }
            join = self.join_subqueries_to_sides(join)?;
        }
        // The SQL planner puts a `Subquery` node around a lateral table.
        let is_lateral = any_node(&join.right, |node| matches!(node, LogicalPlan::Subquery(_)))
            && references::is_correlated(&join.right, join.left.schema());
        if !is_lateral {
            return Ok(LogicalPlan::Join(join));
        }
        let keys = join.on.into_iter().map(|(left, right)| left.eq(right));
        let mut outer = Outer::new(self, Arc::unwrap_or_clone(join.left));
        outer.join_lateral(&join.right, join.join_type, keys.chain(join.filter).collect())?;
        let joined = restore(outer.plan, &join.schema)?;
        // It may also refer to a table further to the left, which a join above this one has.
        let outer_ref_columns = joined.all_out_ref_exprs();
        if outer_ref_columns.is_empty() {
            return Ok(joined);
        }
        let subquery = Arc::new(joined);
        Ok(LogicalPlan::Subquery(Subquery { subquery, outer_ref_columns, spans: Spans::new() }))
    }

    /// Joins each subquery in the condition of an outer join to the side that it refers to.
    fn join_subqueries_to_sides(&self, mut join: Join) -> EngineResult<Join> {
        let side = |plan: &LogicalPlan| Outer::new(self, plan.clone());
        let (mut left, mut right) = (side(&join.left), side(&join.right));
        let mut replace = |expr: Expr| {
            let Some(subquery) = subquery_of(&expr) else {
                return Ok(Transformed::no(expr));
            };
            let uses = |side: &Outer| {
                let schema = side.plan.schema();
                references::is_correlated(&subquery.subquery, schema)
                    || expr.column_refs().iter().any(|column| schema.has_column(column))
            };
            match (uses(&left), uses(&right)) {
                (true, true) => not_impl_err!(
                    "a subquery in the ON condition of an outer join that refers to both sides \
                     of the join is not supported: move it to WHERE, or split it"
                ),
                (_, true) => right.replace_subquery(expr),
                _ => left.replace_subquery(expr),
            }
        };
        join.filter = join.filter.map(|on| on.transform_up(&mut replace).data()).transpose()?;
        let Join { on, filter, join_type, join_constraint, null_equality, null_aware, .. } = join;
        let (left, right) = (Arc::new(left.plan), Arc::new(right.plan));
        Join::try_new(
            left,
            right,
            on,
            filter,
            join_type,
            join_constraint,
            null_equality,
            null_aware,
        )
    }
}

/// Removes the `Subquery` node around a lateral table that turns out to refer to nothing.
fn without_needless_marks(node: LogicalPlan) -> Rewritten<LogicalPlan> {
    node.map_children(|input| match input {
        LogicalPlan::Subquery(mark) if !references::has_outer_references(&mark.subquery) => {
            Ok(Transformed::yes(Arc::unwrap_or_clone(mark.subquery)))
        }
        other => Ok(Transformed::no(other)),
    })
}

/// Gives a sort the columns that only its subqueries need. The SQL planner adds other columns
/// that are not in the select list, but overlooks these.
fn with_outer_columns(mut sort: Sort) -> EngineResult<LogicalPlan> {
    if let LogicalPlan::Projection(selected) = &*sort.input {
        let mut exprs = selected.expr.clone();
        for key in &sort.expr {
            any_part(&key.expr, |part| {
                let needed = subquery_of(part).into_iter().flat_map(|subquery| {
                    outer_columns(&subquery.subquery, selected.input.schema())
                });
                for column in needed.filter(|column| !selected.schema.has_column(column)) {
                    let column = Expr::Column(column);
                    if !exprs.contains(&column) {
                        exprs.push(column);
                    }
                }
                false
            });
        }
        sort.input = Arc::new(project((*selected.input).clone(), exprs)?);
    }
    Ok(LogicalPlan::Sort(sort))
}
