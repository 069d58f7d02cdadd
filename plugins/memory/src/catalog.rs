//! Schemas, tables, views and open writes.

use std::collections::{BTreeMap, HashMap, HashSet};

use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::bytes::Bytes;
use mortise_spi::{
    Error, ErrorKind, Fragment, Result, Table, TableDefinition, TableName, WriteRequest, sqlstate,
};

use crate::rows::{Remaining, Rows};

type Tables = BTreeMap<String, StoredTable>;

pub(crate) struct Catalog {
    schemas: BTreeMap<String, Tables>,
    writes: HashMap<String, OpenWrite>,
    last_id: u64,
}

/// A table or a view.
#[derive(Clone)]
pub(crate) struct StoredTable {
    /// Tells the table from an earlier or later one of the same name.
    id: u64,
    /// Changes whenever rows are removed. While it stays, a batch keeps its position.
    pub(crate) rows_id: u64,
    pub(crate) description: Table,
    pub(crate) rows: Rows,
}

struct OpenWrite {
    name: TableName,
    description: Table,
    /// The id of the table to append to, or `None` to create one.
    appends_to: Option<u64>,
    replaces: bool,
    staged: HashMap<Bytes, Rows>,
}

impl Catalog {
    pub(crate) fn new() -> Self {
        let schemas = [("default".to_owned(), Tables::new())].into();
        Self { schemas, writes: HashMap::new(), last_id: 0 }
    }

    pub(crate) fn schema_names(&self) -> Vec<String> {
        self.schemas.keys().cloned().collect()
    }

    pub(crate) fn table_names(&self, schema: &str) -> Result<Vec<String>> {
        Ok(self.tables(schema)?.keys().cloned().collect())
    }

    pub(crate) fn view_names(&self, schema: &str) -> Result<Vec<String>> {
        let views = self.tables(schema)?.iter().filter(|(_, it)| it.description.view.is_some());
        Ok(views.map(|(name, _)| name.clone()).collect())
    }

    pub(crate) fn table(&self, name: &TableName) -> Result<&StoredTable> {
        let table = self.schemas.get(&name.schema).and_then(|tables| tables.get(&name.table));
        table.ok_or_else(|| Error::table_not_found(name))
    }

    pub(crate) fn create_schema(&mut self, schema: &str) -> Result<()> {
        if self.schemas.contains_key(schema) {
            return Err(Error::schema_exists(schema));
        }
        self.schemas.insert(schema.to_owned(), Tables::new());
        Ok(())
    }

    pub(crate) fn drop_schema(&mut self, schema: &str) -> Result<()> {
        if let Some(table) = self.tables(schema)?.keys().next() {
            return Err(Error::invalid_input(format!(
                "schema '{schema}' is not empty; first drop its tables, such as '{table}'"
            )));
        }
        self.schemas.remove(schema);
        Ok(())
    }

    /// Fails if the name is that of a view where a table is wanted, or the other way round.
    pub(crate) fn table_of_kind(&self, name: &TableName, is_view: bool) -> Result<&StoredTable> {
        let table = self.table(name)?;
        if table.description.view.is_some() == is_view {
            return Ok(table);
        }
        Err(Error::invalid_input(format!(
            "'{name}' is not a {}",
            if is_view { "view" } else { "table" }
        )))
    }

    pub(crate) fn remove(
        &mut self,
        name: &TableName,
        is_view: bool,
    ) -> Result<Option<StoredTable>> {
        self.table_of_kind(name, is_view)?;
        Ok(self.tables_mut(name).remove(&name.table))
    }

    pub(crate) fn rename(&mut self, name: &TableName, new_name: &TableName) -> Result<()> {
        self.table(name)?;
        self.check_free(new_name)?;
        let table = self.tables_mut(name).remove(&name.table);
        self.tables_mut(new_name).extend(table.map(|table| (new_name.table.clone(), table)));
        Ok(())
    }

    pub(crate) fn create_view(
        &mut self,
        name: &TableName,
        view: &Table,
        replace: bool,
    ) -> Result<()> {
        if !replace || self.table_of_kind(name, true).is_err() {
            self.check_free(name)?;
        }
        self.create(name, view.clone(), Rows::default());
        Ok(())
    }

