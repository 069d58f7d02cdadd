//! Corrections for intervals and elapsed times.
//!
//! - They are compared by length, with a month of 30 days, as in PostgreSQL. Arrow compares months,
//!   then days, then the rest, so that 25 hours are less than a day (8468).
//! - Hours that are added to a date make it a timestamp. Arrow drops them.
//! - The seconds of a long elapsed time are a number. Arrow gives NULL beyond 68 years.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Decimal128Array};
use datafusion::arrow::compute;
use datafusion::arrow::datatypes::{
    DataType, Int64Type, IntervalMonthDayNanoType, IntervalUnit, TimeUnit,
};
use datafusion::common::{DFSchema, not_impl_err};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator, SortExpr, cast, lit};

use super::function::{Internal, map_value, result_of};
use super::timestamps::{DAY, tick};
use crate::errors::EngineResult;

const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);
const NANOS: DataType = DataType::Decimal128(38, 0);

/// The nanoseconds in an interval or an elapsed time.
pub(super) static LENGTH: Internal = Internal {
    name: "$length",
    arguments: 1,
    is_strict: true,
    result: |call| Ok(result_of(call, NANOS)),
    invoke: |call| map_value(&call.args[0], |values| Ok(Arc::new(lengths(values)?))),
    preimage: None,
};

/// Returns an interval, and fails if it is not a number of whole days.
pub(super) static WHOLE_DAYS: Internal = Internal {
    name: "$whole_days",
    arguments: 1,
    is_strict: true,
    result: |call| Ok(call.arg_fields[0].clone()),
    invoke: |call| {
        map_value(&call.args[0], |values| match has_part_of_a_day(values)? {
            true => not_impl_err!(
                "adding a computed interval with hours to a date is not supported: cast the date \
                 to timestamp"
            ),
            false => Ok(values.clone()),
        })
    },
    preimage: None,
};

pub(super) fn lengths(values: &ArrayRef) -> EngineResult<Decimal128Array> {
    let lengths: Decimal128Array = if let DataType::Duration(unit) = values.data_type() {
        let tick = tick(&DataType::Timestamp(*unit, None)).unwrap_or(1);
        let ticks = compute::cast(values, &DataType::Int64)?;
        ticks.as_primitive::<Int64Type>().unary(|ticks| i128::from(ticks) * tick)
    } else {
        let intervals = compute::cast(values, &INTERVAL)?;
        intervals.as_primitive::<IntervalMonthDayNanoType>().unary(|it| {
            (i128::from(it.months) * 30 + i128::from(it.days)) * DAY + i128::from(it.nanoseconds)
        })
    };
    Ok(lengths.with_data_type(NANOS))
}

pub(super) fn has_part_of_a_day(values: &ArrayRef) -> EngineResult<bool> {
    Ok(lengths(values)?.iter().flatten().any(|length| length % DAY != 0))
}

pub(super) fn is_interval(of: &DataType) -> bool {
    matches!(of, DataType::Interval(_))
}

/// Replaces compared operands by their lengths, if one is an interval. Says whether it did.
pub(super) fn compare_lengths(operands: &mut [&mut Expr], types: &[DataType]) -> bool {
    let has_length = |of: &DataType| is_interval(of) || matches!(of, DataType::Duration(_));
    if !types.iter().any(is_interval)
        || !types.iter().all(|of| has_length(of) || of.is_string() || of.is_null())
    {
        return false;
    }
    for (operand, of) in operands.iter_mut().zip(types) {
        let value = std::mem::take(&mut **operand);
        **operand = LENGTH.call(vec![if has_length(of) { value } else { cast(value, INTERVAL) }]);
    }
    true
}

/// Sorts intervals by their lengths. Says whether there were any.
pub(super) fn sort_by_length(keys: &mut [SortExpr], schema: &DFSchema) -> bool {
    replace_by_length(keys.iter_mut().map(|key| &mut key.expr), schema)
}

/// Says whether there were any intervals among the keys.
pub(super) fn replace_by_length<'a>(
    keys: impl IntoIterator<Item = &'a mut Expr>,
    schema: &DFSchema,
) -> bool {
    let mut changed = false;
    for key in keys.into_iter().filter(|key| key.get_type(schema).is_ok_and(|of| is_interval(&of)))
    {
        (*key, changed) = (LENGTH.call(vec![std::mem::take(key)]), true);
    }
    changed
}

/// Keeps the hours in `date + interval`. Says whether anything changed.
pub(super) fn keep_hours(sum: &mut BinaryExpr, schema: &DFSchema) -> EngineResult<bool> {
    let type_of = |expr: &Expr| expr.get_type(schema).unwrap_or(DataType::Null);
    let is_date = |of: DataType| matches!(of, DataType::Date32 | DataType::Date64);
    let (date, interval) = match (sum.op, type_of(&sum.right)) {
        (Operator::Plus | Operator::Minus, DataType::Interval(_)) => {
            (&mut sum.left, &mut sum.right)
        }
        (Operator::Plus, DataType::Date32 | DataType::Date64) => (&mut sum.right, &mut sum.left),
        _ => return Ok(false),
    };
    if !is_date(type_of(date)) || !is_interval(&type_of(interval)) {
        return Ok(false);
    }
    match interval.as_literal() {
        Some(value) if !has_part_of_a_day(&value.to_array()?)? => return Ok(false),
        Some(_) => {
            **date = cast(std::mem::take(date), DataType::Timestamp(TimeUnit::Microsecond, None))
        }
        None => **interval = WHOLE_DAYS.call(vec![std::mem::take(interval)]),
    }
    Ok(true)
}

/// What to put in the place of `date_part('epoch', elapsed)`.
pub(super) fn elapsed_seconds(call: &ScalarFunction, schema: &DFSchema) -> Option<Expr> {
    let [part, value] = &call.args[..] else {
        return None;
    };
    let part = part.as_literal()?.try_as_str()??;
    let DataType::Duration(unit) = value.get_type(schema).ok()? else {
        return None;
    };
    let per_second = 1e9 / tick(&DataType::Timestamp(unit, None))? as f64;
    let ticks = cast(cast(value.clone(), DataType::Int64), DataType::Float64);
    part.eq_ignore_ascii_case("epoch").then(|| ticks / lit(per_second))
}
