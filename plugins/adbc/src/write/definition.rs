//! Creates and drops tables and schemas.

use mortise_spi::{Context, Error, ErrorKind, Result, TableDefinition, TableName};

use super::write_dialect;
use crate::column::{COMMENT, Column};
use crate::connection::Session;
use crate::dialect::spelling::identifier;

/// Returns the columns that the table will have, and the statements that create it.
pub(super) fn create_table(
    ctx: &Context,
    session: &Session,
    name: &TableName,
    definition: &TableDefinition,
) -> Result<(Vec<Column>, Vec<String>)> {
    let (dialect, table) = (write_dialect(session.dialect_name)?, session.dialect().table(name));
    dialect.check_name(&name.table)?;
    let (mut columns, mut clauses) = (Vec::new(), Vec::new());
    let mut comments =
        Vec::from_iter(definition.comment.iter().map(|it| (format!("TABLE {table}"), it)));
    for field in definition.columns.fields() {
        dialect.check_name(field.name())?;
        let declared = dialect.declare(field).ok_or_else(|| {
            let message = format!(
                "the database has no type for column '{}', which is {}: cast it to another",
                field.name(),
                field.data_type()
            );
            Error::new(ErrorKind::Unsupported, message)
        })?;
        let column = identifier(field.name());
        let constraint = if field.is_nullable() { "" } else { " NOT NULL" };
        clauses.push(format!("{column} {declared}{constraint}"));
        columns.push(dialect.column(field.name(), &declared, session.settings.decimal_scale));
        let comment = field.metadata().get(COMMENT);
        comments.extend(comment.map(|comment| (format!("COLUMN {table}.{column}"), comment)));
    }
    let mut statements = vec![format!("CREATE TABLE {table} ({})", clauses.join(", "))];
    for (subject, comment) in comments {
        match dialect.text(comment).filter(|_| dialect.has_comments()) {
            Some(comment) => statements.push(format!("COMMENT ON {subject} IS {comment}")),
            None => ctx.warn(&format!("the database cannot keep the comments of '{name}'")),
        }
    }
    Ok((columns, statements))
}

pub(crate) fn drop_table(session: &mut Session, name: &TableName) -> Result<()> {
    write_dialect(session.dialect_name)?;
    let dialect = session.dialect();
    if !dialect.list_tables(session, &name.schema)?.contains(&name.table) {
        return Err(Error::table_not_found(name));
    }
    let dropped = session.execute(&format!("DROP TABLE {}", dialect.table(name)));
    dropped.map_err(|error| error.context(format_args!("dropping '{name}'")))
}

pub(crate) fn create_schema(session: &mut Session, schema: &str) -> Result<()> {
    if schema_exists(session, schema)? {
        return Err(Error::schema_exists(schema));
    }
    write_dialect(session.dialect_name)?.check_name(schema)?;
    let created = session.execute(&format!("CREATE SCHEMA {}", identifier(schema)));
    created.map_err(|error| error.context(format_args!("creating schema '{schema}'")))
}

pub(crate) fn drop_schema(session: &mut Session, schema: &str) -> Result<()> {
    if !schema_exists(session, schema)? {
        return Err(Error::schema_not_found(schema));
    }
    let dropped = session.execute(&format!("DROP SCHEMA {} RESTRICT", identifier(schema)));
    dropped.map_err(|error| error.context(format_args!("dropping schema '{schema}'")))
}

/// Fails if the database's schemas cannot be changed.
fn schema_exists(session: &mut Session, schema: &str) -> Result<bool> {
    if !write_dialect(session.dialect_name)?.has_schemas() {
        return Err(Error::unsupported("creating or dropping a schema of this database"));
    }
    Ok(session.dialect().list_schemas(session)?.iter().any(|name| name == schema))
}
