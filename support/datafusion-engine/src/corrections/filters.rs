//! Keeps DataFusion from moving a filter to where it drops other rows.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, Filter, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::sorts::sort::SortExec;

use super::tree::Rewritten;
use crate::errors::EngineResult;

/// Leaves two kinds of condition where they are.
///
/// One has `random()` in it, or is on a group key that has. Below a join or a grouping it would be
/// computed for other rows (25415). The other is above a grand total, which has a row even if a
/// condition below it is never true.
#[derive(Debug)]
pub(super) struct GuardedPushDown(pub(super) Arc<dyn OptimizerRule + Send + Sync>);

impl OptimizerRule for GuardedPushDown {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(&self, node: LogicalPlan, config: &dyn OptimizerConfig) -> Rewritten<LogicalPlan> {
        // The rule merges filters that follow each other.
        let (mut conditions, mut input) = (Vec::new(), &node);
        while let LogicalPlan::Filter(filter) = input {
            conditions.push(&filter.predicate);
            input = &filter.input;
        }
        let is_at_risk = |key: &Expr| key.is_volatile() || matches!(key, Expr::GroupingSet(_));
        if let LogicalPlan::Aggregate(groups) = input
            && (groups.group_expr.is_empty() || groups.group_expr.iter().any(is_at_risk))
        {
            return Ok(Transformed::no(node));
        }
        if !conditions.iter().any(|condition| condition.is_volatile()) {
            return self.0.rewrite(node, config);
        }
        let conditions = conditions.into_iter().rev().cloned().flat_map(split_conjunction_owned);
        let (volatile, others): (Vec<_>, Vec<_>) = conditions.partition(Expr::is_volatile);
        let mut plan = input.clone();
        for condition in [conjunction(others), conjunction(volatile)].into_iter().flatten() {
            plan = LogicalPlan::Filter(Filter::try_new(condition, Arc::new(plan))?);
        }
        // The rule comes to the other conditions next.
        let is_changed = plan != node;
        Ok(Transformed::new_transformed(plan, is_changed))
    }
}

/// Skips a rule that moves filters and hints down a physical plan, if they would pass a node that
/// has two columns of one name. The rule goes by name, and would pick the wrong one (25262, 25263,
/// 25264).
#[derive(Debug)]
pub(super) struct UniqueNamesOnly(pub(super) Arc<dyn PhysicalOptimizerRule + Send + Sync>);

impl PhysicalOptimizerRule for UniqueNamesOnly {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        options: &ConfigOptions,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        if is_ambiguous(&plan, false) { Ok(plan) } else { self.0.optimize(plan, options) }
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}

fn is_ambiguous(node: &Arc<dyn ExecutionPlan>, has_filter_above: bool) -> bool {
    let repeats_a_name = |node: &Arc<dyn ExecutionPlan>| {
        let (schema, mut names) = (node.schema(), HashSet::new());
        Ok(!schema.fields().iter().all(|field| names.insert(field.name())))
    };
    if has_filter_above {
        return node.exists(repeats_a_name).unwrap_or(true);
    }
    let makes_filter = node.is::<FilterExec>()
        || node.is::<HashJoinExec>()
        || (node.is::<SortExec>() && node.fetch().is_some());
    node.children().into_iter().any(|input| is_ambiguous(input, makes_filter))
}
