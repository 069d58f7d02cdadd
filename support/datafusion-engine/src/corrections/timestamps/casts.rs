//! Replaces the casts that add or remove a time zone by functions that know the session's zone.

use std::sync::Arc;

use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, TimeUnit};
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{DFSchema, ScalarValue, not_impl_err, plan_err};
use datafusion::logical_expr::interval_arithmetic::Interval;
use datafusion::logical_expr::preimage::PreimageResult;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, LogicalPlan, ReturnFieldArgs, ScalarFunctionArgs, lit,
};

use super::calendar;
use super::zones::{DAY, OnFailure, convert, is_utc, offset_at, tick, zone_of};
use crate::corrections::function::{Internal, map_value};
use crate::corrections::tree::{Rewritten, rewrite_expressions};
use crate::errors::EngineResult;

/// Each takes a value, the name of a timestamp type, and the zone of local times.
macro_rules! conversion {
    ($name:literal, $on_failure:ident, $preimage:expr) => {
        Internal {
            name: $name,
            arguments: 3,
            is_strict: true,
            result,
            invoke: |call| invoke(call, OnFailure::$on_failure),
            preimage: $preimage,
        }
    };
}

pub(super) static CAST: Internal = conversion!("$timestamp", Fail, Some(preimage));
pub(super) static TRY_CAST: Internal = conversion!("$try_timestamp", Null, None);
pub(super) static CLAMP: Internal = conversion!("$clamp_timestamp", Clamp, Some(preimage));
/// `value AT TIME ZONE zone`.
pub(crate) static AT_TIME_ZONE: Internal = conversion!("$at_time_zone", Fail, Some(preimage));

pub(super) fn call(function: &'static Internal, value: Expr, to: &DataType, zone: &str) -> Expr {
    function.call(vec![value, lit(to.to_string()), lit(zone)])
}

fn result(call: &ReturnFieldArgs) -> EngineResult<FieldRef> {
    let name = call.scalar_arguments.get(1).and_then(|name| (*name)?.try_as_str().flatten());
    match name.map(str::parse).transpose()? {
        Some(to @ DataType::Timestamp(..)) => Ok(Arc::new(Field::new("", to, true))),
        _ => plan_err!("a conversion needs the name of a timestamp type"),
    }
}

fn invoke(call: &ScalarFunctionArgs, on_failure: OnFailure) -> EngineResult<ColumnarValue> {
    let ColumnarValue::Scalar(ScalarValue::Utf8(Some(zone))) = &call.args[2] else {
        return plan_err!("a conversion needs the name of a time zone");
    };
    let zone = zone.parse()?;
    map_value(&call.args[0], |values| Ok(convert(values, call.return_type(), zone, on_failure)?))
}

fn text(expr: &Expr) -> Option<&str> {
    expr.as_literal()?.try_as_str().flatten()
}

/// The values of a column that convert to `result`. With it, a comparison of a converted column
/// becomes a comparison of the column itself, which a connector can apply.
fn preimage(
    arguments: &[Expr],
    result: &ScalarValue,
    context: &SimplifyContext,
) -> Option<PreimageResult> {
    let (from, to) = (context.get_data_type(&arguments[0]).ok()?, result.data_type());
    let (from_tick, to_tick) = (tick(&from)?, tick(&to)?);
    let ScalarValue::Int64(Some(ticks)) = result.cast_to(&DataType::Int64).ok()? else {
        return None;
    };
    if [i64::MIN, i64::MAX].contains(&ticks) {
        return None;
    }
    let mut time = i128::from(ticks) * to_tick;
    if zone_of(&from).is_some() != zone_of(&to).is_some() {
        let zone: Tz = text(&arguments[2])?.parse().ok()?;
        let offset = offset_at(zone, time)?;
        // Near a change of offset, local times and instants are not in the same order.
        if [-2 * DAY, 2 * DAY].iter().any(|shift| offset_at(zone, time + shift) != Some(offset)) {
            return None;
        }
        time += if zone_of(&to).is_some() { offset } else { -offset };
    }
    let first_at_or_after = |time: i128| {
        let ticks = i64::try_from((time + from_tick - 1).div_euclid(from_tick)).ok()?;
        ScalarValue::from(ticks).cast_to(&from).ok()
    };
    let range = Interval::try_new(first_at_or_after(time)?, first_at_or_after(time + to_tick)?);
    Some(PreimageResult::Range { expr: arguments[0].clone(), interval: Box::new(range.ok()?) })
}

pub(in crate::corrections) fn correct(
    expr: Expr,
    schema: &DFSchema,
    session_zone: &str,
) -> Rewritten<Expr> {
    match expr {
        // The common type was chosen before the session's zone was known.
        Expr::ScalarFunction(mut call) if call.name() == CLAMP.name => {
            let is_unset = call.args.get(2).and_then(text) == Some("");
            if is_unset {
                call.args[2] = lit(session_zone);
            }
            Ok(Transformed::new_transformed(Expr::ScalarFunction(call), is_unset))
        }
        Expr::BinaryExpr(binary) => Ok(calendar::correct_addition(binary, schema)),
        cast => replace_cast(cast, schema, Some(session_zone)),
    }
}

