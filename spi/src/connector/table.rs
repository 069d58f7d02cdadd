use std::fmt;

use arrow_schema::SchemaRef;
use serde::{Deserialize, Serialize};

use crate::Properties;

/// A table within a catalog. Names are spelled as the connector lists them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[expect(clippy::exhaustive_structs, reason = "a name has two parts")]
pub struct TableName {
    /// The schema's name.
    pub schema: String,
    /// The table's name.
    pub table: String,
}

impl TableName {
    /// A table's name.
    pub fn new(schema: impl Into<String>, table: impl Into<String>) -> Self {
        Self { schema: schema.into(), table: table.into() }
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.schema, self.table)
    }
}

/// How a table is read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TableKind {
    /// Whole, by the metadata half.
    System,
    /// In splits, by the data half.
    #[default]
    #[serde(other)]
    Table,
}

/// What is known of a table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Table {
    /// Its columns. A field's metadata may hold a `comment`.
    #[serde(with = "crate::field_json::schema")]
    pub columns: SchemaRef,
    /// How it is read.
    #[serde(default)]
    pub kind: TableKind,
    /// What it holds, for people.
    #[serde(default)]
    pub comment: Option<String>,
    /// Its table properties.
    #[serde(default)]
    pub properties: Properties,
}

impl Table {
    /// An ordinary table.
    pub fn new(columns: SchemaRef) -> Self {
        Self { columns, kind: TableKind::Table, comment: None, properties: Properties::new() }
    }

    /// A table that the metadata half reads itself.
    pub fn system(columns: SchemaRef) -> Self {
        Self { kind: TableKind::System, ..Self::new(columns) }
    }

    /// Sets the comment.
    #[must_use]
    pub fn with_comment(mut self, comment: impl Into<String>) -> Self {
        self.comment = Some(comment.into());
        self
    }
}

/// A call of a procedure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProcedureCall {
    /// The procedure's schema.
    pub schema: String,
    /// The procedure's name.
    pub name: String,
    /// The checked arguments by name, with defaults filled in.
    #[serde(default)]
    pub arguments: Properties,
}

impl ProcedureCall {
    /// A call.
    pub fn new(schema: impl Into<String>, name: impl Into<String>, arguments: Properties) -> Self {
        Self { schema: schema.into(), name: name.into(), arguments }
    }
}
