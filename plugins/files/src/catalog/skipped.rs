//! Explains the files and folders that are not read, in warnings and when a table is not found.

use mortise_spi::{Context, Error, Result, TableName};

use super::{Catalog, DEFAULT_SCHEMA, SchemaFolder, table_formats};
use crate::names::{Format, fold, is_hidden, split_extension};
use crate::settings::LOCATION;
use crate::storage::{FileRef, Listing, Storage, name_of};

/// Files that hold no rows. Any other file that is skipped gets a warning.
const NO_DATA_EXTENSIONS: &[&str] = &[
    "crc",
    "doc",
    "docx",
    "gif",
    "identifier",
    "ini",
    "ipynb",
    "jpeg",
    "jpg",
    "lock",
    "md",
    "md5",
    "pdf",
    "png",
    "py",
    "r",
    "rst",
    "sh",
    "sha1",
    "sha256",
    "sha512",
    "sig",
    "sql",
    "svg",
    "toml",
    "yaml",
    "yml",
];
/// The same, alone or before `.txt`.
const NO_DATA_NAMES: &[&str] = &[
    "changelog",
    "licence",
    "license",
    "makefile",
    "manifest",
    "md5sums",
    "notice",
    "readme",
    "sha256sums",
    "thumbs.db",
];
/// How the names start that Spark, Hive and their relatives give to their own records.
const MARKERS: &[&str] = &[
    "_committed",
    "_common_metadata",
    "_done",
    "_last_checkpoint",
    "_metadata",
    "_orc_acid",
    "_started",
    "_success",
];
/// The first words of the hidden folders in which writers keep unfinished files.
const WORK_FOLDERS: &[&str] = &["impala", "mortise", "task", "temp", "temporary", "tmp"];

/// Whether a file that is not read may hold rows of a table of `format`, or of any table.
pub(super) fn may_hold_rows(file: &FileRef, format: Option<Format>) -> bool {
    let name = fold(file.name());
    let extension = name.rsplit_once('.').map(|(_, extension)| extension);
    if is_hidden(&name) {
        let is_marker = crate::write::is_tables_own(&name)
            || extension.is_none() && MARKERS.iter().any(|marker| name.starts_with(marker));
        if is_marker || !name.starts_with('_') {
            return false;
        }
        if split_extension(&name).is_some_and(|(_, own)| own != Format::Txt) {
            return has_format(file, format);
        }
    }
    file.size > 0
        && !NO_DATA_NAMES.contains(&name.trim_start_matches('_').trim_end_matches(".txt"))
        && extension.is_none_or(|extension| !NO_DATA_EXTENSIONS.contains(&extension))
}

fn is_work_folder(name: &str) -> bool {
    name.split(['_', '-', '.']).nth(1).is_some_and(|word| WORK_FOLDERS.contains(&word))
}

fn has_format(file: &FileRef, wanted: Option<Format>) -> bool {
    let fits =
        |own: Format| own != Format::Txt && wanted.is_none_or(|w| w.family() == own.family());
    file.size > 0 && split_extension(file.name()).is_some_and(|(_, own)| fits(own))
}

/// Says why a file is not read, and what to do about it.
pub(super) fn explain(file: &FileRef) -> String {
    let name = file.name();
    let mut shorter = name.match_indices(['.', '-', '_', '~']).map(|(at, _)| &name[..at]);
    let why = if is_hidden(name) {
        "its name starts with `.`, `_` or `~$`; rename it to have it read"
    } else if split_extension(name).is_some() {
        "it is a .txt file among other data; if it has rows, give it the extension of its format"
    } else if shorter.any(|start| split_extension(start).is_some()) {
        "its name goes on after the extension; to have it read, rename it, and decompress it \
         unless it is gzip, zstd or bzip2"
    } else if name.contains('.') {
        "its extension is not one of Parquet, CSV or JSON; convert or rename it to have it read"
    } else {
        "it has no extension; add that of its format to have it read"
    };
    format!("{:?} is skipped, because {why}", file.path)
}

/// Warnings about the hidden folders in a table.
pub(super) fn of_hidden_folders<'a>(
    ctx: &Context,
    storage: &dyn Storage,
    folders: impl IntoIterator<Item = &'a String>,
    format: Format,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for folder in folders {
        let name = name_of(folder);
        if name == "_spark_metadata" {
            warnings.push(format!(
                "{folder:?} is the log of a Spark stream and is not read, so files of unfinished \
                 batches may add duplicate rows; export the table with Spark to be sure"
            ));
        } else if name.starts_with('_') && !is_work_folder(name) {
            // A folder that cannot be listed must not fail a table that does not include it.
            let files = storage.walk(ctx, folder).unwrap_or_default();
            let is_data = |file: &FileRef| match split_extension(file.name()) {
                Some(_) => has_format(file, Some(format)),
                None => may_hold_rows(file, Some(format)),
            };
            if files.iter().any(is_data) {
                warnings.push(explain_hidden_folder(folder));
            }
        }
    }
    ctx.check().map(|()| warnings)
}

fn explain_hidden_folder(path: &str) -> String {
    format!(
        "the folder {path:?} is skipped, because its name starts with `.`, `_` or `~$`; rename it \
         to have it read"
    )
}

