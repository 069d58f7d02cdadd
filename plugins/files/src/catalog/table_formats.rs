//! Recognizes Delta Lake, Iceberg and similar tables, so that they can be refused.
//!
//! Their folders keep the files of deleted and replaced rows. Only the format's own log says
//! which files are current, so reading them all would return wrong rows.

use std::fmt;

use mortise_spi::{Context, Error, ErrorKind, Result};

use crate::settings::LOCATION;
use crate::storage::{FileRef, Listing, Storage, Tree, name_of, parent_of};

const DELTA_LAKE: &str = "a Delta Lake";

/// A file or folder that only a table format makes.
pub(super) struct Marker {
    /// With its article.
    format: &'static str,
    path: String,
}

impl fmt::Display for Marker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let remedy = match self.format {
            DELTA_LAKE => {
                "use a catalog with connector.name=delta, and delta.location two folders above the table"
            }
            _ => {
                "export the current rows to plain Parquet in another folder, with a program that reads the format"
            }
        };
        write!(
            f,
            "{:?} marks {} table, which the files connector cannot read, because its files \
             include deleted and outdated rows; {remedy}",
            self.path, self.format
        )
    }
}

impl Marker {
    pub(super) fn refusal(&self, table_path: &str) -> Error {
        Error::new(ErrorKind::Unsupported, format!("cannot read {table_path:?}: {self}"))
    }

    fn of_folder(path: &str) -> Option<Self> {
        let format = match name_of(path) {
            "_delta_log" => DELTA_LAKE,
            ".hoodie" => "a Hudi",
            name if is_hive_transaction(name) => "a transactional Hive",
            _ => return None,
        };
        Some(Self { format, path: path.to_owned() })
    }

    fn of_file(file: &FileRef) -> Option<Self> {
        let (folder, name) = (parent_of(&file.path), file.name());
        let is_numbered = |rest: &str| rest.starts_with(|first: char| first.is_ascii_digit());
        let format = match name_of(folder) {
            "metadata"
                if name.contains(".metadata.json") && is_numbered(name.trim_start_matches('v')) =>
            {
                "an Iceberg"
            }
            "snapshot"
                if name.strip_prefix("snapshot-").is_some_and(|n| n.parse::<u64>().is_ok()) =>
            {
                "a Paimon"
            }
            _ if name.starts_with(".hoodie_partition_metadata") => "a Hudi",
            _ if name.starts_with("ducklake-") && name.ends_with(".parquet") => "a DuckLake",
            _ => return Self::of_folder(folder),
        };
        Some(Self { format, path: file.path.clone() })
    }
}

/// `base_0000005`, `delta_0000001_0000001_0000` or the same after `delete_`.
fn is_hive_transaction(name: &str) -> bool {
    let is_id = |id: &str| id.len() == 7 && id.starts_with('0') && id.parse::<u32>().is_ok();
    match name.trim_start_matches("delete_").split('_').collect::<Vec<_>>()[..] {
        ["base", id, ..] => is_id(id),
        ["delta", first, last, ..] => is_id(first) && is_id(last),
        _ => false,
    }
}

/// A marker at any depth of a table's folder.
pub(super) fn within(tree: &Tree) -> Option<Marker> {
    let mut folders = tree.hidden_folders.iter();
    folders
        .find_map(|folder| Marker::of_folder(folder))
        .or_else(|| tree.files.iter().find_map(Marker::of_file))
}

/// A marker which shows that the listed folder is the top of such a table, or a partition of one.
pub(super) fn at(
    ctx: &Context,
    storage: &dyn Storage,
    listing: &Listing,
) -> Result<Option<Marker>> {
    for folder in &listing.folders {
        let marker = match name_of(folder) {
            "metadata" | "snapshot" => {
                list_if_allowed(ctx, storage, folder)?.files.iter().find_map(Marker::of_file)
            }
            _ => Marker::of_folder(folder),
        };
        if marker.is_some() {
            return Ok(marker);
        }
    }
    Ok(listing.files.iter().find_map(Marker::of_file))
}

/// A marker above the location, if the location is named like a folder inside such a table.
pub(super) fn above(ctx: &Context, storage: &dyn Storage) -> Result<Option<Marker>> {
    let (mut next, mut up) = (storage.parent(), format!("{LOCATION}/.."));
    while let Some((name, parent)) = next {
        let listing = match name.as_str() {
            "data" => Listing { folders: vec!["metadata".to_owned()], ..Listing::default() },
            _ if name.contains('=')
                || name.starts_with("bucket-")
                || is_hashed(&name)
                || is_hive_transaction(&name) =>
            {
                list_if_allowed(ctx, &*parent, "")?
            }
            _ => break,
        };
        if let Some(marker) = at(ctx, &*parent, &listing)? {
            return Ok(Some(Marker { path: format!("{up}/{}", marker.path), ..marker }));
        }
        next = parent.parent();
        up.push_str("/..");
    }
    Ok(None)
}

/// Delta Lake can spread its files over folders of two random characters, and Iceberg over folders
/// of binary digits.
fn is_hashed(name: &str) -> bool {
    name.len() == 2 || name.len() >= 4 && name.bytes().all(|digit| matches!(digit, b'0' | b'1'))
}

/// The credentials may cover only the tables that are meant to be read.
fn list_if_allowed(ctx: &Context, storage: &dyn Storage, folder: &str) -> Result<Listing> {
    storage.list(ctx, folder).or_else(|error| match error.kind() {
        ErrorKind::Cancelled | ErrorKind::Unavailable => Err(error),
        _ => Ok(Listing::default()),
    })
}
