//! Arrays and rows.

use std::cmp::Ordering;

use indexmap::IndexSet;
use mortise_spi::Result;

use super::{casts, comparisons, strings};
use crate::calendar::{self, DAY, MILLISECOND, Unit};
use crate::errors::{ensure, invalid, refused};
use crate::evaluation::Call;
use crate::registry::{Function, nullable, strict, volatile};
use crate::types::Type;
use crate::value::{Value, any};

/// Trino's limits on `sequence` and `repeat`, and on `combinations`.
const MAX_GENERATED: i128 = 10_000;
const MAX_COMBINED: usize = 100_000;

pub(super) const FUNCTIONS: &[Function] = &[
    nullable("$array() -> array(unknown)", |_, v| Ok(list(v))),
    nullable("$array(T...) -> array(T)", |_, v| Ok(list(v))),
    nullable("$row(any...) -> any", |_, v| Ok(list(v))),
    strict("$field(any, any) -> any", |_, v| Ok(v[0].items()[v[1].integer() as usize].clone())),
    nullable("$unnest(any...) -> any", unnest),
    strict("$subscript(array(T), bigint) -> T", |_, v| {
        let item = usize::try_from(v[1].wide() - 1).ok().and_then(|index| v[0].items().get(index));
        let size = v[0].items().len();
        item.cloned().ok_or_else(|| {
            invalid(format!("the subscript must be from 1 to {size}, not {}", v[1].integer()))
        })
    }),
    strict("element_at(array(T), bigint) -> T", |_, v| {
        Ok(start_of(&v[0], &v[1])?.and_then(|index| v[0].items().get(index)).cloned().into())
    }),
    strict("slice(array(T), bigint, bigint) -> array(T)", |_, v| {
        ensure(v[2].integer() >= 0, "the length must not be negative")?;
        if v[2].integer() > i32::MAX.into() {
            return Err(refused("slice with a length above 2147483647"));
        }
        let skipped = start_of(&v[0], &v[1])?.unwrap_or(usize::MAX);
        Ok(list(v[0].items().iter().skip(skipped).take(v[2].integer() as usize)))
    }),
    strict("trim_array(array(T), bigint) -> array(T)", |_, v| {
        let kept = usize::try_from(v[1].integer())
            .ok()
            .and_then(|count| v[0].items().len().checked_sub(count));
        Ok(list(
            &v[0].items()
                [..kept.ok_or_else(|| invalid("the count must be from 0 to the array's size"))?],
        ))
    }),
    strict("cardinality(array(T)) -> bigint", |_, v| Ok(Value::count(v[0].items().len()))),
    strict("concat(array(T), array(T)...) -> array(T)", flatten),
    strict("concat(array(T), T) -> array(T)", |_, v| Ok(list(v[0].items().iter().chain(&v[1..])))),
    strict("concat(T, array(T)) -> array(T)", |_, v| Ok(list(v[..1].iter().chain(v[1].items())))),
    strict("flatten(array(array(T))) -> array(T)", |call, v| flatten(call, v[0].items())),
    strict("reverse(array(T)) -> array(T)", |_, v| Ok(list(v[0].items().iter().rev()))),
    volatile("shuffle(array(T)) -> array(T)", |_, v| {
        let mut items = v[0].items().to_vec();
        fastrand::shuffle(&mut items);
        Ok(Value::list(items))
    }),
    strict("contains(array(T), T) -> boolean", |_, v| {
        Ok(any(v[0].items().iter().map(|item| same(item, &v[1])).collect::<Result<Vec<_>>>()?)
            .into())
    }),
    strict("contains_sequence(array(T), array(T)) -> boolean", |call, v| {
        let (items, wanted) = (v[0].items(), v[1].items());
        for window in items.windows(wanted.len().max(1)) {
            if call.spend(v[1].weight()).map(|()| window == wanted)? {
                return Ok(true.into());
            }
        }
        Ok(wanted.is_empty().into())
    }),
    strict("array_position(array(T), T) -> bigint", |_, v| {
        let matches =
            v[0].items().iter().map(|item| same(item, &v[1])).collect::<Result<Vec<_>>>()?;
        Ok(Value::count(
            matches.iter().position(|it| *it == Some(true)).map_or(0, |index| index + 1),
        ))
    }),
    strict("array_remove(array(T), T) -> array(T)", |call, v| {
        let kept = |item: &Value| Ok((same(item, &v[1])? != Some(true)).then(|| item.clone()));
        call.list(v[0].items().iter().filter_map(|item| kept(item).transpose()))
    }),
    strict("array_distinct(array(T)) -> array(T)", |_, v| Ok(list(set(&v[0])))),
    strict("array_union(array(T), array(T)) -> array(T)", |_, v| {
        Ok(list(&set(&v[0]) | &set(&v[1])))
    }),
    // Trino keeps duplicates if there is nothing to take away.
    strict("array_except(array(T), array(T)) -> array(T)", |_, v| {
        Ok(if v[1].items().is_empty() { v[0].clone() } else { list(&set(&v[0]) - &set(&v[1])) })
    }),
    strict("array_intersect(array(T), array(T)) -> array(T)", |_, v| {
        let longer = usize::from(v[0].items().len() < v[1].items().len());
        Ok(list(&set(&v[longer]) & &set(&v[1 - longer])))
    }),
    strict("arrays_overlap(array(T), array(T)) -> boolean", overlap),
    strict("array_max(array(O)) -> O", |_, v| extreme(&v[0], Ordering::Greater)),
    strict("array_min(array(O)) -> O", |_, v| extreme(&v[0], Ordering::Less)),
    strict("array_sort(array(O)) -> array(O)", |_, v| {
        let comes_before =
            |a: &Value, b: &Value| Ok(!a.is_null() && (b.is_null() || a.beats(b, Ordering::Less)?));
        sorted(v[0].items(), &comes_before).map(Value::list)
    }),
    strict("array_histogram(array(T)) -> map(T, bigint)", |_, v| {
        Ok(super::maps::histogram(v[0].items()))
    }),
    strict("array_join(array(T), varchar) -> varchar", join),
    strict("array_join(array(T), varchar, varchar) -> varchar", join),
    nullable("repeat(T, bigint) -> array(T)", |call, v| {
        ensure((0..=MAX_GENERATED).contains(&v[1].wide()), "the count must be from 0 to 10000")?;
        if v[1].is_null() {
            Ok(Value::Null)
        } else {
            call.list((0..v[1].integer()).map(|_| Ok(v[0].clone())))
        }
    }),
    strict("sequence(bigint, bigint) -> array(bigint)", sequence),
    strict("sequence(bigint, bigint, bigint) -> array(bigint)", sequence),
    strict("sequence(date, date) -> array(date)", sequence),
    strict("sequence(date, date, INTERVAL) -> array(date)", sequence),
    strict("sequence(timestamp(p), timestamp(p), INTERVAL) -> array(timestamp(p))", sequence),
    strict("combinations(array(T), integer) -> array(array(T))", combinations),
    strict("ngrams(array(T), integer) -> array(array(T))", |call, v| {
        ensure(v[1].integer() > 0, "n must be above zero")?;
        match v[1].integer() as usize {
            size if size >= v[0].items().len() => Ok(list(&v[..1])),
            size => call.list(v[0].items().windows(size).map(|window| Ok(list(window)))),
        }
    }),
    strict("zip(array(A), array(B)) -> array(row(A, B))", zip),
    strict("zip(array(A), array(B), array(C)) -> array(row(A, B, C))", zip),
    strict("zip(array(A), array(B), array(C), array(D)) -> array(row(A, B, C, D))", zip),
    strict(
        "zip(array(A), array(B), array(C), array(D), array(E)) -> array(row(A, B, C, D, E))",
        zip,
    ),
];

