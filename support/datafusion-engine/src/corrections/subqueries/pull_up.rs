//! Moves the correlated conditions of a simple subquery out of it, to become a join's condition.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, DFSchema, JoinType};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, SubqueryAlias};

use super::references::{is_correlated, node_refers_to, refers_to};
use super::{Rewriter, column, filter};
use crate::corrections::tree::{extend, project};
use crate::errors::EngineResult;

/// A subquery without its correlation. Its rows for one outer row are those of `plan` that meet
/// all the `conditions`.
pub(super) struct Decorrelated {
    pub(super) plan: LogicalPlan,
    /// They use outer references, and columns that were added to `plan` under new names.
    pub(super) conditions: Vec<Expr>,
}

impl Decorrelated {
    /// The columns of the plan that the conditions use.
    pub(super) fn added_columns(&self) -> Vec<Expr> {
        let mut columns: Vec<_> = self.conditions.iter().flat_map(Expr::column_refs).collect();
        columns.sort();
        columns.dedup();
        columns.into_iter().cloned().map(Expr::Column).collect()
    }
}

impl Rewriter {
    /// Returns `None` if a condition is below a node that filters cannot move across, such as an
    /// aggregate or a limit, or if something other than a condition is correlated.
    pub(super) fn pull_up(
        &self,
        plan: &LogicalPlan,
        outer: &DFSchema,
    ) -> EngineResult<Option<Decorrelated>> {
        if !is_correlated(plan, outer) {
            return Ok(Some(Decorrelated { plan: plan.clone(), conditions: Vec::new() }));
        }
        let above = |input, rebuild: &dyn Fn(Decorrelated) -> EngineResult<Decorrelated>| {
            self.pull_up(input, outer)?.map(rebuild).transpose()
        };
        match plan {
            LogicalPlan::Filter(node) => {
                above(&node.input, &|input| self.pull_from(input, &node.predicate, outer))
            }
            LogicalPlan::Join(join) if join.join_type == JoinType::Inner => {
                let (left, right) =
                    (self.pull_up(&join.left, outer)?, self.pull_up(&join.right, outer)?);
                let (Some(left), Some(right)) = (left, right) else {
                    return Ok(None);
                };
                let mut join = join.clone();
                let condition = join.filter.take();
                (join.left, join.right) = (Arc::new(left.plan), Arc::new(right.plan));
                let joined = Decorrelated {
                    plan: LogicalPlan::Join(join).recompute_schema()?,
                    conditions: [left.conditions, right.conditions].concat(),
                };
                match condition {
                    Some(condition) => self.pull_from(joined, &condition, outer).map(Some),
                    None => Ok(Some(joined)),
                }
            }
            _ if node_refers_to(plan, outer) => Ok(None),
            LogicalPlan::Join(join)
                if matches!(
                    join.join_type,
                    JoinType::Left | JoinType::LeftSemi | JoinType::LeftAnti
                ) && !is_correlated(&join.right, outer) =>
            {
                above(&join.left, &|left| {
                    let mut join = join.clone();
                    join.left = Arc::new(left.plan);
                    Ok(Decorrelated { plan: LogicalPlan::Join(join).recompute_schema()?, ..left })
                })
            }
            LogicalPlan::Projection(node) => above(&node.input, &|input| {
                let exprs = [node.expr.clone(), input.added_columns()].concat();
                Ok(Decorrelated { plan: project(input.plan, exprs)?, ..input })
            }),
            LogicalPlan::SubqueryAlias(node) => above(&node.input, &|input| {
                let aliased = SubqueryAlias::try_new(Arc::new(input.plan), node.alias.clone())?;
                Ok(Decorrelated { plan: LogicalPlan::SubqueryAlias(aliased), ..input })
            }),
            LogicalPlan::Sort(node) if node.fetch.is_none() => self.pull_up(&node.input, outer),
            LogicalPlan::Subquery(node) => self.pull_up(&node.subquery, outer),
            _ => Ok(None),
        }
    }

    /// Applies the parts of `condition` that are not correlated, and pulls the others up.
    fn pull_from(
        &self,
        input: Decorrelated,
        condition: &Expr,
        outer: &DFSchema,
    ) -> EngineResult<Decorrelated> {
        let (correlated, plain): (Vec<_>, _) =
            split_conjunction(condition).into_iter().cloned().partition(|c| refers_to(c, outer));
        let (mut conditions, mut added) = (input.conditions, Vec::new());
        let mut names = HashMap::<Column, String>::new();
        for condition in correlated {
            let renamed = condition.transform_up(|part| {
                let Expr::Column(inner) = &part else {
                    return Ok(Transformed::no(part));
                };
                let name = names.entry(inner.clone()).or_insert_with(|| {
                    let name = self.new_name();
                    added.push(part.clone().alias(&name));
                    name
                });
                Ok(Transformed::yes(column(name)))
            });
            conditions.push(renamed.data()?);
        }
        Ok(Decorrelated { plan: extend(filter(input.plan, plain)?, added)?, conditions })
    }
}
