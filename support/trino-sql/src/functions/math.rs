//! Rounding, the functions of analysis, bits and random numbers.

use std::f64::consts;

use mortise_spi::Result;

use super::arithmetic::{bits, float, integer};
use crate::decimal::{self, divide_rounding, power};
use crate::errors::{ensure, invalid, refused};
use crate::evaluation::Call;
use crate::registry::{Function, strict, volatile};
use crate::value::Value;

/// A function of doubles. `libm` has the algorithms that Java's `StrictMath` has.
macro_rules! of_doubles {
    ($text:literal, $compute:expr, $($position:literal)+) => {
        strict($text, |_, v| Ok(Value::Float($compute($(v[$position].float()),+))))
    };
}

pub(super) const FUNCTIONS: &[Function] = &[
    strict("abs(INT) -> INT", |call, v| integer(Some(v[0].wide().abs()), call.result())),
    strict("abs(decimal(p, s)) -> decimal(p, s)", |_, v| Ok(v[0].wide().abs().into())),
    of_doubles!("abs(FLOAT) -> FLOAT", f64::abs, 0),
    strict("sign(INT) -> INT", |_, v| Ok(v[0].integer().signum().into())),
    strict("sign(decimal(p, s)) -> decimal(1, 0)", |_, v| Ok(v[0].wide().signum().into())),
    of_doubles!("sign(FLOAT) -> FLOAT", |x: f64| if x == 0.0 { x } else { x.signum() }, 0),
    strict("ceiling|ceil(INT) -> INT", |_, v| Ok(v[0].clone())),
    strict("ceiling|ceil(decimal(p, s)) -> decimal(p - s + min(s, 1), 0)", |call, v| {
        Ok((-(-v[0].wide()).div_euclid(unit(call))).into())
    }),
    of_doubles!("ceiling|ceil(FLOAT) -> FLOAT", f64::ceil, 0),
    strict("floor(INT) -> INT", |_, v| Ok(v[0].clone())),
    strict("floor(decimal(p, s)) -> decimal(p - s + min(s, 1), 0)", |call, v| {
        Ok(v[0].wide().div_euclid(unit(call)).into())
    }),
    of_doubles!("floor(FLOAT) -> FLOAT", f64::floor, 0),
    strict("round(INT) -> INT", |_, v| Ok(v[0].clone())),
    strict("round(decimal(p, s)) -> decimal(min(38, p - s + min(1, s)), 0)", |call, v| {
        Ok(divide_rounding(v[0].wide(), unit(call)).into())
    }),
    strict("round(FLOAT) -> FLOAT", round_float),
    strict("round(INT, integer) -> INT", |call, v| {
        ensure(v[1].integer() >= -18, "an integer cannot be rounded to so few digits")?;
        integer(to_places(call, v, divide_rounding), call.result())
    }),
    strict("round(decimal(p, s), integer) -> decimal(min(38, p + 1), s)", |call, v| {
        if i64::from(call.type_of(0).scale()) - v[1].integer() > 38
            && v[0].wide().abs() > i64::MAX.into()
        {
            return Err(refused("rounding away more than 38 digits of a long decimal"));
        }
        decimal::checked(to_places(call, v, divide_rounding), call.result())
    }),
    strict("round(FLOAT, integer) -> FLOAT", round_float),
    strict("truncate(decimal(p, s)) -> decimal(max(1, p - s), 0)", |call, v| {
        Ok((v[0].wide() / unit(call)).into())
    }),
    strict("truncate(decimal(p, s), integer) -> decimal(p, s)", |call, v| {
        decimal::checked(to_places(call, v, |digits, step| digits / step), call.result())
    }),
    of_doubles!("truncate(FLOAT) -> FLOAT", f64::trunc, 0),
    strict("e() -> double", |_, _| Ok(consts::E.into())),
    strict("pi() -> double", |_, _| Ok(consts::PI.into())),
    strict("nan() -> double", |_, _| Ok(f64::NAN.into())),
    strict("infinity() -> double", |_, _| Ok(f64::INFINITY.into())),
    strict("is_nan(FLOAT) -> boolean", |_, v| Ok(v[0].float().is_nan().into())),
    strict("is_finite(double) -> boolean", |_, v| Ok(v[0].float().is_finite().into())),
    strict("is_infinite(double) -> boolean", |_, v| Ok(v[0].float().is_infinite().into())),
    of_doubles!("sqrt(double) -> double", f64::sqrt, 0),
    of_doubles!("cbrt(double) -> double", libm::cbrt, 0),
    of_doubles!("exp(double) -> double", f64::exp, 0),
    of_doubles!("ln(double) -> double", f64::ln, 0),
    of_doubles!("log2(double) -> double", |x: f64| x.ln() / consts::LN_2, 0),
    of_doubles!("log10(double) -> double", f64::log10, 0),
    of_doubles!("log(double, double) -> double", |base: f64, x: f64| x.ln() / base.ln(), 0 1),
    of_doubles!("power|pow(double, double) -> double", raise, 0 1),
    of_doubles!("degrees(double) -> double", |x| x * 57.29577951308232, 0),
    of_doubles!("radians(double) -> double", |x| x * 0.017453292519943295, 0),
    of_doubles!("sin(double) -> double", f64::sin, 0),
    of_doubles!("cos(double) -> double", f64::cos, 0),
    of_doubles!("tan(double) -> double", f64::tan, 0),
    of_doubles!("asin(double) -> double", libm::asin, 0),
    of_doubles!("acos(double) -> double", libm::acos, 0),
    of_doubles!("atan(double) -> double", libm::atan, 0),
    of_doubles!("atan2(double, double) -> double", libm::atan2, 0 1),
    of_doubles!("sinh(double) -> double", f64::sinh, 0),
    of_doubles!("cosh(double) -> double", f64::cosh, 0),
    of_doubles!("tanh(double) -> double", f64::tanh, 0),
    strict("width_bucket(double, double, double, bigint) -> bigint", equal_buckets),
    strict("width_bucket(double, array(double)) -> bigint", listed_buckets),
    strict("to_base(bigint, bigint) -> varchar(64)", |_, v| {
        Ok(num_bigint::BigInt::from(v[0].integer()).to_str_radix(radix(&v[1])?).into())
    }),
    strict("from_base(varchar(x), bigint) -> bigint", |_, v| match v[0].text().is_ascii() {
        true => i64::from_str_radix(v[0].text(), radix(&v[1])?)
            .map(Value::from)
            .map_err(|_| invalid("the text is no number in that base")),
        false => Err(refused("from_base of text that is not ASCII")),
    }),
    volatile("random|rand() -> double", |_, _| Ok(fastrand::f64().into())),
    volatile("random|rand(INT) -> INT", |_, v| random(0, v[0].integer())),
    volatile("random|rand(INT, INT) -> INT", |_, v| random(v[0].integer(), v[1].integer())),
    strict("bitwise_not(bigint) -> bigint", |_, v| Ok((!v[0].integer()).into())),
    strict("bitwise_and(bigint, bigint) -> bigint", |_, v| {
        Ok((v[0].integer() & v[1].integer()).into())
    }),
    strict("bitwise_or(bigint, bigint) -> bigint", |_, v| {
        Ok((v[0].integer() | v[1].integer()).into())
    }),
    strict("bitwise_xor(bigint, bigint) -> bigint", |_, v| {
        Ok((v[0].integer() ^ v[1].integer()).into())
    }),
    strict("bitwise_left_shift(INT, integer) -> INT", |call, v| shift(call, v, |x, _, by| x << by)),
    strict("bitwise_right_shift(INT, integer) -> INT", |call, v| {
        shift(call, v, |x, bits, by| (x & ((1 << bits) - 1)) >> by)
    }),
    strict("bitwise_right_shift_arithmetic(INT, integer) -> INT", |call, v| {
        shift(call, v, |x, _, by| x >> by)
    }),
    strict("bit_count(bigint, bigint) -> bigint", |_, v| {
        let (number, bits) = (v[0].wide(), v[1].integer());
        ensure((2..=64).contains(&bits), "the bits must be from 2 to 64")?;
        ensure(
            (-1 << (bits - 1)..1 << (bits - 1)).contains(&number),
            "the number has more bits than that",
        )?;
        Ok((number & ((1 << bits) - 1)).count_ones().into())
    }),
];

