//! The handles and splits that the two halves exchange.

use mortise_spi::{Payload, PayloadSchema, Predicate, Table, Value};
use serde::{Deserialize, Serialize};

pub(crate) const SCHEMAS: &[PayloadSchema] = &[TableHandle::SCHEMA, FileSplit::SCHEMA];

#[derive(Serialize, Deserialize)]
pub(crate) struct TableHandle {
    /// The table's folder within the location.
    pub(crate) folder: String,
    /// The id in the table's log. A table that is made again in the same folder has another.
    pub(crate) table_id: String,
    /// The version that every split of the scan belongs to.
    pub(crate) version: u64,
    /// The columns to return, and then those that only filters name.
    pub(crate) table: Table,
    /// One for each of those columns.
    pub(crate) sources: Vec<Source>,
    /// How many of the columns to return.
    pub(crate) returned: usize,
    /// The filters that are used to skip files and row groups.
    pub(crate) filters: Vec<Predicate>,
    /// Set only if every row that is read passes every filter.
    pub(crate) limit: Option<u64>,
}

impl Payload for TableHandle {
    const SCHEMA: PayloadSchema = PayloadSchema::table_handle("delta.table", "1.0.0");
}

impl TableHandle {
    /// Whether the rows to return need anything that the log does not hold.
    pub(crate) fn returns_stored_column(&self) -> bool {
        self.sources.iter().take(self.returned).any(|source| matches!(source, Source::Stored(_)))
    }
}

/// Where a column gets its values.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Source {
    Stored(StoredField),
    /// From a file's partition value at this position.
    Partition(usize),
}

/// How to find a column, or a field within one, in a data file.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct StoredField {
    pub(crate) name: String,
    /// The Parquet field id. If it is set, the name does not count.
    pub(crate) id: Option<i64>,
    /// The fields of a struct, the item of a list, or the key and the value of a map.
    pub(crate) children: Vec<StoredField>,
}

/// A data file, as the log describes it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct DataFile {
    /// Within the location.
    pub(crate) path: String,
    pub(crate) size: u64,
    pub(crate) modified_millis: i64,
    /// Deleted rows included.
    pub(crate) rows: Option<u64>,
    pub(crate) partition_values: Vec<Option<Value>>,
    pub(crate) deletion_vector: Option<DeletionVector>,
}

impl DataFile {
    pub(crate) fn live_rows(&self) -> Option<u64> {
        self.rows?.checked_sub(self.deletion_vector.as_ref().map_or(0, |vector| vector.rows))
    }
}

/// Where to find the positions of a file's deleted rows. The fields are those of the log.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct DeletionVector {
    pub(crate) storage_type: String,
    pub(crate) path_or_inline: String,
    pub(crate) offset: Option<i32>,
    pub(crate) bytes: i32,
    pub(crate) rows: u64,
}

/// One of the `parts` into which a file's row groups are divided, counted from 0.
#[derive(Serialize, Deserialize)]
pub(crate) struct FileSplit {
    pub(crate) file: DataFile,
    pub(crate) part: u32,
    pub(crate) parts: u32,
}

impl Payload for FileSplit {
    const SCHEMA: PayloadSchema = PayloadSchema::split("delta.split", "1.0.0");
}
