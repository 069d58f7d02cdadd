//! Corrections to how joins are optimized and run.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::NullEquality;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::execution::SessionState;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{ExprSchemable, Join, JoinConstraint, LogicalPlan, cast};
use datafusion::optimizer::extract_equijoin_predicate::ExtractEquijoinPredicate;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::replace_children_if_necessary;

use super::tree::{Rewritten, not_distinct};
use crate::errors::EngineResult;
use crate::wrapper::Node;

/// Leaves `IS NOT DISTINCT FROM` in a join's filter until [`extract_null_keys`].
///
/// A join has one flag for whether NULL keys match. DataFusion's rules add keys to a join and
/// merge joins without looking at it, and then `=` matches NULLs, or the other way around.
#[derive(Debug)]
pub(super) struct PlainKeysOnly(pub(super) Arc<dyn OptimizerRule + Send + Sync>);

impl OptimizerRule for PlainKeysOnly {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(&self, node: LogicalPlan, config: &dyn OptimizerConfig) -> Rewritten<LogicalPlan> {
        let original = match &node {
            LogicalPlan::Join(join) if join.on.is_empty() => node.clone(),
            _ => return self.0.rewrite(node, config),
        };
        let rewritten = self.0.rewrite(node, config)?;
        Ok(match &rewritten.data {
            LogicalPlan::Join(join) if join.null_equality == NullEquality::NullEqualsNull => {
                Transformed::no(original)
            }
            _ => rewritten,
        })
    }
}

/// Moves keys that match NULLs into the join's filter, for the same reason as [`PlainKeysOnly`].
pub(super) fn move_null_keys_to_filter(join: &mut Join) {
    if join.null_equality == NullEquality::NullEqualsNull {
        let keys = join.on.drain(..).map(|(left, right)| not_distinct(left, right));
        join.filter = conjunction(keys.chain(join.filter.take()));
        join.null_equality = NullEquality::NullEqualsNothing;
        join.join_constraint = JoinConstraint::On;
    }
}

/// Makes `IS NOT DISTINCT FROM` the key of a join that has no other, so that it can use a hash.
pub(super) fn extract_null_keys(
    plan: LogicalPlan,
    state: &SessionState,
) -> EngineResult<LogicalPlan> {
    plan.transform_up_with_subqueries(|node| match &node {
        LogicalPlan::Join(join) if join.on.is_empty() => {
            ExtractEquijoinPredicate::new().rewrite(node, state)
        }
        _ => Ok(Transformed::no(node)),
    })
    .data()
}

/// Turns keys that a merge join cannot compare into the integers that they are stored as.
pub(super) fn make_keys_mergeable(plan: LogicalPlan) -> EngineResult<LogicalPlan> {
    use DataType::{Duration, Int64, Time64, Timestamp};
    plan.transform_up_with_subqueries(|mut node| {
        let mut changed = false;
        if let LogicalPlan::Join(join) = &mut node {
            for (left, right) in &mut join.on {
                if let Timestamp(_, Some(_)) | Time64(_) | Duration(_) =
                    left.get_type(join.left.schema())?
                {
                    (*left, *right) = (cast(left.clone(), Int64), cast(right.clone(), Int64));
                    changed = true;
                }
            }
        }
        Ok(Transformed::new_transformed(node, changed))
    })
    .data()
}

/// Makes joins give up their thread now and then.
///
/// DataFusion does so only at scans, and a join can make rows for minutes from one batch, during
/// which its query could not be cancelled.
#[derive(Debug)]
pub(super) struct CooperativeJoins;

impl PhysicalOptimizerRule for CooperativeJoins {
    fn name(&self) -> &str {
        "cooperative_joins"
    }

    fn optimize(&self, plan: Node, _: &ConfigOptions) -> EngineResult<Node> {
        plan.transform_up(|node| {
            if node.name().ends_with("JoinExec") {
                return Ok(Transformed::yes(Arc::new(CooperativeExec::new(node)) as _));
            }
            Ok(Transformed::no(node))
        })
        .data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Takes the dynamic filter from each join that may have only some of its partitions read.
///
/// Such a join waits until all its partitions have built their tables. A partitioned join above it
/// never reads a partition for which it has no left rows, and the others would wait for ever.
#[derive(Debug)]
pub(super) struct NoWaitForUnreadPartitions;

impl PhysicalOptimizerRule for NoWaitForUnreadPartitions {
    fn name(&self) -> &str {
        "no_wait_for_unread_partitions"
    }

    fn optimize(&self, plan: Node, _: &ConfigOptions) -> EngineResult<Node> {
        plan.transform_down(|node| match node.downcast_ref::<HashJoinExec>() {
            Some(join) if *join.partition_mode() == PartitionMode::Partitioned => {
                let inputs =
                    vec![join.left().clone(), without_dynamic_filters(join.right().clone())?];
                replace_children_if_necessary(node, inputs).map(Transformed::yes)
            }
            _ => Ok(Transformed::no(node)),
        })
        .data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// It stops at each exchange, which reads all partitions of its input.
fn without_dynamic_filters(plan: Node) -> EngineResult<Node> {
    plan.transform_down(|node| match node.downcast_ref::<HashJoinExec>() {
        Some(join) => join.builder().reset_state().build_exec().map(Transformed::yes),
        None if node.is::<RepartitionExec>() || node.is::<CoalescePartitionsExec>() => {
            Ok(Transformed::new(node, false, TreeNodeRecursion::Jump))
        }
        None => Ok(Transformed::no(node)),
    })
    .data()
}