/// One, in the digits of the first argument.
fn unit(call: &Call<'_>) -> i128 {
    power(call.type_of(0).scale())
}

fn to_places(call: &Call<'_>, v: &[Value], divide: fn(i128, i128) -> i128) -> Option<i128> {
    match i64::from(call.type_of(0).scale()) - v[1].integer() {
        ..=0 => Some(v[0].wide()),
        dropped @ ..=38 => {
            divide(v[0].wide(), power(dropped as u8)).checked_mul(power(dropped as u8))
        }
        _ => Some(0),
    }
}

fn round_float(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (number, factor) = (v[0].float(), 10_f64.powf(v.get(1).map_or(0, Value::integer) as f64));
    let scaled = number.abs() * factor;
    if !number.is_finite() || scaled.is_infinite() {
        return Ok(number.into());
    }
    if factor == 0.0 || factor.is_infinite() {
        return Err(refused("rounding to so many places"));
    }
    let sign = if number < 0.0 { -1.0 } else { 1.0 };
    Ok(float(sign * (scaled.round() / factor), call.result()))
}

/// Java has NaN where C has 1.
fn raise(base: f64, exponent: f64) -> f64 {
    if base.abs() == 1.0 && !exponent.is_finite() { f64::NAN } else { base.powf(exponent) }
}

