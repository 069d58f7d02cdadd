//! Calendar arithmetic: adding days and months in a zone, `date_trunc` and `date_bin`.

use std::sync::Arc;

use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Int64Array};
use datafusion::arrow::compute::kernels::numeric::{add, neg};
use datafusion::arrow::compute::kernels::zip::zip;
use datafusion::arrow::compute::{cast, nullif};
use datafusion::arrow::datatypes::{
    DataType, Int64Type, IntervalMonthDayNano, IntervalMonthDayNanoType, IntervalUnit,
};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, plan_err};
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, Operator, ScalarFunctionArgs, ScalarUDF,
};
use mortise_arrays::ZONE_RULES_END;

use super::zones::{DAY, OnFailure, SECOND, convert, is_region, out_of_range, tick, zone_of};
use crate::corrections::function::{Internal, Replacement, map_value, result_of};
use crate::errors::EngineResult;

macro_rules! addition {
    ($name:literal, $is_subtraction:literal) => {
        Internal {
            name: $name,
            arguments: 2,
            is_strict: true,
            result: |call| Ok(result_of(call, call.arg_fields[0].data_type().clone())),
            invoke: |call| add_interval(call, $is_subtraction),
            preimage: None,
        }
    };
}

pub(super) static ADD_INTERVAL: Internal = addition!("$add_interval", false);
pub(super) static SUBTRACT_INTERVAL: Internal = addition!("$subtract_interval", true);

/// Arrow fails when adding days or months leads to a local time that is skipped or repeated.
pub(super) fn correct_addition(binary: BinaryExpr, schema: &DFSchema) -> Transformed<Expr> {
    let is_interval = |expr: &Expr| matches!(expr.get_type(schema), Ok(DataType::Interval(_)));
    let is_in_region = |expr: &Expr| match expr.get_type(schema) {
        Ok(DataType::Timestamp(_, Some(zone))) => is_region(&zone),
        _ => false,
    };
    let BinaryExpr { left, op, right } = binary;
    Transformed::yes(match op {
        Operator::Plus if is_interval(&right) && is_in_region(&left) => {
            ADD_INTERVAL.call(vec![*left, *right])
        }
        Operator::Plus if is_in_region(&right) && is_interval(&left) => {
            ADD_INTERVAL.call(vec![*right, *left])
        }
        Operator::Minus if is_interval(&right) && is_in_region(&left) => {
            SUBTRACT_INTERVAL.call(vec![*left, *right])
        }
        _ => return Transformed::no(Expr::BinaryExpr(BinaryExpr { left, op, right })),
    })
}

/// A timestamp type without its zone, and that zone.
fn split_type(data_type: &DataType) -> EngineResult<(DataType, Tz)> {
    let DataType::Timestamp(unit, zone) = data_type else {
        return plan_err!("{data_type} is not a timestamp");
    };
    Ok((DataType::Timestamp(*unit, None), zone.as_deref().unwrap_or("UTC").parse()?))
}

/// Months and days move the local date. The rest of the interval is elapsed time.
fn add_interval(call: &ScalarFunctionArgs, is_subtraction: bool) -> EngineResult<ColumnarValue> {
    let arguments = ColumnarValue::values_to_arrays(&call.args)?;
    let (times, zoned) = (&arguments[0], arguments[0].data_type());
    let (plain, zone) = split_type(zoned)?;
    let intervals = cast(&arguments[1], &DataType::Interval(IntervalUnit::MonthDayNano))?;
    let intervals = if is_subtraction { neg(&intervals)? } else { intervals };
    let intervals = intervals.as_primitive::<IntervalMonthDayNanoType>();

    let dates = intervals.unary::<_, IntervalMonthDayNanoType>(|interval| {
        IntervalMonthDayNano::new(interval.months, interval.days, 0)
    });
    let local = add(&convert(times, &plain, zone, OnFailure::Fail)?, &dates)?;
    let moved = convert(&local, zoned, zone, OnFailure::Fail)?;
    // A time that stays on its date must not jump to the other pass of a repeated hour.
    let moves = BooleanArray::from_unary(&dates, |date| date != IntervalMonthDayNano::ZERO);
    let moved = cast(&zip(&moves, &moved, times)?, &DataType::Int64)?;

    let tick = tick(zoned).unwrap_or(1) as i64;
    let elapsed = intervals.unary::<_, Int64Type>(|interval| interval.nanoseconds.div_euclid(tick));
    Ok(ColumnarValue::Array(cast(&add(&moved, &elapsed)?, zoned)?))
}

