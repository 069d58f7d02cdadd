//! Maps. They keep their entries in the order in which those were added.

use indexmap::IndexMap;
use mortise_spi::Result;

use super::arrays::{item_or_null, list};
use crate::errors::{ensure, invalid, refused};
use crate::registry::{Function, strict};
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("map() -> map(unknown, unknown)", |_, _| Ok(Value::map([]))),
    strict("map(array(K), array(V)) -> map(K, V)", |_, v| {
        ensure(v[0].items().len() == v[1].items().len(), "there must be as many keys as values")?;
        of_entries(&Vec::from_iter(
            v[0].items().iter().zip(v[1].items()).map(|(key, value)| list([key, value])),
        ))
    }),
    strict("map_from_entries(array(row(K, V))) -> map(K, V)", |_, v| of_entries(v[0].items())),
    strict("multimap_from_entries(array(row(K, V))) -> map(K, array(V))", |_, v| {
        grouped(v[0].items())
    }),
    strict("$subscript(map(K, V), K) -> V", |_, v| {
        find(&v[0], &v[1])?
            .ok_or_else(|| invalid("the map has no such key: element_at gives NULL for that"))
    }),
    strict("element_at(map(K, V), K) -> V", |_, v| Ok(find(&v[0], &v[1])?.into())),
    strict("cardinality(map(K, V)) -> bigint", |_, v| Ok(Value::count(v[0].items().len()))),
    strict("map_keys(map(K, V)) -> array(K)", |_, v| Ok(list(v[0].entries().map(|(key, _)| key)))),
    strict("map_values(map(K, V)) -> array(V)", |_, v| {
        Ok(list(v[0].entries().map(|(_, value)| value)))
    }),
    strict("map_entries(map(K, V)) -> array(row(K, V))", |_, v| Ok(list(v[0].items()))),
    // Trino goes from the last map to the first, which also decides the order of the keys.
    strict("map_concat(map(K, V), map(K, V)...) -> map(K, V)", |_, v| {
        Ok(first_of_each_key(v.iter().rev().flat_map(Value::entries)))
    }),
];

fn find(map: &Value, key: &Value) -> Result<Option<Value>> {
    check_key(key).map(|()| map.get(key).cloned())
}

/// Some of Trino's functions take a NaN for equal to itself, and some do not.
pub(super) fn check_key(key: &Value) -> Result<()> {
    ensure(!key.is_null(), "a map's key cannot be NULL")?;
    match key.equals(key) {
        Some(true) => Ok(()),
        _ => Err(refused("a map's key that is NaN, or has a NULL in it")),
    }
}

/// Each entry is a list of a key and its value.
pub(super) fn of_entries(entries: &[Value]) -> Result<Value> {
    let mut map = IndexMap::new();
    for entry in entries {
        let key = item_or_null(entry, 0);
        check_key(key)?;
        ensure(
            map.insert(key.clone(), item_or_null(entry, 1).clone()).is_none(),
            "a map cannot have a key twice",
        )?;
    }
    Ok(Value::map(map))
}

pub(super) fn grouped<'a>(entries: impl IntoIterator<Item = &'a Value>) -> Result<Value> {
    let mut groups = IndexMap::<_, Vec<_>>::new();
    for entry in entries {
        check_key(item_or_null(entry, 0))?;
        groups.entry(item_or_null(entry, 0)).or_default().push(item_or_null(entry, 1));
    }
    Ok(Value::map(groups.into_iter().map(|(key, values)| (key.clone(), list(values)))))
}

pub(super) fn first_of_each_key<'a>(
    entries: impl Iterator<Item = (&'a Value, &'a Value)>,
) -> Value {
    let mut map = IndexMap::new();
    for (key, value) in entries {
        map.entry(key.clone()).or_insert_with(|| value.clone());
    }
    Value::map(map)
}

pub(super) fn histogram<'a>(values: impl IntoIterator<Item = &'a Value>) -> Value {
    let mut counts = IndexMap::<_, usize>::new();
    values
        .into_iter()
        .filter(|value| !value.is_null())
        .for_each(|value| *counts.entry(value).or_default() += 1);
    Value::map(counts.into_iter().map(|(value, count)| (value.clone(), Value::count(count))))
}
