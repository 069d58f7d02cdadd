//! Schemas, and dropping tables. Nothing that a user put in the location is ever deleted.

use mortise_spi::{Context, Error, ErrorKind, Result, TableName};

use super::commit::remove_staging;
use super::manifest::Manifest;
use super::naming::{DROPPED, MANIFEST, SCHEMA_MARKER, WriteId, is_ours};
use super::visible::Contents;
use crate::catalog::{Catalog, DEFAULT_SCHEMA, SchemaFolder, TableFiles};
use crate::names::{fold, is_hidden, new_folder};
use crate::storage::{Storage, join, name_of};

pub(crate) fn create_schema(ctx: &Context, catalog: &Catalog, name: &str) -> Result<()> {
    let folder = new_folder("schema", name)?;
    if catalog.schema(ctx, name)?.is_some() {
        return Err(Error::schema_exists(name));
    }
    let created = catalog.storage().create_new(ctx, &join(&folder, SCHEMA_MARKER), Vec::new());
    created.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => Error::schema_exists(name),
        _ => error,
    })
}

pub(crate) fn drop_schema(ctx: &Context, catalog: &Catalog, name: &str) -> Result<()> {
    let refused = |why: &str| Error::invalid_input(format!("cannot drop schema '{name}': {why}"));
    let SchemaFolder { path, listing, .. } = catalog.existing_schema(ctx, name)?;
    if fold(name) == DEFAULT_SCHEMA {
        return Err(refused("it stands for the location itself"));
    }
    if let Some(table) = catalog.tables(ctx, name)?.0.first() {
        return Err(refused(&format!("it is not empty; first drop its tables, such as {table:?}")));
    }
    let storage = catalog.storage();
    let (staging, folders): (Vec<_>, Vec<_>) =
        listing.folders.iter().partition(|f| WriteId::of_staging_folder(name_of(f)).is_some());
    let in_the_way = |path: &str| refused(&format!("it is not empty; move or delete {path:?}"));
    if let Some(file) = listing.files.iter().find(|file| file.name() != SCHEMA_MARKER) {
        return Err(in_the_way(&file.path));
    }
    for folder in &folders {
        let files = storage.walk(ctx, folder)?;
        match files.iter().find(|file| !is_tables_own(file.name())) {
            Some(file) => return Err(in_the_way(&file.path)),
            None if is_hidden(name_of(folder)) => return Err(in_the_way(folder)),
            None => {}
        }
    }
    staging.into_iter().try_for_each(|folder| remove_staging(storage, folder))?;
    folders.into_iter().try_for_each(|folder| remove_table(storage, folder))?;
    storage.remove(ctx, &join(&path, SCHEMA_MARKER))?;
    storage.prune(&path);
    catalog.schema(ctx, name)?.map_or(Ok(()), |_| Err(in_the_way(&path)))
}

/// The folder and manifest of a table that may be changed.
pub(super) fn own_table(
    ctx: &Context,
    catalog: &Catalog,
    name: &TableName,
    verb: &str,
) -> Result<(String, Manifest)> {
    match catalog.table_files(ctx, name)?.ok_or_else(|| catalog.not_found(ctx, name))? {
        TableFiles { path, manifest: Some(manifest), .. } => Ok((path, manifest)),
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

pub(crate) fn drop_table(ctx: &Context, catalog: &Catalog, name: &TableName) -> Result<()> {
    let (folder, _) = own_table(ctx, catalog, name, "drop")?;
    let storage = catalog.storage();
    let files = Contents::list(ctx, storage, &folder)?.files;
    if let Some(foreign) = files.iter().find(|f| !is_tables_own(f.name()) && !is_hidden(f.name())) {
        let message = format!(
            "cannot drop '{name}': {:?} was put there by someone else; move or delete it first",
            foreign.path
        );
        return Err(Error::new(ErrorKind::PermissionDenied, message));
    }
    // From here on the table is gone, however many of its files remain.
    storage.create_new(ctx, &join(&folder, DROPPED), Vec::new()).map_err(|error| {
        if error.kind() == ErrorKind::AlreadyExists { Error::table_not_found(name) } else { error }
    })?;
    remove_table(storage, &folder)
}

pub(super) fn is_tables_own(name: &str) -> bool {
    is_ours(name)
        || [MANIFEST, DROPPED].contains(&name)
        || WriteId::of_pending_marker(name).is_some()
}

/// Deletes the manifest first, while the markers keep a new table from taking the name.
/// The markers go last, because they hide the remaining data files.
pub(super) fn remove_table(storage: &dyn Storage, folder: &str) -> Result<()> {
    let ctx = &Context::default();
    let mut files = storage.walk(ctx, folder)?;
    files.retain(|file| is_tables_own(file.name()));
    files.sort_by_key(|file| {
        (file.name() != MANIFEST, file.name() == DROPPED, !is_ours(file.name()))
    });
    files.iter().try_for_each(|file| storage.remove(ctx, &file.path))?;
    storage.prune(folder);
    Ok(())
}
