//! Prepares the window functions of a plan that goes to workers. When DataFusion serializes a
//! physical plan, it leaves out their `FILTER`, their `IGNORE NULLS`, and that it has reversed one.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::not_impl_err;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::logical_expr::expr::{NullTreatment, WindowFunction};
use datafusion::logical_expr::function::{
    ExpressionArgs, PartitionEvaluatorArgs, WindowUDFFieldArgs,
};
use datafusion::logical_expr::{
    Expr, LogicalPlan, PartitionEvaluator, Signature, WindowFunctionDefinition, WindowUDF,
    WindowUDFImpl, when,
};
use datafusion::physical_expr::PhysicalExpr;

use super::tree::{Rewritten, rewrite_expressions};
use crate::errors::EngineResult;

/// The functions of one argument for which a NULL is the same as no row.
const IGNORING_NULLS: &[&str] = &["count", "sum", "avg", "min", "max", "bool_and", "bool_or"];
/// The functions that give the value of another row.
const READING_ROWS: &[&str] = &["lag", "lead", "first_value", "last_value", "nth_value"];

pub(crate) fn prepare_windows_for_workers(plan: LogicalPlan) -> EngineResult<LogicalPlan> {
    plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Window(_) => rewrite_expressions(node, |expr, _| prepare(expr)),
        other => Ok(Transformed::no(other)),
    })
    .data()
}

/// The form of `stock` that a worker finds by name for `IGNORE NULLS`, if it has one.
pub(super) fn ignoring_nulls(stock: &Arc<WindowUDF>) -> Option<Arc<WindowUDF>> {
    Forward::of(stock, true)
}

fn prepare(mut expr: Expr) -> Rewritten<Expr> {
    let Expr::WindowFunction(call) = &mut expr else {
        return Ok(Transformed::no(expr));
    };
    let ignores_nulls = call.params.null_treatment == Some(NullTreatment::IgnoreNulls);
    if let WindowFunctionDefinition::WindowUDF(function) = &mut call.fun
        && let Some(forward) = Forward::of(function, ignores_nulls)
    {
        *function = forward;
    }
    inline_filter(call)?;
    Ok(Transformed::yes(expr))
}

fn inline_filter(call: &mut WindowFunction) -> EngineResult<()> {
    let Some(filter) = call.params.filter.take() else {
        return Ok(());
    };
    let name = call.fun.name();
    let ([value], true) = (&mut call.params.args[..], IGNORING_NULLS.contains(&name)) else {
        return not_impl_err!("{name} with FILTER and OVER cannot run on a cluster");
    };
    *value = when(*filter, std::mem::take(value)).end()?;
    Ok(())
}

/// A window function that cannot be reversed, and whose name says whether it ignores NULLs.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Forward {
    stock: Arc<WindowUDF>,
    name: String,
    ignores_nulls: bool,
}

impl Forward {
    fn of(stock: &Arc<WindowUDF>, ignores_nulls: bool) -> Option<Arc<WindowUDF>> {
        let own = READING_ROWS.iter().find(|name| **name == stock.name())?;
        let name = if ignores_nulls { format!("${own}_ignoring_nulls") } else { (*own).to_owned() };
        Some(Arc::new(Self { stock: stock.clone(), name, ignores_nulls }.into()))
    }
}

impl WindowUDFImpl for Forward {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        self.stock.signature()
    }

    fn coerce_types(&self, arguments: &[DataType]) -> EngineResult<Vec<DataType>> {
        self.stock.coerce_types(arguments)
    }

    fn expressions(&self, call: ExpressionArgs) -> Vec<Arc<dyn PhysicalExpr>> {
        self.stock.expressions(call)
    }

    fn field(&self, call: WindowUDFFieldArgs) -> EngineResult<FieldRef> {
        self.stock.field(call)
    }

    fn partition_evaluator(
        &self,
        call: PartitionEvaluatorArgs,
    ) -> EngineResult<Box<dyn PartitionEvaluator>> {
        let (values, fields) = (call.input_exprs(), call.input_fields());
        let call = PartitionEvaluatorArgs::new(values, fields, false, self.ignores_nulls);
        self.stock.partition_evaluator_factory(call)
    }
}
