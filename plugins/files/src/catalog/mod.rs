//! Finds schemas and tables. Names are looked up in listings, so they cannot escape the location.

mod columns;
mod headers;
pub(crate) mod partitions;
mod snapshot;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use mortise_spi::{Context, Error, ErrorKind, Result, TableName, sqlstate};

use crate::cache::FileCache;
use crate::names::{self, Format, fold, is_hidden};
use crate::settings::TextSettings;
use crate::storage::{FileRef, Listing, Storage, name_of};
use crate::write::{self, Manifest};
pub(crate) use snapshot::{Content, Snapshot, TableFile};

pub(crate) const DEFAULT_SCHEMA: &str = "default";

pub(crate) struct Catalog {
    storage: Arc<dyn Storage>,
    text: TextSettings,
    contents: FileCache<Content>,
    /// Text files that were surveyed again, because their table overruled their own guess at a header.
    overruled: FileCache<Content>,
}

/// The folder of a schema. For `default` it need not exist, and the listing also has the files
/// that lie directly in the location.
pub(crate) struct SchemaFolder {
    pub(crate) path: String,
    pub(crate) listing: Listing,
}

/// A file or a folder that may be a table.
enum Candidate {
    File(FileRef, Format),
    Folder(String),
}

/// The files of a table, as of one moment.
pub(crate) struct TableFiles {
    /// The table's one file, or its folder.
    pub(crate) path: String,
    pub(crate) files: Vec<(FileRef, Format)>,
    /// Present if this connector created the table.
    pub(crate) manifest: Option<Manifest>,
}

impl Catalog {
    pub(crate) fn new(storage: Arc<dyn Storage>, text: TextSettings) -> Self {
        Self { storage, text, contents: FileCache::new(), overruled: FileCache::new() }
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
        let Listing { mut folders, files: loose } = self.storage.list(ctx, "")?;
        folders.retain(|folder| !is_hidden(folder) && fold(folder) == name);
        if let [first, second, ..] = folders.as_slice() {
            return Err(ambiguous("schema", &name, first, second));
        }
        let mut schema = match folders.pop() {
            Some(path) => SchemaFolder { listing: self.storage.list(ctx, &path)?, path },
            None if name != DEFAULT_SCHEMA => return Ok(None),
            None => SchemaFolder { path: name.clone(), listing: Listing::default() },
        };
        if name == DEFAULT_SCHEMA {
            schema.listing.files.extend(loose);
        }
        Ok(Some(schema))
    }

    pub(crate) fn existing_schema(&self, ctx: &Context, name: &str) -> Result<SchemaFolder> {
        self.schema(ctx, name)?.ok_or_else(|| Error::schema_not_found(name))
    }

    pub(crate) fn tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
        let mut tables = Vec::new();
        for (name, candidates) in candidates(self.existing_schema(ctx, schema)?.listing) {
            ctx.check()?;
            if candidates.into_iter().any(|candidate| self.is_table(ctx, candidate)) {
                tables.push(name);
            }
        }
        Ok(tables)
    }

    /// A folder that cannot be read counts as a table, so that a query on it reports the error.
    fn is_table(&self, ctx: &Context, candidate: Candidate) -> bool {
        let is_users_data = |file: &FileRef| {
            names::format_in_table(file.name()).is_some() && !write::is_ours(file.name())
        };
        if let Candidate::Folder(folder) = &candidate
            && self.storage.list(ctx, folder).is_ok_and(|top| top.files.iter().any(is_users_data))
        {
            return true;
        }
        !matches!(self.files_of(ctx, candidate), Ok(None))
    }

    pub(crate) fn table_files(
        &self,
        ctx: &Context,
        name: &TableName,
    ) -> Result<Option<TableFiles>> {
        let Some(schema) = self.schema(ctx, &name.schema)? else { return Ok(None) };
        let mut found = Vec::new();
        for candidate in candidates(schema.listing).remove(&fold(&name.table)).unwrap_or_default() {
            found.extend(self.files_of(ctx, candidate)?);
        }
        found.sort_by(|a, b| a.path.cmp(&b.path));
        if let [first, second, ..] = found.as_slice() {
            return Err(ambiguous("table", &name.to_string(), &first.path, &second.path));
        }
        Ok(found.pop())
    }

    fn files_of(&self, ctx: &Context, candidate: Candidate) -> Result<Option<TableFiles>> {
        let path = match candidate {
            Candidate::Folder(path) => path,
            Candidate::File(file, format) => {
                let path = file.path.clone();
                return Ok(Some(TableFiles { path, files: vec![(file, format)], manifest: None }));
            }
        };
        let (files, manifest) = write::committed_files(ctx, self.storage(), &path)?;
        let with_format = |file: FileRef| names::format_in_table(file.name()).map(|f| (file, f));
        let mut files: Vec<_> = files.into_iter().filter_map(with_format).collect();
        // Beside data files, a text file is a note about them.
        if manifest.is_some() || files.iter().any(|(_, format)| *format != Format::Txt) {
            files.retain(|(_, format)| *format != Format::Txt);
        }
        files.sort_by(|a, b| a.0.cmp(&b.0));
        Ok((manifest.is_some() || !files.is_empty()).then_some(TableFiles {
            path,
            files,
            manifest,
        }))
    }
}

fn candidates(listing: Listing) -> BTreeMap<String, Vec<Candidate>> {
    let mut by_name = BTreeMap::<_, Vec<_>>::new();
    for file in listing.files.into_iter().filter(|file| !is_hidden(file.name())) {
        if let Some((stem, format)) = names::split_extension(file.name()) {
            by_name.entry(fold(stem)).or_default().push(Candidate::File(file, format));
        }
    }
    for folder in listing.folders.into_iter().filter(|folder| !is_hidden(name_of(folder))) {
        let name = name_of(&folder);
        let stem = names::split_extension(name).map_or(name, |(stem, _)| stem);
        by_name.entry(fold(stem)).or_default().push(Candidate::Folder(folder));
    }
    by_name
}

fn ambiguous(what: &str, name: &str, first: &str, second: &str) -> Error {
    let message = format!("both {first:?} and {second:?} are the {what} {name:?}; rename one");
    Error::new(ErrorKind::InvalidData, message).with_sqlstate(sqlstate::AMBIGUOUS_NAME)
}
