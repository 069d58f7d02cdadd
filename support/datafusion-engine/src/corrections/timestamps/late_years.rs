//! Refuses the times that DataFusion's own functions would read without summer time, because
//! their tables of zones end with 2099.

use chrono::{DateTime, Offset, TimeZone};
use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int64Type, TimeUnit};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, not_impl_err};
use datafusion::logical_expr::{Expr, ExprSchemable};
use mortise_arrays::ZONE_RULES_END;

use super::zones::{SECOND, is_region, offset_at, tick, zone_of};
use crate::corrections::function::{Internal, map_value};
use crate::errors::EngineResult;

/// The functions that ask Arrow for the local time of their arguments.
const READING_LOCAL_TIME: &[&str] =
    &["date_part", "to_char", "to_local_time", "to_date", "to_time"];

/// Returns zoned timestamps, and fails if Arrow has the wrong offset for one.
pub(super) static KNOWN_OFFSET: Internal = Internal {
    name: "$known_offset",
    arguments: 1,
    is_strict: true,
    result: |call| Ok(call.arg_fields[0].clone()),
    invoke: |call| map_value(&call.args[0], |times| check(times).map(|()| times.clone())),
    preimage: None,
};

fn check(times: &ArrayRef) -> EngineResult<()> {
    let Some((name, tick)) = zone_of(times.data_type()).zip(tick(times.data_type())) else {
        return Ok(());
    };
    let (zone, end): (Tz, _) = (name.parse()?, i128::from(ZONE_RULES_END) * SECOND);
    let last = DateTime::from_timestamp(ZONE_RULES_END, 0).unwrap_or_default().naive_utc();
    let last = i128::from(zone.offset_from_utc_datetime(&last).fix().local_minus_utc()) * SECOND;
    let ticks = cast(times, &DataType::Int64)?;
    let times = ticks.as_primitive::<Int64Type>().iter().flatten().map(|it| i128::from(it) * tick);
    match times.filter(|time| *time >= end).all(|time| offset_at(zone, time) == Some(last)) {
        true => Ok(()),
        false => not_impl_err!(
            "this function or cast does not know the summer time of {name} after 2099: cast the \
             value to timestamp first"
        ),
    }
}

pub(in crate::corrections) fn guard(mut expr: Expr, schema: &DFSchema) -> Transformed<Expr> {
    let is_local = |to: &DataType| {
        to.is_string() || (to.is_temporal() && !matches!(to, DataType::Timestamp(..)))
    };
    let is_epoch = |part: &Expr| {
        part.as_literal()
            .and_then(|it| it.try_as_str()?)
            .is_some_and(|it| it.eq_ignore_ascii_case("epoch"))
    };
    let is_in_nanos =
        |it: &Expr| matches!(it.get_type(schema), Ok(DataType::Timestamp(TimeUnit::Nanosecond, _)));
    let operands: Vec<&mut Expr> = match &mut expr {
        Expr::Cast(cast) if is_local(cast.field.data_type()) => vec![&mut cast.expr],
        Expr::TryCast(cast) if is_local(cast.field.data_type()) => vec![&mut cast.expr],
        Expr::ScalarFunction(call) => {
            let is_reading = match call.name() {
                "date_trunc" => call.args.iter().any(is_in_nanos),
                name => READING_LOCAL_TIME.contains(&name) && !call.args.iter().any(is_epoch),
            };
            call.args.iter_mut().filter(|_| is_reading).collect()
        }
        _ => Vec::new(),
    };
    let mut changed = false;
    for operand in operands {
        let is_guarded =
            matches!(operand, Expr::ScalarFunction(call) if call.name() == KNOWN_OFFSET.name);
        let of = operand.get_type(schema).unwrap_or(DataType::Null);
        if !is_guarded && zone_of(&of).is_some_and(|zone| is_region(zone)) {
            (*operand, changed) = (KNOWN_OFFSET.call(vec![std::mem::take(operand)]), true);
        }
    }
    Transformed::new_transformed(expr, changed)
}
