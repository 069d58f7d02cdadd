//! Statements that change something: each becomes an [`Action`] for the host, and the rows for it.

use std::sync::Arc;

use datafusion::arrow::compute::can_cast_types;
use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::catalog::TableProvider;
use datafusion::common::{DFSchema, ScalarValue, TableReference};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, cast, lit};
use datafusion::sql::planner::{PlannerContext, object_name_to_table_reference};
use datafusion::sql::sqlparser::ast::{Ident, ObjectName, Query, SetExpr, Spanned, Statement};
use mortise_spi::{Action, Error, QualifiedName, Result, TableDefinition, TableName, sqlstate};

use super::columns::Names;
use super::parse::{Change, NewColumn, NewTable};
use super::planner::Planner;
use super::rewrite::placeholder;
use super::{deletes, views};
use crate::errors::{ToSpi, located, not_found};
use crate::plan::{Columns, Draft};
use crate::scope::Scope;

pub(super) fn plan(planner: &mut Planner, names: &Names, change: Change) -> Result<Draft> {
    let scope = planner.scope;
    Draft::without_rows(match change {
        Change::Insert { table, columns, rows } => return insert(planner, &table, &columns, rows),
        Change::CreateTable(table) => return create_table(planner, names, table),
        Change::CreateView(view) => return views::create(planner, names, view),
        Change::Delete { table, rows } => return deletes::plan(planner, &table, rows),
        Change::Truncate { table } => Action::truncate(table_name(scope, &table)?),
        Change::DropView { view, if_exists } => {
            Action::drop_view(table_name(scope, &view)?, if_exists)
        }
        Change::Rename { table, to, is_view, if_exists } => {
            let table = table_name(scope, &table)?;
            let to = new_name(scope, &table, &stored_name(names, &to))?;
            Action::rename(table, to, is_view, if_exists)
        }
        Change::DropTable { table, if_exists } => {
            Action::drop_table(table_name(scope, &table)?, if_exists)
        }
        Change::CreateSchema { schema, properties, if_not_exists } => {
            let (catalog, schema) = schema_name(scope, &schema)?;
            Action::create_schema(catalog, schema, properties, if_not_exists)
        }
        Change::DropSchema { schema, if_exists } => {
            let (catalog, schema) = schema_name(scope, &schema)?;
            Action::drop_schema(catalog, schema, if_exists)
        }
    })
}

/// Looks a name up, and points to it if that fails.
fn resolve<T>(name: &ObjectName, find: impl FnOnce(&TableReference) -> Result<T>) -> Result<T> {
    let reference = object_name_to_table_reference(name.clone(), false).to_spi();
    reference
        .and_then(|reference| find(&reference))
        .map_err(|error| located(error, name.span().start))
}

pub(super) fn table_name(scope: &Scope, name: &ObjectName) -> Result<QualifiedName> {
    resolve(name, |table| scope.qualify(table))
}

/// The name of something to create, in which only quoted parts keep their case.
pub(super) fn stored_name(names: &Names, name: &ObjectName) -> ObjectName {
    let parts = name.0.iter().filter_map(|part| part.as_ident());
    parts.map(|part| Ident::with_span(part.span, names.stored(part))).collect::<Vec<_>>().into()
}

/// A name without a schema stays in that of the table, as in Trino and PostgreSQL.
fn new_name(scope: &Scope, table: &QualifiedName, to: &ObjectName) -> Result<TableName> {
    resolve(to, |to| {
        if scope.catalog(to.catalog().or(Some(&table.catalog)), to.table())? != table.catalog {
            return Err(Error::unsupported("renaming into another catalog"));
        }
        Ok(TableName::new(to.schema().unwrap_or(&table.name.schema), to.table()))
    })
}

fn schema_name(scope: &Scope, name: &ObjectName) -> Result<(String, String)> {
    resolve(name, |parts| match parts.catalog() {
        None => Ok((scope.catalog(parts.schema(), parts.table())?, parts.table().to_owned())),
        Some(_) => Err(Error::invalid_input("a schema is named as catalog.schema, or as schema")),
    })
}

fn repeated(column: &str) -> Error {
    Error::invalid_input(format!("column '{column}' is named twice"))
        .with_sqlstate(sqlstate::AMBIGUOUS_NAME)
}

fn insert(
    planner: &mut Planner,
    name: &ObjectName,
    listed: &[Ident],
    rows: Box<Query>,
) -> Result<Draft> {
    let table = resolve(name, |table| planner.table(table))?;
    let columns = table.schema();
    let mut filled = Vec::new();
    for Ident { value, span, .. } in listed {
        let position = columns.index_of(value).map_err(|_| {
            let message = format!("table '{}' has no column '{value}'", table.name());
            located(not_found(sqlstate::COLUMN_NOT_FOUND, message), span.start)
        })?;
        if filled.contains(&position) {
            return Err(located(repeated(value), span.start));
        }
        filled.push(position);
    }
    if listed.is_empty() {
        filled.extend(0..columns.fields().len());
    }
    let rows = rows_for(planner, &columns, &filled, rows)?;
    let action = Action::insert(table.name().clone());
    Ok(Draft::new(action, rows, Columns::Fixed(Arc::new(nullable(&columns)))))
}

/// Lets NULLs through to the host, which reports one in a `NOT NULL` column by name.
fn nullable(columns: &Schema) -> Schema {
    let fields = columns.fields().iter().map(|field| (**field).clone().with_nullable(true));
    Schema::new(fields.collect::<Vec<_>>())
}

