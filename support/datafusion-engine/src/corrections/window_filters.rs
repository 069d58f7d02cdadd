//! Moves the `FILTER` of a window function into its argument, for a plan that goes to workers.
//! DataFusion leaves the filter out when it serializes a physical plan.

use datafusion::common::not_impl_err;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::logical_expr::{Expr, LogicalPlan, when};

use super::tree::{Rewritten, rewrite_expressions};
use crate::errors::EngineResult;

/// The functions of one argument for which a NULL is the same as no row.
const IGNORING_NULLS: &[&str] = &["count", "sum", "avg", "min", "max", "bool_and", "bool_or"];

pub(crate) fn inline_window_filters(plan: LogicalPlan) -> EngineResult<LogicalPlan> {
    plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Window(_) => rewrite_expressions(node, |expr, _| inline(expr)),
        other => Ok(Transformed::no(other)),
    })
    .data()
}

fn inline(mut expr: Expr) -> Rewritten<Expr> {
    let Expr::WindowFunction(call) = &mut expr else {
        return Ok(Transformed::no(expr));
    };
    let Some(filter) = call.params.filter.take() else {
        return Ok(Transformed::no(expr));
    };
    let name = call.fun.name();
    let ([value], true) = (&mut call.params.args[..], IGNORING_NULLS.contains(&name)) else {
        return not_impl_err!("{name} with FILTER and OVER cannot run on a cluster");
    };
    *value = when(*filter, std::mem::take(value)).end()?;
    Ok(Transformed::yes(expr))
}
