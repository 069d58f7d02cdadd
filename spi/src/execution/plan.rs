use std::fmt;
use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};
use serde::{Deserialize, Serialize};

use crate::{Predicate, Properties, Table, TableDefinition, TableName};

/// A table's full name: catalog, schema and table.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[expect(clippy::exhaustive_structs, reason = "a name has three parts")]
pub struct QualifiedName {
    /// The catalog's name.
    pub catalog: String,
    /// The table within it.
    #[serde(flatten)]
    pub name: TableName,
}

impl QualifiedName {
    /// Creates a full name from its three parts.
    pub fn new(
        catalog: impl Into<String>,
        schema: impl Into<String>,
        table: impl Into<String>,
    ) -> Self {
        Self { catalog: catalog.into(), name: TableName::new(schema, table) }
    }
}

impl fmt::Display for QualifiedName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.catalog, self.name)
    }
}

/// What a statement does. The engine only reports it: the host checks and makes every change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Action {
    /// Returns the plan's rows.
    Query,
    /// Appends the plan's rows, which have the table's columns, to a table.
    #[non_exhaustive]
    Insert {
        /// The table.
        table: QualifiedName,
    },
    /// Creates a table.
    #[non_exhaustive]
    CreateTable {
        /// The table.
        table: QualifiedName,
        /// Its columns and properties.
        definition: TableDefinition,
        /// Whether to do nothing, rather than fail, if the table already exists.
        if_not_exists: bool,
        /// Whether the plan's rows go into the table. If not, the plan is not executed.
        with_rows: bool,
    },
    /// Drops a table.
    #[non_exhaustive]
    DropTable {
        /// The table.
        table: QualifiedName,
        /// Whether to do nothing, rather than fail, if the table does not exist.
        if_exists: bool,
    },
    /// Creates a schema.
    #[non_exhaustive]
    CreateSchema {
        /// Its catalog.
        catalog: String,
        /// Its name.
        schema: String,
        /// Its schema properties.
        properties: Properties,
        /// Whether to do nothing, rather than fail, if the schema already exists.
        if_not_exists: bool,
    },
    /// Drops an empty schema.
    #[non_exhaustive]
    DropSchema {
        /// Its catalog.
        catalog: String,
        /// Its name.
        schema: String,
        /// Whether to do nothing, rather than fail, if the schema does not exist.
        if_exists: bool,
    },
    /// Creates a table in the place of any table of its name.
    #[non_exhaustive]
    ReplaceTable {
        /// The table.
        table: QualifiedName,
        /// Its columns and properties.
        definition: TableDefinition,
        /// Whether the plan's rows go into the table. If not, the plan is not executed.
        with_rows: bool,
    },
    /// Deletes rows.
    #[non_exhaustive]
    Delete {
        /// The table.
        table: QualifiedName,
        /// The rows that pass all of these are deleted. `None` if no row can meet the condition.
        #[serde(default)]
        filters: Option<Vec<Predicate>>,
    },
    /// Deletes all rows, and does not say how many.
    #[non_exhaustive]
    Truncate {
        /// The table.
        table: QualifiedName,
    },
    /// Renames a table or a view, within its catalog.
    #[non_exhaustive]
    Rename {
        /// The table or view.
        table: QualifiedName,
        /// Its new name.
        to: TableName,
        /// Whether the statement calls it a view.
        is_view: bool,
        /// Whether to do nothing, rather than fail, if it does not exist.
        if_exists: bool,
    },
    /// Stores a view.
    #[non_exhaustive]
    CreateView {
        /// The view.
        table: QualifiedName,
        /// Its columns and its query.
        description: Table,
        /// Whether it takes the place of any view of its name.
        replace: bool,
    },
    /// Drops a view.
    #[non_exhaustive]
    DropView {
        /// The view.
        table: QualifiedName,
        /// Whether to do nothing, rather than fail, if the view does not exist.
        if_exists: bool,
    },
    /// An action from a later release, which the host refuses.
    #[serde(other)]
    Unknown,
}

impl Action {
    /// An [`Insert`](Self::Insert).
    pub fn insert(table: QualifiedName) -> Self {
        Self::Insert { table }
    }

    /// A [`CreateTable`](Self::CreateTable) that leaves the table empty.
    pub fn create_table(
        table: QualifiedName,
        definition: TableDefinition,
        if_not_exists: bool,
    ) -> Self {
        Self::CreateTable { table, definition, if_not_exists, with_rows: false }
    }

