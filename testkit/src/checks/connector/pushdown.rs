//! Compares what a scan does with filters and limits with the testkit's own evaluation.

use mortise_spi::{Capability, Pushdown};

use super::halves::{ALL_TOO_LARGE, Halves};
use super::unfiltered::{MAX_FILTERS, each_known};
use crate::filters::{Cells, shown, spread};
use crate::harness::Harness;
use crate::outcome::{ErrorContext, Verdict, ensure, skip};
use crate::rows::conform;

/// The host treats an undeclared claim as inexact, so its author would never see it take effect.
fn claims_nothing_exact(halves: &Halves<'_>) -> Verdict {
    halves.each_table("it does not push filters down", |sample| {
        // The first rows are enough to make filters from, so this covers large tables too.
        let scan = halves.scan(&halves.request(sample))?;
        scan.splits.iter().try_for_each(|(_, read)| conform(&read.schema, &[], &sample.columns))?;
        let cells = Cells::of(&sample.columns, &scan.batches().cloned().collect::<Vec<_>>());
        for filter in spread(cells.filters(), MAX_FILTERS) {
            let mut request = halves.request(sample);
            request.filters = vec![filter.clone()];
            let plan = halves.metadata.plan_scan(halves.ctx, &request).during(shown(&filter))?;
            ensure!(
                plan.filters.first() != Some(&Pushdown::Exact),
                "it claims {} as exact, and does not declare the capability '{}'",
                shown(&filter),
                Capability::FILTER_PUSHDOWN
            );
        }
        Ok(false)
    })
}

pub(super) fn exact(harness: &Harness<'_>) -> Verdict {
    if !harness.descriptor().declares(Capability::FILTER_PUSHDOWN) {
        claims_nothing_exact(&Halves::of(harness)?)?;
    }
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

pub(super) fn patterns(harness: &Harness<'_>) -> Verdict {
    harness.require(Capability::PATTERN_PUSHDOWN)?;
    let halves = Halves::with_awkward_values(harness)?;
    each_known(&halves, "no table that is small enough has text", |known| {
        let patterns = known.cells.patterns();
        for filter in known.claimed_among(patterns.clone(), Pushdown::Exact)? {
            known.is_exact(&filter).during(shown(&filter))?;
        }
        let mut others = known.claimed_among(patterns.clone(), Pushdown::Inexact)?;
        others.extend(spread(known.claimed_among(patterns.clone(), Pushdown::Ignored)?, 3));
        for filter in &others {
            let found = halves.scan(&known.request(filter)).and_then(|scan| scan.rows());
            found.and_then(|found| known.loses_nothing(&found, filter)).during(shown(filter))?;
        }
        Ok(!patterns.is_empty())
    })
}