pub(in crate::corrections) fn replace(stock: &Arc<ScalarUDF>) -> Option<Arc<ScalarUDF>> {
    let invoke = match stock.name() {
        "date_trunc" => date_trunc,
        "date_bin" => date_bin,
        _ => return None,
    };
    Some(Replacement::running(stock, invoke))
}

/// The calendar, with its weekdays, repeats after 400 years.
const CALENDAR_CYCLE: i128 = 146_097 * DAY;

/// DataFusion truncates in nanoseconds. A time outside their range is moved into it by whole
/// cycles of the calendar, truncated there, and moved back.
fn date_trunc(stock: &ScalarUDF, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
    let of = call.args[1].data_type();
    let Some(tick) = tick(&of).filter(|&tick| tick > 1) else {
        return stock.invoke_with_args(call);
    };
    let truncate = |times: ArrayRef| {
        let (mut call, rows) = (call.clone(), times.len());
        call.arg_fields[1] =
            Arc::new((*call.arg_fields[1]).clone().with_data_type(times.data_type().clone()));
        call.return_field = call.arg_fields[1].clone();
        (call.args[1], call.number_rows) = (ColumnarValue::Array(times), rows);
        stock.invoke_with_args(call)?.into_array(rows)
    };
    map_value(&call.args[1], |times| {
        let limit = ((i128::from(i64::MAX) - 400 * DAY) / tick) as u64;
        let end_of_rules = (i128::from(ZONE_RULES_END) * SECOND / tick) as i64;
        let ticks = cast(times, &DataType::Int64)?;
        let is_distant = BooleanArray::from_unary(ticks.as_primitive::<Int64Type>(), |t| {
            t.unsigned_abs() > limit || t >= end_of_rules
        });
        if is_distant.true_count() == 0 {
            return truncate(times.clone());
        }
        let (plain, zone) = split_type(&of)?;
        let local = cast(&convert(times, &plain, zone, OnFailure::Fail)?, &DataType::Int64)?;
        let (local, cycle) = (local.as_primitive::<Int64Type>(), (CALENDAR_CYCLE / tick) as i64);
        let cycles: Int64Array = local.unary(|ticks| (ticks + cycle / 2).div_euclid(cycle) * cycle);
        let nearby = truncate(cast(&add(local, &neg(&cycles)?)?, &plain)?)?;
        let distant = cast(&add(&cast(&nearby, &DataType::Int64)?, &cycles)?, &plain)?;
        let distant = match zone_of(&of) {
            Some(_) => convert(&distant, &of, zone, OnFailure::Fail)?,
            None => distant,
        };
        Ok(zip(&is_distant, &distant, &truncate(nullif(times, &is_distant)?)?)?)
    })
}

/// DataFusion returns NULL for a time outside the range of nanoseconds.
fn date_bin(stock: &ScalarUDF, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
    let nulls = |value: &ColumnarValue| match value {
        ColumnarValue::Array(array) => array.logical_null_count(),
        ColumnarValue::Scalar(scalar) => usize::from(scalar.is_null()),
    };
    let is_null =
        |value: &ColumnarValue| matches!(value, ColumnarValue::Scalar(scalar) if scalar.is_null());
    let expected = if call.args.iter().any(is_null) { usize::MAX } else { nulls(&call.args[1]) };
    let bins = stock.invoke_with_args(call)?;
    if nulls(&bins) > expected {
        return Err(out_of_range(&bins.data_type()).into());
    }
    Ok(bins)
}
