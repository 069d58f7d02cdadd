//! Rewrites the expressions that would escape the budget: operators, lambdas, and functions that
//! DataFusion's planner has put in without asking the registry.

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::execution::SessionStateBuilder;
use datafusion::functions::regex::regexp_like;
use datafusion::logical_expr::expr::{
    HigherOrderFunction, ScalarFunction, WindowFunctionDefinition,
};
use datafusion::logical_expr::type_coercion::binary::BinaryTypeCoercer;
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, LogicalPlan, Operator, ScalarFunctionArgs,
    cast, lit,
};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{self as physical, Column, Literal};

use super::budget::Budget;
use super::costs::{Arguments, times};
use super::functions::guarded;
use super::{calls, planning, windows};
use crate::corrections::function::{Internal, result_of};
use crate::corrections::tree::{Rewritten, rewrite_expressions};
use crate::errors::EngineResult;

/// `||` of texts or bytes.
static CONCAT: Internal = Internal {
    name: "$concat",
    arguments: 2,
    is_strict: true,
    result: |call| {
        let (left, right) = (call.arg_fields[0].data_type(), call.arg_fields[1].data_type());
        Ok(result_of(
            call,
            BinaryTypeCoercer::new(left, &Operator::StringConcat, right).get_result_type()?,
        ))
    },
    invoke: |call| calls::invoke("||", call.clone(), &concatenate),
    preimage: None,
};

/// `$each_item(list, values...)` is `list`, and fails if the values cannot be repeated for its items.
static EACH_ITEM: Internal = Internal {
    name: "$each_item",
    arguments: 2,
    is_strict: false,
    result: |call| Ok(call.arg_fields[0].clone()),
    invoke: |call| {
        let arguments = Arguments { values: &call.args, rows: call.number_rows };
        let sizes = times(arguments.items(0)?, arguments.bytes_from(1));
        let average = sizes.into_iter().fold(0, usize::saturating_add) / arguments.rows.max(1);
        Budget::current()
            .map_or(Ok(()), |it| it.require_fit("a lambda", average, arguments.rows))?;
        Ok(call.args[0].clone())
    },
    preimage: None,
};

fn concatenate(call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
    let (mut fields, mut columns) = (Vec::new(), Vec::new());
    let mut operand = |index: usize| -> Arc<dyn PhysicalExpr> {
        match &call.args[index] {
            ColumnarValue::Scalar(value) => Arc::new(Literal::new(value.clone())),
            ColumnarValue::Array(array) => {
                fields.push((*call.arg_fields[index]).clone().with_nullable(true));
                columns.push(array.clone());
                Arc::new(Column::new(call.arg_fields[index].name(), columns.len() - 1))
            }
        }
    };
    let operation = physical::BinaryExpr::new(operand(0), Operator::StringConcat, operand(1));
    let rows = if columns.is_empty() { 1 } else { call.number_rows };
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    let is_constant = columns.is_empty();
    let batch =
        RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &options)?;
    match operation.evaluate(&batch)? {
        ColumnarValue::Array(one) if is_constant => {
            datafusion::common::ScalarValue::try_from_array(&one, 0).map(ColumnarValue::Scalar)
        }
        other => Ok(other),
    }
}

pub(crate) fn add_to(mut builder: SessionStateBuilder) -> SessionStateBuilder {
    let scalars = builder.scalar_functions().get_or_insert_default();
    for function in scalars.iter_mut() {
        *function = guarded(function).unwrap_or_else(|| function.clone());
    }
    scalars.extend([&CONCAT, &EACH_ITEM].map(|function| Arc::new(function.udf())));
    scalars.extend(crate::trino::functions());
    let aggregates = builder.aggregate_functions().get_or_insert_default();
    aggregates.extend(aggregates.iter().filter_map(windows::charged).collect::<Vec<_>>());
    builder
}

