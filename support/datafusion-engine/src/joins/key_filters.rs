//! Drops the rows of a join's right input that cannot match, as early in the plan as possible.
//!
//! The keys of the left input are collected in a [`KeySet`], which is then applied where the right
//! input's key column comes from. That may be the left input of another join, whose own filter then
//! drops more rows in turn. This matters more than the order of the joins.

use std::sync::{Arc, OnceLock};
use std::task::Poll;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::filter_record_batch;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{JoinSide, JoinType};
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::recursive_query::RecursiveQueryExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{ExecutionPlanProperties, replace_children_if_necessary};
use futures::{StreamExt, TryStreamExt, future, stream};

use super::key_set::KeySet;
use super::{position, source_of};
use crate::errors::EngineResult;
use crate::wrapper::{Node, wrap};

/// Limits the memory of a plan's key sets, which is not charged to its query.
const MAX_KEY_SETS: usize = 16;
/// A filter that keeps most of a batch costs more than it saves, and leaves out this many batches.
const BATCHES_SKIPPED: u32 = 15;

/// `plan` must be run once, with all its partitions in this process.
pub(crate) fn add_key_filters(plan: Node) -> EngineResult<Node> {
    let mut sets_left = MAX_KEY_SETS;
    plan.transform_down(|node| {
        // It runs its inputs again with other rows.
        if node.is::<RecursiveQueryExec>() {
            return Ok(Transformed::new(node, false, TreeNodeRecursion::Jump));
        }
        let Some(join) = node.downcast_ref::<HashJoinExec>() else {
            return Ok(Transformed::no(node));
        };
        let (mut left, mut right) = (join.left().clone(), join.right().clone());
        for (left_key, right_key) in filtering_keys(join).take(sets_left) {
            let keys;
            (left, keys) = collecting(left, left_key)?;
            right = Filter { keys, is_on: None }.push_into(right, right_key)?;
            sets_left -= 1;
        }
        if left.is::<CoalescePartitionsExec>() {
            left = started_when_read(left);
        }
        replace_children_if_necessary(node, vec![left, right]).map(Transformed::yes)
    })
    .data()
}

/// The pairs of columns in which a right row must have some left row's value, to be of any use.
fn filtering_keys(join: &HashJoinExec) -> impl Iterator<Item = (usize, usize)> {
    use JoinType::{Inner, Left, LeftAnti, LeftSemi, RightSemi};
    let drops_unmatched =
        matches!(join.join_type(), Inner | Left | LeftSemi | LeftAnti | RightSemi);
    integer_keys(join).filter(move |_| drops_unmatched && !join.null_aware).map(Into::into)
}

/// The keys that are columns of integers on both sides.
fn integer_keys(join: &HashJoinExec) -> impl Iterator<Item = [usize; 2]> {
    let column = |input: &Node, key| {
        position(key).filter(|at| KeySet::takes(input.schema().field(*at).data_type()))
    };
    join.on().iter().filter_map(move |(left, right)| {
        Some([column(join.left(), left)?, column(join.right(), right)?])
    })
}

/// Whether the node only moves its input's rows between partitions or threads.
fn only_moves_rows(node: &Node) -> bool {
    let moves = node.is::<RepartitionExec>()
        || node.is::<CoalescePartitionsExec>()
        || node.is::<CooperativeExec>();
    moves && node.fetch().is_none()
}

/// Collects below any exchange, so that the set is complete before any partition starts to probe.
fn collecting(input: Node, column: usize) -> EngineResult<(Node, Arc<KeySet>)> {
    if only_moves_rows(&input) {
        let (below, keys) = collecting(input.children()[0].clone(), column)?;
        return Ok((replace_children_if_necessary(input, vec![below])?, keys));
    }
    let keys = Arc::new(KeySet::new(input.output_partitioning().partition_count()));
    let own = keys.clone();
    let node = wrap("KeyCollectExec", input, move |input, partition, task| {
        let (keys, mut batches, mut has_failed) =
            (own.clone(), input.execute(partition, task)?, false);
        let watched = stream::poll_fn(move |waker| {
            let next = batches.poll_next_unpin(waker);
            match &next {
                Poll::Ready(Some(Ok(batch))) => keys.add(batch.column(column)),
                Poll::Ready(Some(Err(_))) => has_failed = true,
                Poll::Ready(None) if !has_failed => keys.end(partition),
                _ => {}
            }
            next
        });
        Ok(watched.boxed())
    });
    Ok((node, keys))
}

