//! Applies the corrections that must see operands before DataFusion has cast them.

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNodeRewriter};
use datafusion::common::{DFSchema, ScalarValue, config::ConfigOptions, plan_err};
use datafusion::logical_expr::binary::comparison_coercion;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, cast};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercionRewriter;

use super::common_types::{operand_groups, unify, unify_branches, unify_join_keys};
use super::timestamps::{self, Purpose};
use super::tree::{Rewritten, rewrite_expressions};
use super::{aggregates, arithmetic, array_totals, frames, intervals, recursion, rounding};
use crate::errors::EngineResult;

#[derive(Debug)]
pub(super) struct BeforeCoercion;

impl AnalyzerRule for BeforeCoercion {
    fn name(&self) -> &str {
        "before_coercion"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> EngineResult<LogicalPlan> {
        // Once a type has changed, the schemas above it are out of date.
        let mut changed = false;
        plan.transform_up_with_subqueries(|node| {
            let rewritten = match node {
                LogicalPlan::Union(union) => unify_branches(union, changed)?,
                LogicalPlan::RecursiveQuery(query) => recursion::keep_values(query)?,
                LogicalPlan::Sort(mut sort) => {
                    let by_length = intervals::sort_by_length(&mut sort.expr, sort.input.schema());
                    Transformed::new_transformed(LogicalPlan::Sort(sort), by_length)
                        .transform_data(|node| rewrite_expressions(node, correct_operands))?
                }
                other => unify_join_keys(other)?
                    .transform_data(|node| rewrite_expressions(node, correct_operands))?,
            };
            changed |= rewritten.transformed;
            if changed {
                return rewritten.data.recompute_schema().map(Transformed::yes);
            }
            Ok(rewritten)
        })
        .data()
    }
}

pub(super) fn correct_operands(mut expr: Expr, schema: &DFSchema) -> Rewritten<Expr> {
    if let Expr::Between(range) = &expr
        && !range.expr.is_volatile()
        && timestamps::must_compare_in_pairs(&range.expr, [&range.low, &range.high], schema)
    {
        let compare = |comparison| correct_operands(comparison, schema).data();
        let above = compare(range.expr.clone().gt_eq(*range.low.clone()))?;
        let within = above.and(compare(range.expr.clone().lt_eq(*range.high.clone()))?);
        return Ok(Transformed::yes(if range.negated { !within } else { within }));
    }
    let mut changed = false;
    for (purpose, operands) in operand_groups(&mut expr) {
        changed |= unify(operands, purpose, schema);
    }
    match &mut expr {
        // Until it is coerced, a CASE reports the type of its first branch.
        Expr::Case(_) => return TypeCoercionRewriter::new(schema).f_up(expr),
        Expr::ScalarFunction(call) if call.name() == "date_trunc" => {
            // DataFusion would use nanoseconds, which reach only from 1677 to 2262.
            let is_date = |of| matches!(of, DataType::Date32 | DataType::Date64);
            if let [_, value] = &mut call.args[..]
                && value.get_type(schema).is_ok_and(is_date)
            {
                let micros = DataType::Timestamp(TimeUnit::Microsecond, None);
                (*value, changed) = (cast(std::mem::take(value), micros), true);
            }
        }
        Expr::ScalarFunction(call) if call.name() == timestamps::AT_TIME_ZONE.name => {
            changed |= timestamps::keep_unit(&mut call.args, schema);
        }
        Expr::ScalarFunction(call) => {
            let replacement = match call.name() {
                "array_sum" | "array_avg" => array_totals::make_exact(call, schema),
                "date_part" => intervals::elapsed_seconds(call, schema),
                _ => timestamps::correct_unix_time(call, schema),
            };
            if let Some(replacement) = replacement {
                return Ok(Transformed::yes(replacement));
            }
            changed |= rounding::make_room(call, schema);
        }
        Expr::BinaryExpr(binary) => {
            changed |= intervals::keep_hours(binary, schema)?;
            changed |= arithmetic::check_operands(binary, schema)?;
        }
        Expr::AggregateFunction(call) => {
            changed |= aggregates::check_clauses(call)?;
            changed |= make_room_for_median(call.func.name(), &mut call.params.args, schema);
            changed |= intervals::sort_by_length(&mut call.params.order_by, schema);
        }
        Expr::WindowFunction(call) => {
            changed |= frames::fit_range(&mut call.params, schema)?;
            if !frames::has_range_offset(&call.params.window_frame) {
                changed |= intervals::sort_by_length(&mut call.params.order_by, schema);
            }
            changed |= intervals::replace_by_length(&mut call.params.partition_by, schema);
            changed |= make_room_for_default(call, schema)?;
            changed |= make_room_for_median(call.fun.name(), &mut call.params.args, schema);
        }
        _ => {}
    }
    Ok(Transformed::new_transformed(expr, changed))
}

/// The median of 0.1 and 0.2 needs another digit.
fn make_room_for_median(function: &str, arguments: &mut [Expr], schema: &DFSchema) -> bool {
    if let ("median", [value]) = (function, arguments)
        && let Ok(DataType::Decimal128(digits @ ..38, scale)) = value.get_type(schema)
    {
        *value = cast(std::mem::take(value), DataType::Decimal128(digits + 1, scale + 1));
        return true;
    }
    false
}

/// DataFusion casts the default of `lag` and `lead` to the type of the value, even if that rounds it.
fn make_room_for_default(call: &mut WindowFunction, schema: &DFSchema) -> EngineResult<bool> {
    let is_null = |offset: &Expr| offset.as_literal().is_some_and(ScalarValue::is_null);
    if matches!(call.fun.name(), "lag" | "lead") && call.params.args.get(1).is_some_and(is_null) {
        return plan_err!("the offset of {} must not be NULL", call.fun.name());
    }
    let ("lag" | "lead", [value, _, default]) = (call.fun.name(), &mut call.params.args[..]) else {
        return Ok(false);
    };
    let (own, other) = (value.get_type(schema)?, default.get_type(schema)?);
    if own.is_floating() || !own.is_numeric() || !other.is_numeric() || other.is_integer() {
        return Ok(unify(vec![value, default], Purpose::Combine, schema));
    }
    let common = if other.is_floating() { Some(other) } else { comparison_coercion(&own, &other) };
    let wider = common.filter(|common| *common != own);
    Ok(wider.map(|wider| *value = cast(std::mem::take(value), wider)).is_some())
}
