//! Finds the rows of a data file that the filters of a scan may match.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;

use mortise_arrays::pruning::{self, Bounds};
use mortise_spi::Predicate;
use mortise_spi::arrow_schema::FieldRef;

use super::convert::find;
use super::footer::Footer;
use super::statistics::ColumnChunk;
use crate::payloads::{DataFile, Source, TableHandle};

/// Whether a filter names a column whose values are in the file.
pub(super) fn filters_stored_column(handle: &TableHandle) -> bool {
    filtered_columns(handle).any(|(_, source)| matches!(source, Source::Stored(_)))
}

/// Whether the file's partition values allow a match. Hints arrive after the files are chosen.
pub(super) fn partition_may_match(handle: &TableHandle, file: &DataFile) -> bool {
    pruning::may_match(&handle.filters, &|name| match handle.sources
        [handle.table.columns.fields().find(name)?.0]
    {
        Source::Partition(at) => Some(Bounds::constant(&file.partition_values[at], 1)),
        Source::Stored(_) => None,
    })
}

/// The rows of a row group that neither its statistics nor those of its pages rule out.
pub(super) fn wanted_rows(
    handle: &TableHandle,
    file: &DataFile,
    footer: &Footer,
    group: usize,
) -> Vec<Range<usize>> {
    let rows = footer.rows(group);
    let (mut columns, mut chunks) = (Vec::new(), Vec::new());
    for (field, source) in filtered_columns(handle) {
        let (bounds, chunk) = match source {
            Source::Partition(at) => {
                (Some(Bounds::constant(&file.partition_values[*at], rows)), None)
            }
            Source::Stored(stored) => match find(footer.fields(), stored) {
                Ok(Some(root)) => {
                    let chunk = ColumnChunk::new(footer, group, root, field.data_type());
                    (chunk.as_ref().and_then(ColumnChunk::bounds), chunk)
                }
                Ok(None) => (Some(Bounds::constant(&None, rows)), None),
                Err(_) => (None, None),
            },
        };
        columns.push(Stretches::new(field.name(), vec![bounds.unwrap_or(Bounds::unknown(rows))]));
        chunks.push(chunk);
    }
    if !may_match(handle, &columns) {
        return Vec::new();
    }
    for (column, chunk) in columns.iter_mut().zip(chunks) {
        if let Some(pages) = chunk.and_then(|chunk| chunk.page_bounds()) {
            *column = Stretches::new(column.name, pages);
        }
    }

    // The columns' pages end at different rows, so each step goes to the nearest end.
    let (mut wanted, mut start) = (Vec::<Range<usize>>::new(), 0);
    while start < rows {
        let end =
            columns.iter().filter_map(|column| column.ahead.front()).map(|(end, _)| *end).min();
        let end = end.unwrap_or(rows);
        if may_match(handle, &columns) {
            match wanted.last_mut() {
                Some(last) if last.end == start as usize => last.end = end as usize,
                _ => wanted.push(start as usize..end as usize),
            }
        }
        for column in &mut columns {
            column.ahead.pop_front_if(|(own_end, _)| *own_end == end);
        }
        start = end;
    }
    wanted
}

/// The bounds of one column for consecutive stretches of a row group.
struct Stretches<'a> {
    name: &'a str,
    /// Those that have not been passed, each with the row at which it ends.
    ahead: VecDeque<(u64, Bounds)>,
}

impl<'a> Stretches<'a> {
    fn new(name: &'a str, stretches: Vec<Bounds>) -> Self {
        let ahead = stretches.into_iter().scan(0, |end, bounds| {
            *end += bounds.rows;
            Some((*end, bounds))
        });
        Self { name, ahead: ahead.collect() }
    }
}

/// Decides by the first stretch that is ahead in each column.
fn may_match(handle: &TableHandle, columns: &[Stretches]) -> bool {
    pruning::may_match(&handle.filters, &|name| {
        Some(columns.iter().find(|column| column.name == name)?.ahead.front()?.1.clone())
    })
}

fn filtered_columns(handle: &TableHandle) -> impl Iterator<Item = (&FieldRef, &Source)> {
    let names: BTreeSet<&str> =
        handle.filters.iter().filter_map(Predicate::columns).flatten().collect();
    let columns = handle.table.columns.fields().iter().zip(&handle.sources);
    columns.filter(move |(field, _)| names.contains(field.name().as_str()))
}
