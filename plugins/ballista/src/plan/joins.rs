//! Nodes whose partitions share state in one process, and would each go their own way as tasks.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{JoinType, Result};
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::{
    CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode,
};
use datafusion::physical_plan::limit::{GlobalLimitExec, LocalLimitExec};
use datafusion::physical_plan::replace_children_if_necessary;

use super::Node;

pub(super) fn make_safe(node: Node) -> Result<Transformed<Node>> {
    // Ballista forgets the limit of literal rows when it cuts them up.
    if let Some(rows) = node.fetch().filter(|_| node.is::<DataSourceExec>()) {
        return Ok(Transformed::yes(Arc::new(LocalLimitExec::new(node, rows))));
    }
    let looped = node.downcast_ref::<NestedLoopJoinExec>().map(|join| *join.join_type());
    let mode = node.downcast_ref::<HashJoinExec>().map(|join| *join.partition_mode());
    if looped.is_none() && mode != Some(PartitionMode::CollectLeft) && !node.is::<CrossJoinExec>() {
        return Ok(Transformed::no(node));
    }
    let mut sides: Vec<Node> = node.children().into_iter().cloned().collect();
    // This ends a stage, so all tasks see the same left rows, even under LIMIT or random().
    sides[0] = Arc::new(CoalescePartitionsExec::new(sides[0].clone()));
    if looped.is_some_and(needs_every_right_row) {
        // Ballista optimizes each stage again, and only a node that needs one partition keeps it.
        let whole = Arc::new(CoalescePartitionsExec::new(sides[1].clone()));
        sides[1] = Arc::new(GlobalLimitExec::new(whole, 0, None));
    }
    replace_children_if_necessary(node, sides).map(Transformed::yes)
}

fn needs_every_right_row(join: JoinType) -> bool {
    use JoinType::{Full, Left, LeftAnti, LeftMark, LeftSemi};
    matches!(join, Left | Full | LeftSemi | LeftAnti | LeftMark)
}
