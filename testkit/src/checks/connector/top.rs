//! Checks that a scan with a `top` keeps the rows that sort first.

use std::cmp::Ordering;

use mortise_spi::{Capability, Predicate, SortKey, Top, Value};

use super::halves::Halves;
use super::unfiltered::{UnfilteredTable, each_known};
use crate::filters::{Cells, as_json, spread, sql_order};
use crate::harness::Harness;
use crate::outcome::{ErrorContext, Verdict, ensure};
use crate::rows::conform;

const MAX_TOPS: usize = 40;

pub(super) fn first_rows(harness: &Harness<'_>) -> Verdict {
    harness.require(Capability::TOP_PUSHDOWN)?;
    let halves = Halves::with_awkward_values(harness)?;
    each_known(&halves, "no scan of a table that is small enough used its top", |known| {
        let (filters, mut was_used) = (spread(known.cells.filters(), MAX_TOPS), false);
        for (index, top) in spread(tops(&known.cells), MAX_TOPS).iter().enumerate() {
            for filter in std::iter::once(None).chain(filters.get(index).map(Some)) {
                let doing =
                    format!("with the top {} and the filter {}", as_json(top), as_json(&filter));
                was_used |= keeps_the_first(known, top, filter).during(doing)?;
            }
        }
        Ok(was_used)
    })
}

/// Each column in each order, some of them with another column to break ties.
fn tops(cells: &Cells) -> Vec<Top> {
    let (mut tops, mut previous) = (Vec::new(), None);
    for column in cells.names() {
        for (descending, nulls_first) in
            [(false, false), (false, true), (true, false), (true, true)]
        {
            let mut key = SortKey::new(column);
            (key.descending, key.nulls_first) = (descending, nulls_first);
            let second = previous.filter(|_| nulls_first).map(SortKey::new);
            tops.push(Top::new(3, vec![key.clone()]));
            tops.push(Top::new(25, std::iter::once(key).chain(second).collect()));
        }
        previous = Some(column);
    }
    tops
}

/// Returns whether the scan used the top.
fn keeps_the_first(
    known: &UnfilteredTable<'_>,
    top: &Top,
    filter: Option<&Predicate>,
) -> Verdict<bool> {
    let mut request = known.halves.request(known.sample);
    (request.top, request.filters) = (Some(top.clone()), Vec::from_iter(filter.cloned()));
    let scan = known.halves.scan(&request)?;
    let columns = &known.sample.columns;
    scan.splits.iter().try_for_each(|(_, read)| conform(&read.schema, &[], columns))?;
    scan.rows()?.lie_within(&known.rows)?;

    let keys: Vec<&str> = top.order.iter().map(|key| key.column.as_str()).collect();
    let first_of = |cells: &Cells| {
        let mut rows = cells.rows_passing(&keys, filter);
        rows.sort_by(|a, b| compare(&top.order, a, b));
        rows.truncate(top.count as usize);
        rows
    };
    let found = first_of(&Cells::of(columns, &Vec::from_iter(scan.batches().cloned())));
    for (index, expected) in first_of(&known.cells).iter().enumerate() {
        ensure!(
            found.get(index).is_some_and(|found| compare(&top.order, found, expected).is_eq()),
            "row {} of the order is missing: its key is {}",
            index + 1,
            as_json(expected)
        );
    }
    Ok(scan.plan.uses_top)
}

pub(super) fn compare(order: &[SortKey], a: &[Option<Value>], b: &[Option<Value>]) -> Ordering {
    let by_key = |(key, pair): (&SortKey, (&Option<Value>, &Option<Value>))| match pair {
        (Some(a), Some(b)) if key.descending => sql_order(b, a),
        (Some(a), Some(b)) => sql_order(a, b),
        (a, b) if key.nulls_first => a.is_some().cmp(&b.is_some()),
        (a, b) => a.is_none().cmp(&b.is_none()),
    };
    order.iter().zip(a.iter().zip(b)).map(by_key).fold(Ordering::Equal, Ordering::then)
}
