//! Turns a statement into checked [`Work`] that is ready to run.

use std::sync::Arc;

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::{
    Action, BatchStream, Capability, Error, ErrorKind, Result, Source, Statement, sqlstate,
};
use mortise_sync::parallel;

use super::analyze::with_connector_metrics;
use super::changes::{plan_call, plan_change};
use super::engine::{checked_plan, execute, with_names_of};
use super::explain;
use super::grammar::{self, Explanation, Listing, Runnable, Statement as Parsed};
use super::scope::Scope;
use super::session::SqlSession;
use super::show::show;
use crate::base::rows::{batch_of_rows, columns, row};
use crate::base::sql_type::SqlType;
use crate::base::text::hex;
use crate::catalog::QueryScope;
use crate::config::keys;
use crate::platform::random;
use crate::query::{COUNT_COLUMN, Outcome, QueryHandle, SessionChange, Work};

/// What a statement takes and gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StatementShape {
    /// A column for each `?`. One whose type the statement leaves open has the type `Null`.
    pub parameters: SchemaRef,
    /// The result's columns. A change has none, or one for the number of rows.
    pub columns: SchemaRef,
    /// Whether it changes a catalog or the session.
    pub is_change: bool,
}

fn open(session: SqlSession, query: QueryHandle, parsed: Option<&Parsed>) -> Result<Scope> {
    let mut scope =
        Scope { session, ctx: query.context().clone(), connectors: open_scope(&query), query };
    // RESET SESSION skips the check, so that a client can get rid of an invalid property.
    if !matches!(parsed, Some(Parsed::ResetSession(_))) {
        let mut settings = scope.ctx.session().clone();
        settings.properties = scope.session.host.check_session_properties(&settings.properties)?;
        scope.ctx = scope.ctx.with_session(settings);
    }
    Ok(scope)
}

pub(super) fn describe(
    session: SqlSession,
    query: QueryHandle,
    statement: &Statement,
) -> Result<StatementShape> {
    let Source::Sql(sql) = &statement.source else {
        return Err(Error::unsupported("describing a statement that is not SQL"));
    };
    let parsed = grammar::parse(sql)?;
    shape(&open(session, query, Some(&parsed))?, parsed)
}

pub(super) fn plan(session: SqlSession, query: QueryHandle, statement: Statement) -> Result<Work> {
    let parsed = match &statement.source {
        Source::Sql(sql) => Some(grammar::parse(sql)?),
        _ => None,
    };
    let scope = &open(session, query, parsed.as_ref())?;
    match parsed {
        Some(parsed) => plan_parsed(scope, parsed, statement.parameters),
        None if !scope.session.host.open_engine()?.can(Capability::SUBSTRAIT) => {
            Err(Error::new(ErrorKind::Unsupported, "the engine does not accept Substrait"))
        }
        None => plan_for_engine(scope, &statement),
    }
}

