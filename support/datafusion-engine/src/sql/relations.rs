//! Corrects each table in `FROM` as soon as DataFusion has planned it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use datafusion::common::Spans;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{LogicalPlan, Subquery};
use datafusion::sql::sqlparser::ast::TableFactor;

use crate::corrections::correct_dependencies;
use crate::errors::EngineResult;

/// For one statement.
#[derive(Debug, Default)]
pub(super) struct CorrectRelations {
    /// Set while this planner hands a table to DataFusion, which at once offers it back.
    is_delegating: AtomicBool,
}

impl RelationPlanner for CorrectRelations {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> EngineResult<RelationPlanning> {
        if self.is_delegating.fetch_not(Relaxed) {
            return Ok(RelationPlanning::Original(Box::new(relation)));
        }
        let is_lateral = matches!(relation, TableFactor::Derived { lateral: true, .. });
        let mut plan = correct_dependencies(context.plan(relation)?)?;
        // DataFusion marks a lateral table with this node, but not if only a subquery inside it
        // has outer references.
        if is_lateral && plan.all_out_ref_exprs().is_empty() {
            let (subquery, outer_ref_columns) = (Arc::new(plan), Vec::new());
            plan = LogicalPlan::Subquery(Subquery {
                subquery,
                outer_ref_columns,
                spans: Spans::new(),
            });
        }
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, None))))
    }
}