    /// Applies a delete, unless the rows that it was computed from have changed. Says whether it did.
    pub(crate) fn keep(&mut self, name: &TableName, rows_id: u64, remaining: Remaining) -> bool {
        let new_id = self.next_id();
        let table = self.schemas.get_mut(&name.schema).and_then(|all| all.get_mut(&name.table));
        let Some(table) = table.filter(|table| table.rows_id == rows_id) else {
            return false;
        };
        table.rows.keep(remaining);
        table.rows_id = new_id;
        true
    }

    pub(crate) fn begin_write(&mut self, request: &WriteRequest) -> Result<String> {
        let name = request.table.clone();
        let (description, appends_to) = match &request.create {
            Some(definition) => (describe(definition)?, None),
            None => self
                .table_of_kind(&name, false)
                .map(|table| (table.description.clone(), Some(table.id)))?,
        };
        let write = OpenWrite {
            name,
            description,
            appends_to,
            replaces: request.replace,
            staged: HashMap::new(),
        };
        self.check_target(&write)?;
        let id = self.next_id().to_string();
        self.writes.insert(id.clone(), write);
        Ok(id)
    }

    pub(crate) fn columns_to_write(&self, write: &str) -> Result<SchemaRef> {
        Ok(self.writes.get(write).ok_or_else(write_is_over)?.description.columns.clone())
    }

    pub(crate) fn stage(&mut self, write: &str, rows: Rows) -> Result<Fragment> {
        let id = Bytes::from(self.next_id().to_string());
        self.writes.get_mut(write).ok_or_else(write_is_over)?.staged.insert(id.clone(), rows);
        Ok(Fragment::new(id))
    }

    /// Ends the write, whether or not the commit succeeds.
    pub(crate) fn commit(&mut self, write: &str, fragments: &[Fragment]) -> Result<()> {
        let mut write = self.writes.remove(write).ok_or_else(write_is_over)?;
        self.check_target(&write)?;
        let mut rows = Rows::default();
        for fragment in fragments {
            rows.append(write.staged.remove(fragment.bytes()).ok_or_else(|| {
                Error::invalid_input("a fragment is repeated, or belongs to another write")
            })?);
        }
        match self.tables_mut(&write.name).get_mut(&write.name.table) {
            Some(table) if write.appends_to.is_some() => table.rows.append(rows),
            _ => self.create(&write.name, write.description, rows),
        }
        Ok(())
    }

    fn create(&mut self, name: &TableName, description: Table, rows: Rows) {
        let id = self.next_id();
        self.tables_mut(name)
            .insert(name.table.clone(), StoredTable { id, rows_id: id, description, rows });
    }

    fn check_free(&self, name: &TableName) -> Result<()> {
        match self.tables(&name.schema)?.contains_key(&name.table) {
            true => Err(Error::table_exists(name)),
            false => Ok(()),
        }
    }

    /// The tables in the schema of `name`, which is known to exist.
    fn tables_mut(&mut self, name: &TableName) -> &mut Tables {
        self.schemas.entry(name.schema.clone()).or_default()
    }

    pub(crate) fn abort(&mut self, write: &str) {
        self.writes.remove(write);
    }

    fn check_target(&self, write: &OpenWrite) -> Result<()> {
        let name = &write.name;
        match (write.appends_to, self.table(name).ok()) {
            (None, Some(old)) if write.replaces && old.description.view.is_none() => Ok(()),
            (None, _) => self.check_free(name),
            (Some(id), Some(table)) if table.id == id => Ok(()),
            (Some(_), _) => Err(Error::new(
                ErrorKind::NotFound,
                format!("table '{name}' was dropped during the insert, and no row was written"),
            )
            .with_sqlstate(sqlstate::TABLE_NOT_FOUND)),
        }
    }

    fn tables(&self, schema: &str) -> Result<&Tables> {
        self.schemas.get(schema).ok_or_else(|| Error::schema_not_found(schema))
    }

    fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }
}

fn describe(definition: &TableDefinition) -> Result<Table> {
    let mut seen = HashSet::new();
    let mut names = definition.columns.fields().iter().map(|field| field.name());
    if let Some(name) = names.find(|name| !seen.insert(*name)) {
        return Err(Error::invalid_input(format!("two columns are named '{name}'; rename one")));
    }
    let mut table = Table::new(definition.columns.clone());
    table.comment = definition.comment.clone();
    Ok(table)
}

fn write_is_over() -> Error {
    Error::invalid_input("the write was already committed or aborted")
}
