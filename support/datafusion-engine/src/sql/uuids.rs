//! Lets a UUID be compared with text, which DataFusion would refuse while it plans.

use datafusion::common::DFSchema;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::sql::sqlparser::ast::BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};

use crate::corrections::text_to_uuids;
use crate::errors::EngineResult;

#[derive(Debug)]
pub(super) struct UuidComparisons;

impl ExprPlanner for UuidComparisons {
    fn plan_binary_op(
        &self,
        mut raw: RawBinaryExpr,
        schema: &DFSchema,
    ) -> EngineResult<PlannerResult<RawBinaryExpr>> {
        if matches!(raw.op, Eq | NotEq | Lt | LtEq | Gt | GtEq) {
            text_to_uuids(&mut [&mut raw.left, &mut raw.right], schema);
        }
        Ok(PlannerResult::Original(raw))
    }
}
