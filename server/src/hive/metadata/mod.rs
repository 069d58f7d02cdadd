//! The answers to the metadata calls, and to `SHOW` and `DESCRIBE`.

mod layout;
mod pattern;

use std::collections::BTreeSet;

use mortise_host::{Catalog, SqlType};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::Field;
use mortise_spi::{
    Context, ErrorKind, FunctionKind, LogLevel, MetadataConnector, Result, TableName,
};

use super::messages::Search;
use super::state::{DEFAULT_SCHEMA, State};
use super::types::{HiveType, comment};
pub(super) use layout::list;
use layout::{Row, batch, row};
use pattern::Pattern;

const TABLE: &str = "TABLE";
const VIEW: &str = "VIEW";
const SYSTEM_TABLE: &str = "SYSTEM TABLE";

/// Answers metadata requests for one session. Every method may block.
pub(super) struct Metadata {
    pub(super) state: State,
    pub(super) ctx: Context,
    pub(super) version: i32,
}

impl Metadata {
    pub(super) fn catalogs(&self, _: &Search) -> Result<RecordBatch> {
        list(layout::CATALOGS, self.state.sql.host.visible_catalogs(&self.ctx)?)
    }

    pub(super) fn table_types(&self, _: &Search) -> Result<RecordBatch> {
        list(layout::TABLE_TYPES, [SYSTEM_TABLE, TABLE, VIEW].map(String::from))
    }

    /// Connectors declare no keys.
    pub(super) fn primary_keys(&self, _: &Search) -> Result<RecordBatch> {
        batch(layout::PRIMARY_KEYS, [])
    }

    pub(super) fn foreign_keys(&self, _: &Search) -> Result<RecordBatch> {
        batch(layout::FOREIGN_KEYS, [])
    }

    pub(super) fn schemas(&self, search: &Search) -> Result<RecordBatch> {
        let found = self.find_schemas(search)?.into_iter();
        let row = |(catalog, schema): (Catalog, String)| row![TABLE_SCHEM: schema, TABLE_CATALOG: catalog.name()];
        batch(layout::SCHEMAS, found.map(row))
    }

    pub(super) fn tables(&self, search: &Search) -> Result<RecordBatch> {
        let (types, mut rows) = (search.table_types.as_deref().unwrap_or_default(), Vec::new());
        let found = self.find_tables(search, &Pattern::of_call(search.name.as_deref())?)?;
        let mut views = BTreeSet::new();
        for names in found.chunk_by(|a, b| (a.0.name(), &a.1.schema) == (b.0.name(), &b.1.schema)) {
            let (catalog, TableName { schema, .. }) = &names[0];
            let listed = catalog.list_views(&self.ctx, schema)?.into_iter();
            views.extend(listed.map(|view| (catalog.name(), TableName::new(schema, view))));
        }
        for kind in [SYSTEM_TABLE, TABLE, VIEW] {
            if !types.is_empty() && !types.iter().any(|wanted| wanted.eq_ignore_ascii_case(kind)) {
                continue;
            }
            for (catalog, name) in &found {
                let is_system = catalog.name() == "system" || name.schema == "information_schema";
                let is_view = views.contains(&(catalog.name(), name.clone()));
                let own = if is_system {
                    SYSTEM_TABLE
                } else if is_view {
                    VIEW
                } else {
                    TABLE
                };
                rows.extend((own == kind).then(|| {
                    row![
                        TABLE_CAT: catalog.name(), TABLE_SCHEM: name.schema,
                        TABLE_NAME: name.table, TABLE_TYPE: kind,
                    ]
                }));
            }
        }
        batch(layout::TABLES, rows)
    }

    pub(super) fn columns(&self, search: &Search) -> Result<RecordBatch> {
        let tables = Pattern::of_call(search.name.as_deref())?;
        let (columns, mut rows) = (Pattern::of_call(search.column.as_deref())?, Vec::new());
        for (catalog, name) in self.find_tables(search, &tables)? {
            let table = match catalog.find_table(&self.ctx, &name) {
                // One broken table must not hide the rest, unless it was asked for by name.
                Err(error) if tables.name.is_none() && error.kind() != ErrorKind::Cancelled => {
                    let name = format!("{}.{name}", catalog.name());
                    self.ctx.log(LogLevel::Warn, &format!("{name} is not listed: {error}"));
                    None
                }
                table => table?,
            };
            let fields = table.iter().flat_map(|(_, table)| table.columns.fields()).zip(1..);
            let wanted = fields.filter(|(field, _)| columns.matches(field.name()));
            rows.extend(wanted.map(|(field, place)| self.column(&catalog, &name, field, place)));
        }
        batch(layout::COLUMNS, rows)
    }

