//! Keeps DataFusion from acting on functional dependencies that do not hold.
//!
//! It notes that the keys of a `GROUP BY` determine the other columns. When such rows are joined
//! and grouped again by more columns, it wrongly takes the old keys to determine those too. It
//! then drops or adds keys in `GROUP BY`, `DISTINCT` and `ORDER BY`. It also overlooks that a
//! unique column can hold many NULLs (23634).

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchemaRef, Dependency, FunctionalDependence, FunctionalDependencies};
use datafusion::logical_expr::{Distinct, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::tree::{Rewritten, any_node};
use crate::errors::EngineResult;

/// Runs an optimizer rule on a plan that has no dependencies.
#[derive(Debug)]
pub(super) struct WithoutDependencies(pub(super) Arc<dyn OptimizerRule + Send + Sync>);

impl OptimizerRule for WithoutDependencies {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Rewritten<LogicalPlan> {
        use LogicalPlan::{Distinct, Join, Sort};
        // A rule with an order is called for each node, and looks at dependencies only in these.
        if self.apply_order().is_some() && !matches!(plan, Distinct(_) | Sort(_) | Join(_)) {
            return self.0.rewrite(plan, config);
        }
        let plan = plan.transform_up_with_subqueries(|mut node| {
            let schema = own_schema(&mut node).filter(|s| !s.functional_dependencies().is_empty());
            let changed = schema.map(|schema| replace(schema, Vec::new())).transpose()?.is_some();
            Ok(Transformed::new_transformed(node, changed))
        })?;
        self.0.rewrite(plan.data, config)
    }
}

/// Corrects the dependencies of a table in `FROM`. The SQL planner adds to a `GROUP BY` the columns
/// that its keys determine.
pub(crate) fn correct_dependencies(table: LogicalPlan) -> EngineResult<LogicalPlan> {
    let regroups = |node: &LogicalPlan| match node {
        LogicalPlan::Aggregate(node) => !node.input.schema().functional_dependencies().is_empty(),
        _ => false,
    };
    if table.schema().functional_dependencies().is_empty() || !any_node(&table, regroups) {
        return Ok(table);
    }
    let corrected = table.transform_up(|node| {
        let mut node = node.recompute_schema()?;
        if let LogicalPlan::Aggregate(aggregate) = &mut node
            && !aggregate.schema.functional_dependencies().is_empty()
        {
            let keys = (0..aggregate.group_expr.len()).collect();
            let all = (0..aggregate.schema.fields().len()).collect();
            let unique = FunctionalDependence::new(keys, all, true).with_mode(Dependency::Single);
            replace(&mut aggregate.schema, vec![unique])?;
        }
        Ok(Transformed::yes(node))
    });
    corrected.data()
}

fn replace(schema: &mut DFSchemaRef, dependencies: Vec<FunctionalDependence>) -> EngineResult<()> {
    let dependencies = FunctionalDependencies::new(dependencies);
    *schema = Arc::new((**schema).clone().with_functional_dependencies(dependencies)?);
    Ok(())
}

/// The schema of a node that does not simply use its input's.
fn own_schema(node: &mut LogicalPlan) -> Option<&mut DFSchemaRef> {
    Some(match node {
        LogicalPlan::Projection(node) => &mut node.schema,
        LogicalPlan::Aggregate(node) => &mut node.schema,
        LogicalPlan::Window(node) => &mut node.schema,
        LogicalPlan::Join(node) => &mut node.schema,
        LogicalPlan::Union(node) => &mut node.schema,
        LogicalPlan::SubqueryAlias(node) => &mut node.schema,
        LogicalPlan::Unnest(node) => &mut node.schema,
        LogicalPlan::RecursiveQuery(node) => &mut node.schema,
        LogicalPlan::Distinct(Distinct::On(node)) => &mut node.schema,
        _ => return None,
    })
}
