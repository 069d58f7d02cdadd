use std::fmt;

use arrow_schema::SchemaRef;
use serde::{Deserialize, Serialize};

use crate::Properties;

/// The name of a table within a catalog, spelled as the connector lists it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[expect(clippy::exhaustive_structs, reason = "a name has two parts")]
pub struct TableName {
    /// The schema's name.
    pub schema: String,
    /// The table's name.
    pub table: String,
}

impl TableName {
    /// Creates a name from a schema's name and a table's name.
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
    /// The metadata half reads the whole table in one call.
    System,
    /// The data half reads the table in splits.
    #[default]
    #[serde(other)]
    Table,
}

/// The description of a table: its columns, kind, comment and properties.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Table {
    /// Its columns. A field's metadata may hold a `comment`.
    #[serde(with = "crate::field_json::schema")]
    pub columns: SchemaRef,
    /// Which half reads the table.
    #[serde(default)]
    pub kind: TableKind,
    /// A description of the table, for users.
    #[serde(default)]
    pub comment: Option<String>,
    /// Its table properties.
    #[serde(default)]
    pub properties: Properties,
    /// Present if this is a view, which the engine computes and no half reads.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub view: Option<View>,
}

impl Table {
    /// Describes an ordinary table, which the data half reads in splits.
    pub fn new(columns: SchemaRef) -> Self {
        Self {
            columns,
            kind: TableKind::Table,
            comment: None,
            properties: Properties::new(),
            view: None,
        }
    }

    /// Describes a system table, which the metadata half reads itself.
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

/// The query of a view. A connector stores all of it, and reads none of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct View {
    /// The query.
    pub sql: String,
    /// The dialect that it is written in, such as `datafusion`. An engine refuses any but its own.
    pub dialect: String,
    /// The catalog for names in the query that have none.
    #[serde(default)]
    pub catalog: Option<String>,
    /// The schema for names in the query that have none.
    #[serde(default)]
    pub schema: Option<String>,
}

impl View {
    /// A view whose query names every table in full.
    pub fn new(sql: impl Into<String>, dialect: impl Into<String>) -> Self {
        Self { sql: sql.into(), dialect: dialect.into(), catalog: None, schema: None }
    }
}

/// A call of a procedure or a table function.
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
    /// Creates a call of the procedure `schema.name`.
    pub fn new(schema: impl Into<String>, name: impl Into<String>, arguments: Properties) -> Self {
        Self { schema: schema.into(), name: name.into(), arguments }
    }
}