    /// A [`CreateTable`](Self::CreateTable) that fills the table with the plan's rows.
    pub fn create_table_as(
        table: QualifiedName,
        definition: TableDefinition,
        if_not_exists: bool,
    ) -> Self {
        Self::CreateTable { table, definition, if_not_exists, with_rows: true }
    }

    /// A [`DropTable`](Self::DropTable).
    pub fn drop_table(table: QualifiedName, if_exists: bool) -> Self {
        Self::DropTable { table, if_exists }
    }

    /// A [`CreateSchema`](Self::CreateSchema).
    pub fn create_schema(
        catalog: impl Into<String>,
        schema: impl Into<String>,
        properties: Properties,
        if_not_exists: bool,
    ) -> Self {
        let (catalog, schema) = (catalog.into(), schema.into());
        Self::CreateSchema { catalog, schema, properties, if_not_exists }
    }

    /// A [`DropSchema`](Self::DropSchema).
    pub fn drop_schema(
        catalog: impl Into<String>,
        schema: impl Into<String>,
        if_exists: bool,
    ) -> Self {
        Self::DropSchema { catalog: catalog.into(), schema: schema.into(), if_exists }
    }

    /// A [`ReplaceTable`](Self::ReplaceTable).
    pub fn replace_table(
        table: QualifiedName,
        definition: TableDefinition,
        with_rows: bool,
    ) -> Self {
        Self::ReplaceTable { table, definition, with_rows }
    }

    /// A [`Delete`](Self::Delete).
    pub fn delete(table: QualifiedName, filters: Option<Vec<Predicate>>) -> Self {
        Self::Delete { table, filters }
    }

    /// A [`Truncate`](Self::Truncate).
    pub fn truncate(table: QualifiedName) -> Self {
        Self::Truncate { table }
    }

    /// A [`Rename`](Self::Rename).
    pub fn rename(table: QualifiedName, to: TableName, is_view: bool, if_exists: bool) -> Self {
        Self::Rename { table, to, is_view, if_exists }
    }

    /// A [`CreateView`](Self::CreateView).
    pub fn create_view(table: QualifiedName, description: Table, replace: bool) -> Self {
        Self::CreateView { table, description, replace }
    }

    /// A [`DropView`](Self::DropView).
    pub fn drop_view(table: QualifiedName, if_exists: bool) -> Self {
        Self::DropView { table, if_exists }
    }
}

/// What a planned statement does and returns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlanInfo {
    /// What it does.
    pub action: Action,
    /// The columns of its rows.
    #[serde(with = "crate::field_json::schema")]
    pub columns: SchemaRef,
    /// A field for each parameter, of type `Null` where the type cannot be inferred.
    #[serde(with = "crate::field_json::schema", default = "no_columns")]
    pub parameters: SchemaRef,
    /// The tables that it reads.
    #[serde(default)]
    pub tables: Vec<QualifiedName>,
}

fn no_columns() -> SchemaRef {
    Arc::new(Schema::empty())
}

impl PlanInfo {
    /// Describes a statement that has no parameters and reads no table.
    pub fn new(action: Action, columns: SchemaRef) -> Self {
        Self { action, columns, parameters: no_columns(), tables: Vec::new() }
    }
}

/// A format in which a plan can be serialized.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PlanFormat {
    /// UTF-8 text for people: the answer to `EXPLAIN`.
    Text,
    /// The engine's own form, which it reads back as [`Source::Native`](crate::Source::Native).
    Native,
    /// Substrait, as protocol buffers.
    Substrait,
    /// A form from a later release.
    #[serde(other)]
    Unknown,
}

/// One thing in a plan that cannot run.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Unsupported {
    /// What it is: `node`, `function`, `operator`, `type` or `property`.
    pub kind: String,
    /// Its name.
    pub name: String,
    /// Why it cannot run, or what to write instead. May be empty.
    #[serde(default)]
    pub reason: String,
}

impl Unsupported {
    /// An item that cannot run.
    pub fn new(kind: &str, name: impl Into<String>, reason: impl Into<String>) -> Self {
        Self { kind: kind.to_owned(), name: name.into(), reason: reason.into() }
    }
}

impl fmt::Display for Unsupported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind, self.name)?;
        match self.reason.as_str() {
            "" => Ok(()),
            reason => write!(f, " ({reason})"),
        }
    }
}
