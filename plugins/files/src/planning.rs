//! Turns a scan request into a table handle, statistics and splits.

use mortise_arrays::pruning::{self, Bounds};
use mortise_spi::arrow_schema::{Field, Schema};
use mortise_spi::{
    ColumnStatistics, Envelope, Error, ErrorKind, Predicate, Pushdown, Result, ScanPlan,
    ScanRequest, Split, SplitSource, Statistics, Table, TableName, sqlstate,
};

use crate::catalog::{Content, Snapshot, TableFile};
use crate::payloads::{FileSplit, FileSplitV1, Part, Source, TableHandle};

/// The size of a string view, and a guess for the text of a CSV or JSON field.
const VIEW_BYTES: u64 = 16;

pub(crate) fn plan(snapshot: &Snapshot, request: &ScanRequest) -> Result<ScanPlan> {
    let pushdowns: Vec<_> = request.filters.iter().map(|f| pushdown(snapshot, f)).collect();
    let all_exact = pushdowns.iter().all(|pushdown| *pushdown == Pushdown::Exact);
    let filters = request.filters.iter().zip(&pushdowns);
    let filters: Vec<Predicate> =
        filters.filter(|(_, use_)| **use_ != Pushdown::Ignored).map(|(f, _)| f.clone()).collect();

    let mut names: Vec<&str> = request.columns.iter().map(String::as_str).collect();
    for name in filters.iter().filter_map(Predicate::columns).flatten() {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let field = |name: &&str| column(snapshot, &request.table, name).cloned();
    let columns = Schema::new(names.iter().map(field).collect::<Result<Vec<_>>>()?);
    let handle = TableHandle {
        name: request.table.clone(),
        table: Table::new(columns.into()),
        returned: request.columns.len(),
        filters,
        partition_columns: snapshot.partition_columns.clone(),
        limit: request.limit.filter(|_| all_exact),
    };
    let mut statistics = statistics(snapshot, &handle)?;
    statistics.rows_are_exact =
        all_exact && handle.limit.is_none_or(|n| statistics.rows <= Some(n));
    Ok(ScanPlan::new(Envelope::seal(&handle)?).with_filters(pushdowns).with_statistics(statistics))
}

pub(crate) fn column<'a>(
    snapshot: &'a Snapshot,
    table: &TableName,
    name: &str,
) -> Result<&'a Field> {
    snapshot.table.columns.field_with_name(name).map_err(|_| {
        let message = format!("table '{table}' has no column {name:?}");
        Error::new(ErrorKind::NotFound, message).with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
    })
}

/// Whether a file's folders decide the filter for all of its rows.
pub(crate) fn reads_only_partitions(snapshot: &Snapshot, filter: &Predicate) -> bool {
    pruning::reads_only(filter, &|name, values| {
        let fits = |field: &Field| values.iter().all(|v| v.to_array(field.data_type()).is_ok());
        snapshot.partition_columns.iter().any(|own| own == name)
            && snapshot.table.columns.field_with_name(name).is_ok_and(fits)
    })
}

/// Rows within a file are left for the engine to filter. It does that as fast, and it needs to
/// see the filter to estimate the sizes of joins.
fn pushdown(snapshot: &Snapshot, filter: &Predicate) -> Pushdown {
    let is_partition = |name: &str| snapshot.partition_columns.iter().any(|own| own == name);
    let has_bounds = snapshot.files.iter().any(|file| matches!(*file.content, Content::Parquet(_)));
    if reads_only_partitions(snapshot, filter) {
        Pushdown::Exact
    } else if filter
        .columns()
        .is_some_and(|names| has_bounds || names.into_iter().any(is_partition))
    {
        Pushdown::Inexact
    } else {
        Pushdown::Ignored
    }
}

/// A file as one scan sees it.
struct ScannedFile<'a> {
    file: &'a TableFile,
    handle: &'a TableHandle,
    /// One for each column of the handle.
    sources: Vec<Source>,
}

impl<'a> ScannedFile<'a> {
    fn new(file: &'a TableFile, handle: &'a TableHandle, positions: &[usize]) -> Self {
        Self { file, handle, sources: positions.iter().map(|&at| file.source(at)).collect() }
    }

    fn bounds(&self, column: usize, section: usize) -> Bounds {
        let rows = self.file.content.rows(section);
        match (&self.sources[column], &*self.file.content) {
            (Source::Constant(value), _) => Bounds::constant(value, rows),
            (Source::Stored(at, _), Content::Parquet(footer)) => {
                footer.bounds(*at, self.handle.table.columns.field(column).data_type(), section)
            }
            (Source::Stored(..), Content::Text(_)) => Bounds::unknown(rows),
        }
    }