/// Gathering partitions starts as soon as it is executed, before the joins above know their keys.
///
/// Only a single partition may be put off. One of several that is never executed is waited for.
fn started_when_read(input: Node) -> Node {
    wrap("DeferredExec", input, |input, partition, task| {
        let input = input.clone();
        Ok(stream::once(async move { input.execute(partition, task) }).try_flatten().boxed())
    })
}

#[derive(Clone)]
struct Filter {
    keys: Arc<KeySet>,
    /// Present below an aggregation, where the filter must apply to all rows or to none. A group that
    /// lost only some rows would have wrong values, which could fail before the join drops them.
    is_on: Option<Arc<OnceLock<bool>>>,
}

impl Filter {
    fn push_into(mut self, node: Node, column: usize) -> EngineResult<Node> {
        let sources = sources(&node, column);
        if sources.is_empty() {
            return Ok(self.apply_to(node, column));
        }
        if node.is::<AggregateExec>() {
            self.is_on.get_or_insert_default();
        }
        let mut inputs: Vec<Node> = node.children().into_iter().cloned().collect();
        for (input, column) in sources {
            inputs[input] = self.clone().push_into(inputs[input].clone(), column)?;
        }
        replace_children_if_necessary(node, inputs)
    }

    fn apply_to(self, input: Node, column: usize) -> Node {
        wrap("KeyFilterExec", input, move |input, partition, task| {
            let (filter, mut to_skip) = (self.clone(), 0);
            let kept = input
                .execute(partition, task)?
                .map(move |batch| filter.keep(batch?, column, &mut to_skip));
            Ok(kept.try_filter(|batch| future::ready(batch.num_rows() > 0)).boxed())
        })
    }

    fn keep(
        &self,
        batch: RecordBatch,
        column: usize,
        to_skip: &mut u32,
    ) -> EngineResult<RecordBatch> {
        let is_on = match &self.is_on {
            Some(decided) => *decided.get_or_init(|| self.keys.is_complete()),
            None => *to_skip == 0 && self.keys.is_complete(),
        };
        *to_skip = to_skip.saturating_sub(1);
        if !is_on {
            return Ok(batch);
        }
        let kept = self.keys.may_contain(batch.column(column));
        if self.is_on.is_none() && kept.true_count() * 3 > batch.num_rows() * 2 {
            *to_skip = BATCHES_SKIPPED;
            return Ok(batch);
        }
        Ok(filter_record_batch(&batch, &kept)?)
    }
}

/// The inputs and their columns in which dropping a value drops just the rows of `node` that have
/// it in `column`.
fn sources(node: &Node, column: usize) -> Vec<(usize, usize)> {
    let below = if node.fetch().is_some() {
        None
    } else if only_moves_rows(node) {
        Some(column)
    } else if let Some(filter) = node.downcast_ref::<FilterExec>() {
        Some(filter.projection().as_ref().map_or(column, |kept| kept[column]))
    } else if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
        position(&projection.expr()[column].expr)
    } else if let Some(groups) = node.downcast_ref::<AggregateExec>() {
        let is_plain = groups.group_expr().is_single() && groups.limit_options().is_none();
        groups
            .group_expr()
            .expr()
            .get(column)
            .filter(|_| is_plain)
            .and_then(|(key, _)| position(key))
    } else if let Some(join) = node.downcast_ref::<HashJoinExec>() {
        return sources_in_join(join, column).unwrap_or_default();
    } else {
        None
    };
    below.map(|column| (0, column)).into_iter().collect()
}

fn sources_in_join(join: &HashJoinExec, column: usize) -> Option<Vec<(usize, usize)>> {
    use JoinType::{Inner, Left, LeftAnti, LeftSemi, Right, RightAnti, RightSemi};
    let (side, column) = source_of(join, column).filter(|_| !join.null_aware)?;
    let own = usize::from(side == JoinSide::Right);
    match (join.join_type(), side) {
        (Inner | LeftSemi | RightSemi, _) => {
            let equal = integer_keys(join).find(|pair| pair[own] == column);
            Some(
                equal
                    .map(|pair| (1 - own, pair[1 - own]))
                    .into_iter()
                    .chain([(own, column)])
                    .collect(),
            )
        }
        (Left | LeftAnti, JoinSide::Left) | (Right | RightAnti, JoinSide::Right) => {
            Some(vec![(own, column)])
        }
        _ => None,
    }
}
