//! Schemas, and dropping tables. Nothing that a user put in the location is ever deleted.

use mortise_spi::{Context, Error, ErrorKind, Result, TableName};

use super::leftovers::{finish_drop, remove_staging, remove_table};
use super::naming::{DROPPED, SCHEMA_MARKER, WriteId, is_tables_own};
use super::ownership::{lock_if_possible, own_table, require_own_files};
use crate::catalog::{Catalog, DEFAULT_SCHEMA, SchemaFolder};
use crate::names::{fold, is_hidden, new_folder};
use crate::storage::{LOCK_FILE, join, name_of, parent_of};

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
    let (storage, path) = (catalog.storage(), catalog.existing_schema(ctx, name)?.path);
    if fold(name) == DEFAULT_SCHEMA {
        return Err(refused("it stands for the location itself"));
    }
    let lock = lock_if_possible(ctx, storage, &path)?;
    let SchemaFolder { listing, .. } = catalog.existing_schema(ctx, name)?;
    if let Some(table) = catalog.tables(ctx, name)?.0.first() {
        let why = format!("it is not empty; first drop its tables and views, such as {table:?}");
        return Err(refused(&why));
    }
    let (staging, folders): (Vec<_>, Vec<_>) =
        listing.folders.iter().partition(|f| WriteId::of_staging_folder(name_of(f)).is_some());
    let in_the_way = |path: &str| refused(&format!("it is not empty; move or delete {path:?}"));
    if let Some(file) =
        listing.files.iter().find(|it| ![SCHEMA_MARKER, LOCK_FILE].contains(&it.name()))
    {
        return Err(in_the_way(&file.path));
    }
    let mut remains = Vec::new();
    for folder in folders {
        let files = storage.walk(ctx, folder)?;
        match files.iter().find(|file| !is_tables_own(file.name())) {
            Some(file) => return Err(in_the_way(&file.path)),
            None if is_hidden(name_of(folder)) => return Err(in_the_way(folder)),
            None => remains.push((folder, files)),
        }
    }
    staging.into_iter().try_for_each(|folder| remove_staging(storage, folder))?;
    remains.into_iter().try_for_each(|(folder, files)| remove_table(storage, folder, files))?;
    storage.remove(ctx, &join(&path, SCHEMA_MARKER))?;
    if lock.is_none() && storage.has_folders() {
        storage.remove(ctx, &join(&path, LOCK_FILE))?;
    }
    drop(lock);
    storage.prune(&path);
    catalog.schema(ctx, name)?.map_or(Ok(()), |_| Err(in_the_way(&path)))
}

pub(crate) fn drop_table(ctx: &Context, catalog: &Catalog, name: &TableName) -> Result<()> {
    let (storage, (mut folder, _)) = (catalog.storage(), own_table(ctx, catalog, name, "drop")?);
    let lock = lock_if_possible(ctx, storage, parent_of(&folder))?;
    if lock.is_some() {
        // The table may have been renamed during the wait.
        (folder, _) = own_table(ctx, catalog, name, "drop")?;
    }
    require_own_files(&storage.walk(ctx, &folder)?, name, "drop")?;
    // From here on the table is gone, however many of its files remain.
    storage.create_new(ctx, &join(&folder, DROPPED), Vec::new()).map_err(|error| {
        if error.kind() == ErrorKind::AlreadyExists { Error::table_not_found(name) } else { error }
    })?;
    finish_drop(storage, &folder)
}
