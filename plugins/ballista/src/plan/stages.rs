//! Shows Ballista where a plan's stages end, and hides every other operator from it.
//!
//! Ballista optimizes each stage again, without knowing what the next one needs. It then drops a
//! sort below an `OFFSET`, or swaps the sides of a join so that every task repeats its rows.

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::common::{Result, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{
    LexOrdering, LexRequirement, OrderingRequirements, PhysicalExpr, PhysicalSortExpr,
};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::proto::ExecutionPlanEncodeCtx;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, PlanProperties, replace_children_if_necessary,
};
use datafusion_proto::protobuf::PhysicalPlanNode;

use super::Node;

/// Prepares one node whose inputs are already prepared.
pub(super) fn prepare(node: Node) -> Result<Transformed<Node>> {
    // Ballista must see leaves and unions, to give each task its share of them.
    if node.children().is_empty() || node.is::<UnionExec>() {
        return Ok(Transformed::no(node));
    }
    if node.is::<RepartitionExec>() {
        // A shuffle promises no order.
        let order = node.output_ordering().cloned();
        return Ok(Transformed::yes(order.into_iter().fold(node, sorted)));
    }
    if !gathers_partitions(&node) {
        return Ok(Transformed::yes(Arc::new(OpaqueExec(node))));
    }
    let end_of_stage = Arc::new(CoalescePartitionsExec::new(node.children()[0].clone()));
    let gather = replace_children_if_necessary(node, vec![end_of_stage])?;
    Ok(Transformed::yes(Arc::new(OpaqueExec(gather))))
}

fn gathers_partitions(node: &Node) -> bool {
    node.is::<CoalescePartitionsExec>() || node.is::<SortPreservingMergeExec>()
}

fn sorted(input: Node, order: LexOrdering) -> Node {
    Arc::new(OpaqueExec(Arc::new(SortExec::new(order, input).with_preserve_partitioning(true))))
}

/// What was known of an earlier stage's rows is lost in a shuffle, such as that a column is
/// constant. An order that depended on it needs a sort, or the operator could not be built.
fn restore_order(old: &Node, new: Node, needed: Option<OrderingRequirements>) -> Node {
    let Some(OrderingRequirements::Hard(choices)) = needed else {
        return new;
    };
    let meets = |input: &Node, choice: &LexRequirement| {
        input.equivalence_properties().ordering_satisfy_requirement(choice.clone()).unwrap_or(false)
    };
    let Some(lost) = choices.into_iter().find(|it| meets(old, it)).filter(|it| !meets(&new, it))
    else {
        return new;
    };
    let before = old.output_ordering();
    let keys = lost.into_iter().map(|key| {
        let known = || before?.get_sort_options(key.expr.as_ref());
        let options = key.options.or_else(known).unwrap_or_default();
        PhysicalSortExpr::new(key.expr, options)
    });
    // Operators further up may rely on the rest of the old order.
    let order = LexOrdering::new(keys.chain(before.into_iter().flatten().cloned()));
    order.into_iter().fold(new, sorted)
}

/// An operator that no rule recognizes. Workers get the operator itself.
#[derive(Debug)]
struct OpaqueExec(Node);

impl ExecutionPlan for OpaqueExec {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.0.properties()
    }

    fn children(&self) -> Vec<&Node> {
        self.0.children()
    }

    /// A task reads the whole of an input that must be one partition, and its share of any other.
    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        let needs = self.0.input_distribution_requirements().into_per_child().into_iter();
        let needs = needs.map(|need| {
            match gathers_partitions(&self.0) || matches!(need, Distribution::SinglePartition) {
                true => Distribution::SinglePartition,
                false => Distribution::UnspecifiedDistribution,
            }
        });
        InputDistributionRequirements::new(needs.collect())
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false; self.0.children().len()]
    }

    fn with_new_children(self: Arc<Self>, mut inputs: Vec<Node>) -> Result<Node> {
        if !gathers_partitions(&self.0) {
            let old = self.0.children().into_iter().zip(self.0.required_input_ordering());
            let restored = old.zip(inputs).map(|((old, need), new)| restore_order(old, new, need));
            inputs = restored.collect();
        }
        Ok(Arc::new(Self(replace_children_if_necessary(self.0.clone(), inputs)?)))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(&self, _: usize, _: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        internal_err!("only a worker runs a stage")
    }

    fn try_to_proto(&self, ctx: &ExecutionPlanEncodeCtx<'_>) -> Result<Option<PhysicalPlanNode>> {
        let mut node = self.0.clone();
        if gathers_partitions(&node)
            && let Some(end_of_stage) = node.children()[0].downcast_ref::<CoalescePartitionsExec>()
        {
            // A merge needs the sorted partitions apart.
            let partitions = end_of_stage.input().clone();
            node = replace_children_if_necessary(node, vec![partitions])?;
        }
        ctx.encode_child(&node).map(Some)
    }
}

impl DisplayAs for OpaqueExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt_as(format, f)
    }
}
