//! On a cluster a scalar subquery becomes a join, which would repeat rows where SQL has an error.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, exec_err};
use datafusion::execution::SessionStateBuilder;
use datafusion::functions_aggregate::expr_fn::{count, first_value};
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, LogicalPlanBuilder, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, Volatility, col, lit,
};
use datafusion::optimizer::AnalyzerRule;

pub(crate) fn guard_subqueries(mut builder: SessionStateBuilder) -> SessionStateBuilder {
    let only_row = Arc::new(ScalarUDF::from(OnlyRow(Signature::any(2, Volatility::Immutable))));
    builder.scalar_functions().get_or_insert_default().push(only_row.clone());
    builder.with_analyzer_rule(Arc::new(AtMostOneRow(only_row)))
}

#[derive(Debug)]
struct AtMostOneRow(Arc<ScalarUDF>);

impl AtMostOneRow {
    fn guard(&self, expr: Expr) -> Result<Transformed<Expr>> {
        let mut scalar = match expr {
            // DataFusion takes a correlated one only if it cannot have more rows.
            Expr::ScalarSubquery(scalar)
                if scalar.outer_ref_columns.is_empty() && !is_total(&scalar.subquery) =>
            {
                scalar
            }
            other => return Ok(Transformed::no(other)),
        };
        let (table, field) = scalar.subquery.schema().qualified_field(0);
        let first = first_value(Expr::from((table, field)), Vec::new());
        let checked = self.0.call(vec![col("only_row_count"), col("only_row_value")]);
        let aggregates = [count(lit(1_i64)).alias("only_row_count"), first.alias("only_row_value")];
        let guarded = LogicalPlanBuilder::from(scalar.subquery.clone())
            .aggregate(Vec::<Expr>::new(), aggregates)?
            .project([checked.alias(field.name())])?;
        scalar.subquery = Arc::new(guarded.build()?);
        Ok(Transformed::yes(Expr::ScalarSubquery(scalar)))
    }
}

fn is_total(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(projection) => is_total(&projection.input),
        LogicalPlan::Aggregate(aggregate) => aggregate.group_expr.is_empty(),
        _ => false,
    }
}

impl AnalyzerRule for AtMostOneRow {
    fn name(&self) -> &str {
        "at_most_one_row"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let guard_all = |expr: Expr| expr.transform_up(|expr| self.guard(expr));
        plan.transform_up_with_subqueries(|node| node.map_expressions(guard_all)).data()
    }
}

/// `only_row(count, value)` is `value`, unless there was more than one.
#[derive(Debug, PartialEq, Eq, Hash)]
struct OnlyRow(Signature);

impl ScalarUDFImpl for OnlyRow {
    fn name(&self) -> &str {
        "$only_row"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok(arguments[1].clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let counts = call.args[0].to_array(1)?;
        let counts = counts.as_primitive_opt::<Int64Type>().into_iter().flatten();
        if counts.flatten().any(|count| count > 1) {
            return exec_err!("Scalar subquery returned more than one row");
        }
        Ok(call.args[1].clone())
    }
}