fn plan_parsed(scope: &Scope, parsed: Parsed, parameters: Option<RecordBatch>) -> Result<Work> {
    let statement = |sql: String| {
        let mut statement = Statement::sql(sql);
        statement.parameters = parameters.clone();
        statement
    };
    if !matches!(parsed, Parsed::Other(_) | Parsed::Analyze(_) | Parsed::Explain(..)) {
        check_parameter_count(0, parameters.as_ref())?;
    }
    let (host, is_open) = (&scope.session.host, scope.session.transaction_id.is_some());
    Ok(match parsed {
        Parsed::Other(sql) => plan_for_engine(scope, &statement(sql))?,
        Parsed::Analyze(sql) => {
            with_connector_metrics(scope, || plan_for_engine(scope, &statement(sql)))?
        }
        Parsed::Explain(Explanation::Plan, sql) => {
            Work::rows(explain::as_text(&scope.ctx, &*checked_plan(scope, &statement(sql))?)?)
        }
        Parsed::Explain(Explanation::Tables, sql) => {
            Work::rows(explain::as_tables(&*checked_plan(scope, &statement(sql))?)?)
        }
        Parsed::Explain(Explanation::Validity, sql) => {
            match parse_inner(&sql)? {
                Parsed::Explain(..) => return Err(Error::unsupported("EXPLAIN of EXPLAIN")),
                inner => drop(plan_parsed(scope, inner, parameters.clone())?),
            }
            Work::rows(batch_of_rows("Valid:boolean", &[row![true]])?)
        }
        Parsed::ShowFunctions(_, sql) if has_trino_dialect(scope) => {
            plan_for_engine(scope, &Statement::sql(sql))?
        }
        Parsed::ShowFunctions(like, _) => {
            Work::rows(show(scope, Listing::Functions, like.as_ref())?)
        }
        Parsed::Show(listing, like) => Work::rows(show(scope, listing, like.as_ref())?),
        Parsed::Call(name, arguments) => plan_call(scope, name, arguments)?,
        Parsed::Use(name) => {
            let (catalog, schema) = scope.schema(name)?;
            let schema = catalog.require_schema(&scope.ctx, &schema)?;
            Work::session("USE", SessionChange::Use(catalog.name().to_owned(), schema))
        }
        Parsed::SetSession(name, value) => {
            let name = name.join(".");
            let value = host.check_session_property(&name, &value)?;
            Work::session("SET SESSION", SessionChange::SetProperty(name, value))
        }
        Parsed::ResetSession(name) => {
            let name = name.join(".");
            if scope.session.settings.properties.get(&name).is_none() {
                host.session_property(&name)?;
            }
            Work::session("RESET SESSION", SessionChange::ResetProperty(name))
        }
        Parsed::Prepare(name, sql) => {
            parse_inner(&sql)?;
            Work::session("PREPARE", SessionChange::Prepare(name, sql))
        }
        Parsed::Deallocate(name) => Work::session(
            "DEALLOCATE",
            SessionChange::Deallocate(prepared(scope, &name)?.0.clone()),
        ),
        Parsed::Execute(runnable, values) => {
            let inner = match &runnable {
                Runnable::Prepared(name) => parse_inner(prepared(scope, name)?.1)?,
                Runnable::Immediate(sql) => parse_inner(sql)?,
            };
            plan_parsed(scope, inner, values.map(|values| evaluate(scope, &values)).transpose()?)?
        }
        Parsed::DescribeInput(name) => {
            let parameters = shape(scope, parse_inner(prepared(scope, &name)?.1)?)?.parameters;
            let rows = parameters
                .fields()
                .iter()
                .enumerate()
                .map(|(index, field)| row![index, SqlType::of(field).to_string()]);
            Work::rows(batch_of_rows("Position:bigint, Type", &rows.collect::<Vec<_>>())?)
        }
        Parsed::DescribeOutput(name) => {
            let columns = shape(scope, parse_inner(prepared(scope, &name)?.1)?)?.columns;
            let rows = columns.fields().iter().map(|field| {
                let size = field.data_type().primitive_width().unwrap_or(0);
                row![field.name(), "", "", "", SqlType::of(field).to_string(), size, false]
            });
            let layout =
                "Column Name, Catalog, Schema, Table, Type, Type Size:bigint, Aliased:boolean";
            Work::rows(batch_of_rows(layout, &rows.collect::<Vec<_>>())?)
        }
        Parsed::StartTransaction if is_open => {
            return Err(
                Error::unsupported("a transaction inside a transaction").with_sqlstate("25001")
            );
        }
        Parsed::StartTransaction => Work::session(
            "START TRANSACTION",
            SessionChange::StartTransaction(hex(&random::bytes::<16>())),
        ),
        Parsed::Commit | Parsed::Rollback if !is_open => {
            return Err(Error::invalid_input("no transaction is open").with_sqlstate("25P01"));
        }
        Parsed::Commit => Work::session("COMMIT", SessionChange::EndTransaction),
        Parsed::Rollback => Work::session("ROLLBACK", SessionChange::EndTransaction),
    })
}

/// The engine's descriptor has only the functions of its default dialect, so it lists the others itself.
fn has_trino_dialect(scope: &Scope) -> bool {
    let chosen = scope.ctx.session().properties.get(keys::SESSION_DIALECT);
    chosen.or(scope.session.host.properties().get(keys::DIALECT)) == Some("trino")
}

fn plan_for_engine(scope: &Scope, statement: &Statement) -> Result<Work> {
    let plan = checked_plan(scope, statement)?;
    // An engine need not list the parameters that it has bound already.
    match plan.info().parameters.fields().len() {
        0 => {}
        expected => check_parameter_count(expected, statement.parameters.as_ref())?,
    }
    if plan.info().action != Action::Query {
        return plan_change(scope, plan);
    }
    let (ctx, query, columns) =
        (scope.ctx.clone(), scope.query.clone(), plan.info().columns.clone());
    let schema = columns.clone();
    let run = move || {
        let partitions = execute(&ctx, &query, plan.as_ref())?.into_iter();
        let mut partitions: Vec<_> = partitions.map(|rows| with_names_of(&schema, rows)).collect();
        Ok(Outcome::Rows(match partitions.len() {
            1 => BatchStream::new(schema, partitions.remove(0)),
            _ => BatchStream::new(schema, parallel::merged(&ctx, partitions)?),
        }))
    };
    Ok(Work { columns, update_type: None, is_heavy: true, run: Box::new(run) })
}

