//! Finds the tables in the location, and keeps the versions that were loaded last.

use std::sync::Arc;

use mortise_spi::{Context, Error, ErrorKind, Result, TableName, sqlstate};

use crate::cache::Cache;
use crate::log::{LoggedFile, TableVersion};
use crate::settings::LOCATION;
use crate::storage::Storage;

const LOG: &str = "_delta_log";
const CACHE_BYTES: usize = 256 << 20;

pub(crate) struct Catalog {
    storage: Arc<dyn Storage>,
    /// By folder.
    latest: Cache<String, TableVersion>,
}

impl Catalog {
    pub(crate) fn new(storage: Arc<dyn Storage>) -> Self {
        Self { storage, latest: Cache::new(CACHE_BYTES) }
    }

    pub(crate) fn storage(&self) -> &Arc<dyn Storage> {
        &self.storage
    }

    pub(crate) fn schemas(&self, ctx: &Context) -> Result<Vec<String>> {
        let folders = self.storage.folders(ctx, "")?;
        if folders.iter().any(|name| name == LOG) {
            return Err(Error::configuration(format!(
                "{LOCATION} is itself a Delta table; set it two folders higher, because tables \
                 are found at {LOCATION}/SCHEMA/TABLE"
            )));
        }
        Ok(folders.into_iter().filter(|name| is_visible(name)).collect())
    }

    pub(crate) fn tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
        if !self.schemas(ctx)?.iter().any(|name| name == schema) {
            return Err(Error::schema_not_found(schema));
        }
        let mut names = self.storage.folders(ctx, schema)?;
        if names.iter().any(|name| name == LOG) {
            ctx.warn(&table_as_schema(schema));
        }
        names.retain(|name| is_visible(name));
        let logs: Vec<_> = names.iter().map(|name| format!("{schema}/{name}/{LOG}")).collect();
        let has_log = self.storage.are_folders(ctx, &logs)?;
        Ok(names.into_iter().zip(has_log).filter_map(|(name, is)| is.then_some(name)).collect())
    }

    /// The latest version of a table, or `None` if there is no such table.
    pub(crate) fn latest(
        &self,
        ctx: &Context,
        name: &TableName,
    ) -> Result<Option<Arc<TableVersion>>> {
        let Some(folder) = folder_of(name) else { return Ok(None) };
        let load = || {
            if let Some(table) = self.latest.get(&folder)
                && table.is_current(ctx, &*self.storage)?
            {
                return Ok(Some(table));
            }
            if !self.is_folder(ctx, format!("{folder}/{LOG}"))? {
                return Ok(None);
            }
            let table = Arc::new(TableVersion::load(ctx, &self.storage, &folder, None)?);
            self.latest.insert(folder.clone(), table.clone(), table.bytes());
            Ok(Some(table))
        };
        load().map_err(in_table(&folder))
    }

    /// A version of a table by its number, or `None` if there is no such table.
    pub(crate) fn earlier(
        &self,
        ctx: &Context,
        name: &TableName,
        version: u64,
    ) -> Result<Option<Arc<TableVersion>>> {
        let Some(latest) = self.latest(ctx, name)? else { return Ok(None) };
        if version > latest.version() {
            return Err(Error::invalid_input(format!(
                "table '{name}' has no version {version}: its latest is {}",
                latest.version()
            )));
        }
        let found = self.at_version(ctx, &latest.folder, latest.table_id(), version);
        found.map(Some).map_err(|error| match error.kind() {
            ErrorKind::InvalidData => {
                error.context(format_args!("version {version} may have been cleaned up"))
            }
            _ => error,
        })
    }

    /// A given version of the table that has `table_id`, whatever has been committed since.
    pub(crate) fn at_version(
        &self,
        ctx: &Context,
        folder: &str,
        table_id: &str,
        version: u64,
    ) -> Result<Arc<TableVersion>> {
        let is_it =
            |table: &TableVersion| table.version() == version && table.table_id() == table_id;
        if let Some(table) = self.latest.get(&folder.to_owned()).filter(|table| is_it(table)) {
            return Ok(table);
        }
        let table = TableVersion::load(ctx, &self.storage, folder, Some(version));
        let replaced =
            || Error::new(ErrorKind::Unavailable, "it was replaced; run the query again");
        table
            .and_then(|table| if is_it(&table) { Ok(Arc::new(table)) } else { Err(replaced()) })
            .map_err(in_table(folder))
    }

    pub(crate) fn files(
        &self,
        ctx: &Context,
        table: &Arc<TableVersion>,
    ) -> Result<Arc<[LoggedFile]>> {
        let files = table.files(ctx, &self.storage).map_err(in_table(&table.folder))?;
        // The cache must learn how large the version has become.
        if self.latest.get(&table.folder).is_some_and(|cached| Arc::ptr_eq(&cached, table)) {
            self.latest.insert(table.folder.clone(), table.clone(), table.bytes());
        }
        Ok(files)
    }

    /// The error for a table that does not exist, with the reason if a folder is misplaced.
    pub(crate) fn not_found(&self, ctx: &Context, name: &TableName) -> Error {
        let plain = Error::table_not_found(name);
        let Some(folder) = folder_of(name) else { return plain };
        let exists = |path: String| self.is_folder(ctx, path).unwrap_or(false);
        let reason = if let Err(error) = self.schemas(ctx) {
            error.message().to_owned()
        } else if exists(format!("{}/{LOG}", name.schema)) {
            table_as_schema(&name.schema)
        } else if exists(folder.clone()) {
            format!(
                "the folder {folder:?} has no {LOG}, so it is no Delta table; the files \
                 connector reads plain Parquet"
            )
        } else {
            return plain;
        };
        Error::new(ErrorKind::NotFound, format!("{}: {reason}", plain.message()))
            .with_sqlstate(sqlstate::TABLE_NOT_FOUND)
    }

    fn is_folder(&self, ctx: &Context, path: String) -> Result<bool> {
        Ok(self.storage.are_folders(ctx, &[path])? == [true])
    }
}

fn is_visible(name: &str) -> bool {
    let is_odd = |c: char| c == '/' || c.is_control();
    !name.is_empty() && !name.starts_with(['.', '_']) && !name.contains(is_odd)
}

fn folder_of(name: &TableName) -> Option<String> {
    let TableName { schema, table } = name;
    (is_visible(schema) && is_visible(table)).then(|| format!("{schema}/{table}"))
}

fn table_as_schema(schema: &str) -> String {
    format!(
        "the folder {schema:?} is a Delta table, not a schema; tables are found at \
         {LOCATION}/SCHEMA/TABLE"
    )
}

fn in_table(folder: &str) -> impl Fn(Error) -> Error {
    move |error| {
        let error = match error.kind() {
            ErrorKind::Cancelled => return error,
            // A caller must not take a missing file of the log for a missing table.
            ErrorKind::NotFound => crate::kernel::damaged_log(error.message()),
            _ => error,
        };
        error.context(format_args!("cannot read the Delta table {folder:?}"))
    }
}
