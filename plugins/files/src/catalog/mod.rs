//! Finds schemas and tables. Names are looked up in listings, so they cannot escape the location.

mod columns;
mod headers;
pub(crate) mod partitions;
mod skipped;
mod snapshot;
mod table_files;
mod table_formats;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use mortise_spi::{Context, Error, ErrorKind, Result, TableName, sqlstate};
use mortise_sync::PerQuery;

use crate::cache::FileCache;
use crate::names::{self, Format, fold, is_hidden};
use crate::settings::TextSettings;
use crate::storage::{FileRef, Listing, Storage, name_of};
use crate::write;
pub(crate) use snapshot::{Content, Snapshot, TableFile};
pub(crate) use table_files::TableFiles;
use table_formats::Marker;

pub(crate) const DEFAULT_SCHEMA: &str = "default";

pub(crate) struct Catalog {
    storage: Arc<dyn Storage>,
    text: TextSettings,
    contents: FileCache<Content>,
    /// Text files that were surveyed again, because their table overruled their own guess at a header.
    overruled: FileCache<Content>,
    /// Whether a file without an extension is Parquet.
    is_parquet: FileCache<bool>,
    /// The files that a query first found in our own tables, so that a second scan in the same
    /// query cannot see a table on the other side of a change. In an object store, those of any table.
    query_tables: PerQuery<TableName, TableFiles>,
    /// The schemas that a query has listed in an object store, where each listing is a request.
    query_schemas: PerQuery<String, Arc<SchemaFolder>>,
}

/// The folder of a schema. For `default` it need not exist, and the listing also has the files
/// that lie directly in the location.
pub(crate) struct SchemaFolder {
    pub(crate) path: String,
    pub(crate) listing: Listing,
    /// What is directly in the location.
    location: Listing,
}

/// A file or a folder that may be a table.
enum Candidate {
    File(FileRef, Format),
    Folder(String),
}

impl Catalog {
    pub(crate) fn new(storage: Arc<dyn Storage>, text: TextSettings) -> Self {
        Self {
            storage,
            text,
            contents: FileCache::new(),
            overruled: FileCache::new(),
            is_parquet: FileCache::new(),
            query_tables: PerQuery::default(),
            query_schemas: PerQuery::default(),
        }
    }

    pub(crate) fn begin_query(&self, ctx: &Context) {
        self.query_tables.begin(ctx);
        self.query_schemas.begin(ctx);
    }

    pub(crate) fn end_query(&self, ctx: &Context) {
        self.query_tables.end(ctx);
        self.query_schemas.end(ctx);
    }

    /// Lets the query of `ctx` see a change that it makes itself.
    pub(crate) fn forget_listings(&self, ctx: &Context) {
        self.query_tables.clear(ctx);
        self.query_schemas.clear(ctx);
    }

    pub(crate) fn storage(&self) -> &dyn Storage {
        &*self.storage
    }

    pub(crate) fn schemas(&self, ctx: &Context) -> Result<Vec<String>> {
        let folders = self.storage.list(ctx, "")?.folders;
        let names = folders.iter().filter(|folder| !is_hidden(folder)).map(|folder| fold(folder));
        Ok(names.chain([DEFAULT_SCHEMA.to_owned()]).collect::<BTreeSet<_>>().into_iter().collect())
    }

    pub(crate) fn schema(&self, ctx: &Context, name: &str) -> Result<Option<SchemaFolder>> {
        let name = fold(name);
        let location = self.storage.list(ctx, "")?;
        let mut folders = location.folders.clone();
        folders.retain(|folder| !is_hidden(folder) && fold(folder) == name);
        if let [first, second, ..] = folders.as_slice() {
            return Err(ambiguous("schema", &name, first, second));
        }
        let mut schema = match folders.pop() {
            Some(path) => SchemaFolder { listing: self.storage.list(ctx, &path)?, path, location },
            None if name != DEFAULT_SCHEMA => return Ok(None),
            None => SchemaFolder { path: name.clone(), listing: Listing::default(), location },
        };
        if name == DEFAULT_SCHEMA {
            schema.listing.files.extend_from_slice(&schema.location.files);
            schema.listing.unusable.extend_from_slice(&schema.location.unusable);
        }
        Ok(Some(schema))
    }

    pub(crate) fn existing_schema(&self, ctx: &Context, name: &str) -> Result<SchemaFolder> {
        self.schema(ctx, name)?.ok_or_else(|| Error::schema_not_found(name))
    }

    /// The names of a schema's tables, and warnings about the data files that are in none.
    pub(crate) fn tables(&self, ctx: &Context, schema: &str) -> Result<(Vec<String>, Vec<String>)> {
        let listing = self.existing_schema(ctx, schema)?.listing;
        let (mut tables, mut warnings) = (Vec::new(), skipped::in_schema(&listing, None));
        for (name, candidates) in candidates(&listing) {
            ctx.check()?;
            if candidates.into_iter().any(|candidate| self.is_table(ctx, candidate, &mut warnings))
            {
                tables.push(name);
            }
        }
        Ok((tables, warnings))
    }

