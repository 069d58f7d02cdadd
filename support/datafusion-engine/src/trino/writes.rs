//! The statements that change a catalog and have a query or types in them.

use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::catalog::TableProvider;
use datafusion::logical_expr::LogicalPlan;
use mortise_spi::{Action, Error, Predicate, Result, Table, TableDefinition, View, sqlstate};
use mortise_trino_sql::syntax::{NewTable, Query, Statement};
use mortise_trino_sql::{Layout, Type, mismatch, refused};

use super::planner::{Context, Planner, Relation, null};
use super::tables::reference;
use super::{DIALECT, plan_view};
use crate::errors::{ToSpi, not_found};
use crate::plan::{Columns, Draft};
use crate::sql::{filters_of, new_columns};

fn fixed(fields: Vec<Field>) -> Columns {
    Columns::Fixed(Arc::new(Schema::new(fields)))
}

impl Planner<'_> {
    pub(super) fn change(&mut self, statement: Statement, parameters: usize) -> Result<Draft> {
        let scope = self.scope;
        match statement {
            Statement::Insert { table, columns, rows } => self.insert(&table, columns, &rows),
            Statement::CreateTable(table) => self.create_table(table),
            Statement::Delete { table, rows } => {
                let (name, rows) = (
                    scope.qualify(&reference(&table))?,
                    self.query(&rows, &Context::default())?.plan,
                );
                let filters = match parameters > 0 && self.parameters.is_none() {
                    // The statement can only be described. No host runs a delete with this filter.
                    true => Some(vec![Predicate::Unknown]),
                    false => filters_of(&scope.state.optimize(&rows).to_spi()?, Vec::new())?,
                };
                Ok(Draft::new(Action::delete(name, filters), rows, Columns::Named(Vec::new())))
            }
            Statement::CreateView { name, replace, comment, text } => {
                let (name, session) = (scope.qualify(&reference(&name))?, scope.ctx.session());
                let mut view = View::new(text, DIALECT);
                (view.catalog, view.schema) = (session.catalog.clone(), session.schema.clone());
                let (rows, fields) = plan_view(&scope.of_view(&name, &view), &view.sql)?;
                let mut description = Table::new(Arc::new(Schema::new(fields.clone())));
                (description.comment, description.view) = (comment, Some(view));
                Ok(Draft::new(Action::create_view(name, description, replace), rows, fixed(fields)))
            }
            _ => Err(Error::internal("the statement changes nothing")),
        }
    }

    /// The rows and columns of a new table or view, with the names that are `listed` if there are any.
    pub(super) fn stored(
        &mut self,
        rows: Relation,
        listed: Vec<String>,
    ) -> Result<(LogicalPlan, Vec<Field>)> {
        let own = rows
            .columns
            .iter()
            .map(|column| column.name.as_deref().unwrap_or_default().to_lowercase());
        if listed.is_empty()
            && let Some(position) = own.clone().position(|name| name.is_empty())
        {
            return Err(Error::invalid_input(format!(
                "column {} has no name: give it one with AS",
                position + 1
            )));
        }
        let mut fields = Vec::new();
        for (name, column) in new_columns(own.collect(), listed)?.iter().zip(&rows.columns) {
            if column.node.of == Type::Unknown {
                return Err(mismatch(format!(
                    "column '{name}' has no type: give it one with CAST"
                )));
            }
            fields.push(column.node.of.field(name, Layout::Table)?);
        }
        Ok((self.in_layout(rows.plan, &Relation::nodes(&rows.columns), Layout::Table)?, fields))
    }

    fn create_table(&mut self, new: NewTable) -> Result<Draft> {
        let listed: Vec<_> = new.columns.iter().map(|column| column.name.clone()).collect();
        let mut definition = TableDefinition::new(Arc::new(Schema::empty()));
        (definition.comment, definition.properties) = (new.comment, new.properties);
        let (rows, mut fields) = match &new.rows {
            Some(query) => {
                let rows = self.query(query, &Context::default())?;
                self.stored(rows, listed).map(|(plan, fields)| (Some(plan), fields))?
            }
            None => new_columns(listed, Vec::new()).map(|_| (None, Vec::new()))?,
        };
        for column in new.columns {
            let Some(of) = column.of else { continue };
            let mut field = of.field(&column.name, Layout::Table)?.with_nullable(!column.not_null);
            field.metadata_mut().extend(column.comment.map(|text| ("comment".to_owned(), text)));
            fields.push(field);
            if !column.properties.is_empty() {
                definition.column_properties.insert(column.name, column.properties);
            }
        }
        definition.columns = Arc::new(Schema::new(fields.clone()));
        let name = self.scope.qualify(&reference(&new.name))?;
        let action = match (new.replace, new.with_data) {
            (true, with_rows) => Action::replace_table(name, definition, with_rows),
            (false, true) => Action::create_table_as(name, definition, new.if_not_exists),
            (false, false) => Action::create_table(name, definition, new.if_not_exists),
        };
        match rows {
            Some(rows) => Ok(Draft::new(action, rows, fixed(fields))),
            None => Ok(Draft { columns: fixed(Vec::new()), ..Draft::without_rows(action)? }),
        }
    }

    fn insert(&mut self, name: &[String], listed: Vec<String>, query: &Query) -> Result<Draft> {
        let (table, rows) =
            (self.scope.table(&reference(name))?, self.query(query, &Context::default())?);
        // NULLs go through to the host, which reports one in a `NOT NULL` column by name.
        let fields: Vec<_> = table
            .schema()
            .fields()
            .iter()
            .map(|field| Field::clone(field).with_nullable(true))
            .collect();
        let own: Vec<_> = fields.iter().map(|field| field.name().to_lowercase()).collect();
        let filled = new_columns(if listed.is_empty() { own.clone() } else { listed }, Vec::new())?;
        if let Some(unknown) = filled.iter().find(|name| !own.contains(name)) {
            return Err(not_found(
                sqlstate::COLUMN_NOT_FOUND,
                format!("table '{}' has no column '{unknown}'", table.name()),
            ));
        }
        if filled.len() != rows.columns.len() {
            return Err(mismatch(format!(
                "{} columns are to be filled, and the rows have {}",
                filled.len(),
                rows.columns.len()
            )));
        }
        let mut values = Vec::new();
        for (name, field) in own.iter().zip(&fields) {
            let Some(given) = filled
                .iter()
                .position(|it| it == name)
                .map(|position| &rows.columns[position].node)
            else {
                values.push(null(Type::Unknown));
                continue;
            };
            let of = Type::of(field).ok_or_else(|| {
                refused(format_args!("the type {} of column '{name}'", field.data_type()))
            })?;
            if given.of.common(&of).is_none() {
                return Err(mismatch(format!(
                    "column '{name}' is {of} and cannot take {}",
                    given.of
                )));
            }
            values.push(self.analyzer.cast(given.clone(), &of)?);
        }
        let plan = self.in_layout(rows.plan, &values, Layout::Table)?;
        Ok(Draft::new(Action::insert(table.name().clone()), plan, fixed(fields)))
    }
}
