//! Compares what a scan does with filters and limits with the testkit's own evaluation.

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{Capability, Predicate, Pushdown, ScanRequest};

use super::halves::{ALL_TOO_LARGE, Halves, Sample};
use crate::filters::{Cells, shown};
use crate::harness::Harness;
use crate::outcome::{ErrorContext, Verdict, ensure, skip};
use crate::rows::{Rows, conform};

/// The most filters of one kind that are tried on a table of few rows.
const MAX_FILTERS: usize = 200;
/// Roughly the most rows that filtered scans read from one table.
const ROW_BUDGET: usize = 50_000;

/// A whole table, as it is without a filter.
struct UnfilteredTable<'a> {
    halves: &'a Halves<'a>,
    sample: &'a Sample,
    batches: Vec<RecordBatch>,
    rows: Rows,
    cells: Cells,
}

impl<'a> UnfilteredTable<'a> {
    fn read(halves: &'a Halves<'a>, sample: &'a Sample) -> Verdict<Option<Self>> {
        let Some(scan) = halves.whole(sample)? else {
            return Ok(None);
        };
        scan.splits.iter().try_for_each(|(_, read)| conform(&read.schema, &[], &sample.columns))?;
        let batches: Vec<RecordBatch> = scan.batches().cloned().collect();
        let (rows, cells) = (scan.rows()?, Cells::of(&sample.columns, &batches));
        Ok(Some(Self { halves, sample, batches, rows, cells }))
    }

    fn request(&self, filter: &Predicate) -> ScanRequest {
        let mut request = self.halves.request(self.sample);
        request.filters = vec![filter.clone()];
        request
    }

    /// The sample filters for which the connector answers `wanted`.
    fn claimed_as(&self, wanted: Pushdown) -> Verdict<Vec<Predicate>> {
        let mut claimed = Vec::new();
        for filter in spread(self.cells.filters(), 5 * MAX_FILTERS) {
            let plan = self.halves.metadata.plan_scan(self.halves.ctx, &self.request(&filter));
            if plan.during(shown(&filter))?.filters.first().copied().unwrap_or_default() == wanted {
                claimed.push(filter);
            }
        }
        Ok(spread(claimed, (ROW_BUDGET / self.rows.len().max(1)).clamp(5, MAX_FILTERS)))
    }

    fn passing(&self, filter: &Predicate) -> Rows {
        self.rows.filtered(&self.cells.passing(filter))
    }

    fn is_exact(&self, filter: &Predicate) -> Verdict {
        let mut request = self.request(filter);
        self.halves.scan(&request)?.rows()?.equal(&self.passing(filter))?;

        // A filter may name a column that the scan does not return.
        let named = filter.columns().unwrap_or_default();
        let others = (0..request.columns.len())
            .filter(|index| !named.contains(request.columns[*index].as_str()));
        let other: Vec<usize> = others.take(1).collect();
        request.columns = other.iter().map(|index| request.columns[*index].clone()).collect();
        let scan = self.halves.scan(&request)?;
        if scan.plan.filters.first() != Some(&Pushdown::Exact) {
            return Ok(());
        }
        let narrow = self
            .batches
            .iter()
            .map(|batch| batch.project(&other))
            .collect::<Result<Vec<_>, _>>()?;
        let expected = Rows::of(&narrow)?.filtered(&self.cells.passing(filter));
        scan.rows()?.equal(&expected).during("not asking for its columns")
    }

    fn loses_nothing(&self, found: &Rows, filter: &Predicate) -> Verdict {
        found.include(&self.passing(filter)).and_then(|()| found.lie_within(&self.rows))
    }
}

/// At most `most` of the items, evenly spaced.
fn spread<T: Clone>(items: Vec<T>, most: usize) -> Vec<T> {
    let count = items.len().min(most);
    (0..count).map(|index| items[index * items.len() / count].clone()).collect()
}

fn each_known(
    halves: &Halves<'_>,
    lacking: &str,
    examine: impl Fn(&UnfilteredTable<'_>) -> Verdict<bool>,
) -> Verdict {
    halves.each_table(lacking, |sample| {
        UnfilteredTable::read(halves, sample)?.map_or(Ok(false), |known| examine(&known))
    })
}

pub(super) fn exact(harness: &Harness<'_>) -> Verdict {
    // The host treats such a connector's claims as inexact.
    if !harness.can(Capability::FILTER_PUSHDOWN) {
        return skip("it does not push filters down");
    }
    each_known(
        &Halves::of(harness)?,
        "no filter on a table that is small enough was claimed as exact",
        |known| {
            let filters = known.claimed_as(Pushdown::Exact)?;
            filters.iter().try_for_each(|filter| known.is_exact(filter).during(shown(filter)))?;
            Ok(!filters.is_empty())
        },
    )
}

pub(super) fn inexact(harness: &Harness<'_>) -> Verdict {
    let halves = Halves::of(harness)?;
    each_known(&halves, ALL_TOO_LARGE, |known| {
        let mut filters = known.claimed_as(Pushdown::Inexact)?;
        filters.extend(spread(known.claimed_as(Pushdown::Ignored)?, 3));
        if !harness.can(Capability::FILTER_PUSHDOWN) {
            filters.extend(known.claimed_as(Pushdown::Exact)?);
        }
        for filter in &filters {
            let found = halves.scan(&known.request(filter)).and_then(|scan| scan.rows());
            found.and_then(|found| known.loses_nothing(&found, filter)).during(shown(filter))?;
        }
        for hint in spread(known.cells.filters(), 3) {
            let scan = halves.scan_with(&halves.request(known.sample), |mut split| {
                split.hints = vec![hint.clone()];
                split
            });
            let kept = scan.and_then(|scan| known.loses_nothing(&scan.rows()?, &hint));
            kept.during(format_args!("{} as a hint", shown(&hint)))?;
        }
        Ok(true)
    })
}

pub(super) fn limit(harness: &Harness<'_>) -> Verdict {
    const LIMIT: usize = 3;
    if !harness.can(Capability::LIMIT_PUSHDOWN) {
        return skip("it does not push limits down");
    }
    let halves = Halves::of(harness)?;
    each_known(&halves, ALL_TOO_LARGE, |known| {
        let filtered = spread(known.cells.filters(), 11).into_iter();
        let filtered =
            filtered.map(|filter| (known.request(&filter), known.passing(&filter), shown(&filter)));
        let plain = (halves.request(known.sample), known.rows.clone(), "with no filter".to_owned());
        for (mut request, passing, doing) in std::iter::once(plain).chain(filtered) {
            request.limit = Some(LIMIT as u64);
            let found = halves.scan(&request).during(&doing)?.rows()?;
            found.lie_within(&known.rows).during(&doing)?;
            let (kept, needed) =
                (passing.len() - passing.without(&found).len(), passing.len().min(LIMIT));
            ensure!(
                kept >= needed,
                "{doing}, a limit of {LIMIT} left {kept} rows that pass, not {needed}"
            );
        }
        Ok(true)
    })
}
