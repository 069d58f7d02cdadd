//! The functions of arrays and maps that take a lambda.

use indexmap::IndexMap;
use mortise_spi::Result;

use super::arrays::{item_or_null, list, longest, sorted};
use super::maps::of_entries;
use crate::errors::ensure;
use crate::evaluation::Call;
use crate::registry::{Function, nullable, strict};
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("transform(array(T), function(T, U)) -> array(U)", |call, v| {
        call.list(v[0].items().iter().map(|item| call.apply(1, &[item])))
    }),
    strict("filter(array(T), function(T, boolean)) -> array(T)", |call, v| {
        kept(&v[0], |item| call.apply(1, &[item])).map(Value::list)
    }),
    strict("any_match(array(T), function(T, boolean)) -> boolean", |call, v| {
        Ok(finds(call, v, true)?.into())
    }),
    strict("all_match(array(T), function(T, boolean)) -> boolean", |call, v| {
        Ok(finds(call, v, false)?.map(|it| !it).into())
    }),
    strict("none_match(array(T), function(T, boolean)) -> boolean", |call, v| {
        Ok(finds(call, v, true)?.map(|it| !it).into())
    }),
    nullable("reduce(array(T), S, function(S, T, S), function(S, R)) -> R", |call, v| {
        match &v[0] {
            Value::Null => Ok(Value::Null),
            array => call.apply(
                3,
                &[&array
                    .items()
                    .iter()
                    .try_fold(v[1].clone(), |state, item| call.apply(2, &[&state, item]))?],
            ),
        }
    }),
    strict("zip_with(array(T), array(U), function(T, U, R)) -> array(R)", |call, v| {
        call.list(
            (0..longest(&v[..2])).map(|index| {
                call.apply(2, &[item_or_null(&v[0], index), item_or_null(&v[1], index)])
            }),
        )
    }),
    strict("array_sort(array(T), function(T, T, integer)) -> array(T)", |call, v| {
        let comes_before = |a: &Value, b: &Value| {
            let order = call.apply(1, &[a, b])?;
            ensure(
                !order.is_null() && order.integer().abs() <= 1,
                "the comparator must return -1, 0 or 1",
            )?;
            Ok(order.integer() < 0)
        };
        sorted(v[0].items(), &comes_before).map(Value::list)
    }),
    strict("map_filter(map(K, V), function(K, V, boolean)) -> map(K, V)", |call, v| {
        of_entries(&kept(&v[0], |entry| call.apply(1, &[&entry.items()[0], &entry.items()[1]]))?)
    }),
    strict("transform_keys(map(K, V), function(K, V, U)) -> map(U, V)", |call, v| {
        of_entries(&call.collect(
            v[0].entries().map(|(key, value)| Ok(list([&call.apply(1, &[key, value])?, value]))),
        )?)
    }),
    strict("transform_values(map(K, V), function(K, V, U)) -> map(K, U)", |call, v| {
        of_entries(&call.collect(
            v[0].entries().map(|(key, value)| Ok(list([key, &call.apply(1, &[key, value])?]))),
        )?)
    }),
    strict("map_zip_with(map(K, A), map(K, B), function(K, A, B, C)) -> map(K, C)", |call, v| {
        let mut pairs = IndexMap::new();
        for (side, map) in v[..2].iter().enumerate() {
            map.entries().for_each(|(key, value)| {
                pairs.entry(key).or_insert([&Value::Null; 2])[side] = value
            });
        }
        of_entries(&call.collect(
            pairs.into_iter().map(|(key, [a, b])| Ok(list([key, &call.apply(2, &[key, a, b])?]))),
        )?)
    }),
];

fn kept(collection: &Value, test: impl Fn(&Value) -> Result<Value>) -> Result<Vec<Value>> {
    let tested =
        collection.items().iter().map(|item| Ok(test(item)?.is_true().then(|| item.clone())));
    tested.filter_map(Result::transpose).collect()
}

/// Whether the lambda gives `wanted` for an item. It is unknown if only NULLs stand in the way.
fn finds(call: &Call<'_>, v: &[Value], wanted: bool) -> Result<Option<bool>> {
    let mut found = Some(false);
    for item in v[0].items() {
        match call.apply(1, &[item])?.truth() {
            Some(truth) if truth == wanted => return Ok(Some(true)),
            truth => found = truth.and(found),
        }
    }
    Ok(found)
}
