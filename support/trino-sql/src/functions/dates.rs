//! Arithmetic on dates and times, their fields, and their zones.

use chrono::{Datelike, NaiveDateTime};
use mortise_spi::Result;

use super::arithmetic::interval;
use crate::calendar::{
    self, DAY, HOUR, MILLISECOND, MINUTE, SECOND, Unit, civil, local, with_local,
};
use crate::decimal::divide_rounding;
use crate::errors::{ensure, refused};
use crate::evaluation::Call;
use crate::node::Node;
use crate::registry::{Function, Role, by_engine, strict};
use crate::types::Type;
use crate::value::Value;
use crate::zone::Zone;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("$add(DAY, yearmonth) -> DAY", |call, v| moved(call, v, 0, 1)),
    strict("$add(yearmonth, DAY) -> DAY", |call, v| moved(call, v, 1, 1)),
    strict("$subtract(DAY, yearmonth) -> DAY", |call, v| moved(call, v, 0, -1)),
    strict("$add(date, daytime) -> date", |call, v| moved(call, v, 0, 1)),
    strict("$add(daytime, date) -> date", |call, v| moved(call, v, 1, 1)),
    strict("$subtract(date, daytime) -> date", |call, v| moved(call, v, 0, -1)),
    strict("$add(time(p), daytime) -> time(max(p, 3))", |call, v| moved(call, v, 0, 1)),
    strict("$add(daytime, time(p)) -> time(max(p, 3))", |call, v| moved(call, v, 1, 1)),
    strict("$subtract(time(p), daytime) -> time(max(p, 3))", |call, v| moved(call, v, 0, -1)),
    strict("$add(timestamp(p), daytime) -> timestamp(max(p, 3))", |call, v| moved(call, v, 0, 1)),
    strict("$add(daytime, timestamp(p)) -> timestamp(max(p, 3))", |call, v| moved(call, v, 1, 1)),
    strict("$subtract(timestamp(p), daytime) -> timestamp(max(p, 3))", |call, v| {
        moved(call, v, 0, -1)
    }),
    strict("$add(zoned(p), daytime) -> zoned(max(p, 3))", |call, v| moved(call, v, 0, 1)),
    strict("$add(daytime, zoned(p)) -> zoned(max(p, 3))", |call, v| moved(call, v, 1, 1)),
    strict("$subtract(zoned(p), daytime) -> zoned(max(p, 3))", |call, v| moved(call, v, 0, -1)),
    strict("$subtract(time(p), time(p)) -> daytime", elapsed),
    strict("$subtract(STAMP, STAMP) -> daytime", elapsed),
    strict("date_add(varchar(x), bigint, DAY) -> DAY", add),
    strict("date_add(varchar(x), bigint, time(p)) -> time(p)", add),
    strict("date_diff(varchar(x), DAY, DAY) -> bigint", difference),
    strict("date_diff(varchar(x), time(p), time(p)) -> bigint", difference),
    strict("date_trunc(varchar(x), DAY) -> DAY", truncate),
    strict("date_trunc(varchar(x), time(p)) -> time(p)", truncate),
    strict("date(varchar(x)) -> date", |call, v| {
        super::casts::from_text(call, v[0].text(), &Type::Date)
    }),
    strict("date(STAMP) -> date", |call, v| {
        Ok(Value::Integer(local(&v[0], call.type_of(0))?.div_euclid(DAY) as i64))
    }),
    strict("last_day_of_month(DAY) -> date", |call, v| {
        let first = Unit::Months(1).truncate(local(&v[0], call.type_of(0))?)?;
        Ok(Value::Integer((calendar::add_months(first, 1)? / DAY) as i64 - 1))
    }),
    strict("year(DAY) -> bigint", |call, v| field(call, v, |time| time.year().into())),
    strict("quarter(DAY) -> bigint", |call, v| field(call, v, |time| time.quarter().into())),
    strict("month(DAY) -> bigint", |call, v| field(call, v, |time| time.month().into())),
    strict("week|week_of_year(DAY) -> bigint", |call, v| {
        field(call, v, |time| time.iso_week().week().into())
    }),
    strict("year_of_week|yow(DAY) -> bigint", |call, v| {
        field(call, v, |time| time.iso_week().year().into())
    }),
    strict("day|day_of_month(DAY) -> bigint", |call, v| field(call, v, |time| time.day().into())),
    strict("day_of_week|dow(DAY) -> bigint", |call, v| {
        field(call, v, |time| time.weekday().number_from_monday().into())
    }),
    strict("day_of_year|doy(DAY) -> bigint", |call, v| {
        field(call, v, |time| time.ordinal().into())
    }),
    strict("year(yearmonth) -> bigint", |_, v| Ok((v[0].integer() / 12).into())),
    strict("month(yearmonth) -> bigint", |_, v| Ok((v[0].integer() % 12).into())),
    strict("day|day_of_month(daytime) -> bigint", |_, v| Ok((v[0].integer() / 86_400_000).into())),
    strict("hour(STAMP) -> bigint", clock),
    strict("hour(time(p)) -> bigint", clock),
    strict("hour(daytime) -> bigint", clock),
    strict("minute(STAMP) -> bigint", clock),
    strict("minute(time(p)) -> bigint", clock),
    strict("minute(daytime) -> bigint", clock),
    strict("second(STAMP) -> bigint", clock),
    strict("second(time(p)) -> bigint", clock),
    strict("second(daytime) -> bigint", clock),
    strict("millisecond(STAMP) -> bigint", clock),
    strict("millisecond(time(p)) -> bigint", clock),
    strict("millisecond(daytime) -> bigint", clock),
    strict("to_milliseconds(daytime) -> bigint", |_, v| Ok(v[0].clone())),
    by_engine("now() -> zoned(3)", Role::Scalar),
    by_engine("current_date() -> date", Role::Scalar),
    strict("current_timezone() -> varchar", |call, _| Ok(call.zone().to_string().into())),
    strict("timezone(zoned(p)) -> varchar", |_, v| {
        Ok(v[0].zone().map(|zone| zone.to_string()).into())
    }),
    strict("timezone_hour(zoned(p)) -> bigint", |call, v| {
        Ok(Value::Integer((offset(call, v)? / HOUR) as i64))
    }),
    strict("timezone_minute(zoned(p)) -> bigint", |call, v| {
        Ok(Value::Integer((offset(call, v)? / MINUTE % 60) as i64))
    }),
    strict("at_timezone(zoned(p), varchar(x)) -> zoned(p)", in_zone),
    strict("$at_time_zone(zoned(p), varchar(x)) -> zoned(p)", in_zone),
    strict("$at_time_zone(zoned(p), daytime) -> zoned(p)", in_zone),
    strict("with_timezone(timestamp(p), varchar(x)) -> zoned(p)", |_, v| {
        let (zone, time) = (zone_of(&v[1..])?, calendar::in_range(v[0].wide())?);
        Ok(Value::Instant(zone.instant_near(time, time)?, zone))
    }),
    strict("from_unixtime(double) -> zoned(3)", from_seconds),
    strict("from_unixtime(double, varchar(x)) -> zoned(3)", from_seconds),
    strict("from_unixtime(double, bigint, bigint) -> zoned(3)", from_seconds),
    strict("from_unixtime_nanos(bigint) -> zoned(9)", from_nanoseconds),
    strict("from_unixtime_nanos(decimal(p, s)) -> zoned(9)", from_nanoseconds),
    strict("to_unixtime(zoned(p)) -> double", |_, v| {
        let (milliseconds, rest) =
            (v[0].wide().div_euclid(MILLISECOND), v[0].wide().rem_euclid(MILLISECOND));
        Ok((milliseconds as f64 / 1e3 + rest as f64 / 1e12).into())
    }),
];

