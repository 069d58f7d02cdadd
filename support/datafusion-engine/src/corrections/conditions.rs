//! Keeps DataFusion from changing how often the parts of a condition are computed.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::compute::kernels::zip::zip;
use datafusion::arrow::compute::{and_kleene, is_not_null};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::{ColumnarValue, Expr, ExprSchemable, Operator, lit};
use datafusion::physical_expr_common::datum::apply_cmp;

use super::function::{Internal, result_of};
use super::tree::any_part;

pub(super) static BETWEEN: Internal = Internal {
    name: "$between",
    arguments: 3,
    is_strict: false,
    result: |call| Ok(result_of(call, DataType::Boolean)),
    invoke: |call| {
        let compare = |operator, bound| {
            apply_cmp(operator, &call.args[0], bound)?.into_array(call.number_rows)
        };
        let (above, below) =
            (compare(Operator::GtEq, &call.args[1])?, compare(Operator::LtEq, &call.args[2])?);
        Ok(ColumnarValue::Array(Arc::new(and_kleene(above.as_boolean(), below.as_boolean())?)))
    },
    preimage: None,
};

/// `coalesce` that computes every argument, once.
pub(super) static FIRST_PRESENT: Internal = Internal {
    name: "$first_present",
    arguments: 1,
    is_strict: false,
    result: |call| Ok(result_of(call, call.arg_fields[0].data_type().clone())),
    invoke: |call| {
        let mut found = call.args[0].to_array(call.number_rows)?;
        for next in &call.args[1..] {
            found = zip(&is_not_null(&found)?, &found, &next.to_array(call.number_rows)?)?;
        }
        Ok(ColumnarValue::Array(found))
    },
    preimage: None,
};

pub(super) fn correct(expr: Expr, schema: &DFSchema) -> Transformed<Expr> {
    match expr {
        // As two comparisons, it would compute `random()` twice (25457).
        Expr::Between(range) if range.expr.is_volatile() => {
            let within = BETWEEN.call(vec![*range.expr, *range.low, *range.high]);
            Transformed::yes(if range.negated { !within } else { within })
        }
        // As a `CASE`, it would test one random value and return another (25477).
        Expr::ScalarFunction(call)
            if call.name() == "coalesce"
                && call.args.iter().rev().skip(1).any(Expr::is_volatile) =>
        {
            Transformed::yes(FIRST_PRESENT.call(call.args))
        }
        // DataFusion turns a boolean `CASE WHEN` into `AND` and `OR`, which compute every branch.
        // It leaves `CASE true WHEN` alone.
        Expr::Case(mut case)
            if case.expr.is_none()
                && case.when_then_expr[0]
                    .1
                    .get_type(schema)
                    .is_ok_and(|of| of == DataType::Boolean)
                && (case.when_then_expr.iter().flat_map(|(when, then)| [when, then]).skip(1))
                    .chain(&case.else_expr)
                    .any(|branch| any_part(branch, can_fail)) =>
        {
            case.expr = Some(Box::new(lit(true)));
            Transformed::yes(Expr::Case(case))
        }
        other => Transformed::no(other),
    }
}

fn can_fail(expr: &Expr) -> bool {
    match expr {
        Expr::BinaryExpr(binary) => binary.op.is_numerical_operators(),
        Expr::Cast(cast) => cast.expr.any_column_refs(),
        other => matches!(other, Expr::ScalarFunction(_)),
    }
}
