use std::collections::BTreeMap;
use std::fmt;

use semver::Version;
use serde::{Deserialize, Serialize};

use crate::stream::Fallible;
use crate::{
    Aggregation, Envelope, Grouping, Predicate, Properties, Result, TableName, Top, Value,
};

pub(super) const FIRST_VERSION: Version = Version::new(1, 0, 0);

/// The columns, filters and limit of one scan of a table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScanRequest {
    /// The table.
    pub table: TableName,
    /// The columns to return, in order. If this is empty, only the number of rows matters.
    pub columns: Vec<String>,
    /// Rows are wanted only where all of these are true. They may name any column of the table.
    #[serde(default)]
    pub filters: Vec<Predicate>,
    /// The query needs no more than this many of the rows that pass every filter.
    /// Returning more is never wrong.
    #[serde(default)]
    pub limit: Option<u64>,
    /// The query needs only the first of the rows that pass every filter. Returning more, or in
    /// another order, is never wrong. Needs [`TOP_PUSHDOWN`](crate::Capability::TOP_PUSHDOWN).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub top: Option<Top>,
    /// What the query computes from the rows that pass every filter. If the [`ScanPlan`] takes it,
    /// the scan returns its columns in place of `columns`. It never comes with a limit or a top. Needs
    /// [`AGGREGATE_PUSHDOWN`](crate::Capability::AGGREGATE_PUSHDOWN).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub aggregation: Option<Aggregation>,
    /// If present, `table` names a table function, and these are the checked arguments of its call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub arguments: Option<Properties>,
    /// The schema version in which to write the table handle. The host sets it.
    pub handle_version: Version,
}

impl ScanRequest {
    /// Creates a request for all rows, with no filter and no limit.
    pub fn new(table: TableName, columns: Vec<String>) -> Self {
        Self {
            table,
            columns,
            filters: Vec::new(),
            limit: None,
            top: None,
            aggregation: None,
            arguments: None,
            handle_version: FIRST_VERSION,
        }
    }
}

/// What a scan does with a filter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Pushdown {
    /// The scan returns exactly the rows that pass, and the engine does not filter them again.
    /// Needs [`FILTER_PUSHDOWN`](crate::Capability::FILTER_PUSHDOWN) on both halves.
    Exact,
    /// The scan skips some rows that fail the filter, and the engine filters the rest.
    Inexact,
    /// The scan does not use the filter, and the engine applies it.
    #[default]
    #[serde(other)]
    Ignored,
}

/// A connector's answer to a [`ScanRequest`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScanPlan {
    /// The table handle: what the data half needs besides the split, at least the columns.
    pub handle: Envelope,
    /// What the scan does with each filter of the request, in order. A missing entry means
    /// [`Pushdown::Ignored`].
    #[serde(default)]
    pub filters: Vec<Pushdown>,
    /// Whether the scan leaves out rows because of the request's `top`. `EXPLAIN` shows it if so.
    #[serde(default)]
    pub uses_top: bool,
    /// What the scan does with the request's `aggregation`.
    #[serde(default)]
    pub grouping: Grouping,
    /// Statistics about the rows that the scan will return.
    #[serde(default)]
    pub statistics: Statistics,
    /// Whether listing and reading the splits only computes or reads local files, and never waits
    /// for a server or another query.
    ///
    /// If so, an engine may do both on its own compute threads, which is much faster. Those threads
    /// may belong to an async runtime.
    #[serde(default)]
    pub is_local: bool,
}

impl ScanPlan {
    /// Creates a plan that ignores every filter and has no statistics.
    pub fn new(handle: Envelope) -> Self {
        Self {
            handle,
            filters: Vec::new(),
            uses_top: false,
            grouping: Grouping::Ignored,
            statistics: Statistics::default(),
            is_local: false,
        }
    }

    /// Says what the scan does with each filter.
    #[must_use]
    pub fn with_filters(mut self, filters: Vec<Pushdown>) -> Self {
        self.filters = filters;
        self
    }

    /// Sets the statistics.
    #[must_use]
    pub fn with_statistics(mut self, statistics: Statistics) -> Self {
        self.statistics = statistics;
        self
    }