pub(super) fn list<'a>(items: impl IntoIterator<Item = &'a Value>) -> Value {
    Value::list(items.into_iter().cloned())
}

pub(super) fn item_or_null(array: &Value, index: usize) -> &Value {
    array.items().get(index).unwrap_or(&Value::Null)
}

fn set(array: &Value) -> IndexSet<&Value> {
    array.items().iter().collect()
}

/// The index from 0 for a position that counts from the end if it is negative.
fn start_of(array: &Value, position: &Value) -> Result<Option<usize>> {
    ensure(position.integer() != 0, "positions in an array start at 1")?;
    if position.integer() == i64::MIN {
        return Err(refused("the least bigint as a position"));
    }
    Ok(usize::try_from(
        position.wide() + if position.wide() < 0 { array.items().len() as i128 } else { -1 },
    )
    .ok())
}

fn flatten(call: &Call<'_>, arrays: &[Value]) -> Result<Value> {
    call.list(arrays.iter().flat_map(Value::items).cloned().map(Ok))
}

/// `=`, for the functions that fail on NULLs inside an item.
fn same(item: &Value, wanted: &Value) -> Result<Option<bool>> {
    match item.equals(wanted) {
        None if !item.is_null() => {
            Err(refused("searching for arrays, maps or rows that have NULLs in them"))
        }
        truth => Ok(truth),
    }
}

fn overlap(_: &Call<'_>, v: &[Value]) -> Result<Value> {
    let is_unclear = |item: &Value| !item.is_null() && item.equals(item) != Some(true);
    if v.iter().flat_map(Value::items).any(is_unclear) {
        return Err(refused("arrays_overlap of items that are NaN or have NULLs in them"));
    }
    let (left, right) = (set(&v[0]), set(&v[1]));
    let is_shared = left.intersection(&right).any(|item| !item.is_null());
    let is_known =
        is_shared || left.is_empty() || right.is_empty() || !v.iter().any(Value::has_null);
    Ok(is_known.then_some(is_shared).into())
}