/// The values of the expressions after `USING`, computed by the engine.
fn evaluate(scope: &Scope, expressions: &str) -> Result<RecordBatch> {
    // `SELECT ` replaces some of the blanks left by `EXECUTE x USING`, to keep column numbers.
    let select = match expressions.strip_prefix("       ") {
        Some(rest) => format!("SELECT {rest}"),
        None => format!("SELECT {expressions}"),
    };
    let plan = checked_plan(scope, &Statement::sql(select))?;
    let wrong = || {
        Error::invalid_input("USING takes one value for each parameter")
            .with_sqlstate(sqlstate::WRONG_PARAMETERS)
    };
    if plan.info().action != Action::Query || !plan.info().tables.is_empty() {
        return Err(wrong());
    }
    let batches = parallel::merged(&scope.ctx, execute(&scope.ctx, &scope.query, plan.as_ref())?)?;
    let mut batches =
        batches.filter(|batch| !batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0));
    match (batches.next().transpose()?, batches.next().transpose()?) {
        (Some(values), None) if values.num_rows() == 1 => Ok(values),
        _ => Err(wrong()),
    }
}

fn shape(scope: &Scope, parsed: Parsed) -> Result<StatementShape> {
    let none = || Arc::new(Schema::empty());
    match parsed {
        Parsed::Other(sql) | Parsed::Analyze(sql) => {
            let plan = checked_plan(scope, &Statement::sql(sql))?;
            let output = match plan.info().action {
                Action::Query => plan.info().columns.clone(),
                Action::Insert { .. }
                | Action::Delete { .. }
                | Action::ReplaceTable { with_rows: true, .. }
                | Action::CreateTable { with_rows: true, .. } => columns(COUNT_COLUMN),
                _ => none(),
            };
            let (parameters, is_change) =
                (plan.info().parameters.clone(), plan.info().action != Action::Query);
            Ok(StatementShape { parameters, columns: output, is_change })
        }
        own => {
            // Whether a procedure returns rows is known only when it has run.
            let (is_call, work) = (matches!(own, Parsed::Call(..)), plan_parsed(scope, own, None)?);
            let is_change = work.update_type.is_some() && !is_call;
            Ok(StatementShape { parameters: none(), columns: work.columns, is_change })
        }
    }
}

/// A prepared statement's name as it was stored, and its text.
fn prepared<'a>(scope: &'a Scope, name: &str) -> Result<(&'a String, &'a String)> {
    let all = &scope.session.prepared;
    let found = all
        .get_key_value(name)
        .or_else(|| all.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)));
    found.ok_or_else(|| {
        Error::new(ErrorKind::NotFound, format!("there is no prepared statement '{name}'"))
            .with_sqlstate("26000")
    })
}

/// Parses the statement inside `PREPARE` or `EXECUTE`, which may not itself be about prepared
/// statements.
fn parse_inner(sql: &str) -> Result<Parsed> {
    match grammar::parse(sql)? {
        Parsed::Prepare(..)
        | Parsed::Execute(..)
        | Parsed::Deallocate(_)
        | Parsed::DescribeInput(_)
        | Parsed::DescribeOutput(_) => Err(Error::unsupported(
            "nesting PREPARE, EXECUTE, DEALLOCATE or DESCRIBE INPUT and OUTPUT",
        )),
        parsed => Ok(parsed),
    }
}

fn check_parameter_count(expected: usize, given: Option<&RecordBatch>) -> Result<()> {
    match given.map_or(0, RecordBatch::num_columns) {
        given if given == expected => Ok(()),
        given => Err(Error::invalid_input(format!(
            "the statement has {expected} parameters, and {given} values were given"
        ))
        .with_sqlstate(sqlstate::WRONG_PARAMETERS)),
    }
}

/// Creates the scope in which connectors serve the query, and which ends with it.
fn open_scope(query: &QueryHandle) -> Arc<QueryScope> {
    let scope = QueryScope::of_one_query();
    let weak = Arc::downgrade(&scope);
    // An engine may keep its plan a little longer, and connectors need not wait for that.
    query.at_end(move || weak.upgrade().iter().for_each(|scope| scope.release(|_| true)));
    scope
}
