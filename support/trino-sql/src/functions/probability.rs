//! Functions of probability.

use mortise_spi::Result;

use crate::errors::{ensure, refused};
use crate::registry::{Function, strict};
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("normal_cdf(double, double, double) -> double", |_, v| {
        let (mean, deviation, value) = (v[0].float(), v[1].float(), v[2].float());
        ensure(deviation > 0.0, "the standard deviation must be above zero")?;
        let distance = (value - mean) / (deviation * std::f64::consts::SQRT_2);
        if distance.is_nan() {
            Err(refused("normal_cdf of NaN"))
        } else {
            Ok((0.5 * (1.0 + libm::erf(distance))).into())
        }
    }),
    strict("wilson_interval_lower(bigint, bigint, double) -> double", |_, v| wilson(v, -1.0)),
    strict("wilson_interval_upper(bigint, bigint, double) -> double", |_, v| wilson(v, 1.0)),
];

fn wilson(v: &[Value], side: f64) -> Result<Value> {
    let (successes, trials, z) = (v[0].integer(), v[1].integer(), v[2].float());
    ensure(
        (0..=trials).contains(&successes) && trials > 0,
        "there must be trials, and at most as many successes",
    )?;
    ensure(z >= 0.0, "the z-score must not be negative")?;
    let (p, n) = (successes as f64 / trials as f64, trials as f64);
    let spread = z * (p * (1.0 - p) / n + z * z / (4.0 * n * n)).sqrt();
    Ok(((p + z * z / (2.0 * n) + side * spread) / (1.0 + z * z / n)).into())
}
