//! What passes from the metadata half to the data half. None of it is a location or a secret, and
//! its only SQL is a user's own.

use mortise_spi::{Payload, PayloadSchema, TableName};
use serde::{Deserialize, Serialize};

use crate::column::Column;
use crate::dialect::DialectName;
use crate::select::Select;
use crate::snapshot::PageRange;

pub(crate) const SCHEMAS: &[PayloadSchema] =
    &[ScanHandle::SCHEMA, ScanSplit::SCHEMA, WriteHandle::SCHEMA];

#[derive(Serialize, Deserialize)]
pub(crate) struct ScanHandle {
    pub(crate) dialect: DialectName,
    pub(crate) select: Select,
}

impl Payload for ScanHandle {
    const SCHEMA: PayloadSchema = PayloadSchema::table_handle("adbc.scan", "1.0.0");
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ScanSplit {
    Whole,
    Pages(PageRange),
}

impl Payload for ScanSplit {
    const SCHEMA: PayloadSchema = PayloadSchema::split("adbc.split", "1.0.0");
}

#[derive(Serialize, Deserialize)]
pub(crate) struct WriteHandle {
    pub(crate) id: u64,
    /// The rest is for a writer in another process, which does not know the id.
    pub(crate) table: TableName,
    pub(crate) dialect: DialectName,
    pub(crate) columns: Vec<Column>,
}

impl Payload for WriteHandle {
    const SCHEMA: PayloadSchema = PayloadSchema::write_handle("adbc.write", "1.0.0");
}
