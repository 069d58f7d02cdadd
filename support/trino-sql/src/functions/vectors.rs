//! Functions of vectors, which are arrays of doubles.

use mortise_spi::Result;

use crate::errors::{ensure, refused};
use crate::registry::{Function, strict};
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("dot_product(array(double), array(double)) -> double", |_, v| {
        Ok(sum(v, |a, b| a * b)?.into())
    }),
    strict("euclidean_distance(array(double), array(double)) -> double", |_, v| {
        Ok(sum(v, |a, b| (a - b) * (a - b))?.sqrt().into())
    }),
    strict("cosine_similarity(array(double), array(double)) -> double", |_, v| {
        Ok(cosine(v)?.into())
    }),
    strict("cosine_distance(array(double), array(double)) -> double", |_, v| {
        Ok((1.0 - cosine(v)?).into())
    }),
];

fn sum(v: &[Value], term: fn(f64, f64) -> f64) -> Result<f64> {
    ensure(v[0].items().len() == v[1].items().len(), "the arrays must have the same size")?;
    if v.iter().any(Value::has_null) {
        return Err(refused("vectors with NULLs in them"));
    }
    Ok(v[0]
        .items()
        .iter()
        .zip(v[1].items())
        .fold(0.0, |total, (a, b)| total + term(a.float(), b.float())))
}

fn cosine(v: &[Value]) -> Result<f64> {
    let (first, second) = (sum(v, |a, _| a * a)?, sum(v, |_, b| b * b)?);
    ensure(first != 0.0 && second != 0.0, "a vector must not have the length zero")?;
    Ok(sum(v, |a, b| a * b)? / (first * second).sqrt())
}
