//! Keeps DataFusion from acting on an order or a constant that does not hold.
//!
//! - It takes a join's rows to be sorted by one side's order and then by the other's, which is
//!   false when keys repeat (25052).
//! - It takes a constant to be constant still after an outer join or a grouping set has added
//!   NULLs. It then drops that key from a sort, a group or a window's partition.
//! - It moves a sort or a limit to below an `OFFSET` or a `DISTINCT` (24958, 24927).
//! - It takes an order to survive casts that do not keep it, and runs a window backwards over
//!   rows in the opposite order even if the function depends on the direction (24884).
//!
//! Where any of these could happen, columns pass through a function that hides what is known.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, JoinType};
use datafusion::functions::math::expr_fn::pi;
use datafusion::logical_expr::{Expr, Join, Limit, LogicalPlan, SkipType};

use super::function::OPAQUE;
use super::tree::{Rewritten, any_expression, any_node, named_as, project};
use crate::errors::EngineResult;
use crate::table::HostTable;

pub(super) fn hide_false_orders(
    plan: LogicalPlan,
    options: &ConfigOptions,
) -> EngineResult<LogicalPlan> {
    let rewriter = Rewriter { merges: !options.optimizer.prefer_hash_join };
    rewriter.rewrite(plan, SortAbove::None).data()
}

/// The strongest sort that DataFusion might move from above a node to below it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum SortAbove {
    None,
    /// A merge join sorts by its only key.
    ByOneKey,
    ByManyKeys,
}

struct Rewriter {
    /// Whether joins sort and merge their inputs, as on a cluster.
    merges: bool,
}

impl Rewriter {
    fn rewrite(&self, node: LogicalPlan, above: SortAbove) -> Rewritten<LogicalPlan> {
        let node = skip_before_projecting(node)?;
        let below = match &node {
            _ if self.sorts(&node) => SortAbove::ByManyKeys,
            LogicalPlan::Join(_) if self.merges => above.max(SortAbove::ByOneKey),
            _ => above,
        };
        let uses_order = uses_order(&node);
        let has_sets = matches!(&node, LogicalPlan::Aggregate(it) if matches!(it.group_expr[..], [Expr::GroupingSet(_)]));
        let rewrite_input = |input| {
            let input = self.rewrite(input, below)?;
            match has_sets || (uses_order && self.has_order(&input.data)) {
                true => hide(input.data, |_| true),
                false => Ok(input),
            }
        };
        let node = node
            .map_subqueries(|subquery| self.rewrite(subquery, SortAbove::None))?
            .transform_data(|node| node.map_children(rewrite_input))?;
        match &node.data {
            at_risk if self.is_at_risk(at_risk, above)? => hide(node.data, |_| true),
            LogicalPlan::Join(join) if is_outer(join) => {
                let padded = padded_columns(join);
                hide(node.data, |column| padded.contains(column))
            }
            _ => Ok(node),
        }
    }

    fn is_at_risk(&self, node: &LogicalPlan, above: SortAbove) -> EngineResult<bool> {
        Ok(match node {
            LogicalPlan::Limit(limit) => {
                above != SortAbove::None && !matches!(limit.get_skip_type()?, SkipType::Literal(0))
            }
            LogicalPlan::Join(join)
                if matches!(join.join_type, JoinType::Inner | JoinType::Left | JoinType::Right) =>
            {
                let sides = [self.has_order(&join.left), self.has_order(&join.right)];
                match self.merges && !join.on.is_empty() {
                    true => above == SortAbove::ByManyKeys || sides.contains(&true),
                    false => sides == [true, true],
                }
            }
            _ => false,
        })
    }

    fn has_order(&self, plan: &LogicalPlan) -> bool {
        any_node(plan, |node| self.sorts(node))
    }

    /// Whether a node sorts rows by more than one join key, or produces them in a known order.
    fn sorts(&self, node: &LogicalPlan) -> bool {
        let is_ordered = |expr: &Expr| match expr {
            Expr::AggregateFunction(call) => !call.params.order_by.is_empty(),
            _ => false,
        };
        match node {
            LogicalPlan::Sort(_) | LogicalPlan::Window(_) => true,
            LogicalPlan::Join(join) => self.merges && join.on.len() > 1,
            LogicalPlan::TableScan(scan) => HostTable::name_in(scan).is_none(),
            LogicalPlan::Aggregate(_) => any_expression(node, is_ordered),
            _ => false,
        }
    }
}

/// Whether DataFusion would skip work in this node if it knew the order of its input. A node that
/// has no keys is left out, because people expect it to see the rows in their order.
fn uses_order(node: &LogicalPlan) -> bool {
    let has_keys = |expr: &Expr| match expr {
        Expr::WindowFunction(call) => {
            call.params.order_by.iter().any(|key| key.expr.any_column_refs())
                || !call.params.partition_by.is_empty()
        }
        _ => false,
    };
    match node {
        LogicalPlan::Sort(_) => true,
        LogicalPlan::Aggregate(node) => !node.group_expr.is_empty(),
        LogicalPlan::Window(_) => any_expression(node, has_keys),
        _ => false,
    }
}

/// Moves an `OFFSET` next to its sort. Below a projection that leaves out a key, DataFusion takes
/// the sort to be of no use, and drops it.
fn skip_before_projecting(node: LogicalPlan) -> EngineResult<LogicalPlan> {
    if let LogicalPlan::Limit(limit) = &node
        && !matches!(limit.get_skip_type()?, SkipType::Literal(0))
        && let LogicalPlan::Projection(projection) = &*limit.input
    {
        let mut projection = projection.clone();
        projection.input =
            Arc::new(LogicalPlan::Limit(Limit { input: projection.input, ..limit.clone() }));
        return Ok(LogicalPlan::Projection(projection));
    }
    Ok(node)
}

fn is_outer(join: &Join) -> bool {
    matches!(join.join_type, JoinType::Left | JoinType::Right | JoinType::Full)
}

/// The columns that an outer join can fill with NULLs.
fn padded_columns(join: &Join) -> Vec<Column> {
    match join.join_type {
        JoinType::Left => join.right.schema().columns(),
        JoinType::Right => join.left.schema().columns(),
        _ => join.schema.columns(),
    }
}

fn hide(plan: LogicalPlan, is_hidden: impl Fn(&Column) -> bool) -> Rewritten<LogicalPlan> {
    // A function of constants is constant. One without arguments is not known to be.
    let value = |column: Column| match is_hidden(&column) {
        true => named_as(OPAQUE.call(vec![Expr::Column(column.clone()), pi()]), column),
        false => Expr::Column(column),
    };
    let columns = plan.schema().columns().into_iter().map(value).collect();
    project(plan, columns).map(Transformed::yes)
}
