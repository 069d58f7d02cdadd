//! The common type of dates and timestamps that are compared or combined.

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, ExprSchemable, cast};

use super::casts::{self, CLAMP};
use super::zones::{tick, zone_of};

/// Why operands need a common type.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::corrections) enum Purpose {
    /// The first is compared with each of the others.
    Compare,
    /// One of them is the result, or one is subtracted from the other.
    Combine,
    Other,
}

pub(in crate::corrections) fn is_point_in_time(data_type: &DataType) -> bool {
    tick(data_type).is_some()
}

fn unit_of(data_type: &DataType) -> Option<TimeUnit> {
    match data_type {
        DataType::Timestamp(unit, _) => Some(*unit),
        _ => None,
    }
}

fn is_nanos(data_type: &DataType) -> bool {
    unit_of(data_type) == Some(TimeUnit::Nanosecond)
}

/// Casts dates and timestamps to one type, and says whether anything changed. The casts get the
/// session's zone later.
pub(in crate::corrections) fn unify(
    operands: &mut [&mut Expr],
    types: &[DataType],
    purpose: Purpose,
) -> bool {
    let target = match purpose {
        Purpose::Compare => compared_type(operands, types),
        Purpose::Combine => combined_type(operands.iter().map(|operand| &**operand), types),
        Purpose::Other => None,
    };
    let Some(target) = target else {
        return false;
    };
    // A time outside the range of nanoseconds compares like the first or last one inside it, as
    // long as the other side of the comparison is really inside.
    let can_clamp = purpose == Purpose::Compare
        && (is_nanos(&types[0]) || (types.len() == 2 && is_nanos(&types[1])));
    let mut changed = false;
    for (operand, of) in operands.iter_mut().zip(types) {
        let is_text = purpose == Purpose::Compare && of.is_string();
        if *of == target || !(is_point_in_time(of) || is_text) {
            continue;
        }
        let mut value = std::mem::take(&mut **operand);
        let clamps = can_clamp && !is_nanos(of) && !(is_text && needs_nanos(&value));
        if clamps && is_text {
            value =
                cast(value, DataType::Timestamp(TimeUnit::Microsecond, zone_of(&target).cloned()));
        }
        **operand = match clamps {
            true => casts::call(&CLAMP, value, &target, ""),
            false => cast(value, target.clone()),
        };
        changed = true;
    }
    changed
}

/// Whether `value BETWEEN low AND high` must become two comparisons, because only a bound is in
/// nanoseconds.
pub(in crate::corrections) fn must_compare_in_pairs(
    value: &Expr,
    bounds: [&Expr; 2],
    schema: &DFSchema,
) -> bool {
    bounds.iter().any(|bound| bound.get_type(schema).is_ok_and(|of| is_nanos(&of)))
        && value.get_type(schema).is_ok_and(|of| is_point_in_time(&of) && !is_nanos(&of))
}

fn compared_type(operands: &[&mut Expr], types: &[DataType]) -> Option<DataType> {
    let mut unit = types.iter().filter_map(unit_of).max()?;
    for (text, _) in operands.iter().zip(types).filter(|(_, of)| of.is_string()) {
        let needed = if needs_nanos(text) { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
        unit = unit.max(needed);
    }
    Some(DataType::Timestamp(unit, types.iter().find_map(zone_of).cloned()))
}

/// Whether text could have more than six digits of a second.
fn needs_nanos(text: &Expr) -> bool {
    let Some(text) = text.as_literal().and_then(|literal| literal.try_as_str().flatten()) else {
        return true;
    };
    text.split_once('.')
        .is_some_and(|(_, rest)| rest.bytes().take_while(u8::is_ascii_digit).count() > 6)
}

/// The type of a result that may be any of `values`, or `None` if DataFusion's choice is right.
pub(in crate::corrections) fn combined_type<'a>(
    values: impl Iterator<Item = &'a Expr>,
    types: &[DataType],
) -> Option<DataType> {
    let mut unit = types.iter().filter_map(unit_of).max()?;
    let zone = types.iter().find_map(zone_of).cloned();
    let (mut has_distant_literal, mut clocks) = (false, 0);
    for value in values {
        match value {
            Expr::Alias(alias) => has_distant_literal |= is_distant(&alias.expr),
            Expr::ScalarFunction(call) if call.name() == "now" => clocks += 1,
            _ => has_distant_literal |= is_distant(value),
        }
    }
    // `now()` is typed in nanoseconds, but the session's clock has only microseconds.
    if has_distant_literal && clocks == types.iter().filter(|of| is_nanos(of)).count() {
        unit = unit.min(TimeUnit::Microsecond);
    }
    // Beside a date, DataFusion would choose nanoseconds.
    let has_date = types.iter().any(|of| matches!(of, DataType::Date32 | DataType::Date64));
    (zone.is_some() || has_distant_literal || has_date).then_some(DataType::Timestamp(unit, zone))
}

/// Whether `value` is a date or timestamp literal outside the range of nanoseconds.
fn is_distant(value: &Expr) -> bool {
    let nanos = value.as_literal().and_then(|literal| {
        let tick = tick(&literal.data_type())?;
        match literal.cast_to(&DataType::Int64) {
            Ok(ScalarValue::Int64(ticks)) => Some(i128::from(ticks?) * tick),
            _ => None,
        }
    });
    nanos.is_some_and(|nanos| i64::try_from(nanos).is_err())
}
