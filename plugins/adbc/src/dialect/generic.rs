//! Any other driver. Nothing is known about how its database compares or commits, so it is only
//! asked for columns.

use adbc_core::options::{ObjectDepth, OptionConnection};
use adbc_core::{Connection, Optionable};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, StructArray};
use mortise_spi::arrow_schema::{DataType, Field};
use mortise_spi::{Error, Result, TableName};

use super::Dialect;
use super::spelling::identifier;
use crate::column::{Column, Description, Storage, json, plain, uuid};
use crate::connection::Session;

/// The name that stands for the tables of a database without schemas.
const NO_SCHEMA: &str = "(default)";

pub(super) struct Generic;

impl Dialect for Generic {
    fn list_schemas(&self, session: &mut Session) -> Result<Vec<String>> {
        let schemas = schemas(session, ObjectDepth::Schemas, None)?;
        Ok(distinct(schemas.into_iter().map(|(name, _)| name)))
    }

    fn list_tables(&self, session: &mut Session, schema: &str) -> Result<Vec<String>> {
        tables(session, schema, None)
    }

    /// Takes the types from a query, since those are the ones that a scan will get.
    fn describe(&self, session: &mut Session, name: &TableName) -> Result<Option<Description>> {
        if !tables(session, &name.schema, Some(&name.table))?.contains(&name.table) {
            return Ok(None);
        }
        let sql = format!("SELECT * FROM {} WHERE 1 = 0", self.table(name));
        let schema = session.query(&sql, |_| Ok(()))?;
        let columns = schema.fields().iter().map(|field| column(field)).collect();
        Ok(Some(Description { columns, comment: None, rows: None }))
    }

    fn takes_pushdown(&self) -> bool {
        false
    }

    fn table(&self, name: &TableName) -> String {
        let schema = (name.schema != NO_SCHEMA).then(|| identifier(&name.schema) + ".");
        schema.unwrap_or_default() + &identifier(&name.table)
    }
}

/// Keeps the extension types that clients know, and reads any other as the type that stores it.
fn column(field: &Field) -> Column {
    let is_it = |known: &Field| {
        known.extension_type_name() == field.extension_type_name()
            && known.data_type() == field.data_type()
    };
    let known = [uuid(), json()].into_iter().find(is_it);
    let typed = known.unwrap_or_else(|| plain(field.data_type().clone()));
    Column::new(field.name(), "", typed, Storage::Native)
}

fn tables(session: &Session, schema: &str, pattern: Option<&str>) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for (name, tables) in schemas(session, ObjectDepth::Tables, pattern)? {
        if let Some(tables) = tables.filter(|_| name == schema) {
            names.extend(named_lists(&tables)?.into_iter().map(|(name, _)| name));
        }
    }
    Ok(distinct(names))
}

/// The schemas of the connection's catalog, each with its tables.
fn schemas(session: &Session, depth: ObjectDepth, table: Option<&str>) -> Result<Vec<NamedList>> {
    // A name is also a pattern that matches it, unless it holds an escape.
    let table = table.filter(|name| !name.contains(['\\', '\0']));
    let mut current = None;
    let batches = session.metadata(|connection| {
        current = connection.get_option_string(OptionConnection::CurrentCatalog).ok();
        connection.get_objects(depth, None, None, table, None, None)
    })?;
    let current = current.filter(|name| !name.is_empty());
    let mut found = Vec::new();
    for batch in batches {
        for (catalog, schemas) in named_lists(&batch.into())? {
            if let Some(schemas) = schemas.filter(|_| current.iter().all(|it| *it == catalog)) {
                found.extend(named_lists(&schemas)?);
            }
        }
    }
    Ok(found)
}

/// An entry of ADBC's tree of catalogs, schemas and tables: its name and its children.
type NamedList = (String, Option<StructArray>);

/// Reads one level of that tree. A name is the first field, and a list of children the second.
fn named_lists(level: &StructArray) -> Result<Vec<NamedList>> {
    let [names, children, ..] = level.columns() else {
        return Err(Error::invalid_data("the driver lists its tables in an unknown form"));
    };
    let names = arrow_cast::cast(names, &DataType::Utf8)?;
    let entry = |(row, name): (usize, Option<&str>)| {
        let lists = children.as_list_opt::<i32>().filter(|lists| lists.is_valid(row));
        let children = lists.and_then(|lists| lists.value(row).as_struct_opt().cloned());
        (name.filter(|name| !name.is_empty()).unwrap_or(NO_SCHEMA).to_owned(), children)
    };
    Ok(names.as_string::<i32>().iter().enumerate().map(entry).collect())
}

fn distinct(names: impl IntoIterator<Item = String>) -> Vec<String> {
    std::collections::BTreeSet::from_iter(names).into_iter().collect()
}
