//! Statistical aggregates. Their last digits depend on the order of the rows, here as in Trino.

use mortise_spi::Result;

use super::aggregates::{present, rows};
use super::arithmetic::float;
use crate::evaluation::Call;
use crate::registry::Role::Aggregate;
use crate::registry::{Function, aggregate, by_engine};
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    by_engine("var_samp|variance(double) -> double", Aggregate),
    by_engine("var_pop(double) -> double", Aggregate),
    by_engine("stddev_samp|stddev(double) -> double", Aggregate),
    by_engine("stddev_pop(double) -> double", Aggregate),
    aggregate("geometric_mean(bigint) -> double", geometric_mean),
    aggregate("geometric_mean(FLOAT) -> FLOAT", geometric_mean),
    aggregate("skewness(double) -> double", |_, v| {
        let (n, [m2, m3, _]) = moments(v);
        Ok((n >= 3.0).then(|| n.sqrt() * m3 / m2.powf(1.5)).into())
    }),
    aggregate("kurtosis(double) -> double", |_, v| {
        let (n, [m2, _, m4]) = moments(v);
        let shared = (n - 1.0) / ((n - 2.0) * (n - 3.0));
        Ok((n >= 4.0)
            .then(|| shared * n * (n + 1.0) * m4 / (m2 * m2) - 3.0 * shared * (n - 1.0))
            .into())
    }),
    aggregate("covar_pop(FLOAT, FLOAT) -> FLOAT", |call, v| {
        of_pairs(call, v, |it| (it.count > 0.0).then(|| it.xy / it.count))
    }),
    aggregate("covar_samp(FLOAT, FLOAT) -> FLOAT", |call, v| {
        of_pairs(call, v, |it| (it.count > 1.0).then(|| it.xy / (it.count - 1.0)))
    }),
    aggregate("corr(FLOAT, FLOAT) -> FLOAT", |call, v| {
        of_pairs(call, v, |it| finite(it.xy / it.xx.sqrt() / it.yy.sqrt()))
    }),
    aggregate("regr_slope(FLOAT, FLOAT) -> FLOAT", |call, v| {
        of_pairs(call, v, |it| finite(it.xy / it.xx))
    }),
    aggregate("regr_intercept(FLOAT, FLOAT) -> FLOAT", |call, v| {
        of_pairs(call, v, |it| finite(it.y - it.xy / it.xx * it.x))
    }),
];

fn finite(number: f64) -> Option<f64> {
    number.is_finite().then_some(number)
}

fn geometric_mean(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let number = |value: &Value| {
        if let Value::Float(number) = value { *number } else { value.integer() as f64 }
    };
    let (count, sum) =
        (present(v, 0).count(), present(v, 0).map(|value| number(value).ln()).sum::<f64>());
    Ok((count > 0).then(|| float((sum / count as f64).exp(), call.result())).into())
}

/// The count, and the sums of the second to fourth powers of the distances from the mean.
fn moments(v: &[Value]) -> (f64, [f64; 3]) {
    let (mut n, mut mean, [mut m2, mut m3, mut m4]) = (0.0, 0.0, [0.0; 3]);
    for value in present(v, 0).map(Value::float) {
        n += 1.0;
        let step = (value - mean) / n;
        let added = (value - mean) * step * (n - 1.0);
        mean += step;
        m4 += added * step * step * (n * n - 3.0 * n + 3.0) + 6.0 * step * step * m2
            - 4.0 * step * m3;
        m3 += added * step * (n - 2.0) - 3.0 * step * m2;
        m2 += added;
    }
    (n, [m2, m3, m4])
}

/// Means, and sums of products of the distances from them. `y` is the first argument.
#[derive(Default)]
struct Pairs {
    count: f64,
    x: f64,
    y: f64,
    xx: f64,
    xy: f64,
    yy: f64,
}

fn of_pairs(call: &Call<'_>, v: &[Value], finish: fn(&Pairs) -> Option<f64>) -> Result<Value> {
    let mut sums = Pairs::default();
    for row in rows(v).filter(|row| !row.iter().any(Value::is_null)) {
        let (y, x) = (row[0].float(), row[1].float());
        let (from_x, from_y) = (x - sums.x, y - sums.y);
        sums.count += 1.0;
        sums.x += from_x / sums.count;
        sums.y += from_y / sums.count;
        sums.xx += from_x * (x - sums.x);
        sums.xy += from_x * (y - sums.y);
        sums.yy += from_y * (y - sums.y);
    }
    Ok(finish(&sums).map(|number| float(number, call.result())).into())
}
