//! Checks the offsets of a `RANGE` frame against the key that they are added to.
//!
//! Where DataFusion cannot add an offset to a key, it takes the frame to have no bound. It also
//! rounds an offset to the key's type.

use datafusion::arrow::compute::kernels::numeric::{add, sub};
use datafusion::arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use datafusion::common::{DFSchema, ScalarValue, not_impl_err, plan_err};
use datafusion::logical_expr::expr::WindowFunctionParams;
use datafusion::logical_expr::{
    ColumnarValue, ExprSchemable, ScalarFunctionArgs, WindowFrame, WindowFrameBound,
    WindowFrameUnits, cast, lit,
};

use super::function::Internal;
use super::intervals::has_part_of_a_day;
use super::timestamps::is_region;
use crate::errors::EngineResult;

/// `$frame_key(key, offset, is_subtracted)` is `key`, and fails if the offset cannot be applied.
pub(super) static FRAME_KEY: Internal = Internal {
    name: "$frame_key",
    arguments: 3,
    is_strict: false,
    result: |call| Ok(call.arg_fields[0].clone()),
    invoke: frame_key,
    preimage: None,
};

fn frame_key(call: &ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
    let is_subtracted =
        matches!(call.args[2], ColumnarValue::Scalar(ScalarValue::Boolean(Some(true))));
    let values = ColumnarValue::values_to_arrays(&call.args[..2])?;
    if if is_subtracted { sub(&values[0], &values[1]) } else { add(&values[0], &values[1]) }
        .is_err()
    {
        return not_impl_err!(
            "a RANGE frame that ends at a skipped or repeated local time is not supported: give \
             its size in hours, or order by the time cast to a plain timestamp"
        );
    }
    Ok(call.args[0].clone())
}

pub(super) fn has_range_offset(frame: &WindowFrame) -> bool {
    let is_offset =
        |bound: &WindowFrameBound| !bound.is_unbounded() && *bound != WindowFrameBound::CurrentRow;
    frame.units == WindowFrameUnits::Range
        && (is_offset(&frame.start_bound) || is_offset(&frame.end_bound))
}

/// Widens the key so that each offset fits, or refuses the frame. Says whether anything changed.
pub(super) fn fit_range(
    window: &mut WindowFunctionParams,
    schema: &DFSchema,
) -> EngineResult<bool> {
    let frame = &window.window_frame;
    let (true, [key]) = (has_range_offset(frame), &mut window.order_by[..]) else {
        return Ok(false);
    };
    let original = key.expr.clone();
    for bound in [&frame.start_bound, &frame.end_bound] {
        // Until it is coerced, an offset is the text that was written.
        let (WindowFrameBound::Preceding(ScalarValue::Utf8(Some(offset)))
        | WindowFrameBound::Following(ScalarValue::Utf8(Some(offset)))) = bound
        else {
            continue;
        };
        let parse = |of: &DataType| ScalarValue::try_from_string(offset.clone(), of);
        let interval = || parse(&DataType::Interval(IntervalUnit::MonthDayNano));
        let (of, value) = (key.expr.get_type(schema)?, key.expr.clone());
        let fraction = offset.split_once('.').map_or(0, |(_, digits)| digits.len()).min(18) as i8;
        key.expr = match &of {
            _ if of.is_integer() && parse(&of).is_err() => {
                cast(value, DataType::Decimal128(38, fraction))
            }
            DataType::Decimal128(_, scale) if *scale < fraction || parse(&of).is_err() => {
                cast(value, DataType::Decimal128(38, fraction.max(*scale)))
            }
            _ if of.is_string() || of.is_binary() || of.is_nested() || of == DataType::Boolean => {
                return plan_err!(
                    "RANGE with an offset cannot be ordered by {of}: use ROWS or GROUPS"
                );
            }
            _ if of.is_temporal() && offset.parse::<f64>().is_ok() => {
                return plan_err!(
                    "write the offset {offset} with a unit, as in INTERVAL '{offset}' DAY"
                );
            }
            DataType::Date32 | DataType::Date64 if has_part_of_a_day(&interval()?.to_array()?)? => {
                cast(value, DataType::Timestamp(TimeUnit::Microsecond, None))
            }
            DataType::Timestamp(_, Some(zone)) if is_region(zone) => {
                let is_subtracted = matches!(bound, WindowFrameBound::Preceding(_)) == key.asc;
                FRAME_KEY.call(vec![value, lit(interval()?), lit(is_subtracted)])
            }
            _ => value,
        };
    }
    Ok(key.expr != original)
}
