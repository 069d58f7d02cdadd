//! All the rows of a table, from which the checks work out what a scan must return.

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{Predicate, Pushdown, ScanRequest};

use super::halves::{Halves, Sample};
use crate::filters::{Cells, shown, spread};
use crate::outcome::{ErrorContext, Verdict};
use crate::rows::{Rows, conform};

/// The most filters of one kind that are tried on a table of few rows.
pub(super) const MAX_FILTERS: usize = 200;
/// Roughly the most rows that filtered scans read from one table.
const ROW_BUDGET: usize = 50_000;

/// A whole table, as it is without a filter.
pub(super) struct UnfilteredTable<'a> {
    pub(super) halves: &'a Halves<'a>,
    pub(super) sample: &'a Sample,
    batches: Vec<RecordBatch>,
    pub(super) rows: Rows,
    pub(super) cells: Cells,
}

impl<'a> UnfilteredTable<'a> {
    pub(super) fn read(halves: &'a Halves<'a>, sample: &'a Sample) -> Verdict<Option<Self>> {
        let Some(scan) = halves.whole(sample)? else {
            return Ok(None);
        };
        scan.splits.iter().try_for_each(|(_, read)| conform(&read.schema, &[], &sample.columns))?;
        let batches: Vec<RecordBatch> = scan.batches().cloned().collect();
        let (rows, cells) = (scan.rows()?, Cells::of(&sample.columns, &batches));
        Ok(Some(Self { halves, sample, batches, rows, cells }))
    }

    pub(super) fn request(&self, filter: &Predicate) -> ScanRequest {
        let mut request = self.halves.request(self.sample);
        request.filters = vec![filter.clone()];
        request
    }

    /// The sample filters for which the connector answers `wanted`.
    pub(super) fn claimed_as(&self, wanted: Pushdown) -> Verdict<Vec<Predicate>> {
        self.claimed_among(self.cells.filters(), wanted)
    }

    pub(super) fn claimed_among(
        &self,
        filters: Vec<Predicate>,
        wanted: Pushdown,
    ) -> Verdict<Vec<Predicate>> {
        let mut claimed = Vec::new();
        for filter in spread(filters, 5 * MAX_FILTERS) {
            let plan = self.halves.metadata.plan_scan(self.halves.ctx, &self.request(&filter));
            if plan.during(shown(&filter))?.filters.first().copied().unwrap_or_default() == wanted {
                claimed.push(filter);
            }
        }
        Ok(spread(claimed, (ROW_BUDGET / self.rows.len().max(1)).clamp(5, MAX_FILTERS)))
    }

    pub(super) fn passing(&self, filter: &Predicate) -> Rows {
        self.rows.filtered(&self.cells.passing(filter))
    }

    pub(super) fn is_exact(&self, filter: &Predicate) -> Verdict {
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

    pub(super) fn loses_nothing(&self, found: &Rows, filter: &Predicate) -> Verdict {
        found.include(&self.passing(filter)).and_then(|()| found.lie_within(&self.rows))
    }
}

/// Calls `examine` for each table that is small enough to be read whole.
pub(super) fn each_known(
    halves: &Halves<'_>,
    lacking: &str,
    examine: impl Fn(&UnfilteredTable<'_>) -> Verdict<bool>,
) -> Verdict {
    halves.each_table(lacking, |sample| {
        UnfilteredTable::read(halves, sample)?.map_or(Ok(false), |known| examine(&known))
    })
}