    /// Says whether the scan [is local](Self::is_local).
    #[must_use]
    pub fn with_local(mut self, is_local: bool) -> Self {
        self.is_local = is_local;
        self
    }
}

/// Statistics about the rows of a scan. `None` means unknown.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Statistics {
    /// The number of rows.
    pub rows: Option<u64>,
    /// Whether `rows` is exact, so that an engine may answer `count(*)` from it.
    /// All other figures are estimates.
    pub rows_are_exact: bool,
    /// The size of the rows in memory.
    pub bytes: Option<u64>,
    /// Estimates for individual columns, by column name.
    pub columns: BTreeMap<String, ColumnStatistics>,
}

impl Statistics {
    /// Creates statistics with an exact row count.
    pub fn exactly(rows: u64) -> Self {
        Self { rows_are_exact: true, ..Self::about(rows) }
    }

    /// Creates statistics with an estimated row count.
    pub fn about(rows: u64) -> Self {
        Self { rows: Some(rows), ..Self::default() }
    }
}

/// Estimates about one column. `None` means unknown.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ColumnStatistics {
    /// How many NULLs.
    pub nulls: Option<u64>,
    /// How many different values.
    pub distinct: Option<u64>,
    /// The least value.
    pub min: Option<Value>,
    /// The greatest value.
    pub max: Option<Value>,
}

/// A request for the splits of a scan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SplitRequest {
    /// The table handle from the [`ScanPlan`].
    pub handle: Envelope,
    /// The schema version in which to write the splits. The host sets it.
    pub split_version: Version,
}

impl SplitRequest {
    /// A request for the splits of `handle`.
    pub fn new(handle: Envelope) -> Self {
        Self { handle, split_version: FIRST_VERSION }
    }
}

/// A part of a scan that can be read by itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Split {
    /// What the data half needs to read the split.
    pub envelope: Envelope,
    /// Machines near its data, as a hint for scheduling.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hosts: Vec<String>,
}

impl From<Envelope> for Split {
    fn from(envelope: Envelope) -> Self {
        Self { envelope, hosts: Vec::new() }
    }
}

/// An iterator over the splits of a scan, in pages that are made only when they are asked for.
///
/// Dropping it ends the listing, so a query with a limit never lists a large table to its end.
pub struct SplitSource<S = Split>(Fallible<Vec<S>>);

impl<S: Send + 'static> SplitSource<S> {
    const PAGE: usize = 256;

    /// Creates a source from an iterator that is quick and cannot fail.
    pub fn new(splits: impl IntoIterator<Item = S, IntoIter: Send + 'static>) -> Self {
        let mut splits = splits.into_iter().fuse();
        Self::from_pages(std::iter::from_fn(move || {
            let page: Vec<S> = splits.by_ref().take(Self::PAGE).collect();
            (!page.is_empty()).then_some(Ok(page))
        }))
    }

    /// Creates a source from pages of any size, for a listing that does I/O. The source ends after
    /// its first error.
    pub fn from_pages(
        pages: impl IntoIterator<Item = Result<Vec<S>>, IntoIter: Send + 'static>,
    ) -> Self {
        Self(Fallible::new(pages.into_iter()))
    }

    /// Converts each split, for example by sealing it in an envelope.
    #[must_use]
    pub fn try_map<T: Send + 'static>(
        self,
        mut convert: impl FnMut(S) -> Result<T> + Send + 'static,
    ) -> SplitSource<T> {
        SplitSource::from_pages(self.map(move |page| page?.into_iter().map(&mut convert).collect()))
    }
}

impl<S> Iterator for SplitSource<S> {
    type Item = Result<Vec<S>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next()
    }
}

impl<S> fmt::Debug for SplitSource<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SplitSource").finish_non_exhaustive()
    }
}

/// A request for the rows of one split.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReadRequest {
    /// The table handle from the [`ScanPlan`].
    pub handle: Envelope,
    /// The split.
    pub split: Envelope,
    /// Extra filters that the engine found while running. Rows that fail one may be skipped.
    #[serde(default)]
    pub hints: Vec<Predicate>,
}

impl ReadRequest {
    /// A request without hints.
    pub fn new(handle: Envelope, split: Envelope) -> Self {
        Self { handle, split, hints: Vec::new() }
    }
}
