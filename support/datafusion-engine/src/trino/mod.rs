//! Plans statements of the Trino dialect, without DataFusion's SQL planner.
//!
//! `mortise-trino-sql` parses them and types their expressions. Here the relations become a logical
//! plan in which every column has a name of its own. [`lowering`] gives DataFusion the operations
//! that mean the same there, and the rest to [`interpreter`].

mod aggregates;
mod calls;
mod guards;
mod interpreter;
mod joins;
mod listing;
mod lowering;
mod names;
mod planner;
mod queries;
mod selects;
mod subqueries;
mod tables;
mod windows;
mod writes;

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use mortise_spi::{Action, Error, Result};
use mortise_trino_sql::syntax::{self, Statement};
use mortise_trino_sql::{Analyzer, Environment, Layout, Node, Type, Value, refused, values_of};

use crate::errors::ToSpi;
use crate::limits::LARGEST_FOLDED;
use crate::plan::{Columns, Draft};
use crate::scope::Scope;
use crate::sql;
pub(crate) use interpreter::{functions, is_used_in};
use planner::{Context, Planner, Relation};

/// The name of the dialect, in settings and in stored views.
pub(crate) const DIALECT: &str = "trino";

/// The metadata of a result's column that has its type as Trino's protocol describes it.
const CLIENT_TYPE: &str = "trino.type";
/// The same type, in the form that comes back with a parameter's value.
const EXACT_TYPE: &str = "trino.exact-type";

pub(crate) fn plan(scope: &Scope, text: &str, values: Option<&RecordBatch>) -> Result<Draft> {
    let (statement, count) = syntax::parse(text)?;
    if let Statement::Other(text) = statement {
        return sql::plan(scope, &text, values);
    }
    let mut draft = with_planner(scope, |planner| {
        if let Some(values) = values {
            sql::check_parameters(values, count)?;
            planner.parameters = Some(parameters(planner, values)?);
        }
        match statement {
            Statement::Query(query) => {
                let rows = planner.query(&query, &Context::default())?;
                planner.result(rows)
            }
            Statement::ExplainAnalyze { query, is_verbose } => {
                let rows = planner.query(&query, &Context::default())?;
                let explained =
                    LogicalPlanBuilder::from(planner.result(rows)?.rows).explain(is_verbose, true);
                let plan = explained.and_then(LogicalPlanBuilder::build).to_spi()?;
                let names =
                    plan.schema().fields().iter().map(|field| field.name().clone()).collect();
                Ok(Draft::new(Action::Query, plan, Columns::Named(names)))
            }
            Statement::ShowFunctions(condition) => {
                let rows = planner.functions(condition.as_ref())?;
                planner.result(rows)
            }
            change => planner.change(change, count),
        }
    })?;
    draft.is_bound = count == 0 || values.is_some();
    let type_of = |position| {
        values.map_or(DataType::Null, |values| values.column(position).data_type().clone())
    };
    draft.parameters =
        (0..count).map(|at| Field::new(format!("${}", at + 1), type_of(at), true)).collect();
    Ok(draft)
}

/// The rows of a view's query, and their columns.
pub(crate) fn plan_view(scope: &Scope, text: &str) -> Result<(LogicalPlan, Vec<Field>)> {
    let (Statement::Query(query), 0) = syntax::parse(text)? else {
        return Err(Error::invalid_input("a view must be a query without parameters"));
    };
    with_planner(scope, |planner| {
        let rows = planner.query(&query, &Context::default())?;
        planner.stored(rows, Vec::new())
    })
}

fn with_planner<T>(scope: &Scope, work: impl FnOnce(&mut Planner<'_>) -> Result<T>) -> Result<T> {
    let (session, check) = (scope.ctx.session(), || scope.ctx.check());
    let environment =
        &Environment { zone: session.time_zone.parse()?, limit: LARGEST_FOLDED, check: &check };
    let start = scope.state.execution_props().query_execution_start_time.unwrap_or_default();
    work(&mut Planner::new(
        scope,
        Analyzer { environment, session, start: start.timestamp_micros() },
    ))
}

fn parameters(planner: &Planner<'_>, values: &RecordBatch) -> Result<Vec<Node>> {
    let parameter = |(position, field): (usize, &Arc<Field>)| {
        let of = Type::of(field).ok_or_else(|| {
            refused(format_args!("a parameter of the type {}", field.data_type()))
        })?;
        let value = values_of(values.column(position), &of)?.pop().unwrap_or(Value::Null);
        let node = Node::constant(of, value);
        match field.metadata().get(EXACT_TYPE).and_then(|exact| serde_json::from_str(exact).ok()) {
            Some(exact) => planner.analyzer.cast(node, &exact),
            None => Ok(node),
        }
    };
    values.schema_ref().fields().iter().enumerate().map(parameter).collect()
}

impl Planner<'_> {
    fn result(&mut self, rows: Relation) -> Result<Draft> {
        let mut fields = Vec::new();
        for (position, column) in rows.columns.iter().enumerate() {
            // A client gets each key as text, which Trino writes in a form of its own for these.
            if column.node.of.any(&|part| matches!(part, Type::Map(key, _) if key.is_nested())) {
                return Err(refused(
                    "a map whose keys are arrays, maps or rows in a result: use map_entries",
                ));
            }
            let name = column.name.clone().unwrap_or_else(|| format!("_col{position}"));
            let (of, mut field) = (&column.node.of, column.node.of.field(&name, Layout::Client)?);
            let exact = serde_json::to_string(of).unwrap_or_default();
            field.metadata_mut().extend([
                (CLIENT_TYPE.into(), of.for_clients().to_string()),
                (EXACT_TYPE.into(), exact),
            ]);
            fields.push(field);
        }
        let plan = self.in_layout(rows.plan, &Relation::nodes(&rows.columns), Layout::Client)?;
        Ok(Draft::new(Action::Query, plan, Columns::Fixed(Arc::new(Schema::new(fields)))))
    }
}
