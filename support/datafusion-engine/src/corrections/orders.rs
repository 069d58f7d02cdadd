//! Keeps DataFusion from dropping a sort, or from moving it to where it changes the result.
//!
//! - It takes a join's rows to be sorted by one side's order and then by the other's, which is
//!   false when keys repeat (25052).
//! - It moves a sort to below an `OFFSET` that has no `LIMIT`, which then skips other rows.
//!
//! Where either could happen, the node's columns pass through a function that hides their order.

use datafusion::common::JoinType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::{Expr, FetchType, LogicalPlan};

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
        let below = match &node {
            _ if self.sorts(&node) => SortAbove::ByManyKeys,
            LogicalPlan::Join(_) if self.merges => above.max(SortAbove::ByOneKey),
            _ => above,
        };
        let node = node
            .map_subqueries(|subquery| self.rewrite(subquery, SortAbove::None))?
            .transform_data(|node| node.map_children(|input| self.rewrite(input, below)))?;
        if !self.is_at_risk(&node.data, above)? {
            return Ok(node);
        }
        let columns = node.data.schema().columns().into_iter();
        let hidden = columns.map(|c| named_as(OPAQUE.call(vec![Expr::Column(c.clone())]), c));
        project(node.data, hidden.collect()).map(Transformed::yes)
    }

    fn is_at_risk(&self, node: &LogicalPlan, above: SortAbove) -> EngineResult<bool> {
        let is_sorted = |side| any_node(side, |node| self.sorts(node));
        Ok(match node {
            LogicalPlan::Limit(limit) => {
                above != SortAbove::None
                    && matches!(limit.get_fetch_type()?, FetchType::Literal(None))
            }
            LogicalPlan::Join(join)
                if matches!(join.join_type, JoinType::Inner | JoinType::Left | JoinType::Right) =>
            {
                match self.merges && !join.on.is_empty() {
                    true => {
                        above == SortAbove::ByManyKeys
                            || is_sorted(&join.left)
                            || is_sorted(&join.right)
                    }
                    false => is_sorted(&join.left) && is_sorted(&join.right),
                }
            }
            _ => false,
        })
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
