//! Schemas, tables and open writes.

use std::collections::{BTreeMap, HashMap, HashSet};

use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::bytes::Bytes;
use mortise_spi::{
    Error, ErrorKind, Fragment, Result, Table, TableDefinition, TableName, WriteRequest, sqlstate,
};

use crate::rows::Rows;

type Tables = BTreeMap<String, StoredTable>;

pub(crate) struct Catalog {
    schemas: BTreeMap<String, Tables>,
    writes: HashMap<String, OpenWrite>,
    last_id: u64,
}

pub(crate) struct StoredTable {
    /// Tells the table from an earlier or later one of the same name.
    pub(crate) id: u64,
    pub(crate) description: Table,
    pub(crate) rows: Rows,
}

struct OpenWrite {
    name: TableName,
    description: Table,
    /// The id of the table to append to, or `None` to create one.
    appends_to: Option<u64>,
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

    pub(crate) fn remove_table(&mut self, name: &TableName) -> Result<StoredTable> {
        let tables = self.schemas.get_mut(&name.schema);
        tables.and_then(|all| all.remove(&name.table)).ok_or_else(|| Error::table_not_found(name))
    }

    pub(crate) fn begin_write(&mut self, request: &WriteRequest) -> Result<String> {
        let name = request.table.clone();
        let (description, appends_to) = match &request.create {
            Some(definition) => (describe(definition)?, None),
            None => self.table(&name).map(|table| (table.description.clone(), Some(table.id)))?,
        };
        let write = OpenWrite { name, description, appends_to, staged: HashMap::new() };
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
        let (id, description) = (self.next_id(), write.description);
        let tables = self.schemas.entry(write.name.schema).or_default();
        let created = || StoredTable { id, description, rows: Rows::default() };
        tables.entry(write.name.table).or_insert_with(created).rows.append(rows);
        Ok(())
    }

    pub(crate) fn abort(&mut self, write: &str) {
        self.writes.remove(write);
    }

    fn check_target(&self, write: &OpenWrite) -> Result<()> {
        let name = &write.name;
        match (write.appends_to, self.table(name).ok()) {
            (None, None) => self.tables(&name.schema).map(drop),
            (None, Some(_)) => Err(Error::table_exists(name)),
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
