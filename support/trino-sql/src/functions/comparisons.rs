//! Comparisons, logic and `LIKE`.

use std::cmp::Ordering;

use mortise_spi::Result;

use crate::errors::{invalid, refused};
use crate::evaluation::Call;
use crate::registry::{Function, lazy, nullable, strict};
use crate::value::{Value, all, any, unordered_null};

pub(super) const FUNCTIONS: &[Function] = &[
    strict("$equal(T, T) -> boolean", |_, v| Ok(v[0].equals(&v[1]).into())),
    strict("$not_equal(T, T) -> boolean", |_, v| Ok(v[0].equals(&v[1]).map(|same| !same).into())),
    strict("$less(O, O) -> boolean", |_, v| Ok(holds(&v[0], &v[1], Ordering::is_lt)?.into())),
    strict("$less_or_equal(O, O) -> boolean", |_, v| {
        Ok(holds(&v[0], &v[1], Ordering::is_le)?.into())
    }),
    strict("$greater(O, O) -> boolean", |_, v| Ok(holds(&v[0], &v[1], Ordering::is_gt)?.into())),
    strict("$greater_or_equal(O, O) -> boolean", |_, v| {
        Ok(holds(&v[0], &v[1], Ordering::is_ge)?.into())
    }),
    nullable("$between(O, O, O) -> boolean", |_, v| {
        Ok(all([holds(&v[1], &v[0], Ordering::is_le)?, holds(&v[0], &v[2], Ordering::is_le)?])
            .into())
    }),
    nullable("$in(T, T...) -> boolean", |_, v| {
        Ok(any(v[1..].iter().map(|it| v[0].equals(it))).into())
    }),
    nullable("$is_null(T) -> boolean", |_, v| Ok(v[0].is_null().into())),
    nullable("$is_distinct(T, T) -> boolean", |_, v| Ok((v[0] != v[1]).into())),
    strict("$not(boolean) -> boolean", |_, v| Ok((!v[0].is_true()).into())),
    lazy("$and(boolean...) -> boolean", |call| until(call, false)),
    lazy("$or(boolean...) -> boolean", |call| until(call, true)),
    strict("$like(varchar, varchar) -> boolean", like),
    strict("$like(varchar, varchar, varchar) -> boolean", like),
    strict("$like(char(x), varchar) -> boolean", like),
    strict("$like(char(x), varchar, varchar) -> boolean", like),
    strict("greatest(O...) -> O", |_, v| extreme(v, Ordering::Greater)),
    strict("least(O...) -> O", |_, v| extreme(v, Ordering::Less)),
    // For a key by which an engine sorts arrays or rows.
    strict("$sort_key(O) -> O", |_, v| match v[0].equals(&v[0]) {
        Some(true) => Ok(v[0].clone()),
        Some(false) => Err(refused("sorting by arrays or rows with NaN in them")),
        None => Err(unordered_null()),
    }),
];

fn holds(left: &Value, right: &Value, test: fn(Ordering) -> bool) -> Result<Option<bool>> {
    if left.is_null() || right.is_null() {
        return Ok(None);
    }
    Ok(Some(left.order(right, None)?.is_some_and(test)))
}

/// `AND` or `OR`, which computes no operand after one that is `decisive`.
fn until(call: &Call<'_>, decisive: bool) -> Result<Value> {
    let mut result = Some(!decisive);
    for position in 0..call.count() {
        match call.evaluate(position)?.truth() {
            Some(truth) if truth == decisive => return Ok(decisive.into()),
            truth => result = result.and(truth),
        }
    }
    Ok(result.into())
}

fn like(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let escape = v.get(2).map(|escape| escape.text().parse::<char>()).transpose();
    let escape = escape.map_err(|_| invalid("the escape must be one character"))?;
    Ok(call.patterns().like(v[1].text(), escape)?.regex.is_match(v[0].text()).into())
}

/// The first greatest or least value, or NULL if there is none.
pub(super) fn extreme<'a>(
    values: impl IntoIterator<Item = &'a Value>,
    wanted: Ordering,
) -> Result<Value> {
    let mut best = &Value::Null;
    for value in values {
        if best.is_null() || value.beats(best, wanted)? {
            best = value;
        }
    }
    Ok(best.clone())
}
