use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Context, Result};

/// Decides what each user may do.
///
/// The host asks before every listing, scan, change and call, whichever protocol or engine it comes
/// from. The user is in the context's [`Session`](crate::Session). An error denies the access.
///
/// ```
/// use mortise_spi::*;
///
/// struct OnlyAnnWrites;
///
/// impl AccessControl for OnlyAnnWrites {
///     fn allows(&self, ctx: &Context, access: &Access) -> Result<bool> {
///         let reads = matches!(access.operation, Operation::List | Operation::Select);
///         Ok(reads || ctx.session().user == "ann")
///     }
/// }
///
/// let drop_it = Access::new(Operation::Drop, "shop").with_name("sales", "orders");
/// assert!(!OnlyAnnWrites.allows(&Context::default(), &drop_it)?);
/// # Ok::<(), Error>(())
/// ```
pub trait AccessControl: Send + Sync {
    /// Returns whether the session's user may do this. Deny an operation that you do not know.
    fn allows(&self, ctx: &Context, access: &Access) -> Result<bool>;
}

/// What a user wants to do with a catalog, a schema, or something in a schema.
///
/// Its names are in lower case, because the host finds a table under any spelling. What they name
/// may not exist.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Access {
    /// What the user wants to do.
    pub operation: Operation,
    /// The catalog.
    pub catalog: String,
    /// The schema, unless this is about the catalog itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub schema: Option<String>,
    /// The table, view, procedure or table function, unless this is about a schema or a catalog.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

impl Access {
    /// An operation on a catalog.
    pub fn new(operation: Operation, catalog: &str) -> Self {
        Self { operation, catalog: catalog.to_lowercase(), schema: None, name: None }
    }

    /// The same operation on one of the catalog's schemas.
    #[must_use]
    pub fn with_schema(self, schema: &str) -> Self {
        Self { schema: Some(schema.to_lowercase()), name: None, ..self }
    }

    /// The same operation on something in one of the catalog's schemas.
    #[must_use]
    pub fn with_name(self, schema: &str, name: &str) -> Self {
        Self { name: Some(name.to_lowercase()), ..self.with_schema(schema) }
    }
}

/// Prints what follows "may not" in a refusal, such as `drop 'shop.sales.orders'`.
impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = match self.operation {
            Operation::List => "see",
            Operation::Select => "select from",
            Operation::Insert => "insert into",
            Operation::Delete => "delete from",
            Operation::Create => "create",
            Operation::Drop => "drop",
            Operation::ShowDefinition => "show the definition of",
            Operation::CallProcedure | Operation::CallTableFunction => "call",
            Operation::Unknown => "use",
        };
        write!(f, "{verb} '{}", self.catalog)?;
        self.schema.iter().chain(&self.name).try_for_each(|part| write!(f, ".{part}"))?;
        f.write_str("'")
    }
}

/// The kinds of [`Access`].
///
/// Renaming needs `Drop` on the old name and `Create` on the new one. Replacing needs both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Operation {
    /// See that a catalog, schema, table or view exists, and see its columns. What a user may not
    /// list is left out of every listing, and cannot be used in any other way.
    List,
    /// Read a table or a view. The tables of a view are checked too, for the same user.
    Select,
    /// Add rows to a table.
    Insert,
    /// Delete rows of a table, or truncate it.
    Delete,
    /// Create a schema, table or view. A new table may come with rows.
    Create,
    /// Drop a schema, table or view.
    Drop,
    /// Read the statement that defines a table or a view.
    ShowDefinition,
    /// Call a procedure.
    CallProcedure,
    /// Read the result of a table function.
    CallTableFunction,
    /// An operation from a later release. It is denied without asking.
    #[serde(other)]
    Unknown,
}
