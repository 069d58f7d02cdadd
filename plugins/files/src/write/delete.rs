//! Deletes whole partitions, or all rows, by listing their files in the manifest as removed.

use mortise_arrays::pruning::{self, Bounds};
use mortise_spi::{Context, Error, ErrorKind, Predicate, Result, TableName};

use super::commit::insert_empty_file;
use super::leftovers::{finish_change, remove_leftovers};
use super::manifest::Manifest;
use super::naming::is_ours;
use super::ownership::{lock_schema, own_table, require_own_files};
use super::record::{Entry, Record, retrying};
use super::visible::Contents;
use crate::catalog::{Catalog, Snapshot, TableFile};
use crate::payloads::Source;
use crate::planning::{column, reads_only_partitions};

const VERB: &str = "delete from";

struct Deletion {
    rows: u64,
    /// The manifest, if the table has no partitions and is left without a file.
    emptied: Option<Manifest>,
}

pub(crate) fn delete_rows(
    ctx: &Context,
    catalog: &Catalog,
    name: &TableName,
    filters: &[Predicate],
) -> Result<u64> {
    let (storage, (folder, _)) = (catalog.storage(), own_table(ctx, catalog, name, VERB)?);
    let lock = lock_schema(ctx, storage, &folder)?;
    remove_leftovers(ctx, storage, &folder)?;
    let Deletion { rows, emptied } =
        retrying(ctx, || commit(ctx, catalog, name, &folder, filters))?;
    finish_change(ctx, storage, &folder);
    drop(lock);
    if let Some(manifest) = emptied {
        // The rows are deleted either way, and our readers do not need the file.
        _ = insert_empty_file(ctx, storage, name, folder, &manifest);
    }
    Ok(rows)
}

fn commit(
    ctx: &Context,
    catalog: &Catalog,
    name: &TableName,
    folder: &str,
    filters: &[Predicate],
) -> Result<Deletion> {
    let contents = Contents::read(ctx, catalog.storage(), folder)?;
    let manifest = contents.manifest().ok_or_else(|| Error::table_not_found(name))?;
    let snapshot = catalog.snapshot_of(ctx, folder, &contents)?;
    let chosen = matching_files(&snapshot, name, filters)?;
    require_own_files(chosen.iter().map(|it| &it.file), name, VERB)?;

    let mut removed = contents.removed_by_any_change(None);
    removed.extend(chosen.iter().map(|it| contents.relative(&it.file).to_owned()));
    if !removed.is_subset(manifest.removed()) {
        ctx.check()?;
        let entry = Entry::Table(manifest.hiding(removed, manifest.predecessor()));
        Record::write(catalog.storage(), folder, contents.record.as_ref(), &entry)?;
    }
    let own_files = snapshot.files.iter().filter(|it| is_ours(it.file.name())).count();
    let is_emptied = snapshot.partition_columns.is_empty() && own_files == chosen.len();
    Ok(Deletion {
        rows: chosen.into_iter().map(row_count).fold(0, u64::saturating_add),
        emptied: is_emptied.then(|| manifest.clone()),
    })
}

fn row_count(file: &TableFile) -> u64 {
    (0..file.content.sections()).map(|at| file.content.rows(at)).fold(0, u64::saturating_add)
}

/// The files that have rows, all of which pass the filters.
fn matching_files<'a>(
    snapshot: &'a Snapshot,
    name: &TableName,
    filters: &[Predicate],
) -> Result<Vec<&'a TableFile>> {
    for wanted in filters.iter().filter_map(Predicate::columns).flatten() {
        column(snapshot, name, wanted)?;
    }
    if !filters.iter().all(|filter| reads_only_partitions(snapshot, filter)) {
        return Err(not_whole_partitions(snapshot, name));
    }
    let mut matching = Vec::new();
    for file in snapshot.files.iter().filter(|file| row_count(file) > 0) {
        let bounds = |name: &str| match file.source(snapshot.table.columns.index_of(name).ok()?) {
            Source::Constant(value) => Some(Bounds::constant(&value, 1)),
            Source::Stored(..) => None,
        };
        match pruning::decide(filters, &bounds) {
            Some(true) => matching.push(file),
            Some(false) => {}
            None => return Err(not_whole_partitions(snapshot, name)),
        }
    }
    Ok(matching)
}

fn not_whole_partitions(snapshot: &Snapshot, name: &TableName) -> Error {
    let allowed = match snapshot.partition_columns.as_slice() {
        [] => "it has no partition columns, so only all of its rows can be deleted".to_owned(),
        columns => format!(
            "only whole partitions can be deleted, so the condition may only compare {} with \
             constants",
            columns.join(", ")
        ),
    };
    let message = format!(
        "cannot {VERB} '{name}' by this condition: {allowed}; to delete other rows, use CREATE OR \
         REPLACE TABLE with a query for the rows to keep"
    );
    Error::new(ErrorKind::Unsupported, message)
}