    pub(crate) fn views(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
        let mut views = Vec::new();
        for (name, candidates) in candidates(&self.existing_schema(ctx, schema)?.listing) {
            for candidate in candidates {
                let Candidate::Folder(folder) = candidate else { continue };
                match write::is_view(ctx, self.storage(), &folder) {
                    Ok(true) => views.push(name.clone()),
                    Err(error) if error.kind() == ErrorKind::Unavailable => return Err(error),
                    // A folder that cannot be read is listed as a table.
                    _ => ctx.check()?,
                }
            }
        }
        views.dedup();
        Ok(views)
    }

    /// A folder that cannot be read counts as a table, so that a query on it reports the error.
    fn is_table(&self, ctx: &Context, candidate: Candidate, warnings: &mut Vec<String>) -> bool {
        let Candidate::Folder(folder) = candidate else { return true };
        let is_users_data = |file: &FileRef| {
            names::format_in_table(file.name()).is_some() && !write::is_ours(file.name())
        };
        if self.storage.list(ctx, &folder).is_ok_and(|top| top.files.iter().any(is_users_data)) {
            return true;
        }
        match self.folder_files(ctx, folder) {
            Ok(found) if !found.is_table() => {
                warnings.extend(found.warnings.into_iter().take(1));
                false
            }
            _ => true,
        }
    }

    pub(crate) fn table_files(
        &self,
        ctx: &Context,
        name: &TableName,
    ) -> Result<Option<TableFiles>> {
        self.schema(ctx, &name.schema)?.map_or(Ok(None), |schema| self.files_in(ctx, &schema, name))
    }

    /// Like [`table_files`](Self::table_files), but it reuses what the query has found before.
    fn files_for_query(&self, ctx: &Context, name: &TableName) -> Result<Option<TableFiles>> {
        if let Some(kept) = self.query_tables.get(ctx, name) {
            return Ok(Some(kept));
        }
        let (is_local, list) =
            (self.storage.is_local(), || Ok(self.schema(ctx, &name.schema)?.map(Arc::new)));
        let schema = if is_local {
            list()
        } else {
            self.query_schemas.get_or_look_up(ctx, &name.schema, list)
        };
        let Some(schema) = schema? else { return Ok(None) };
        Ok(self.files_in(ctx, &schema, name)?.map(|found| match found.manifest {
            None if is_local => found,
            _ => self.query_tables.keep(ctx, name, found),
        }))
    }

    fn files_in(
        &self,
        ctx: &Context,
        schema: &SchemaFolder,
        name: &TableName,
    ) -> Result<Option<TableFiles>> {
        let (mut found, mut warnings) =
            (Vec::new(), skipped::in_schema(&schema.listing, Some(&name.table)));
        for candidate in candidates(&schema.listing).remove(&fold(&name.table)).unwrap_or_default()
        {
            let mut files = match candidate {
                Candidate::File(file, format) => TableFiles::single(file, format),
                Candidate::Folder(path) => self.folder_files(ctx, path)?,
            };
            warnings.append(&mut files.warnings);
            found.extend(Some(files).filter(TableFiles::is_table));
        }
        found.sort_by(|a, b| a.path.cmp(&b.path));
        if let [first, second, ..] = found.as_slice() {
            return Err(ambiguous("table", &name.to_string(), &first.path, &second.path));
        }
        let Some(table) = found.pop() else { return Ok(None) };
        self.check_not_inside_table_format(ctx, schema, &table)?;
        Ok(Some(TableFiles { warnings, ..table }))
    }

    /// Refuses Parquet files if their schema's folder or the location belongs to a table format.
    fn check_not_inside_table_format(
        &self,
        ctx: &Context,
        schema: &SchemaFolder,
        table: &TableFiles,
    ) -> Result<()> {
        if table.manifest.is_some()
            || table.files.iter().all(|(_, format)| *format != Format::Parquet)
        {
            return Ok(());
        }
        let is_in_schema_folder = table.path.contains('/');
        let mut marker = self.location_marker(ctx, schema)?;
        if marker.is_none() && is_in_schema_folder {
            marker = table_formats::at(ctx, self.storage(), &schema.listing)?;
        }
        marker.map_or(Ok(()), |marker| Err(marker.refusal(&table.path)))
    }

    fn location_marker(&self, ctx: &Context, schema: &SchemaFolder) -> Result<Option<Marker>> {
        match table_formats::at(ctx, self.storage(), &schema.location)? {
            None => table_formats::above(ctx, self.storage()),
            marker => Ok(marker),
        }
    }
}

fn candidates(listing: &Listing) -> BTreeMap<String, Vec<Candidate>> {
    let mut by_name = BTreeMap::<_, Vec<_>>::new();
    for file in listing.files.iter().filter(|file| !is_hidden(file.name())) {
        if let Some((stem, format)) = names::split_extension(file.name()) {
            by_name.entry(fold(stem)).or_default().push(Candidate::File(file.clone(), format));
        }
    }
    for folder in listing.folders.iter().filter(|folder| !is_hidden(name_of(folder))) {
        let name = name_of(folder);
        let stem = names::split_extension(name).map_or(name, |(stem, _)| stem);
        by_name.entry(fold(stem)).or_default().push(Candidate::Folder(folder.clone()));
    }
    by_name
}

fn ambiguous(what: &str, name: &str, first: &str, second: &str) -> Error {
    let message = format!("both {first:?} and {second:?} are the {what} {name:?}; rename one");
    Error::new(ErrorKind::InvalidData, message).with_sqlstate(sqlstate::AMBIGUOUS_NAME)
}
