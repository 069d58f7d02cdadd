//! The relations in `FROM`: tables, views, `WITH` queries and table functions.

use std::sync::Arc;

use datafusion::arrow::datatypes::Field;
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder};
use mortise_spi::{Error, Properties, Result};
use mortise_trino_sql::syntax::{self, RelationKind};
use mortise_trino_sql::{Type, Value, refused};

use super::planner::{Column, Context, Planner, Relation, Source, projection};
use crate::errors::ToSpi;
use crate::sql::expand_view;
use crate::table::HostTable;

pub(super) fn reference(parts: &[String]) -> TableReference {
    match parts {
        [catalog, schema, table] => TableReference::full(&**catalog, &**schema, &**table),
        [schema, table] => TableReference::partial(&**schema, &**table),
        _ => TableReference::bare(parts.join(".")),
    }
}

impl Planner<'_> {
    pub(super) fn relation(
        &mut self,
        relation: &syntax::Relation,
        context: &Context,
    ) -> Result<Relation> {
        let planned = self.count_relation().and_then(|()| match &relation.kind {
            RelationKind::Table(name) => self.table(name, context),
            RelationKind::Query { query, .. } => self.query(query, context),
            RelationKind::Nested(inner) => self.relation(inner, context),
            RelationKind::Function { name, arguments } => self.table_function(name, arguments),
            RelationKind::Join { kind, left, right, on } => {
                self.join(*kind, left, right, on, context)
            }
            RelationKind::Unnest { values, with_ordinality } => {
                self.unnest(Relation::one_row()?, values, *with_ordinality, false, context)
            }
        });
        let aliased = planned.and_then(|rows| match &relation.alias {
            Some(alias) => rows.aliased(alias),
            None => Ok(rows),
        });
        aliased.map_err(|error| relation.at.mark(error))
    }

    fn table(&mut self, name: &[String], context: &Context) -> Result<Relation> {
        let mut named = std::iter::successors(context.named.as_deref(), |(_, _, earlier)| {
            earlier.named.as_deref()
        });
        match named.find(|(alias, ..)| name == std::slice::from_ref(&alias.name)) {
            Some((alias, query, context)) => self.query(query, context)?.aliased(alias),
            None => self.scan(self.scope.table(&reference(name))?),
        }
    }

    fn scan(&mut self, table: Arc<HostTable>) -> Result<Relation> {
        let (name, declared) = (table.name().clone(), table.schema());
        let (plan, typed) = match table.view() {
            Some(view) => expand_view(self.scope, &table, view)?,
            None => {
                let reference =
                    TableReference::full(&*name.catalog, &*name.name.schema, &*name.name.table);
                let scan = LogicalPlanBuilder::scan(reference, provider_as_source(table), None);
                (scan.and_then(LogicalPlanBuilder::build).to_spi()?, declared.clone())
            }
        };
        let qualifier = Vec::from(
            [&name.catalog, &name.name.schema, &name.name.table].map(|part| part.to_lowercase()),
        );
        let (mut columns, mut renamed) = (Vec::new(), Vec::new());
        for ((declared, typed), stored) in
            declared.fields().iter().zip(typed.fields()).zip(plan.schema().columns())
        {
            let (label, storage) = (declared.name().to_lowercase(), typed.data_type().clone());
            // Only the declared type marks JSON and UUIDs, but a view's zones depend on the session.
            let field = match declared.data_type().equals_datatype(&storage) {
                true => Field::clone(declared),
                false => Field::clone(declared).with_data_type(storage.clone()),
            };
            let node = match Type::of(&field) {
                Some(of) => {
                    let name = format!("{label}#{}", self.sources.len());
                    renamed.push(Expr::Column(stored).alias(&name));
                    self.input(of, Source::Column { name, storage })
                }
                None => {
                    let error = refused(format_args!(
                        "the type {storage} of column '{label}': leave it out, or use the default dialect"
                    ));
                    self.input(Type::Unknown, Source::Unreadable(error))
                }
            };
            columns.push(Column { qualifier: qualifier.clone(), name: Some(label), node });
        }
        Ok(Relation { plan: projection(plan, renamed)?, columns })
    }

    fn table_function(
        &mut self,
        name: &[String],
        written: &[(Option<String>, syntax::Expr)],
    ) -> Result<Relation> {
        if name.len() == 1 && ["sequence", "exclude_columns"].contains(&name[0].as_str()) {
            return Err(refused(format_args!("the table function {}", name[0])));
        }
        let mut arguments = Properties::new();
        for (position, (name, value)) in (1..).zip(written) {
            let name = name.clone().unwrap_or_else(|| format!("{position}"));
            if arguments.get(&name).is_some() {
                return Err(Error::invalid_input(format!("the argument {name} is given twice")));
            }
            let value = self.clause(&Context::default(), &[]).analyze(value)?;
            match self.analyzer.evaluate(&self.analyzer.cast(value, &Type::TEXT)?)? {
                Some(Value::Text(text)) => arguments.set(name, &*text),
                Some(_)
                    if self.parameters.is_some()
                        || !matches!(
                            written[position - 1].1.kind,
                            syntax::ExprKind::Parameter(_)
                        ) => {}
                _ => {
                    return Err(Error::invalid_input(format!(
                        "the argument {name} must be a constant"
                    )));
                }
            }
        }
        let call = self.scope.call(&reference(name), arguments)?;
        self.scan(self.scope.table(&reference(&call))?)
    }
}
