//! `system.query`, which passes a query in the database's own SQL through.
//!
//! The query becomes a temporary view, which is then described and read like any table. Creating a
//! view runs nothing, and the database takes only a query for one.

use mortise_spi::{
    Error, ErrorKind, ProcedureSpec, Properties, PropertySpec, PropertyType, Result, TableName,
};

use crate::connection::Session;
use crate::dialect::WriteDialect;
use crate::settings::ALLOW_NATIVE_QUERIES;

const VIEW: &str = "mortise_native_query";
const ARGUMENT: &str = "query";

pub(crate) fn function() -> ProcedureSpec {
    let query =
        PropertySpec::new(ARGUMENT, PropertyType::String, "One query, in the database's SQL.");
    ProcedureSpec::new("system", "query", "The rows of a query that the database runs as it is.")
        .with_argument(query.required())
}

pub(crate) fn query_in(arguments: &Properties) -> Result<String> {
    Ok(arguments.text(ARGUMENT)?.trim_end().trim_end_matches(';').to_owned())
}

pub(crate) fn is_view(dialect: &dyn WriteDialect, name: &TableName) -> bool {
    name.schema == dialect.temporary_schema() && name.table == VIEW
}

/// Creates the view, and leaves the connection unable to change anything. Returns the view's name.
pub(crate) fn create_view(session: &mut Session, query: &str) -> Result<TableName> {
    if !session.settings.allows_native_queries {
        return Err(Error::configuration(format!(
            "{ALLOW_NATIVE_QUERIES} is not set on this node"
        )));
    }
    let dialect = session.dialect().writes().ok_or_else(|| {
        Error::unsupported("a native query through a driver that cannot be made read-only")
    })?;
    // Each database quotes in its own ways, so only this is sure to stop a second statement.
    if query.contains([';', '\0']) {
        return Err(Error::invalid_input(
            "a native query is one statement, with no semicolon or NUL: inside text, write a \
             semicolon as chr(59), or char(59) in SQLite",
        ));
    }
    // The query may change the connection's settings.
    session.close_afterwards();
    session.execute(&format!("CREATE TEMPORARY VIEW {VIEW} AS {query}")).map_err(|error| {
        match error.kind() {
            ErrorKind::Unavailable | ErrorKind::PermissionDenied => error,
            _ => Error::invalid_input(format!(
                "the database refuses this as a query: {}",
                error.message()
            )),
        }
    })?;
    session.execute(dialect.forbid_changes())?;
    Ok(TableName::new(dialect.temporary_schema(), VIEW))
}
