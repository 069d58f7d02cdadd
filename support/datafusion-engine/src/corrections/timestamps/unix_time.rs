//! Converts between timestamps and seconds since 1970 in the session's zone.
//!
//! DataFusion's `to_timestamp` shifts an integer by the zone's offset, and cuts a large float to the
//! year 2262. The other two take a plain timestamp to be in UTC, whatever the session's zone.

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::DFSchema;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, ExprSchemable, cast, lit};

/// What to put in the place of `call`. Its casts get the session's zone later.
pub(in crate::corrections) fn correct_unix_time(
    call: &ScalarFunction,
    schema: &DFSchema,
) -> Option<Expr> {
    let ([value], "to_timestamp" | "from_unixtime" | "to_unixtime") = (&call.args[..], call.name())
    else {
        return None;
    };
    let (of, value) = (value.get_type(schema).ok()?, value.clone());
    let instant = |unit| DataType::Timestamp(unit, Some("UTC".into()));
    let from_ticks = |ticks, unit| {
        let result = Expr::ScalarFunction(call.clone()).get_type(schema).ok()?;
        Some(cast(cast(cast(ticks, DataType::Int64), instant(unit)), result))
    };
    match (call.name(), &of) {
        ("to_timestamp" | "from_unixtime", of) if of.is_integer() => {
            from_ticks(value, TimeUnit::Second)
        }
        ("to_timestamp", of) if of.is_floating() => {
            from_ticks(cast(value, DataType::Float64) * lit(1e9), TimeUnit::Nanosecond)
        }
        ("to_unixtime", DataType::Timestamp(_, None) | DataType::Date32 | DataType::Date64) => {
            Some(call.func.call(vec![cast(value, instant(TimeUnit::Second))]))
        }
        _ => None,
    }
}