    fn column(&self, catalog: &Catalog, table: &TableName, field: &Field, position: i32) -> Row {
        let hive_type = HiveType::of(field, self.version);
        let [size, digits, radix] = hive_type.sizes();
        // The names of a struct's fields keep their case.
        let mut type_name = hive_type.name();
        type_name[..hive_type.identity().0.len()].make_ascii_uppercase();
        row![
            TABLE_CAT: catalog.name(), TABLE_SCHEM: table.schema, TABLE_NAME: table.table,
            COLUMN_NAME: field.name(), DATA_TYPE: hive_type.identity().2, TYPE_NAME: type_name,
            NULLABLE: i32::from(field.is_nullable()), ORDINAL_POSITION: position,
            IS_NULLABLE: if field.is_nullable() { "YES" } else { "NO" }, IS_AUTO_INCREMENT: "NO";
            COLUMN_SIZE: size, DECIMAL_DIGITS: digits, NUM_PREC_RADIX: radix,
            REMARKS: comment(field),
        ]
    }

    /// Functions belong to no catalog or schema, so only the name narrows the search.
    pub(super) fn functions(&self, search: &Search) -> Result<RecordBatch> {
        let pattern = Pattern::of_call(search.name.as_deref())?;
        let all = self.state.sql.host.functions().into_iter();
        let rows = all.filter(|function| pattern.matches(&function.name)).map(|function| {
            let returns_table = function.kind == FunctionKind::Table;
            row![
                FUNCTION_NAME: function.name, REMARKS: function.description,
                FUNCTION_TYPE: if returns_table { 2 } else { 1 }, SPECIFIC_NAME: function.name,
            ]
        });
        batch(layout::FUNCTIONS, rows)
    }

    pub(super) fn type_info(&self, _: &Search) -> Result<RecordBatch> {
        use SqlType::*;
        let numbers = [TinyInt, SmallInt, Integer, BigInt, Real, Double, Decimal(38, 38)];
        let times = [Date, Timestamp(9), IntervalYearToMonth, IntervalDayToSecond];
        let nested = [Array(Unknown.into()), Map(Unknown.into(), Unknown.into()), Row(Vec::new())];
        let all = [&numbers[..], &times, &nested, &[Unknown, Boolean, Varchar, Varbinary]].concat();
        let mut all: Vec<_> =
            all.into_iter().map(|of| HiveType::from_sql(of, self.version)).collect();
        all.sort_by_key(|of| (of.identity().2, of.identity().1));
        all.dedup_by_key(|of| of.identity());
        let rows = all.iter().map(|of| {
            let ((name, _, code), [size, digits, radix]) = (of.identity(), of.sizes());
            let prefix = match of.0 {
                Varchar => Some("'"),
                Varbinary => Some("X'"),
                Date => Some("DATE '"),
                Timestamp(_) => Some("TIMESTAMP '"),
                _ => None,
            };
            row![
                TYPE_NAME: name.to_uppercase(), DATA_TYPE: code, NULLABLE: 1,
                CASE_SENSITIVE: of.0 == Varchar, SEARCHABLE: if of.0 == Varchar { 3 } else { 2 },
                UNSIGNED_ATTRIBUTE: false, FIXED_PREC_SCALE: false, AUTO_INCREMENT: false,
                MINIMUM_SCALE: 0, MAXIMUM_SCALE: digits.unwrap_or(0);
                PRECISION: size, NUM_PREC_RADIX: radix, LITERAL_PREFIX: prefix,
                LITERAL_SUFFIX: prefix.map(|_| "'"),
                CREATE_PARAMS: matches!(of.0, Decimal(..)).then_some("precision,scale"),
            ]
        });
        batch(layout::TYPES, rows)
    }

    pub(super) fn show_schemas(&self, like: Option<&str>) -> Result<RecordBatch> {
        let all = self.catalog(self.state.catalog())?.list_schemas(&self.ctx)?;
        list("database_name", Pattern::of_statement(like)?.select(all))
    }

