//! Creates views, and plans their queries where a statement uses them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use datafusion::arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use datafusion::common::types::NativeType;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::planner::PlannerContext;
use datafusion::sql::sqlparser::ast::{Ident, Statement};
use mortise_spi::{Action, Error, ErrorKind, Result, Table, View};

use super::columns::Names;
use super::parse::NewView;
use super::planner::Planner;
use super::writes::{new_columns, stored_name, table_name};
use crate::errors::{ToSpi, too_complex};
use crate::plan::{Columns, Draft};
use crate::scope::Scope;
use crate::settings::DEFAULT_DIALECT as DIALECT;
use crate::table::HostTable;
use crate::trino;

const MAX_DEPTH: usize = 20;
/// A view that uses another twice doubles the plan.
const MAX_EXPANSIONS: usize = 500;

pub(super) fn create(planner: &Planner, names: &Names, new: NewView) -> Result<Draft> {
    if names.tokens().placeholders() > 0 {
        return Err(Error::invalid_input("a view cannot have parameters"));
    }
    let (scope, mut sql) = (planner.scope, names.tokens().text_from(new.start));
    let listed: Vec<_> = new.columns.iter().map(|column| names.stored(column)).collect();
    if !listed.is_empty() {
        // Only an alias in the select list keeps its case.
        let inner: Vec<_> = (1..=listed.len()).map(|number| format!("c{number}")).collect();
        let named = inner
            .iter()
            .zip(&listed)
            .map(|(own, name)| format!("{own} AS {}", Ident::with_quote('"', name)));
        let (named, inner) = (Vec::from_iter(named).join(", "), inner.join(", "));
        sql = format!("SELECT {named} FROM (\n{sql}\n) AS v ({inner})");
    }
    let rows = planner.rows(Statement::Query(new.rows), &mut PlannerContext::new())?;
    let columns = new_columns(names.of_result(&rows), listed)?;
    let (mut view, session) = (View::new(sql, DIALECT), scope.ctx.session());
    (view.catalog, view.schema) = (session.catalog.clone(), session.schema.clone());
    let name = table_name(scope, &stored_name(names, &new.name))?;
    if new.replace {
        // The view that is there now may be one that the new query uses.
        super::plan_view(&scope.of_view(&name, &view), &view.sql)?;
    }
    let mut description = Table::new(Arc::new(Schema::empty()));
    (description.comment, description.view) = (new.comment, Some(view));
    Ok(Draft::new(
        Action::create_view(name, description, new.replace),
        rows,
        Columns::Named(columns),
    ))
}

/// The view's rows, and the types that they have in this session.
pub(crate) fn expand(
    scope: &Scope,
    table: &HostTable,
    view: &View,
) -> Result<(LogicalPlan, SchemaRef)> {
    let name = table.name();
    if view.dialect != DIALECT && view.dialect != trino::DIALECT {
        let message = format!(
            "view '{name}' is in the dialect '{}', and this engine reads '{DIALECT}' and '{}': create it again here",
            view.dialect,
            trino::DIALECT
        );
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    let is_itself = |outer: &mortise_spi::QualifiedName| {
        outer.to_string().eq_ignore_ascii_case(&name.to_string())
    };
    if scope.views.iter().any(is_itself) {
        return Err(Error::invalid_input(format!("view '{name}' uses itself")));
    }
    if scope.views.len() >= MAX_DEPTH
        || scope.expanded_views.fetch_add(1, Relaxed) >= MAX_EXPANSIONS
    {
        return Err(too_complex(format!(
            "a statement may use views {MAX_EXPANSIONS} times, nested {MAX_DEPTH} deep: store some as tables"
        )));
    }
    let scope = scope.of_view(name, view);
    // A place in the view's text would be taken for one in the statement.
    let in_view = |error: Error| {
        Error::new(error.kind(), format!("in view '{name}': {}", error.message()))
            .with_sqlstate(error.sqlstate())
    };
    let (rows, names) = match view.dialect == DIALECT {
        true => super::plan_view(&scope, &view.sql),
        false => trino::plan_view(&scope, &view.sql).map(|(rows, fields)| {
            (rows, fields.iter().map(|field| field.name().clone()).collect())
        }),
    }
    .map_err(in_view)?;
    let (state, declared) = (&scope.state, table.schema());
    let typed = state.analyzer().execute_and_check(rows.clone(), state.config_options(), |_, _| {});
    let typed = typed.to_spi().map_err(in_view)?;
    let found = names.iter().zip(typed.schema().fields().iter().map(|it| kind_of(it.data_type())));
    if !found.eq(declared.fields().iter().map(|field| (field.name(), kind_of(field.data_type())))) {
        return Err(Error::invalid_input(format!(
            "the query of view '{name}' no longer gives the columns that it was created with: run \
             CREATE OR REPLACE VIEW"
        )));
    }
    let columns = rows.schema().columns().into_iter().zip(names);
    let columns = columns.map(|(column, name)| Expr::Column(column).alias(name));
    let rows = LogicalPlanBuilder::from(rows).project(columns).and_then(LogicalPlanBuilder::build);
    Ok((rows.to_spi()?, typed.schema().inner().clone()))
}

/// A type without what may differ from one session to the next, such as a zone or a layout.
fn kind_of(data_type: &DataType) -> std::mem::Discriminant<NativeType> {
    std::mem::discriminant(&NativeType::from(data_type.clone()))
}
