//! Aggregates. Those with a body get all the rows of a group at once. An engine may compute any
//! of them with an operator of its own.

use std::cmp::Ordering::{self, Greater, Less};

use mortise_spi::Result;

use super::arithmetic::interval;
use super::arrays::{list, sorted};
use super::{comparisons, maps, strings};
use crate::errors::{ensure, refused};
use crate::evaluation::Call;
use crate::registry::Role::Aggregate;
use crate::registry::{Function, aggregate, by_engine};
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    by_engine("count() -> bigint", Aggregate),
    by_engine("count(T) -> bigint", Aggregate),
    by_engine("count_if(boolean) -> bigint", Aggregate),
    by_engine("sum(bigint) -> bigint", Aggregate),
    by_engine("sum(decimal(p, s)) -> decimal(38, s)", Aggregate),
    by_engine("sum(FLOAT) -> FLOAT", Aggregate),
    aggregate("sum(INTERVAL) -> INTERVAL", |call, v| {
        of_values(v, |it| interval(it.iter().map(|it| it.wide()).sum(), call.result()))
    }),
    by_engine("avg(bigint) -> double", Aggregate),
    by_engine("avg(decimal(p, s)) -> decimal(p, s)", Aggregate),
    by_engine("avg(FLOAT) -> FLOAT", Aggregate),
    aggregate("avg(INTERVAL) -> INTERVAL", |call, v| {
        let mean = |values: &[&Value]| {
            values.iter().map(|it| it.wide() as f64).sum::<f64>() / values.len() as f64
        };
        of_values(v, |values| interval((mean(values) + 0.5).floor() as i128, call.result()))
    }),
    by_engine("bool_and|every(boolean) -> boolean", Aggregate),
    by_engine("bool_or(boolean) -> boolean", Aggregate),
    aggregate("max(O) -> O", |_, v| comparisons::extreme(present(v, 0), Greater)),
    aggregate("min(O) -> O", |_, v| comparisons::extreme(present(v, 0), Less)),
    aggregate("max(O, bigint) -> array(O)", |_, v| top(v, 0, Greater)),
    aggregate("min(O, bigint) -> array(O)", |_, v| top(v, 0, Less)),
    aggregate("max_by(T, O) -> T", |_, v| best(v, Greater)),
    aggregate("min_by(T, O) -> T", |_, v| best(v, Less)),
    aggregate("max_by(T, O, bigint) -> array(T)", |_, v| top(v, 1, Greater)),
    aggregate("min_by(T, O, bigint) -> array(T)", |_, v| top(v, 1, Less)),
    aggregate("any_value|arbitrary(T) -> T", |_, v| Ok(present(v, 0).next().cloned().into())),
    aggregate("array_agg(T) -> array(T)", |_, v| {
        Ok(unless_empty(list(rows(v).map(|row| &row[0]))))
    }),
    aggregate("listagg(varchar, varchar) -> varchar", listagg),
    aggregate("histogram(T) -> map(T, bigint)", |_, v| {
        Ok(unless_empty(maps::histogram(present(v, 0))))
    }),
    aggregate("map_agg(K, V) -> map(K, V)", |_, v| {
        present(v, 0).try_for_each(maps::check_key)?;
        Ok(unless_empty(maps::first_of_each_key(
            rows(v).filter(|row| !row[0].is_null()).map(|row| (&row[0], &row[1])),
        )))
    }),
    aggregate("multimap_agg(K, V) -> map(K, array(V))", |_, v| {
        maps::grouped(
            v[0].items().iter().filter(|row| row.items().first().is_some_and(|key| !key.is_null())),
        )
        .map(unless_empty)
    }),
    aggregate("map_union(map(K, V)) -> map(K, V)", |_, v| {
        Ok(unless_empty(maps::first_of_each_key(present(v, 0).flat_map(Value::entries))))
    }),
    aggregate("bitwise_and_agg(bigint) -> bigint", |_, v| {
        Ok(present(v, 0).map(Value::integer).reduce(|a, b| a & b).into())
    }),
    aggregate("bitwise_or_agg(bigint) -> bigint", |_, v| {
        Ok(present(v, 0).map(Value::integer).reduce(|a, b| a | b).into())
    }),
    aggregate("bitwise_xor_agg(bigint) -> bigint", |_, v| {
        Ok(present(v, 0).map(Value::integer).reduce(|a, b| a ^ b).into())
    }),
];

/// The arguments of each row. A row that `FILTER` left out is NULL.
pub(super) fn rows(v: &[Value]) -> impl Iterator<Item = &[Value]> {
    v[0].items().iter().filter(|row| !row.is_null()).map(Value::items)
}

pub(super) fn present(v: &[Value], argument: usize) -> impl Iterator<Item = &Value> {
    rows(v).map(move |row| &row[argument]).filter(|value| !value.is_null())
}

fn of_values(v: &[Value], compute: impl Fn(&[&Value]) -> Result<Value>) -> Result<Value> {
    let values: Vec<_> = present(v, 0).collect();
    if values.is_empty() { Ok(Value::Null) } else { compute(&values) }
}

fn unless_empty(collection: Value) -> Value {
    if collection.items().is_empty() { Value::Null } else { collection }
}

fn best(v: &[Value], wanted: Ordering) -> Result<Value> {
    let key = comparisons::extreme(present(v, 1), wanted)?;
    Ok(rows(v).find(|row| !key.is_null() && row[1] == key).map(|row| row[0].clone()).into())
}

/// The first arguments of the rows with the best `key`. The argument after that says how many.
fn top(v: &[Value], key: usize, wanted: Ordering) -> Result<Value> {
    let rows: Vec<_> =
        rows(v).filter(|row| !row[key].is_null() && !row[key + 1].is_null()).map(list).collect();
    // Trino loses the other items of such a value.
    if rows.iter().any(|row| row.items()[0].items().iter().any(Value::has_null)) {
        return Err(refused("the top values among arrays or rows with a NULL in them"));
    }
    let count = rows.first().map_or(1, |row| row.items()[key + 1].integer());
    ensure((1..=10_000).contains(&count), "the count must be from 1 to 10000")?;
    let rows = sorted(&rows, &|a, b| a.items()[key].beats(&b.items()[key], wanted))?;
    Ok(unless_empty(list(rows.iter().take(count as usize).map(|row| &row.items()[0]))))
}

fn listagg(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let separator = present(v, 1).next().map_or("", Value::text);
    let joined = of_values(v, |values| strings::join(call, values.iter().copied(), separator))?;
    if joined.text().len() > 1 << 20 {
        Err(refused("listagg of more than a megabyte"))
    } else {
        Ok(joined)
    }
}
