//! Nodes whose partitions share state in one process, and would each go their own way as tasks.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{JoinType, Result};
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::{
    CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode,
};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::replace_children_if_necessary;

use super::Node;

pub(super) fn make_safe(node: Node) -> Result<Transformed<Node>> {
    // Ballista forgets the limit of literal rows when it cuts them up.
    if let Some(rows) = node.fetch().filter(|_| node.is::<DataSourceExec>()) {
        return Ok(Transformed::yes(Arc::new(LocalLimitExec::new(node, rows))));
    }
    let Some(needs_every_right_row) = shares_left_rows(&node) else {
        return Ok(Transformed::no(node));
    };
    let mut sides: Vec<Node> = node.children().into_iter().cloned().collect();
    // This ends a stage, so all tasks see the same left rows, even under LIMIT or random().
    sides[0] = gathered(sides[0].clone());
    if needs_every_right_row {
        sides[1] = gathered(sides[1].clone());
    }
    replace_children_if_necessary(node, sides).map(Transformed::yes)
}

/// For a join whose partitions share the left rows, whether one task must see all the right rows.
fn shares_left_rows(node: &Node) -> Option<bool> {
    use JoinType::{Full, Left, LeftAnti, LeftMark, LeftSemi};
    let tracks_matches = |of: &_| matches!(of, Left | Full | LeftSemi | LeftAnti | LeftMark);
    if let Some(join) = node.downcast_ref::<HashJoinExec>() {
        let is_shared = *join.partition_mode() == PartitionMode::CollectLeft;
        return is_shared.then(|| join.null_aware || tracks_matches(join.join_type()));
    }
    let looped = node.downcast_ref::<NestedLoopJoinExec>();
    looped
        .map(|join| tracks_matches(join.join_type()))
        .or(node.is::<CrossJoinExec>().then_some(false))
}

fn gathered(input: Node) -> Node {
    match input.is::<CoalescePartitionsExec>() {
        true => input,
        false => Arc::new(CoalescePartitionsExec::new(input)),
    }
}