/// For the simplifier, which would compute `||` of constants whatever their size.
pub(crate) fn guard_constant_concatenation(expr: Expr) -> Rewritten<Expr> {
    let is_large = |side: &Expr| match side {
        Expr::Literal(value, _) => value.size() > 4096,
        other => matches!(other, Expr::ScalarFunction(call) if call.name() == CONCAT.name),
    };
    Ok(match expr {
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::StringConcat, right })
            if is_large(&left) || is_large(&right) =>
        {
            Transformed::yes(CONCAT.call(vec![*left, *right]))
        }
        other => Transformed::no(other),
    })
}

/// The last change to an optimized plan. What the connectors were given stays as it is.
pub(crate) fn guard_expressions(plan: LogicalPlan) -> EngineResult<LogicalPlan> {
    let guard_node = |node| match node {
        LogicalPlan::TableScan(_) => Ok(Transformed::no(node)),
        _ => rewrite_expressions(node, guard),
    };
    plan.transform_up_with_subqueries(guard_node).data()
}

fn guard(mut expr: Expr, schema: &DFSchema) -> Rewritten<Expr> {
    planning::check_expression(&expr)?;
    let replacement = match &mut expr {
        Expr::ScalarFunction(call) => guarded(&call.func).map(|function| {
            Expr::ScalarFunction(ScalarFunction::new_udf(function, std::mem::take(&mut call.args)))
        }),
        Expr::BinaryExpr(binary) => guard_operator(binary, schema),
        Expr::HigherOrderFunction(call) => {
            let is_changed = guard_lambda(call)?;
            return Ok(Transformed::new_transformed(expr, is_changed));
        }
        Expr::WindowFunction(call) => {
            if let WindowFunctionDefinition::AggregateUDF(function) = &mut call.fun
                && let Some(charged) = windows::charged(function)
            {
                *function = charged;
                return Ok(Transformed::yes(expr));
            }
            None
        }
        _ => None,
    };
    Ok(replacement.map_or(Transformed::no(expr), Transformed::yes))
}

fn guard_operator(binary: &mut BinaryExpr, schema: &DFSchema) -> Option<Expr> {
    use Operator::*;
    let BinaryExpr { left, op, right } = binary;
    if *op == StringConcat {
        return Some(CONCAT.call(vec![std::mem::take(left), std::mem::take(right)]));
    }
    let is_match = matches!(op, RegexMatch | RegexIMatch | RegexNotMatch | RegexNotIMatch);
    if !is_match || matches!(**right, Expr::Literal(..)) {
        return None;
    }
    let as_text = |side: Expr| match side.get_type(schema) {
        Ok(DataType::Utf8View) => side,
        _ => cast(side, DataType::Utf8View),
    };
    let mut arguments = vec![as_text(std::mem::take(left)), as_text(std::mem::take(right))];
    if matches!(op, RegexIMatch | RegexNotIMatch) {
        arguments.push(as_text(lit("i")));
    }
    let matches = guarded(&regexp_like()).unwrap_or_else(regexp_like).call(arguments);
    Some(if matches!(op, RegexNotMatch | RegexNotIMatch) { !matches } else { matches })
}

/// A lambda gets a copy of each outer value that it uses for every item of its list.
fn guard_lambda(call: &mut HigherOrderFunction) -> EngineResult<bool> {
    let (mut own_names, mut outer) = (Vec::new(), Vec::new());
    for lambda in call.args.iter().filter(|argument| matches!(argument, Expr::Lambda(_))) {
        lambda.apply(|part| {
            let is_outer = match part {
                Expr::Lambda(lambda) => {
                    own_names.extend(&lambda.params);
                    false
                }
                Expr::LambdaVariable(variable) => !own_names.contains(&&variable.name),
                Expr::Literal(value, _) => value.size() > 256,
                other => matches!(other, Expr::Column(_)),
            };
            if is_outer && !outer.contains(part) {
                outer.push(part.clone());
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    let Some(list) = call.args.first_mut().filter(|_| !outer.is_empty()) else {
        return Ok(false);
    };
    *list = EACH_ITEM.call([vec![std::mem::take(list)], outer].concat());
    Ok(true)
}