/// The zone that a call gives its result, if that is a constant argument.
pub(crate) fn zone_argument(function: &str, arguments: &[Node]) -> Option<Zone> {
    let sets_zone =
        ["at_timezone", "$at_time_zone", "with_timezone", "from_unixtime"].contains(&function);
    let values = arguments.get(1..).filter(|_| sets_zone)?.iter().map(|it| it.value().cloned());
    zone_of(&values.collect::<Option<Vec<_>>>()?).ok()
}

/// A zone as a name, as an interval, or as hours and minutes.
fn zone_of(values: &[Value]) -> Result<Zone> {
    match values {
        [Value::Text(name)] => name.parse(),
        [Value::Integer(milliseconds)] => {
            ensure(milliseconds % 60_000 == 0, "an offset must be whole minutes")?;
            Zone::of_minutes(milliseconds / 60_000)
        }
        [hours, minutes] if hours.wide().abs().max(minutes.wide().abs()) < 1 << 20 => {
            Zone::of_minutes(hours.integer() * 60 + minutes.integer())
        }
        _ => Err(refused("this time zone")),
    }
}

fn in_zone(_: &Call<'_>, v: &[Value]) -> Result<Value> {
    Ok(Value::Instant(v[0].wide(), zone_of(&v[1..])?))
}

fn offset(call: &Call<'_>, v: &[Value]) -> Result<i128> {
    Ok(local(&v[0], call.type_of(0))? - v[0].wide())
}