    pub(super) fn show_tables(&self, of: Option<&str>, like: Option<&str>) -> Result<RecordBatch> {
        let (catalog, schema) = match of {
            Some(name) => self.state.resolve(&self.ctx, name)?,
            None => (self.state.catalog().to_owned(), self.state.schema().to_owned()),
        };
        let all = match self.catalog(&catalog)?.list_tables(&self.ctx, &schema) {
            Err(error) if error.kind() == ErrorKind::NotFound && schema == DEFAULT_SCHEMA => vec![],
            all => all?,
        };
        list("tab_name", Pattern::of_statement(like)?.select(all))
    }

    pub(super) fn describe(&self, written: &[String]) -> Result<RecordBatch> {
        let (catalog, schema, table) = match written {
            [catalog, schema, table] => (catalog.as_str(), schema.as_str(), table),
            [schema, table] => {
                let (catalog, schema) = self.state.split_catalog(schema);
                (catalog, schema, table)
            }
            _ => (self.state.catalog(), self.state.schema(), &written[0]),
        };
        let name = TableName::new(schema, table);
        let found = self.catalog(catalog).and_then(|it| it.require_table(&self.ctx, &name));
        let (_, table) = found.map_err(|error| match error.kind() {
            // SQLAlchemy's Hive dialect recognizes a missing table by this text.
            ErrorKind::NotFound => error.context(format_args!(
                "SemanticException [Error 10001]: Table not found {}",
                written.join(".")
            )),
            _ => error,
        })?;
        let rows = table.columns.fields().iter().map(|field| {
            row![
                col_name: field.name(), data_type: HiveType::of(field, self.version).name(),
                comment: comment(field).unwrap_or_default(),
            ]
        });
        batch("col_name data_type comment", rows)
    }

    fn catalog(&self, name: &str) -> Result<Catalog> {
        self.state.sql.host.catalog(name)
    }

    fn find_schemas(&self, search: &Search) -> Result<Vec<(Catalog, String)>> {
        let schema = search.schema.as_deref().unwrap_or_default();
        let all = self.state.sql.host.visible_catalogs(&self.ctx)?;
        if let Some(catalogs) = search.catalog.as_deref().filter(|name| !name.is_empty()) {
            let catalogs = Pattern::of_call(Some(catalogs))?.select(all);
            return self.schemas_in(catalogs, &Pattern::of_call(Some(schema))?);
        }
        let (catalog, bare) = self.state.split_catalog(schema);
        let pattern = Pattern::of_call(Some(bare))?;
        let found = self.schemas_in(vec![catalog.to_owned()], &pattern)?;
        // JDBC's getTables does not send its catalog argument, so other catalogs are tried too.
        let is_plain_name = pattern.name.is_some() && bare == schema && bare != DEFAULT_SCHEMA;
        if found.is_empty() && is_plain_name { self.schemas_in(all, &pattern) } else { Ok(found) }
    }

    fn schemas_in(
        &self,
        catalogs: Vec<String>,
        pattern: &Pattern,
    ) -> Result<Vec<(Catalog, String)>> {
        let mut found = Vec::new();
        for catalog in catalogs {
            // A session starts in the default catalog, even if its user may not see that.
            if !self.state.sql.host.visible_catalogs(&self.ctx)?.contains(&catalog.to_lowercase()) {
                continue;
            }
            let catalog = self.catalog(&catalog)?;
            let mut names = pattern.select(catalog.list_schemas(&self.ctx)?);
            if let Some(unlisted) = pattern.name.as_deref().filter(|_| names.is_empty()) {
                names.extend(catalog.find_schema(&self.ctx, unlisted)?);
            }
            found.extend(names.into_iter().map(|name| (catalog.clone(), name)));
        }
        Ok(found)
    }

    fn find_tables(&self, search: &Search, tables: &Pattern) -> Result<Vec<(Catalog, TableName)>> {
        let mut found = Vec::new();
        for (catalog, schema) in self.find_schemas(search)? {
            let names = tables.select(catalog.list_tables(&self.ctx, &schema)?).into_iter();
            found.extend(names.map(|table| (catalog.clone(), TableName::new(&schema, table))));
        }
        Ok(found)
    }
}
