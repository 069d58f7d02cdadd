//! Chooses which input of a hash join its table is built from.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::common::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::replace_children_if_necessary;

use super::estimate::Estimate;
use crate::errors::EngineResult;
use crate::wrapper::Node;

/// Decides the joins whose inputs can be estimated, and leaves the others to the rule that it wraps.
#[derive(Debug)]
pub(crate) struct SmallerSideFirst(pub(crate) Arc<dyn PhysicalOptimizerRule + Send + Sync>);

impl PhysicalOptimizerRule for SmallerSideFirst {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn optimize(&self, plan: Node, options: &ConfigOptions) -> EngineResult<Node> {
        let plan = self.0.optimize(plan, options)?;
        if options.optimizer.join_reordering { Ok(arrange(plan, options)?.0) } else { Ok(plan) }
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn arrange(node: Node, options: &ConfigOptions) -> EngineResult<(Node, Option<Estimate>)> {
    let inputs = node.children().into_iter().map(|input| arrange(input.clone(), options));
    let (inputs, estimates): (Vec<_>, Vec<_>) = inputs.collect::<EngineResult<_>>()?;
    let node = replace_children_if_necessary(node, inputs)?;
    let Some(estimates) = estimates.into_iter().collect::<Option<Vec<_>>>() else {
        return Ok((node, None));
    };
    let estimate = Estimate::of(&node, &estimates);
    let is_free = |join: &&HashJoinExec| {
        !join.null_aware && !matches!(join.join_type(), JoinType::LeftMark | JoinType::RightMark)
    };
    let (Some(join), [left, right]) =
        (node.downcast_ref::<HashJoinExec>().filter(is_free), &estimates[..])
    else {
        return Ok((node, estimate));
    };
    let sizes = [size(left, join.left()), size(right, join.right())];
    let must_swap = sizes[1] < sizes[0];
    let mode =
        mode_for(if must_swap { right.rows } else { left.rows }, sizes[0].min(sizes[1]), options);
    let arranged = match must_swap {
        true => join.swap_inputs(mode)?,
        false => join.builder().with_partition_mode(mode).recompute_properties().build_exec()?,
    };
    Ok((arranged, estimate))
}

/// The bytes of a hash table of these rows, roughly.
fn size(estimate: &Estimate, input: &Node) -> f64 {
    const ENTRY_BYTES: f64 = 32.0;
    estimate.rows * (ENTRY_BYTES + estimate.width(input))
}

/// One table for all partitions saves dividing the larger input among them, but one thread builds it.
fn mode_for(rows: f64, bytes: f64, options: &ConfigOptions) -> PartitionMode {
    let optimizer = &options.optimizer;
    let is_small = rows < optimizer.hash_join_single_partition_threshold_rows as f64
        && bytes < optimizer.hash_join_single_partition_threshold as f64;
    match is_small || options.execution.target_partitions == 1 || !optimizer.repartition_joins {
        true => PartitionMode::CollectLeft,
        false => PartitionMode::Partitioned,
    }
}
