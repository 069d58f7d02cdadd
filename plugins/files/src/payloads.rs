//! The handles, splits and fragments that the two halves exchange.

use mortise_spi::{
    Envelope, Payload, PayloadSchema, Predicate, Result, Table, TableDefinition, TableName, Value,
};
use serde::{Deserialize, Serialize};

use crate::storage::FileRef;
use crate::text::{Style, TextPart};
use crate::write::WriteId;

pub(crate) const SCHEMAS: &[PayloadSchema] =
    &[TableHandle::SCHEMA, FileSplitV1::SCHEMA, FileSplit::SCHEMA, WriteHandle::SCHEMA];

#[derive(Serialize, Deserialize)]
pub(crate) struct TableHandle {
    pub(crate) name: TableName,
    /// The columns to return, and then those that only filters name.
    pub(crate) table: Table,
    /// How many of the columns to return.
    pub(crate) returned: usize,
    /// The filters that are used to skip files, row groups and pages.
    pub(crate) filters: Vec<Predicate>,
    /// The table's partition columns at planning time. Exact filters read no other column.
    pub(crate) partition_columns: Vec<String>,
    /// Set only if every row that is read passes every filter.
    pub(crate) limit: Option<u64>,
}

impl Payload for TableHandle {
    const SCHEMA: PayloadSchema = PayloadSchema::table_handle("files.table", "1.0.0");
}

#[derive(Serialize, Deserialize)]
pub(crate) struct FileSplit {
    pub(crate) file: FileRef,
    pub(crate) part: Part,
    pub(crate) rows: u64,
    /// One for each column of the table handle.
    pub(crate) sources: Vec<Source>,
}

impl Payload for FileSplit {
    const SCHEMA: PayloadSchema = PayloadSchema::split("files.split", "2.0.0");
}

/// The same split for a data half that does not know backslash escapes, and would ignore them.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct FileSplitV1(pub(crate) FileSplit);

impl Payload for FileSplitV1 {
    const SCHEMA: PayloadSchema = PayloadSchema::split("files.split", "1.0.0");
}

impl FileSplit {
    pub(crate) fn open(envelope: &Envelope) -> Result<Self> {
        if envelope.holds::<FileSplitV1>() {
            envelope.open().map(|FileSplitV1(split)| split)
        } else {
            envelope.open()
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Part {
    RowGroups(Vec<usize>),
    Text(TextPart),
}

/// Where a column of the table gets its values in one file.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Source {
    /// From the file's column at this position.
    Stored(usize, Style),
    /// From a partition folder's name. It is NULL for a column that the file lacks.
    Constant(Option<Value>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct WriteHandle {
    pub(crate) name: TableName,
    pub(crate) id: WriteId,
    /// The write that created the table. It is `id` if this one does.
    pub(crate) creator: WriteId,
    pub(crate) folder: String,
    pub(crate) definition: TableDefinition,
    /// Whether the new table may take the place of an old one. The data half does not read it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) replace: bool,
}

impl Payload for WriteHandle {
    const SCHEMA: PayloadSchema = PayloadSchema::write_handle("files.write", "1.0.0");
}

/// A fragment: one finished file in the write's staging folder.
#[derive(Serialize, Deserialize)]
pub(crate) struct StagedFile {
    pub(crate) name: String,
    /// Its `key=value` folders within the table, if any.
    pub(crate) partition: String,
}