/// Gives `AT TIME ZONE` the unit of its operand, and with that its range. Says whether it did.
pub(in crate::corrections) fn keep_unit(arguments: &mut [Expr], schema: &DFSchema) -> bool {
    let [value, name, zone] = arguments else {
        return false;
    };
    let unit = match value.get_type(schema) {
        Ok(DataType::Timestamp(unit, _)) => unit,
        Ok(DataType::Date32 | DataType::Date64) => TimeUnit::Microsecond,
        _ => return false,
    };
    let kept = lit(DataType::Timestamp(unit, text(zone).map(Into::into)).to_string());
    std::mem::replace(name, kept.clone()) != kept
}

/// Keeps the meaning of the casts in a serialized plan, whatever the zone of the session that
/// reads it. They mean what they do in Arrow.
pub(crate) fn pin_casts(plan: LogicalPlan) -> EngineResult<LogicalPlan> {
    let pin = |expr, schema: &DFSchema| replace_cast(expr, schema, None);
    plan.transform_up_with_subqueries(|node| rewrite_expressions(node, pin)).data()
}

fn replace_cast(expr: Expr, schema: &DFSchema, session_zone: Option<&str>) -> Rewritten<Expr> {
    let (function, value, to) = match &expr {
        Expr::Cast(cast) => (&CAST, &*cast.expr, cast.field.data_type()),
        Expr::TryCast(cast) => (&TRY_CAST, &*cast.expr, cast.field.data_type()),
        _ => return Ok(Transformed::no(expr)),
    };
    if !matches!(to, DataType::Timestamp(..)) && !to.is_nested() {
        return Ok(Transformed::no(expr));
    }
    let from = value.get_type(schema)?;
    // DataFusion would move this cast to a literal that it is compared with, and round the literal.
    // Arrow would round a time before 1970 up.
    let changes_unit = matches!((&from, to), (DataType::Timestamp(own, _), DataType::Timestamp(unit, _)) if own != unit);
    let Some(arrow_zone) =
        zone_used_by_arrow(&from, to).or_else(|| changes_unit.then(|| "UTC".into()))
    else {
        return Ok(Transformed::no(expr));
    };
    let zone = shown_zone(value, schema).or(session_zone).unwrap_or(&arrow_zone);
    let is_the_same = zone == &*arrow_zone || (is_utc(zone) && is_utc(&arrow_zone));
    if to.is_nested() && !is_the_same {
        return not_impl_err!(
            "adding or removing the time zone of timestamps inside an array, map or row is not \
             supported in the zone {zone}: cast each timestamp"
        );
    }
    if to.is_nested() || (is_the_same && is_utc(zone) && session_zone.is_some() && !changes_unit) {
        return Ok(Transformed::no(expr));
    }
    Ok(Transformed::yes(call(function, value.clone(), to, zone)))
}

/// The zone in which Arrow would take local times, if the cast goes between those and instants.
fn zone_used_by_arrow(from: &DataType, to: &DataType) -> Option<Arc<str>> {
    use DataType::{Dictionary, FixedSizeList, LargeList, List, Map, Struct, Timestamp};
    match (from, to) {
        (Dictionary(_, from), _) => zone_used_by_arrow(from, to),
        (Timestamp(_, Some(_)), Timestamp(_, zone)) => zone.is_none().then(|| "UTC".into()),
        (_, Timestamp(_, zone)) if tick(from).is_some() || from.is_string() => zone.clone(),
        (
            List(from) | LargeList(from) | FixedSizeList(from, _) | Map(from, _),
            List(to) | LargeList(to) | FixedSizeList(to, _) | Map(to, _),
        ) => zone_used_by_arrow(from.data_type(), to.data_type()),
        (Struct(from), Struct(to)) => from.iter().zip(to).find_map(|(from, at_position)| {
            let target = to.find(from.name()).map_or(at_position, |(_, named)| named);
            zone_used_by_arrow(from.data_type(), target.data_type())
        }),
        _ => None,
    }
}

/// The zone in `instant AT TIME ZONE zone`. A cast of that to a plain timestamp gives the local
/// time in this zone, in PostgreSQL and in Trino alike.
fn shown_zone<'a>(value: &'a Expr, schema: &DFSchema) -> Option<&'a str> {
    match value {
        Expr::ScalarFunction(call) if call.name() == AT_TIME_ZONE.name => {
            zone_of(&call.args.first()?.get_type(schema).ok()?)?;
            text(call.args.get(2)?)
        }
        _ => None,
    }
}
