//! The operators on numbers and intervals.

use mortise_spi::Result;

use crate::decimal::{self, Scaled};
use crate::errors::{division_by_zero, out_of_range, refused};
use crate::evaluation::Call;
use crate::registry::{Function, strict};
use crate::types::Type;
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("$add(INT, INT) -> INT", |call, v| {
        integer(Some(v[0].wide() + v[1].wide()), call.result())
    }),
    strict(
        "$add(decimal(a, b), decimal(c, d)) -> decimal(min(38, max(a - b, c - d) + max(b, d) + 1), max(b, d))",
        |call, v| {
            decimal::checked(decimal::add(scaled(call, v, 0), scaled(call, v, 1)), call.result())
        },
    ),
    strict("$add(FLOAT, FLOAT) -> FLOAT", |call, v| {
        Ok(float(v[0].float() + v[1].float(), call.result()))
    }),
    strict("$add(INTERVAL, INTERVAL) -> INTERVAL", |call, v| {
        interval(v[0].wide() + v[1].wide(), call.result())
    }),
    strict("$subtract(INT, INT) -> INT", |call, v| {
        integer(Some(v[0].wide() - v[1].wide()), call.result())
    }),
    strict(
        "$subtract(decimal(a, b), decimal(c, d)) -> decimal(min(38, max(a - b, c - d) + max(b, d) + 1), max(b, d))",
        |call, v| {
            let negated = (-v[1].wide(), call.type_of(1).scale());
            decimal::checked(decimal::add(scaled(call, v, 0), negated), call.result())
        },
    ),
    strict("$subtract(FLOAT, FLOAT) -> FLOAT", |call, v| {
        Ok(float(v[0].float() - v[1].float(), call.result()))
    }),
    strict("$subtract(INTERVAL, INTERVAL) -> INTERVAL", |call, v| {
        interval(v[0].wide() - v[1].wide(), call.result())
    }),
    strict("$multiply(INT, INT) -> INT", |call, v| {
        integer(Some(v[0].wide() * v[1].wide()), call.result())
    }),
    strict(
        "$multiply(decimal(a, b), decimal(c, d)) -> decimal(min(38, a + c), b + d)",
        |call, v| decimal::checked(v[0].wide().checked_mul(v[1].wide()), call.result()),
    ),
    strict("$multiply(FLOAT, FLOAT) -> FLOAT", |call, v| {
        Ok(float(v[0].float() * v[1].float(), call.result()))
    }),
    strict("$multiply(INTERVAL, bigint) -> INTERVAL", |call, v| {
        interval(v[0].wide() * v[1].wide(), call.result())
    }),
    strict("$multiply(bigint, INTERVAL) -> INTERVAL", |call, v| {
        interval(v[0].wide() * v[1].wide(), call.result())
    }),
    strict("$multiply(INTERVAL, double) -> INTERVAL", |call, v| {
        scaled_interval(call, v[0].wide() as f64 * v[1].float())
    }),
    strict("$multiply(double, INTERVAL) -> INTERVAL", |call, v| {
        scaled_interval(call, v[0].float() * v[1].wide() as f64)
    }),
    strict("$divide(INT, INT) -> INT", |call, v| {
        integer(
            Some(v[0].wide().checked_div(v[1].wide()).ok_or_else(division_by_zero)?),
            call.result(),
        )
    }),
    strict(
        "$divide(decimal(a, b), decimal(c, d)) -> decimal(min(38, a + d + max(d - b, 0)), max(b, d))",
        decimal_quotient,
    ),
    strict("$divide(FLOAT, FLOAT) -> FLOAT", |call, v| {
        Ok(float(v[0].float() / v[1].float(), call.result()))
    }),
    strict("$divide(INTERVAL, double) -> INTERVAL", |call, v| {
        scaled_interval(call, v[0].wide() as f64 / v[1].float())
    }),
    strict("mod(INT, INT) -> INT", |call, v| {
        integer(
            Some(v[0].wide().checked_rem(v[1].wide()).ok_or_else(division_by_zero)?),
            call.result(),
        )
    }),
    strict(
        "mod(decimal(a, b), decimal(c, d)) -> decimal(min(a - b, c - d) + max(b, d), max(b, d))",
        |call, v| {
            decimal::checked(
                decimal::remainder(scaled(call, v, 0), scaled(call, v, 1))?,
                call.result(),
            )
        },
    ),
    strict("mod(FLOAT, FLOAT) -> FLOAT", |call, v| {
        Ok(float(v[0].float() % v[1].float(), call.result()))
    }),
    strict("$negate(INT) -> INT", |call, v| integer(Some(-v[0].wide()), call.result())),
    strict("$negate(decimal(p, s)) -> decimal(p, s)", |_, v| Ok(Value::Wide(-v[0].wide()))),
    strict("$negate(FLOAT) -> FLOAT", |_, v| Ok(Value::Float(-v[0].float()))),
    strict("$negate(INTERVAL) -> INTERVAL", |call, v| interval(-v[0].wide(), call.result())),
    // A sum of decimals divided by their count, with the type of the decimals.
    strict("$average(any, any) -> any", decimal_quotient),
];

fn scaled(call: &Call<'_>, values: &[Value], position: usize) -> Scaled {
    (values[position].wide(), call.type_of(position).scale())
}

fn decimal_quotient(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let quotient = decimal::divide(scaled(call, v, 0), scaled(call, v, 1), call.result().scale())?;
    decimal::checked(quotient, call.result())
}

/// The number as a value of the integer type `of`, if it fits.
pub(super) fn integer(number: Option<i128>, of: &Type) -> Result<Value> {
    let range = -(1_i128 << (bits(of) - 1))..1 << (bits(of) - 1);
    number
        .filter(|it| range.contains(it))
        .map(|it| Value::Integer(it as i64))
        .ok_or_else(|| out_of_range(of))
}

pub(super) fn bits(of: &Type) -> u32 {
    match of {
        Type::TinyInt => 8,
        Type::SmallInt => 16,
        Type::Integer | Type::YearMonth => 32,
        _ => 64,
    }
}

/// Rounding twice gives the same `real` as computing in that type would.
pub(super) fn float(number: f64, of: &Type) -> Value {
    Value::Float(if *of == Type::Real { f64::from(number as f32) } else { number })
}

pub(super) fn interval(length: i128, of: &Type) -> Result<Value> {
    integer(Some(length), of).map_err(|_| refused("intervals this long"))
}

fn scaled_interval(call: &Call<'_>, length: f64) -> Result<Value> {
    if length.is_nan() {
        return Err(refused("an interval whose length is NaN"));
    }
    interval(length as i128, call.result())
}
