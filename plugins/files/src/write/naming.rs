//! The names of the files that writes make. They are a stored format: see `record`.

use std::fmt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use mortise_spi::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::storage::{DRAFT_FILE, join, parent_of};

pub(super) const MANIFEST: &str = "_mortise-table";
/// In a table whose files are being deleted.
pub(super) const DROPPED: &str = "_mortise-dropped";
/// Lets an empty schema exist in an object store, which has no folders.
pub(super) const SCHEMA_MARKER: &str = "_mortise-schema";
/// In a staging folder, for as long as the write can be committed.
pub(super) const OPEN: &str = "open";
const STAGING: &str = "_mortise-write-";
const PENDING: &str = "_mortise-pending-";

/// A write that is older than this is assumed to have been killed.
const ABANDONED_AFTER: Duration = Duration::from_secs(7 * 24 * 3600);

/// The bits of an insert's id that are those of the write that created its table.
const TABLE_BITS: u128 = u32::MAX as u128;

/// 16 hex digits of microseconds since 1970, so that files sort by age, and 16 random ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct WriteId(u128);

impl WriteId {
    pub(crate) fn new() -> Result<Self> {
        let random =
            getrandom::u64().map_err(|e| Error::internal(format!("no randomness: {e}")))?;
        Ok(Self(now().as_micros() << 64 | u128::from(random)))
    }

    /// An id for an insert, whose files can be told from those of an earlier table in the folder.
    /// A longer file name would do that too, but release 1.0 would take it for a user's file.
    pub(super) fn for_table(creator: Self) -> Result<Self> {
        Ok(Self(Self::new()?.0 & !TABLE_BITS | creator.0 & TABLE_BITS))
    }

    /// Whether this is `creator`, or was made [for its table](Self::for_table).
    pub(super) fn is_for(self, creator: Self) -> bool {
        self.0 & TABLE_BITS == creator.0 & TABLE_BITS
    }

    pub(super) fn began_before(self, other: Self) -> bool {
        self.0 >> 64 < other.0 >> 64
    }

    fn parse(text: &str) -> Option<Self> {
        u128::from_str_radix(text, 16).ok().map(Self).filter(|id| id.to_string() == text)
    }

    pub(super) fn is_abandoned(self) -> bool {
        now().saturating_sub(Duration::from_micros((self.0 >> 64) as u64)) > ABANDONED_AFTER
    }

    /// Beside the table, so that both are on one file system.
    pub(super) fn staging_folder(self, table_folder: &str) -> String {
        join(parent_of(table_folder), &format!("{STAGING}{self}"))
    }

    pub(super) fn of_staging_folder(name: &str) -> Option<Self> {
        Self::parse(name.strip_prefix(STAGING)?)
    }

    pub(super) fn pending_marker(self, table_folder: &str) -> String {
        join(table_folder, &format!("{PENDING}{self}"))
    }

    pub(super) fn of_pending_marker(name: &str) -> Option<Self> {
        Self::parse(name.strip_prefix(PENDING)?)
    }
}

fn now() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

impl fmt::Display for WriteId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

impl From<WriteId> for String {
    fn from(id: WriteId) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for WriteId {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Self::parse(&text).ok_or("a write's id is 32 hex digits")
    }
}

/// `create-ID-00001-of-3.parquet`, or the same with `insert`.
pub(super) struct DataFile {
    pub(super) creates: bool,
    pub(super) write: WriteId,
    pub(super) number: usize,
    pub(super) count: usize,
}

impl DataFile {
    pub(super) fn parse(name: &str) -> Option<Self> {
        let parts: Vec<&str> = name.strip_suffix(".parquet")?.split('-').collect();
        let [verb @ ("create" | "insert"), write, number, "of", count] = parts[..] else {
            return None;
        };
        let (number, count) = (number.parse().ok()?, count.parse().ok()?);
        Some(Self { creates: verb == "create", write: WriteId::parse(write)?, number, count })
    }
}

impl fmt::Display for DataFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = if self.creates { "create" } else { "insert" };
        write!(f, "{verb}-{}-{:05}-of-{}.parquet", self.write, self.number, self.count)
    }
}

/// Whether a commit put this data file there.
pub(crate) fn is_ours(name: &str) -> bool {
    DataFile::parse(name).is_some()
}

/// Whether this connector put the file in a table's folder, be it data or not.
pub(crate) fn is_tables_own(name: &str) -> bool {
    is_ours(name)
        || [MANIFEST, DROPPED, DRAFT_FILE].contains(&name)
        || WriteId::of_pending_marker(name).is_some()
}
