//! From SQL text to a plan: tokens, limits, parsing, rewriting, then DataFusion's planner.

mod clauses;
mod columns;
mod dialect;
mod limits;
mod literals;
mod parse;
mod planner;
mod rewrite;
mod tokens;
mod types;
mod writes;

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ExprSchemable};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::planner::{PlannerContext, SqlToRel};
use datafusion::sql::sqlparser::ast::{self, Ident};
use mortise_spi::{Action, Error, Result, sqlstate};

use crate::errors::ToSpi;
use crate::execution::conform;
use crate::plan::{Columns, Draft};
use crate::scope::Scope;
pub(crate) use literals::dialect_functions;
use parse::Parsed;
use planner::Planner;
use rewrite::Rewriter;
use tokens::{Spellings, Tokens};

pub(crate) fn plan(scope: &Scope, text: &str, values: Option<&RecordBatch>) -> Result<Draft> {
    let tokens = Tokens::read(text)?;
    let placeholders = tokens.placeholders();
    let values = values.map(|values| parameter_values(values, placeholders)).transpose()?;
    let (mut parsed, tables) = parse_within_limits(scope, &tokens, &Spellings::default())?;

    // A table that cannot be found is reported by the planner, which knows where it is named.
    let tables: Vec<_> = tables.iter().filter_map(|table| scope.table(table).ok()).collect();
    let spellings = Spellings::of(&tables);
    if spellings.has_mixed_case() {
        parsed = parse_within_limits(scope, &tokens, &spellings)?.0;
    }

    let mut rewriter = Rewriter::new(scope, values.clone().unwrap_or_default());
    let mut names = columns::Names::new(&tokens, &spellings);
    names.assign(&mut parsed);
    rewriter.rewrite(&mut parsed)?;
    let (mut planner, refused) = rewriter.finish()?;
    if !refused.is_empty() {
        return Draft::refused(refused);
    }
    let mut draft = match parsed {
        Parsed::Rows(statement) => {
            let rows = planner.rows(*statement, &mut PlannerContext::new())?;
            let columns = Columns::Named(names.of_result(&rows));
            Draft::new(Action::Query, rows, columns)
        }
        Parsed::Change(change) => writes::plan(&mut planner, &names, change)?,
        Parsed::Refused(item) => return Draft::refused(vec![item]),
    };
    draft.is_bound = placeholders == 0 || values.is_some();
    draft.parameters = match values {
        Some(values) => values.iter().map(|value| value.get_type(&DFSchema::empty())).collect(),
        None => planner.parameter_types(&draft.rows, placeholders),
    }
    .to_spi()?
    .into_iter()
    .enumerate()
    .map(|(position, data_type)| Field::new(format!("${}", position + 1), data_type, true))
    .collect();
    Ok(draft)
}

fn parse_within_limits(
    scope: &Scope,
    tokens: &Tokens,
    spellings: &Spellings,
) -> Result<(Parsed, Vec<datafusion::common::TableReference>)> {
    let mut parsed = parse::statement(&scope.ctx, tokens, spellings)?;
    let tables = limits::tables_of(&mut parsed)?;
    Ok((parsed, tables))
}

fn literal_at(batch: &RecordBatch, column: usize) -> Result<Expr> {
    let value = ScalarValue::try_from_array(batch.column(column), 0).to_spi()?;
    Ok(literals::typed(value, batch.schema_ref().field(column)))
}

fn parameter_values(values: &RecordBatch, placeholders: usize) -> Result<Vec<Expr>> {
    let (given, rows) = (values.num_columns(), values.num_rows());
    let problem = if given != placeholders {
        format!("the statement has {placeholders} parameters, and {given} values were given")
    } else if given > 0 && rows != 1 {
        format!("parameters must come in one row, not {rows}")
    } else {
        return (0..given).map(|column| literal_at(values, column)).collect();
    };
    Err(Error::invalid_input(problem).with_sqlstate(sqlstate::WRONG_PARAMETERS))
}

/// Computes a function through the same rewriting, coercion and simplification as a query.
pub(crate) fn evaluate(
    scope: &Scope,
    function: &str,
    arguments: &RecordBatch,
) -> Result<RecordBatch> {
    let fields = arguments.schema_ref().fields().iter().enumerate();
    let fields =
        fields.map(|(position, field)| (**field).clone().with_name(format!("c{position}")));
    let columns = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let rows = conform(arguments.clone(), &columns)?;

    let mut rewriter = Rewriter::new(scope, Vec::new());
    // Some functions take only a literal in some place, which a single row can supply.
    let operands = (0..rows.num_columns()).map(|position| match rows.num_rows() {
        1 => Ok(rewriter.constant(literal_at(&rows, position)?)),
        _ => Ok(ast::Expr::Identifier(Ident::new(columns.field(position).name()))),
    });
    let mut call = rewrite::call(&function.to_lowercase(), operands.collect::<Result<_>>()?);
    rewriter.rewrite(&mut call)?;
    let (planner, refused): (Planner, _) = rewriter.finish()?;
    if let Some(item) = refused.first() {
        return Err(Error::unsupported(item));
    }

    let columns = Arc::new(DFSchema::try_from(columns).to_spi()?);
    let computed = || {
        let call =
            SqlToRel::new(&planner).sql_to_expr(call, &columns, &mut PlannerContext::new())?;
        let simplifier = ExprSimplifier::new(simplify_context(scope, columns.clone()));
        let call = simplifier.coerce(call, &columns)?;
        let (_, field) = call.to_field(&*columns)?;
        let call = scope.state.create_physical_expr(simplifier.simplify(call)?, &columns)?;
        Ok((field, call.evaluate(&rows)?.into_array(rows.num_rows())?))
    };
    let (field, values) = computed().to_spi()?;
    let data_type: DataType = values.data_type().clone();
    let field = (*field).clone().with_name(function).with_data_type(data_type).with_nullable(true);
    Ok(RecordBatch::try_new(Arc::new(Schema::new(vec![field])), vec![values])?)
}

fn simplify_context(scope: &Scope, columns: Arc<DFSchema>) -> SimplifyContext {
    SimplifyContext::builder()
        .with_schema(columns)
        .with_config_options(scope.state.config_options().clone())
        .with_query_execution_start_time(scope.state.execution_props().query_execution_start_time)
        .build()
}
