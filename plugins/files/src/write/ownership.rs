//! Decides whether a table, a name or a folder is ours to change.

use mortise_spi::{Context, Error, ErrorKind, Result, TableName};

use super::manifest::Manifest;
use super::naming::is_tables_own;
use crate::catalog::{Catalog, TableFiles};
use crate::names::{is_hidden, new_folder};
use crate::storage::{FileRef, FolderLock, Storage, join, parent_of};

const WRONG_KIND: &str = "42809";

/// Locks the schema of a table's folder, for a statement that is unsafe without the lock.
pub(super) fn lock_schema(
    ctx: &Context,
    storage: &dyn Storage,
    folder: &str,
) -> Result<Option<FolderLock>> {
    storage.lock(ctx, parent_of(folder))
}

/// For creating, inserting and dropping, which need the lock only against the other changes.
/// Those are refused on a file system that has no locks.
pub(super) fn lock_if_possible(
    ctx: &Context,
    storage: &dyn Storage,
    schema_folder: &str,
) -> Result<Option<FolderLock>> {
    match storage.lock(ctx, schema_folder) {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(None),
        outcome => outcome,
    }
}

pub(super) fn existing(ctx: &Context, catalog: &Catalog, name: &TableName) -> Result<TableFiles> {
    catalog.table_files(ctx, name)?.ok_or_else(|| catalog.not_found(ctx, name))
}

/// The folder and manifest of a table that may be changed.
pub(super) fn own_table(
    ctx: &Context,
    catalog: &Catalog,
    name: &TableName,
    verb: &str,
) -> Result<(String, Manifest)> {
    require_own(existing(ctx, catalog, name)?, name, verb)
}

pub(super) fn require_own(
    found: TableFiles,
    name: &TableName,
    verb: &str,
) -> Result<(String, Manifest)> {
    match found {
        TableFiles { path, manifest: Some(manifest), .. } => Ok((path, manifest)),
        TableFiles { view: Some(_), .. } => Err(not_a_table(name)),
        TableFiles { path, .. } => {
            let message = format!(
                "cannot {verb} '{name}': only tables made by CREATE TABLE are changed, and \
                 {path:?} is not one; change the files yourself, or copy the table with \
                 CREATE TABLE AS"
            );
            Err(Error::new(ErrorKind::PermissionDenied, message))
        }
    }
}

pub(super) fn not_a_table(name: &TableName) -> Error {
    Error::invalid_input(format!("'{name}' is a view, not a table")).with_sqlstate(WRONG_KIND)
}

pub(super) fn not_a_view(name: &TableName) -> Error {
    Error::invalid_input(format!("'{name}' is a table, not a view")).with_sqlstate(WRONG_KIND)
}

/// Fails if someone else put one of these files there. Hidden files do not count.
pub(super) fn require_own_files<'a>(
    files: impl IntoIterator<Item = &'a FileRef>,
    name: &TableName,
    verb: &str,
) -> Result<()> {
    let is_foreign = |file: &&FileRef| !is_tables_own(file.name()) && !is_hidden(file.name());
    let Some(foreign) = files.into_iter().find(is_foreign) else { return Ok(()) };
    let message = format!(
        "cannot {verb} '{name}': {:?} was put there by someone else; move or delete it first",
        foreign.path
    );
    Err(Error::new(ErrorKind::PermissionDenied, message))
}

/// The folder for a new table or view, if nothing has its name.
pub(super) fn free_folder(ctx: &Context, catalog: &Catalog, name: &TableName) -> Result<String> {
    let folder = new_folder("table", &name.table)?;
    let schema = catalog.existing_schema(ctx, &name.schema)?;
    if catalog.table_files(ctx, name)?.is_some() {
        return Err(Error::table_exists(name));
    }
    let folder = join(&schema.path, &folder);
    match catalog.storage().walk(ctx, &folder)?.iter().find(|file| !is_tables_own(file.name())) {
        Some(file) => Err(in_the_way(name, &file.path)),
        None => Ok(folder),
    }
}

pub(super) fn in_the_way(name: &TableName, path: &str) -> Error {
    let message = format!("cannot create '{name}': {path:?} is in the way; move or delete it");
    Error::new(ErrorKind::AlreadyExists, message)
}

/// For a statement that lost to another one, and has changed nothing.
pub(super) fn conflict(name: &TableName) -> Error {
    let message =
        format!("another statement changed '{name}' at the same time; run this one again");
    Error::new(ErrorKind::Unavailable, message)
}
