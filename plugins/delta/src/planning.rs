//! Turns a scan request into a table handle, statistics and the files to read.

use mortise_arrays::pruning::{self, Bounds};
use mortise_spi::{
    ColumnStatistics, Context, Envelope, Error, ErrorKind, Predicate, Pushdown, Result, ScanPlan,
    ScanRequest, Statistics, Value, sqlstate,
};

use crate::log::{Column, LAST_CHAR, LoggedFile, TableVersion};
use crate::payloads::{Source, TableHandle};

/// A guess at the size in memory of a text or a nested value.
const VALUE_BYTES: usize = 40;

pub(crate) fn plan(
    ctx: &Context,
    table: &TableVersion,
    files: &[LoggedFile],
    request: &ScanRequest,
) -> Result<ScanPlan> {
    let pushdowns: Vec<_> = request.filters.iter().map(|filter| pushdown(table, filter)).collect();
    let all_exact = pushdowns.iter().all(|pushdown| *pushdown == Pushdown::Exact);
    let used = request.filters.iter().zip(&pushdowns).filter(|(_, how)| **how != Pushdown::Ignored);
    let filters: Vec<Predicate> = used.map(|(filter, _)| filter.clone()).collect();

    let mut positions = positions(table, request.columns.iter().map(String::as_str))?;
    for at in self::positions(table, filters.iter().filter_map(Predicate::columns).flatten())? {
        if !positions.contains(&at) {
            positions.push(at);
        }
    }
    let columns = || positions.iter().map(|at| &table.columns[*at]);
    columns().try_for_each(check_supported)?;
    let handle = TableHandle {
        folder: table.folder.clone(),
        table_id: table.table_id().to_owned(),
        version: table.version(),
        table: Column::table(columns()),
        sources: columns().map(|column| column.source.clone()).collect(),
        returned: request.columns.len(),
        filters,
        limit: request.limit.filter(|_| all_exact),
    };
    let chosen = choose(ctx, files, &handle, &positions)?;
    let mut statistics = statistics(ctx, chosen.iter().map(|at| &files[*at]), &handle, &positions)?;
    statistics.rows_are_exact =
        all_exact && statistics.rows.is_some_and(|rows| rows <= handle.limit.unwrap_or(u64::MAX));
    Ok(ScanPlan::new(Envelope::seal(&handle)?).with_filters(pushdowns).with_statistics(statistics))
}

/// The positions in `files` of those that a planned scan must read.
pub(crate) fn files_to_read(
    ctx: &Context,
    table: &TableVersion,
    files: &[LoggedFile],
    handle: &TableHandle,
) -> Result<Vec<usize>> {
    let names = handle.table.columns.fields().iter().map(|field| field.name().as_str());
    let mut chosen = choose(ctx, files, handle, &positions(table, names)?)?;
    let mut wanted = handle.limit.unwrap_or(u64::MAX);
    chosen.retain(|at| {
        let is_needed = wanted > 0;
        wanted = wanted.saturating_sub(files[*at].file.live_rows().unwrap_or(0));
        is_needed
    });
    Ok(chosen)
}

fn positions<'a>(table: &TableVersion, names: impl Iterator<Item = &'a str>) -> Result<Vec<usize>> {
    let position = |name: &str| {
        table.columns.iter().position(|column| column.field.name() == name).ok_or_else(|| {
            let message = format!("the Delta table {:?} has no column {name:?}", table.folder);
            Error::new(ErrorKind::NotFound, message).with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
        })
    };
    names.map(position).collect()
}

fn check_supported(column: &Column) -> Result<()> {
    let Some(type_name) = column.unsupported_type else { return Ok(()) };
    let message = format!(
        "the column {:?} holds the type {type_name}, which the delta connector cannot read; \
         select the other columns",
        column.field.name()
    );
    Err(Error::new(ErrorKind::Unsupported, message))
}

/// Only partition values decide a filter. The engine filters the rows within a file.
fn pushdown(table: &TableVersion, filter: &Predicate) -> Pushdown {
    let usable = |name: &str, values: &[Value]| {
        let column = table.columns.iter().find(|column| column.field.name() == name)?;
        let fits = |value: &Value| {
            value.to_array(column.field.data_type()).is_ok()
                && !matches!(value, Value::Text(text) if text.contains(LAST_CHAR))
        };
        (column.unsupported_type.is_none() && values.iter().all(fits)).then_some(column)
    };
    let decides = |column: &Column| {
        matches!(column.source, Source::Partition(_)) && !column.field.data_type().is_floating()
    };
    if pruning::reads_only(filter, &|name, values| usable(name, values).is_some_and(decides)) {
        Pushdown::Exact
    } else if pruning::reads_only(filter, &|name, values| usable(name, values).is_some()) {
        Pushdown::Inexact
    } else {
        Pushdown::Ignored
    }
}

/// The files that may hold a wanted row. `positions` places the handle's columns in the table.
fn choose(
    ctx: &Context,
    files: &[LoggedFile],
    handle: &TableHandle,
    positions: &[usize],
) -> Result<Vec<usize>> {
    let mut chosen = Vec::new();
    for (at, logged) in files.iter().enumerate() {
        ctx.check()?;
        let bounds = |name: &str| {
            let (column, _) = handle.table.columns.fields().find(name)?;
            Some(logged.bounds[positions[column]].clone())
        };
        if logged.file.live_rows() != Some(0) && pruning::may_match(&handle.filters, &bounds) {
            chosen.push(at);
        }
    }
    Ok(chosen)
}

fn statistics<'a>(
    ctx: &Context,
    files: impl Iterator<Item = &'a LoggedFile>,
    handle: &TableHandle,
    positions: &[usize],
) -> Result<Statistics> {
    let mut rows = 0_u64;
    let mut totals = vec![Bounds::constant(&None, 0); handle.returned];
    for logged in files {
        ctx.check()?;
        let Some(more) = logged.file.live_rows() else { return Ok(Statistics::default()) };
        rows = rows.saturating_add(more);
        let add = |(total, at): (Bounds, &usize)| total.union(logged.bounds[*at].clone());
        totals = totals.into_iter().zip(positions).map(add).collect();
    }
    let mut statistics = Statistics::about(rows);
    let mut row_bytes = 0;
    for (field, total) in handle.table.columns.fields().iter().zip(totals) {
        row_bytes += field.data_type().primitive_width().unwrap_or(VALUE_BYTES) as u64;
        let mut column = ColumnStatistics::default();
        (column.min, column.max) = (total.min, total.max);
        column.nulls = total.nulls.map(|nulls| nulls.min(rows));
        statistics.columns.insert(field.name().clone(), column);
    }
    statistics.bytes = Some(rows.saturating_mul(row_bytes));
    Ok(statistics)
}