fn radix(value: &Value) -> Result<u32> {
    ensure((2..=36).contains(&value.integer()), "the base must be from 2 to 36")?;
    Ok(value.integer() as u32)
}

fn random(low: i64, high: i64) -> Result<Value> {
    ensure(low < high, "the upper bound must be above the lower")
        .map(|()| fastrand::i64(low..high).into())
}

fn shift(call: &Call<'_>, v: &[Value], compute: fn(i128, u32, u32) -> i128) -> Result<Value> {
    let by = u32::try_from(v[1].integer())
        .map_err(|_| refused("shifting by a negative number of bits"))?;
    let bits = bits(call.result());
    Ok(Value::Integer(
        (compute(v[0].wide(), bits, by.min(64)) << (128 - bits) >> (128 - bits)) as i64,
    ))
}

fn equal_buckets(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (number, first, last, count) = (v[0].float(), v[1].float(), v[2].float(), v[3].wide());
    ensure(count > 0 && !number.is_nan(), "there must be buckets, and the value must not be NaN")?;
    ensure(
        first.is_finite() && last.is_finite() && first != last,
        "the bounds must be finite, and differ",
    )?;
    if count == i64::MAX.into() {
        return Err(refused("width_bucket with so many buckets"));
    }
    let (low, high) = (first.min(last), first.max(last));
    let bucket = match number {
        _ if number < low => 0,
        _ if number >= high => count + 1,
        _ => i128::from((count as f64 * (number - low) / (high - low) + 1.0) as i64),
    };

    integer(Some(if first > last { count - bucket + 1 } else { bucket }), call.result())
}

fn listed_buckets(_: &Call<'_>, v: &[Value]) -> Result<Value> {
    let bounds: Vec<_> = v[1].items().iter().map(Value::float).collect();
    ensure(
        !bounds.is_empty() && !v[0].float().is_nan(),
        "there must be bounds, and the value must not be NaN",
    )?;
    if v[1].has_null() || !bounds.is_sorted() || !bounds.iter().all(|bound| bound.is_finite()) {
        return Err(refused("width_bucket with bounds that are not finite and ascending"));
    }
    Ok(Value::count(bounds.partition_point(|bound| *bound <= v[0].float())))
}
