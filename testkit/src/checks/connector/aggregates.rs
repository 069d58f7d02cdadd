//! Compares the groups that a scan computes with the testkit's own.

use mortise_spi::{
    Aggregate, Aggregation, Capability, Grouping, Predicate, Pushdown, SortKey, Value,
};

use super::halves::Halves;
use super::top::compare;
use super::unfiltered::{UnfilteredTable, each_known};
use crate::filters::{Cells, as_json, spread, sql_order};
use crate::harness::Harness;
use crate::outcome::{ErrorContext, Verdict, ensure, fail};
use crate::rows::conform;

const MAX_AGGREGATIONS: usize = 60;

/// The keys of a group, and then its aggregates.
type Row = Vec<Option<Value>>;

pub(super) fn groups(harness: &Harness<'_>) -> Verdict {
    harness.require(Capability::AGGREGATE_PUSHDOWN)?;
    let halves = Halves::with_awkward_values(harness)?;
    each_known(&halves, "no scan of a table that is small enough computed an aggregate", |known| {
        let mut filters = known.claimed_as(Pushdown::Exact)?;
        // A scan with no row is the usual thing to get wrong.
        let emptiest = filters.iter().min_by_key(|filter| known.passing(filter).len()).cloned();
        filters = spread(filters, MAX_AGGREGATIONS);
        let mut was_computed = false;
        for (index, wanted) in spread(aggregations(known), MAX_AGGREGATIONS).iter().enumerate() {
            let filter =
                if wanted.group_by.is_empty() { emptiest.as_ref() } else { filters.get(index) };
            for filter in std::iter::once(None).chain(filter.map(Some)) {
                let names = Vec::from_iter(wanted.aggregates.iter().map(Aggregate::to_string));
                let doing = format!(
                    "{names:?} by {:?} with the filter {}",
                    wanted.group_by,
                    as_json(&filter)
                );
                was_computed |= is_right(known, wanted, filter).during(doing)?;
            }
        }
        Ok(was_computed)
    })
}

/// Each aggregate of each column, over all rows and by another column.
fn aggregations(known: &UnfilteredTable<'_>) -> Vec<Aggregation> {
    let names: Vec<&String> = known.cells.names().collect();
    let mut wanted = vec![(None, vec![Aggregate::CountRows])];
    for (index, name) in names.iter().enumerate() {
        let column = || (*name).clone();
        wanted.extend([(Some(column()), vec![Aggregate::CountRows]), (Some(column()), Vec::new())]);
        for aggregates in [
            vec![Aggregate::Count { column: column() }],
            vec![Aggregate::Sum { column: column() }],
            vec![Aggregate::Min { column: column() }, Aggregate::Max { column: column() }],
        ] {
            let other = names[(index + 1) % names.len()].clone();
            wanted.extend([(None, aggregates.clone()), (Some(other), aggregates)]);
        }
    }
    let possible = |(key, aggregates): (Option<String>, _)| {
        Aggregation::new(&known.sample.columns, Vec::from_iter(key), aggregates).ok()
    };
    wanted.into_iter().filter_map(possible).collect()
}

/// Returns whether the scan computed the aggregation.
fn is_right(
    known: &UnfilteredTable<'_>,
    wanted: &Aggregation,
    filter: Option<&Predicate>,
) -> Verdict<bool> {
    let (halves, keys) = (known.halves, wanted.group_by.len());
    let mut request = halves.request(known.sample);
    (request.aggregation, request.filters) =
        (Some(wanted.clone()), Vec::from_iter(filter.cloned()));
    let plan = halves.metadata.plan_scan(halves.ctx, &request)?;
    if plan.grouping == Grouping::Ignored {
        return Ok(false);
    }
    let is_exact = filter.is_none() || plan.filters.first() == Some(&Pushdown::Exact);
    ensure!(is_exact, "it aggregates without applying the filter exactly");
    // The right answer to a sum that overflows is an error.
    let Some(expected) = merged(wanted, one_group_each(known, wanted, filter)) else {
        return Ok(false);
    };

    let scan = halves.scan(&request)?;
    scan.splits
        .iter()
        .try_for_each(|(_, read)| conform(&read.schema, &read.batches, &wanted.columns))?;
    let names: Vec<&str> =
        wanted.columns.fields().iter().map(|field| field.name().as_str()).collect();
    let cells = Cells::of(&wanted.columns, &Vec::from_iter(scan.batches().cloned()));
    let returned = cells.rows_passing(&names, None);
    let (count, groups) = (returned.len(), expected.len());
    ensure!(
        scan.plan.grouping != Grouping::Complete || count == groups,
        "it calls its grouping complete, and returns {count} rows for {groups} groups"
    );
    let Some(found) = merged(wanted, returned) else { return fail("its sums overflow") };
    ensure!(found.len() == groups, "there are {} groups, not {groups}", found.len());
    for (found, expected) in found.iter().zip(&expected) {
        let is_sum = |index: usize| {
            index >= keys && matches!(wanted.aggregates[index - keys], Aggregate::Sum { .. })
        };
        let is_same = (0..found.len()).all(|at| agree(&found[at], &expected[at], is_sum(at)));
        ensure!(is_same, "a group is {}, not {}", as_json(found), as_json(expected));
    }
    Ok(true)
}

