use std::collections::BTreeMap;

use arrow_schema::SchemaRef;
use bytes::Bytes;
use semver::Version;
use serde::{Deserialize, Serialize};

use super::scan::FIRST_VERSION;
use crate::{Properties, TableName};

/// A table to create.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TableDefinition {
    /// Its columns.
    #[serde(with = "crate::field_json::schema")]
    pub columns: SchemaRef,
    /// A description of the table, for users.
    #[serde(default)]
    pub comment: Option<String>,
    /// Its table properties.
    #[serde(default)]
    pub properties: Properties,
    /// Column properties, by column name.
    #[serde(default)]
    pub column_properties: BTreeMap<String, Properties>,
}

impl TableDefinition {
    /// A table with these columns and no properties.
    pub fn new(columns: SchemaRef) -> Self {
        Self {
            columns,
            comment: None,
            properties: Properties::new(),
            column_properties: BTreeMap::new(),
        }
    }
}

/// A request to start a write, which creates a table or appends to one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WriteRequest {
    /// The table to write.
    pub table: TableName,
    /// The table to create at the commit, or `None` to append to one that exists.
    #[serde(default)]
    pub create: Option<TableDefinition>,
    /// Whether the new table takes the place of any table of its name, in one step at the commit.
    /// Needs [`REPLACEMENT`](crate::Capability::REPLACEMENT).
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub replace: bool,
    /// The schema version in which to make the write handle. The host sets it.
    pub handle_version: Version,
}

impl WriteRequest {
    /// A write that appends to a table.
    pub fn insert(table: TableName) -> Self {
        Self { table, create: None, replace: false, handle_version: FIRST_VERSION }
    }

    /// A write that creates a table.
    pub fn create(table: TableName, definition: TableDefinition) -> Self {
        Self { create: Some(definition), ..Self::insert(table) }
    }
}

/// Data that one writer passes to the commit, such as the name of a file that it wrote.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Fragment(#[serde(with = "crate::envelope::bytes_json")] Bytes);

impl Fragment {
    /// Creates a fragment. Its format must be the one that the write handle's version calls for.
    pub fn new(bytes: impl Into<Bytes>) -> Self {
        Self(bytes.into())
    }

    /// Returns the fragment's bytes.
    pub fn bytes(&self) -> &Bytes {
        &self.0
    }
}
