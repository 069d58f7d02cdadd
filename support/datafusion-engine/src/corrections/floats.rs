//! Makes the two zeros equal wherever floats are compared, and every NaN the greatest value (22826).
//!
//! DataFusion often goes by the bits. Then `-0.0` differs from `0.0` in `IN`, `DISTINCT` and a
//! window's partitions, and the NaN that `0e0 / 0e0` gives is less than every number.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, make_array};
use datafusion::arrow::datatypes::{DataType, Float32Type, Float64Type};
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};

use super::common_types::operand_groups;
use super::function::{Internal, map_value};
use super::timestamps::Purpose;
use super::tree::{Rewritten, input_schema, rewrite_expressions, rewrite_roots};
use crate::errors::EngineResult;

/// The scalar functions that compare their arguments, or the items of those.
pub(super) const COMPARING: &[&str] = &[
    "greatest",
    "least",
    "array_has",
    "array_has_all",
    "array_has_any",
    "array_position",
    "array_positions",
    "array_distinct",
    "array_min",
    "array_max",
    "array_sort",
];

/// The same floats, also inside arrays and rows, with one zero and one NaN.
pub(super) static COMPARABLE: Internal = Internal {
    name: "$comparable",
    arguments: 1,
    is_strict: true,
    result: |call| Ok(call.arg_fields[0].clone()),
    invoke: |call| map_value(&call.args[0], comparable),
    preimage: None,
};

fn has_floats(of: &DataType) -> bool {
    match of {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            has_floats(item.data_type())
        }
        DataType::Struct(fields) => fields.iter().any(|field| has_floats(field.data_type())),
        _ => matches!(of, DataType::Float32 | DataType::Float64),
    }
}

fn comparable(values: &ArrayRef) -> EngineResult<ArrayRef> {
    macro_rules! of_type {
        ($arrow:ty, $native:ty) => {
            // Adding zero turns -0.0 into 0.0, and changes nothing else.
            Arc::new(values.as_primitive::<$arrow>().unary::<_, $arrow>(|value| {
                if value.is_nan() { <$native>::NAN } else { value + 0.0 }
            }))
        };
    }
    Ok(match values.data_type() {
        DataType::Float32 => of_type!(Float32Type, f32),
        DataType::Float64 => of_type!(Float64Type, f64),
        nested if has_floats(nested) => {
            let data = values.to_data();
            let children = data
                .child_data()
                .iter()
                .map(|child| Ok(comparable(&make_array(child.clone()))?.to_data()));
            let children = children.collect::<EngineResult<_>>()?;
            make_array(data.into_builder().child_data(children).build()?)
        }
        _ => values.clone(),
    })
}

/// Corrects the constants in a comparison, before the optimizer computes with them.
pub(super) fn correct_constants(expr: Expr, schema: &DFSchema) -> Rewritten<Expr> {
    correct_operands(expr, schema, |operand| !operand.any_column_refs())
}

/// Corrects an optimized plan. Any earlier, it would keep filters from reaching connectors.
pub(super) fn correct_plan(plan: LogicalPlan) -> EngineResult<LogicalPlan> {
    plan.transform_up_with_subqueries(|node| {
        if matches!(node, LogicalPlan::TableScan(_)) {
            return Ok(Transformed::no(node));
        }
        let node =
            rewrite_expressions(node, |expr, schema| correct_operands(expr, schema, |_| true))?;
        node.transform_data(correct_keys)
    })
    .data()
}

fn correct_keys(mut node: LogicalPlan) -> Rewritten<LogicalPlan> {
    let schema = input_schema(&node)?;
    let keys: Vec<&mut Expr> = match &mut node {
        LogicalPlan::Sort(sort) => sort.expr.iter_mut().map(|key| &mut key.expr).collect(),
        LogicalPlan::Join(join) => {
            join.on.iter_mut().flat_map(|(left, right)| [left, right]).collect()
        }
        LogicalPlan::Aggregate(_) => {
            return rewrite_roots(node, |mut root| {
                let key = match &mut root {
                    Expr::Alias(alias) => &mut alias.expr,
                    key => key,
                };
                let changed =
                    !matches!(key, Expr::AggregateFunction(_)) && wrap_all(vec![key], &schema)?;
                Ok(Transformed::new_transformed(root, changed))
            });
        }
        _ => Vec::new(),
    };
    let changed = wrap_all(keys, &schema)?;
    Ok(Transformed::new_transformed(node, changed))
}

fn correct_operands(
    mut expr: Expr,
    schema: &DFSchema,
    is_wanted: fn(&Expr) -> bool,
) -> Rewritten<Expr> {
    let is_extreme = |name: &str| matches!(name, "min" | "max");
    let mut operands: Vec<&mut Expr> = match &mut expr {
        Expr::AggregateFunction(call) => {
            let compares = call.params.distinct || is_extreme(call.func.name());
            let keys = call.params.order_by.iter_mut().map(|key| &mut key.expr);
            keys.chain(call.params.args.iter_mut().filter(|_| compares)).collect()
        }
        Expr::WindowFunction(call) => {
            let compares = call.params.distinct || is_extreme(call.fun.name());
            let keys = call.params.order_by.iter_mut().map(|key| &mut key.expr);
            let keys = keys.chain(&mut call.params.partition_by);
            keys.chain(call.params.args.iter_mut().filter(|_| compares)).collect()
        }
        Expr::ScalarFunction(call) => {
            let compares = COMPARING.contains(&call.name());
            call.args.iter_mut().filter(|_| compares).collect()
        }
        other => {
            let compared =
                operand_groups(other).into_iter().filter(|(why, _)| *why == Purpose::Compare);
            compared.flat_map(|(_, operands)| operands).collect()
        }
    };
    operands.retain(|operand| is_wanted(operand));
    let changed = wrap_all(operands, schema)?;
    Ok(Transformed::new_transformed(expr, changed))
}

fn wrap_all(values: Vec<&mut Expr>, schema: &DFSchema) -> EngineResult<bool> {
    let mut changed = false;
    for value in values {
        if value.get_type(schema).is_ok_and(|of| has_floats(&of)) {
            match value {
                // A list of literals is searched by hash, and a list of calls is not.
                Expr::Literal(literal, _) => {
                    *literal = ScalarValue::try_from_array(&comparable(&literal.to_array()?)?, 0)?;
                }
                _ => *value = COMPARABLE.call(vec![std::mem::take(value)]),
            }
            changed = true;
        }
    }
    Ok(changed)
}