/// Each row that passes, as a group of its own.
fn one_group_each(
    known: &UnfilteredTable<'_>,
    wanted: &Aggregation,
    filter: Option<&Predicate>,
) -> Vec<Row> {
    let keys: Vec<&str> = wanted.group_by.iter().map(String::as_str).collect();
    let mut groups = known.cells.rows_passing(&keys, filter);
    for aggregate in &wanted.aggregates {
        let inputs = known.cells.rows_passing(aggregate.column().as_slice(), filter);
        for (group, mut input) in groups.iter_mut().zip(inputs) {
            let value = input.pop().unwrap_or(Some(Value::Boolean(true)));
            let count = Some(Value::Integer(value.is_some().into()));
            group.push(if is_count(aggregate) { count } else { value });
        }
    }
    groups
}

fn is_count(aggregate: &Aggregate) -> bool {
    matches!(aggregate, Aggregate::CountRows | Aggregate::Count { .. })
}

/// One row for each key, in order, or `None` if a sum has more than 38 digits.
fn merged(wanted: &Aggregation, mut parts: Vec<Row>) -> Option<Vec<Row>> {
    let order: Vec<SortKey> = wanted.group_by.iter().map(SortKey::new).collect();
    if order.is_empty() {
        let of_no_row = |aggregate| is_count(aggregate).then_some(Value::Integer(0));
        parts.push(wanted.aggregates.iter().map(of_no_row).collect());
    }
    parts.sort_by(|a, b| compare(&order, a, b));
    let merge = |parts: &[Row]| {
        let mut group = parts[0][..order.len()].to_vec();
        for (at, aggregate) in (order.len()..).zip(&wanted.aggregates) {
            let mut values = parts.iter().filter_map(|part| part[at].clone());
            group.push(match aggregate {
                Aggregate::Min { .. } => values.min_by(sql_order),
                Aggregate::Max { .. } => values.max_by(sql_order),
                _ => match values.next() {
                    Some(first) => Some(values.try_fold(first, add)?),
                    None => None,
                },
            });
        }
        Some(group)
    };
    parts.chunk_by(|a, b| compare(&order, a, b).is_eq()).map(merge).collect()
}

fn add(a: Value, b: Value) -> Option<Value> {
    match (a, b) {
        (Value::Float(a), Value::Float(b)) => Some(Value::Float(a + b)),
        (Value::Integer(a), Value::Integer(b)) => {
            a.checked_add(b).filter(|sum| sum.unsigned_abs() < 10_u128.pow(38)).map(Value::Integer)
        }
        _ => None,
    }
}

fn agree(a: &Option<Value>, b: &Option<Value>, is_sum: bool) -> bool {
    match (a, b) {
        // The last digits of such a sum depend on the order of its terms.
        (Some(Value::Float(a)), Some(Value::Float(b)))
            if is_sum && a.is_finite() && b.is_finite() =>
        {
            (a - b).abs() <= 1e-9 * b.abs().max(1.0)
        }
        (Some(a), Some(b)) => sql_order(a, b).is_eq(),
        _ => a.is_none() && b.is_none(),
    }
}