    /// The row groups or byte ranges that may hold a wanted row.
    fn sections(&self) -> impl Iterator<Item = usize> {
        (0..self.file.content.sections()).filter(|&section| {
            let columns = &self.handle.table.columns;
            let bounds = |name: &str| Some(self.bounds(columns.fields().find(name)?.0, section));
            self.file.content.rows(section) > 0 && pruning::may_match(&self.handle.filters, &bounds)
        })
    }

    fn bytes(&self, column: usize, section: usize) -> u64 {
        let rows = self.file.content.rows(section);
        let width = self.handle.table.columns.field(column).data_type().primitive_width();
        match (width, &self.sources[column], &*self.file.content) {
            (Some(width), ..) => rows.saturating_mul(width as u64),
            (None, Source::Stored(at, _), Content::Parquet(footer)) => {
                rows.saturating_mul(VIEW_BYTES).saturating_add(footer.column_bytes(*at, section))
            }
            (None, ..) => rows.saturating_mul(2 * VIEW_BYTES),
        }
    }
}

/// Where the handle's columns are in the table, which may have changed since it was planned.
fn positions(snapshot: &Snapshot, handle: &TableHandle) -> Result<Vec<usize>> {
    let position = |planned: &std::sync::Arc<Field>| {
        let (at, field) = snapshot.table.columns.fields().find(planned.name())?;
        planned.data_type().equals_datatype(field.data_type()).then_some(at)
    };
    let positions: Option<Vec<_>> = handle.table.columns.fields().iter().map(position).collect();
    let same_partitions = snapshot.partition_columns == handle.partition_columns;
    positions.filter(|_| same_partitions).ok_or_else(|| {
        let message = format!("the columns of '{}' have changed; run the query again", handle.name);
        Error::new(ErrorKind::Unavailable, message)
    })
}

fn statistics(snapshot: &Snapshot, handle: &TableHandle) -> Result<Statistics> {
    let positions = positions(snapshot, handle)?;
    let (mut rows, mut bytes) = (0_u64, 0_u64);
    let mut columns: Vec<Option<Bounds>> = vec![None; handle.returned];
    for file in &snapshot.files {
        let scanned = ScannedFile::new(file, handle, &positions);
        for section in scanned.sections() {
            rows = rows.saturating_add(file.content.rows(section));
            for (at, all) in columns.iter_mut().enumerate() {
                bytes = bytes.saturating_add(scanned.bytes(at, section));
                let bounds = scanned.bounds(at, section);
                *all = Some(match all.take() {
                    Some(all) => all.union(bounds),
                    None => bounds,
                });
            }
        }
    }
    let mut statistics = Statistics::about(rows);
    statistics.bytes = Some(bytes);
    for (field, bounds) in handle.table.columns.fields().iter().zip(columns) {
        let Some(Bounds { min, max, nulls, .. }) = bounds else { continue };
        let mut column = ColumnStatistics::default();
        (column.min, column.max, column.nulls) = (min, max, nulls);
        statistics.columns.insert(field.name().clone(), column);
    }
    Ok(statistics)
}

/// Returns one page of splits for each file, and stops when they have enough rows for the limit.
pub(crate) fn splits(snapshot: Snapshot, handle: TableHandle, as_v1: bool) -> Result<SplitSource> {
    let positions = positions(&snapshot, &handle)?;
    let mut wanted = handle.limit.unwrap_or(u64::MAX);
    let pages = snapshot.files.into_iter().map(move |file| {
        let scanned = ScannedFile::new(&file, &handle, &positions);
        let mut splits: Vec<FileSplit> = Vec::new();
        for section in scanned.sections() {
            if wanted == 0 {
                break;
            }
            let rows = file.content.rows(section);
            wanted = wanted.saturating_sub(rows);
            let part = match (&*file.content, splits.last_mut()) {
                // Each split would have to decompress the whole file.
                (
                    Content::Parquet(footer),
                    Some(FileSplit { part: Part::RowGroups(groups), rows: all, .. }),
                ) if footer.is_compressed() => {
                    groups.push(section);
                    *all = all.saturating_add(rows);
                    continue;
                }
                (Content::Parquet(_), _) => Part::RowGroups(vec![section]),
                (Content::Text(survey), _) => {
                    Part::Text(survey.part(section, file.backslash_escapes))
                }
            };
            let (file, sources) = (file.file.clone(), scanned.sources.clone());
            splits.push(FileSplit { file, part, rows, sources });
        }
        let seal = |split: FileSplit| match as_v1 {
            true if file.backslash_escapes => {
                let message = "its backslash escapes need a newer data half; upgrade the plugin";
                Err(split.file.name_in(Error::new(ErrorKind::Unsupported, message)))
            }
            true => Envelope::seal(&FileSplitV1(split)),
            false => Envelope::seal(&split),
        };
        splits.into_iter().map(|split| seal(split).map(Split::from)).collect()
    });
    let has_splits = |page: &Result<Vec<Split>>| !page.as_ref().is_ok_and(Vec::is_empty);
    Ok(SplitSource::from_pages(pages.filter(has_splits)))
}
