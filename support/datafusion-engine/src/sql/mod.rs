//! From SQL text to a plan: tokens, limits, parsing, rewriting, then DataFusion's planner.

mod clauses;
mod columns;
mod deletes;
mod dialect;
mod limits;
mod literals;
mod lookalikes;
mod parse;
mod planner;
mod relations;
mod rewrite;
mod row_subqueries;
mod selects;
mod syntax;
mod table_functions;
mod tokens;
mod tuples;
mod types;
mod using;
mod uuids;
mod views;
mod windows;
mod writes;

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::common::{DFSchema, ScalarValue, TableReference};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::planner::{PlannerContext, SqlToRel};
use datafusion::sql::sqlparser::ast::{self, Ident};
use mortise_spi::{Action, Error, Result, sqlstate};

use crate::corrections::analyze_expression;
use crate::errors::ToSpi;
use crate::execution::conform;
use crate::plan::{Columns, Draft};
use crate::scope::Scope;
pub(crate) use deletes::filters_of;
pub(crate) use literals::dialect_functions;
use parse::Parsed;
pub(crate) use views::expand as expand_view;
pub(crate) use writes::new_columns;

use rewrite::Rewriter;
use tokens::{Spellings, Tokens};

pub(crate) fn plan(scope: &Scope, text: &str, values: Option<&RecordBatch>) -> Result<Draft> {
    plan_statement(scope, text, values, false)
}

/// The rows of a view's query, and the names of their columns.
fn plan_view(scope: &Scope, text: &str) -> Result<(LogicalPlan, Vec<String>)> {
    match plan_statement(scope, text, None, true)? {
        Draft { unsupported, .. } if !unsupported.is_empty() => {
            Err(Error::unsupported(&unsupported[0]))
        }
        Draft {
            action: Action::Query,
            is_bound: true,
            rows,
            columns: Columns::Named(names),
            ..
        } if !matches!(rows, LogicalPlan::Explain(_) | LogicalPlan::Analyze(_)) => {
            Ok((rows, names))
        }
        _ => Err(Error::invalid_input("a view must be a query without parameters")),
    }
}

fn plan_statement(
    scope: &Scope,
    text: &str,
    values: Option<&RecordBatch>,
    is_view: bool,
) -> Result<Draft> {
    let tokens = Tokens::read(text)?;
    let placeholders = tokens.placeholders();
    let values = values.map(|values| parameter_values(values, placeholders)).transpose()?;
    let ParsedStatement { mut parsed, spellings, table_names } =
        read(scope, &tokens, values.as_deref().unwrap_or_default())?;

    let mut rewriter = Rewriter::new(scope, values.clone().unwrap_or_default());
    let mut names = columns::Names::new(&tokens, &spellings);
    if is_view {
        names = names.stored_result();
    }
    syntax::call_current_schema(&mut parsed, &spellings);
    names.assign(&mut parsed);
    rewriter.rewrite(&mut parsed)?;
    let (mut planner, refused) = rewriter.finish()?;
    if !refused.is_empty() {
        return Draft::refused(refused);
    }
    lookalikes::tell_apart(&planner, &mut parsed)?;
    planner.table_names = table_names;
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
    let types = match values {
        Some(values) => values.iter().map(|value| value.get_type(&DFSchema::empty())).collect(),
        None => planner.parameter_types(&draft.rows, placeholders),
    };
    let fields =
        (1..).zip(types.to_spi()?).map(|(number, of)| Field::new(format!("${number}"), of, true));
    draft.parameters = fields.collect();
    Ok(draft)
}

struct ParsedStatement {
    parsed: Parsed,
    spellings: Spellings,
    /// Each table's original name, by its name after respelling. The two differ when a column has
    /// the table's name in another case.
    table_names: HashMap<TableReference, TableReference>,
}

/// Parses once to find the tables, and again if their columns change the spelling of a name.
fn read(scope: &Scope, tokens: &Tokens, parameters: &[Expr]) -> Result<ParsedStatement> {
    let parse = |spelled| {
        let mut parsed = parse::statement(&scope.ctx, spelled)?;
        table_functions::resolve(scope, &mut parsed, parameters)?;
        limits::tables_of(&mut parsed).map(|tables| (parsed, tables))
    };
    let plain = tokens.spelled(&Spellings::default());
    let (parsed, tables) = parse(plain.clone())?;
    // A table that cannot be found is reported by the planner, which knows where it is named.
    let found: Vec<_> = tables.iter().filter_map(|table| scope.table(table).ok()).collect();
    let (spellings, mut table_names) = (Spellings::of(&found), HashMap::new());
    let spelled = tokens.spelled(&spellings);
    if spelled == plain {
        return Ok(ParsedStatement { parsed, spellings, table_names });
    }
    let (parsed, respelled) = parse(spelled)?;
    for (respelled, table) in respelled.into_iter().zip(tables) {
        if let Some(other) = table_names.insert(respelled, table.clone()).filter(|t| *t != table) {
            let message =
                format!("tables {table} and {other} differ only in case: use one spelling");
            return Err(Error::invalid_input(message).with_sqlstate(sqlstate::AMBIGUOUS_NAME));
        }
    }
    Ok(ParsedStatement { parsed, spellings, table_names })
}

fn literal_at(batch: &RecordBatch, column: usize) -> Result<Expr> {
    let value = ScalarValue::try_from_array(batch.column(column), 0).to_spi()?;
    Ok(literals::typed(value, batch.schema_ref().field(column)))
}

fn parameter_values(values: &RecordBatch, placeholders: usize) -> Result<Vec<Expr>> {
    check_parameters(values, placeholders)?;
    (0..placeholders).map(|column| literal_at(values, column)).collect()
}

pub(crate) fn check_parameters(values: &RecordBatch, placeholders: usize) -> Result<()> {
    let (given, rows) = (values.num_columns(), values.num_rows());
    let problem = if given != placeholders {
        format!("the statement has {placeholders} parameters, and {given} values were given")
    } else if given > 0 && rows != 1 {
        format!("parameters must come in one row, not {rows}")
    } else {
        return Ok(());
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
    let mut call = syntax::call(&function.to_lowercase(), operands.collect::<Result<_>>()?);
    rewriter.rewrite(&mut call)?;
    let (planner, refused) = rewriter.finish()?;
    if let Some(item) = refused.first() {
        return Err(Error::unsupported(item));
    }

    let columns = Arc::new(DFSchema::try_from(columns).to_spi()?);
    let computed = || {
        let call =
            SqlToRel::new(&planner).sql_to_expr(call, &columns, &mut PlannerContext::new())?;
        let simplifier = ExprSimplifier::new(simplify_context(scope, columns.clone()));
        let call = analyze_expression(call, &columns, scope.state.config_options())?;
        let (_, field) = call.to_field(&*columns)?;
        let call = scope.state.create_physical_expr(simplifier.simplify(call)?, &columns)?;
        Ok((field, call.evaluate(&rows)?.into_array(rows.num_rows())?))
    };
    let (field, values) = computed().to_spi()?;
    let data_type = values.data_type().clone();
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