fn from_seconds(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let zone = if v.len() > 1 { zone_of(&v[1..])? } else { call.zone() };
    let scaled = v[0].float() * 1000.0;
    // Java rounds a half up, and NaN to zero.
    let milliseconds =
        (scaled.floor() as i64).saturating_add((scaled - scaled.floor() >= 0.5).into());
    Ok(Value::Instant(calendar::in_range(i128::from(milliseconds) * MILLISECOND)?, zone))
}

fn from_nanoseconds(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let nanoseconds = divide_rounding(v[0].wide(), crate::decimal::power(call.type_of(0).scale()));
    Ok(Value::Instant(calendar::in_range(nanoseconds.saturating_mul(1000))?, call.zone()))
}

/// The argument at `time`, moved by the other one.
fn moved(call: &Call<'_>, v: &[Value], time: usize, sign: i128) -> Result<Value> {
    let (of, length) = (call.type_of(time), sign * v[1 - time].wide());
    if *call.type_of(1 - time) == Type::YearMonth {
        return Unit::Months(1).add(length, &v[time], of);
    }
    ensure(
        *of != Type::Date || length * MILLISECOND % DAY == 0,
        "only whole days can be added to a date",
    )?;
    // Trino's picoseconds overflow there.
    if matches!(of, Type::Time(_)) && (length * MILLISECOND).abs() > 100 * DAY {
        return Err(refused("moving a time of day by more than 100 days"));
    }
    calendar::add_elapsed(&v[time], of, length * MILLISECOND)
}

fn elapsed(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (of, [later, earlier]) =
        (call.type_of(0), [&v[0], &v[1]].map(|it| calendar::in_range(it.wide())));
    // Trino rounds in another way for each kind of time.
    let step = if matches!(of, Type::Timestamp(_)) { MILLISECOND / 1000 } else { 1 };
    let picoseconds = (later?.div_euclid(step) - earlier?.div_euclid(step)) * step;
    let picoseconds =
        if matches!(of, Type::Zoned(..)) { picoseconds } else { calendar::round(picoseconds, 3) };
    interval(divide_rounding(picoseconds, MILLISECOND), call.result())
}

fn add(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let of = call.result();
    let count = i32::try_from(v[1].integer())
        .map_err(|_| refused("date_add of more than 2147483647 units"))?;
    match Unit::named(v[0].text(), of)?.add(count.into(), &v[2], of)? {
        Value::Instant(instant, zone) => {
            Ok(Value::Instant(calendar::round(instant, of.scale()), zone))
        }
        date if *of == Type::Date => Ok(date),
        time => with_local(&time, of, calendar::round(time.wide(), of.scale())),
    }
}

/// Both are cut to milliseconds first, and seen in the zone of the first.
fn difference(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let of = call.type_of(1);
    let unit = Unit::named(v[0].text(), of)?;
    let time = |value: &Value| -> Result<i128> {
        let time = match (unit, v[1].zone()) {
            (Unit::Elapsed(_), _) => value.wide(),
            (_, Some(zone)) => zone.local(value.wide())?,
            _ => local(value, of)?,
        };
        Ok(if matches!(of, Type::Time(_)) {
            time
        } else {
            time.div_euclid(MILLISECOND) * MILLISECOND
        })
    };
    let (from, to) = (time(&v[1])?, time(&v[2])?);
    Ok(Value::Integer(match unit {
        Unit::Elapsed(step) => (to - from) / step,
        Unit::Days(step) => (to - from) / (step * DAY),
        Unit::Months(step) => calendar::months_between(from, to)? / step,
    } as i64))
}

fn truncate(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let of = call.result();
    let (unit, time) = (Unit::named(v[0].text(), of)?, local(&v[1], of)?);
    match unit {
        Unit::Elapsed(_) => calendar::add_elapsed(&v[1], of, unit.truncate(time)? - time),
        _ => with_local(&v[1], of, unit.truncate(time)?),
    }
}

fn field(call: &Call<'_>, v: &[Value], read: fn(NaiveDateTime) -> i64) -> Result<Value> {
    Ok(read(civil(local(&v[0], call.type_of(0))?)?).into())
}

fn clock(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let time = match call.type_of(0) {
        Type::DayTime => v[0].wide() * MILLISECOND,
        of => local(&v[0], of)?.rem_euclid(DAY),
    };
    let (unit, limit) = match call.name() {
        "hour" => (HOUR, 24),
        "minute" => (MINUTE, 60),
        "second" => (SECOND, 60),
        _ => (MILLISECOND, 1000),
    };
    Ok(Value::Integer((time / unit % limit) as i64))
}