/// Whether a file or folder is called `table`, apart from extensions and the mark of a hidden name.
fn is_named(path: &str, table: &str) -> bool {
    let (name, table) = (fold(name_of(path)), fold(table));
    let fits = |name: &str| {
        name.strip_prefix(&table).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    !table.is_empty() && (fits(&name) || fits(name.trim_start_matches(['.', '_'])))
}

/// Warnings about the entries directly in a schema that are no table. With `table`, only about
/// those of that name, such as `app.jsonl.1` beside `app.jsonl`.
pub(super) fn in_schema(listing: &Listing, table: Option<&str>) -> Vec<String> {
    let is_wanted = |path: &str| table.is_none_or(|table| is_named(path, table));
    let is_table =
        |file: &FileRef| !is_hidden(file.name()) && split_extension(file.name()).is_some();
    let files = listing.files.iter().filter(|file| is_wanted(&file.path) && !is_table(file));
    let unusable = listing.unusable.iter().filter(|(path, _)| is_wanted(path));
    let mut warnings: Vec<_> = (files.filter(|file| may_hold_rows(file, None)).map(explain))
        .chain(unusable.map(|(_, problem)| problem.clone()))
        .collect();
    warnings.sort();
    warnings
}

impl Catalog {
    /// The error for a table that does not exist. It mentions what has the table's name.
    pub(crate) fn not_found(&self, ctx: &Context, name: &TableName) -> Error {
        let plain = Error::table_not_found(name);
        let hint = self.schema(ctx, &name.schema).and_then(|schema| match schema {
            Some(schema) => self.why_absent(ctx, &schema, &name.table),
            None => Ok(None),
        });
        match hint {
            Ok(Some(hint)) => Error::new(plain.kind(), format!("{}: {hint}", plain.message()))
                .with_sqlstate(plain.sqlstate()),
            Ok(None) => plain,
            Err(error) => error,
        }
    }

    fn why_absent(
        &self,
        ctx: &Context,
        schema: &SchemaFolder,
        table: &str,
    ) -> Result<Option<String>> {
        let (storage, listing) = (self.storage(), &schema.listing);
        let mut hints = Vec::new();
        for file in listing.files.iter().filter(|file| is_named(&file.path, table)) {
            hints.push(match split_extension(file.name()).filter(|_| !is_hidden(file.name())) {
                Some((stem, _)) => format!("{:?} is the table {:?}", file.path, fold(stem)),
                None => explain(file),
            });
        }
        for folder in listing.folders.iter().filter(|folder| is_named(folder, table)) {
            hints.extend(self.why_not_a_table(ctx, folder)?);
        }
        let unusable = listing.unusable.iter().filter(|(path, _)| is_named(path, table));
        hints.extend(unusable.map(|(_, problem)| problem.clone()));
        for folder in schema.location.folders.iter().filter(|folder| is_named(folder, table)) {
            hints.push(self.why_a_schema(ctx, folder)?);
        }
        hints.sort();
        hints.truncate(3);
        if hints.is_empty() {
            let marker = table_formats::at(ctx, storage, listing)?;
            let marker = if marker.is_some() { marker } else { self.location_marker(ctx, schema)? };
            hints.extend(marker.map(|marker| marker.to_string()));
        }
        Ok((!hints.is_empty()).then(|| hints.join(". Also, ")))
    }

    fn why_not_a_table(&self, ctx: &Context, folder: &str) -> Result<Option<String>> {
        if is_hidden(name_of(folder)) {
            return Ok(Some(explain_hidden_folder(folder)));
        }
        if self.folder_files(ctx, folder.to_owned()).is_ok_and(|found| found.is_table()) {
            return Ok(None);
        }
        let files = self.storage().walk(ctx, folder)?;
        // Such as the record of a dropped view.
        if !files.is_empty() && files.iter().all(|file| crate::write::is_tables_own(file.name())) {
            return Ok(None);
        }
        let empty = format!("the folder {folder:?} has no Parquet, CSV or JSON file");
        let skipped = files.iter().filter(|file| !crate::write::is_tables_own(file.name()));
        Ok(Some(match skipped.min_by_key(|file| (!may_hold_rows(file, None), &file.path)) {
            Some(file) => format!("{empty}, and {}", explain(file)),
            None => empty,
        }))
    }

    /// For a folder directly in the location.
    fn why_a_schema(&self, ctx: &Context, folder: &str) -> Result<String> {
        if is_hidden(folder) {
            return Ok(explain_hidden_folder(folder));
        }
        let listing = self.storage().list(ctx, folder)?;
        if let Some(marker) = table_formats::at(ctx, self.storage(), &listing)? {
            return Ok(marker.to_string());
        }
        let entries = listing.files.iter().map(|file| &file.path).chain(&listing.folders);
        let example = entries.filter(|path| !is_hidden(name_of(path))).min();
        let example = example.map(|path| format!(", and {path:?} is a table of its own"));
        Ok(format!(
            "the folder {folder:?} is directly in {LOCATION}, so it is a schema{}; to read it as \
             one table, move it into a folder such as {DEFAULT_SCHEMA:?}, or set {LOCATION} to \
             the folder above",
            example.unwrap_or_default()
        ))
    }
}