/// The rows of a query, whose columns go to the positions `filled`, cast to all of `columns`.
fn rows_for(
    planner: &mut Planner,
    columns: &Schema,
    filled: &[usize],
    query: Box<Query>,
) -> Result<LogicalPlan> {
    let given = nullable(&columns.project(filled)?);
    let mismatch = |width| {
        let message =
            format!("{} columns are to be filled, and the rows have {width}", filled.len());
        Error::invalid_input(message).with_sqlstate(sqlstate::TYPE_MISMATCH)
    };
    let mut context = PlannerContext::new();
    if let SetExpr::Values(values) = &*query.body {
        for row in &values.rows {
            if row.content.len() != filled.len() {
                return Err(located(mismatch(row.content.len()), row.opening_token.0.span.start));
            }
            for (value, field) in row.content.iter().zip(given.fields()) {
                let typed =
                    placeholder(value).map(|name| (name.to_owned(), field.data_type().clone()));
                planner.placeholder_types.extend(typed);
            }
        }
        // Each value is then cast straight to its column, not to a type common to all rows.
        context.set_table_schema(Some(Arc::new(DFSchema::try_from(given).to_spi()?)));
    }
    let rows = planner.rows(Statement::Query(query), &mut context)?;
    let sources = rows.schema().columns();
    if sources.len() != filled.len() {
        return Err(mismatch(sources.len()));
    }
    let mut values = vec![lit(ScalarValue::Null); columns.fields().len()];
    for ((source, from), &position) in sources.into_iter().zip(rows.schema().fields()).zip(filled) {
        let (from, to) = (from.data_type(), columns.field(position));
        if !can_cast_types(from, to.data_type()) {
            let message =
                format!("column '{}' is {} and cannot take {from}", to.name(), to.data_type());
            return Err(Error::invalid_input(message).with_sqlstate(sqlstate::TYPE_MISMATCH));
        }
        values[position] = Expr::Column(source);
    }
    let casts =
        values.into_iter().zip(columns.fields()).enumerate().map(|(position, (value, field))| {
            cast(value, field.data_type().clone()).alias(format!("{}#{position}", field.name()))
        });
    LogicalPlanBuilder::from(rows).project(casts).and_then(LogicalPlanBuilder::build).to_spi()
}

fn create_table(planner: &mut Planner, names: &Names, new: NewTable) -> Result<Draft> {
    let mut definition = TableDefinition::new(Arc::new(Schema::empty()));
    (definition.comment, definition.properties) = (new.comment, new.properties);
    let listed: Vec<_> = new.columns.iter().map(|column| names.stored(&column.name)).collect();
    let mut typed = Vec::new();
    for (position, (column, name)) in new.columns.iter().zip(&listed).enumerate() {
        if listed[..position].contains(name) {
            return Err(located(repeated(name), column.name.span.start));
        }
        typed.extend(declared_field(planner, column, name)?);
        if !column.properties.is_empty() {
            definition.column_properties.insert(name.clone(), column.properties.clone());
        }
    }
    if !typed.is_empty() && typed.len() != listed.len() {
        return Err(Error::invalid_input("give a type to every column, or to none"));
    }
    definition.columns = Arc::new(Schema::new(typed));
    let declared = definition.columns.clone();
    let name = table_name(planner.scope, &stored_name(names, &new.name))?;
    let action = match (new.replace, new.with_data) {
        (true, with_rows) => Action::replace_table(name, definition, with_rows),
        (false, true) => Action::create_table_as(name, definition, new.if_not_exists),
        (false, false) => Action::create_table(name, definition, new.if_not_exists),
    };
    let Some(query) = new.rows else {
        let columns = Columns::Fixed(Arc::new(Schema::empty()));
        return Ok(Draft { columns, ..Draft::without_rows(action)? });
    };
    if !declared.fields().is_empty() {
        let rows = rows_for(planner, &declared, &Vec::from_iter(0..listed.len()), query)?;
        return Ok(Draft::new(action, rows, Columns::Fixed(Arc::new(nullable(&declared)))));
    }
    let rows = planner.rows(Statement::Query(query), &mut PlannerContext::new())?;
    let columns = new_columns(names.of_result(&rows), listed)?;
    Ok(Draft::new(action, rows, Columns::Named(columns)))
}

/// The names that are `listed`, or else those of the query's `result`.
pub(crate) fn new_columns(result: Vec<String>, listed: Vec<String>) -> Result<Vec<String>> {
    let columns = if listed.is_empty() {
        result
    } else if listed.len() == result.len() {
        listed
    } else {
        let message =
            format!("{} columns are named, and the rows have {}", listed.len(), result.len());
        return Err(Error::invalid_input(message));
    };
    match columns.iter().enumerate().find(|(position, name)| columns[..*position].contains(name)) {
        Some((_, name)) => Err(repeated(name)),
        None => Ok(columns),
    }
}

fn declared_field(planner: &Planner, column: &NewColumn, name: &str) -> Result<Option<Field>> {
    let Some(data_type) = &column.data_type else {
        return Ok(None);
    };
    let mut field = planner.field(data_type)?.with_name(name).with_nullable(!column.not_null);
    field.metadata_mut().extend(column.comment.clone().map(|text| ("comment".to_owned(), text)));
    Ok(Some(field))
}