fn extreme(array: &Value, wanted: Ordering) -> Result<Value> {
    if array.items().iter().any(Value::is_null) {
        Ok(Value::Null)
    } else {
        comparisons::extreme(array.items(), wanted)
    }
}

/// A stable merge sort. The standard one cannot fail, and may panic if a lambda is inconsistent.
pub(super) fn sorted(
    items: &[Value],
    comes_before: &dyn Fn(&Value, &Value) -> Result<bool>,
) -> Result<Vec<Value>> {
    if items.len() < 2 {
        return Ok(items.to_vec());
    }
    let (left, right) = items.split_at(items.len() / 2);
    let mut left = sorted(left, comes_before)?.into_iter().peekable();
    let (mut right, mut merged) = (sorted(right, comes_before)?.into_iter().peekable(), Vec::new());
    while let Some((first, second)) = left.peek().zip(right.peek()) {
        let from = if comes_before(second, first)? { &mut right } else { &mut left };
        merged.extend(from.next());
    }
    merged.extend(left.chain(right));
    Ok(merged)
}

fn join(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let of = call.type_of(0).parts()[0];
    let text = |item: &Value| match item {
        Value::Null => Ok(v.get(2).cloned().into()),
        _ if *of == Type::Json => casts::cast(call, item, of, &Type::TEXT),
        _ => casts::to_text(item, of).map(Value::from),
    };
    strings::join(call, &call.collect(v[0].items().iter().map(text))?, v[1].text())
}

fn sequence(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (of, start, stop) = (call.type_of(0), v[0].wide(), v[1].wide());
    let step = v.get(2).map_or(if start <= stop { 1 } else { -1 }, Value::wide);
    ensure(
        step != 0 && (stop - start).signum() != -step.signum(),
        "the step must lead from the start to the stop",
    )?;
    let by_months = v.len() > 2 && *call.type_of(2) == Type::YearMonth;
    let (distance, step) = match of {
        _ if by_months => (
            calendar::months_between(calendar::local(&v[0], of)?, calendar::local(&v[1], of)?)?,
            step,
        ),
        Type::Date if v.len() > 2 => {
            ensure(step * MILLISECOND % DAY == 0, "the step between dates must be whole days")?;
            (stop - start, step * MILLISECOND / DAY)
        }
        Type::Timestamp(digits) if step * MILLISECOND % crate::decimal::power(12 - digits) != 0 => {
            return Err(refused("a sequence whose step is finer than its timestamps"));
        }
        Type::Timestamp(_) => (stop - start, step * MILLISECOND),
        _ => (stop - start, step),
    };
    ensure(distance / step < MAX_GENERATED, "a sequence may have 10000 items")?;
    call.list((0..=distance / step).map(|index| match of {
        _ if by_months => Unit::Months(step).add(index, &v[0], of),
        Type::Timestamp(_) => Ok(Value::Wide(start + index * step)),
        _ => Ok(Value::Integer((start + index * step) as i64)),
    }))
}

/// In the order in which the last item changes most slowly.
fn combinations(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    ensure((0..=5).contains(&v[1].integer()), "the size must be from 0 to 5")?;
    let (items, size) = (v[0].items(), v[1].integer() as usize);
    let (mut chosen, mut all): (Vec<_>, _) = ((0..size).collect(), Vec::new());
    while size <= items.len() {
        ensure(
            (all.len() + 1) * size <= MAX_COMBINED,
            "the combinations may have 100000 items in all",
        )?;
        all.push(chosen.clone());
        let limit = |place: usize| chosen.get(place + 1).copied().unwrap_or(items.len());
        let Some(place) = (0..size).find(|place| chosen[*place] + 1 < limit(*place)) else { break };
        chosen[place] += 1;
        (0..place).for_each(|earlier| chosen[earlier] = earlier);
    }
    call.list(all.iter().map(|chosen| Ok(list(chosen.iter().map(|index| &items[*index])))))
}

pub(super) fn longest(arrays: &[Value]) -> usize {
    arrays.iter().map(|array| array.items().len()).max().unwrap_or(0)
}

fn zip(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    call.list(
        (0..longest(v)).map(|index| Ok(list(v.iter().map(|array| item_or_null(array, index))))),
    )
}

/// The rows of `UNNEST`, each with its number as the last field. The first argument says whether
/// empty collections give one row of NULLs.
fn unnest(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let count = longest(&v[1..]);
    let row = |index: usize| {
        let mut fields = Vec::new();
        for (position, collection) in v.iter().enumerate().skip(1) {
            let (item, parts) = (item_or_null(collection, index), call.type_of(position).parts());
            match parts[..] {
                [Type::Row(row)] => {
                    fields.extend((0..row.len()).map(|field| item_or_null(item, field).clone()))
                }
                [_] => fields.push(item.clone()),
                _ => fields.extend([0, 1].map(|half| item_or_null(item, half).clone())),
            }
        }
        fields.push((index < count).then(|| Value::count(index + 1)).into());
        Ok(Value::list(fields))
    };
    call.list((0..count.max(v[0].is_true().into())).map(row))
}
