//! From a statement to the work that it stands for, with every check on the way.

use std::sync::Arc;

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::{
    Action, BatchStream, Capability, Context, Error, ErrorKind, Execution, ExecutionPlugin, Plan,
    PlanFormat, QualifiedName, Result, Source, Statement, sqlstate,
};

use super::grammar::{self, Name, Runnable, Statement as Parsed};
use super::result::{COUNT_COLUMN, Outcome, Work};
use super::{QueryHandle, SessionChange, SqlSession};
use crate::catalog::{batch_of_rows, columns, row};
use crate::environment::HostEnvironment;
use crate::{Catalog, SqlType, parallel, random};

pub(super) struct Planner {
    pub(super) session: SqlSession,
    pub(super) query: QueryHandle,
    /// The query's context, with the session's properties in their usual spelling.
    pub(super) ctx: Context,
}

impl Planner {
    pub(super) fn new(session: SqlSession, query: QueryHandle) -> Self {
        Self { session, ctx: query.context().clone(), query }
    }

    pub(super) fn plan(mut self, statement: Statement) -> Result<Work> {
        let parsed = match &statement.source {
            Source::Sql(sql) => Some(grammar::parse(sql)?),
            _ => None,
        };
        // This is how a client gets rid of a property that is no longer valid.
        if !matches!(parsed, Some(Parsed::ResetSession(_))) {
            let mut settings = self.ctx.session().clone();
            settings.properties =
                self.session.host.check_session_properties(&settings.properties)?;
            self.ctx = self.ctx.with_session(settings);
        }
        match parsed {
            Some(parsed) => self.plan_parsed(parsed, statement.parameters),
            None if !self.session.host.opened_engine()?.can(Capability::SUBSTRAIT) => {
                Err(Error::new(ErrorKind::Unsupported, "the engine does not accept Substrait"))
            }
            None => self.plan_for_engine(&statement),
        }
    }

    fn plan_parsed(&self, parsed: Parsed, parameters: Option<RecordBatch>) -> Result<Work> {
        let statement = |sql: String| {
            let mut statement = Statement::sql(sql);
            statement.parameters = parameters.clone();
            statement
        };
        if !matches!(parsed, Parsed::Other(_) | Parsed::Explain(_)) {
            check_parameter_count(0, parameters.as_ref())?;
        }
        let (host, is_open) = (&self.session.host, self.session.transaction_id.is_some());
        Ok(match parsed {
            Parsed::Other(sql) => self.plan_for_engine(&statement(sql))?,
            Parsed::Explain(sql) => {
                let text =
                    self.checked_plan(&statement(sql))?.serialize(&self.ctx, PlanFormat::Text)?;
                Work::rows(batch_of_rows(
                    "Query Plan",
                    &[row![String::from_utf8_lossy(&text).as_ref()]],
                )?)
            }
            Parsed::Show(listing, like) => Work::rows(self.show(listing, like.as_ref())?),
            Parsed::Call(name, arguments) => self.plan_call(name, arguments)?,
            Parsed::Use(name) => {
                let (catalog, schema) = self.schema(name)?;
                let schema = catalog.require_schema(&self.ctx, &schema)?;
                Work::session("USE", SessionChange::Use(catalog.name().to_owned(), schema))
            }
            Parsed::SetSession(name, value) => {
                let name = name.join(".");
                let value = host.check_session_property(&name, &value)?;
                Work::session("SET SESSION", SessionChange::SetProperty(name, value))
            }
            Parsed::ResetSession(name) => {
                let name = name.join(".");
                if self.session.settings.properties.get(&name).is_none() {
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
                SessionChange::Deallocate(self.prepared(&name)?.0.clone()),
            ),
            Parsed::Execute(runnable, values) => {
                let inner = match &runnable {
                    Runnable::Prepared(name) => parse_inner(self.prepared(name)?.1)?,
                    Runnable::Immediate(sql) => parse_inner(sql)?,
                };
                self.plan_parsed(inner, values.map(|values| self.evaluate(&values)).transpose()?)?
            }
            Parsed::DescribeInput(name) => {
                let (parameters, _) = self.shape(&name)?;
                let rows = parameters
                    .fields()
                    .iter()
                    .enumerate()
                    .map(|(index, field)| row![index, SqlType::of(field).to_string()]);
                Work::rows(batch_of_rows("Position:bigint, Type", &rows.collect::<Vec<_>>())?)
            }
            Parsed::DescribeOutput(name) => {
                let (_, columns) = self.shape(&name)?;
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
                SessionChange::StartTransaction(random::hex(&random::bytes::<16>())),
            ),
            Parsed::Commit | Parsed::Rollback if !is_open => {
                return Err(Error::invalid_input("no transaction is open").with_sqlstate("25P01"));
            }
            Parsed::Commit => Work::session("COMMIT", SessionChange::EndTransaction),
            Parsed::Rollback => Work::session("ROLLBACK", SessionChange::EndTransaction),
        })
    }

    fn engine_plan(&self, statement: &Statement) -> Result<Box<dyn Plan>> {
        let host = &self.session.host;
        let environment = Arc::new(HostEnvironment::new(host.clone(), self.query.counters()));
        host.opened_engine()?.remote.plan(&self.ctx, statement, environment)
    }

    fn checked_plan(&self, statement: &Statement) -> Result<Box<dyn Plan>> {
        let plan = self.engine_plan(statement)?;
        let mut unsupported = plan.check(&self.ctx)?;
        unsupported.extend(self.unsupported_types(plan.info())?);
        super::checks::refuse(unsupported).map(|()| plan)
    }

    fn plan_for_engine(&self, statement: &Statement) -> Result<Work> {
        let plan = self.checked_plan(statement)?;
        // An engine need not list the parameters that it has bound already.
        match plan.info().parameters.fields().len() {
            0 => {}
            expected => check_parameter_count(expected, statement.parameters.as_ref())?,
        }
        if plan.info().action != Action::Query {
            return self.plan_change(plan);
        }
        let (ctx, query, columns) =
            (self.ctx.clone(), self.query.clone(), plan.info().columns.clone());
        let schema = columns.clone();
        let run = move || {
            let mut partitions = execute(&ctx, &query, plan.as_ref())?;
            Ok(Outcome::Rows(match partitions.len() {
                1 => BatchStream::new(schema, partitions.remove(0)),
                _ => BatchStream::new(schema, parallel::merged(&ctx, partitions)?),
            }))
        };
        Ok(Work { columns, update_type: None, is_heavy: true, run: Box::new(run) })
    }

    /// The values of the expressions after `USING`, computed by the engine.
    fn evaluate(&self, expressions: &str) -> Result<RecordBatch> {
        // The blanks that stand for `EXECUTE x USING` make room for the keyword.
        let select = match expressions.strip_prefix("       ") {
            Some(rest) => format!("SELECT {rest}"),
            None => format!("SELECT {expressions}"),
        };
        let plan = self.checked_plan(&Statement::sql(select))?;
        let wrong = || {
            Error::invalid_input("USING takes one value for each parameter")
                .with_sqlstate(sqlstate::WRONG_PARAMETERS)
        };
        if plan.info().action != Action::Query || !plan.info().tables.is_empty() {
            return Err(wrong());
        }
        let batches = parallel::merged(&self.ctx, execute(&self.ctx, &self.query, plan.as_ref())?)?;
        let mut batches =
            batches.filter(|batch| !batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0));
        match (batches.next().transpose()?, batches.next().transpose()?) {
            (Some(values), None) if values.num_rows() == 1 => Ok(values),
            _ => Err(wrong()),
        }
    }

    /// The parameters and the result columns of a prepared statement.
    fn shape(&self, name: &str) -> Result<(SchemaRef, SchemaRef)> {
        let none = || Arc::new(Schema::empty());
        match parse_inner(self.prepared(name)?.1)? {
            Parsed::Other(sql) => {
                let plan = self.checked_plan(&Statement::sql(sql))?;
                let output = match plan.info().action {
                    Action::Query => plan.info().columns.clone(),
                    Action::Insert { .. } | Action::CreateTable { with_rows: true, .. } => {
                        columns(COUNT_COLUMN)
                    }
                    _ => none(),
                };
                Ok((plan.info().parameters.clone(), output))
            }
            own => Ok((none(), self.plan_parsed(own, None)?.columns)),
        }
    }

    /// A prepared statement's name as it was stored, and its text.
    fn prepared(&self, name: &str) -> Result<(&String, &String)> {
        let all = &self.session.prepared;
        let found = all
            .get_key_value(name)
            .or_else(|| all.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)));
        found.ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("there is no prepared statement '{name}'"))
                .with_sqlstate("26000")
        })
    }

    pub(super) fn catalog(&self, given: Option<String>) -> Result<Catalog> {
        let name = given.or_else(|| self.session.settings.catalog.clone());
        let name = name.ok_or_else(|| {
            Error::invalid_input("no catalog is chosen: name one, or run USE catalog.schema")
        })?;
        Ok(self.session.host.catalog(&name)?.counting(self.query.counters()))
    }

    /// Completes `[[catalog.]schema]` from the session.
    pub(super) fn schema(&self, mut name: Name) -> Result<(Catalog, String)> {
        let schema = name.pop().or_else(|| self.session.settings.schema.clone());
        let catalog = self.catalog(name.pop())?;
        Ok((
            catalog,
            schema.ok_or_else(|| {
                Error::invalid_input("no schema is chosen: name one, or run USE catalog.schema")
            })?,
        ))
    }

    /// Completes `[[catalog.]schema.]name` from the session.
    pub(super) fn qualify(&self, mut name: Name) -> Result<(Catalog, QualifiedName)> {
        let last = name.pop().unwrap_or_default();
        let (catalog, schema) = self.schema(name)?;
        let qualified = QualifiedName::new(catalog.name(), schema, last);
        Ok((catalog, qualified))
    }
}

/// Starts a plan, and gives the stream of each partition. The query keeps the execution alive.
pub(super) fn execute(
    ctx: &Context,
    query: &QueryHandle,
    plan: &dyn Plan,
) -> Result<Vec<BatchStream>> {
    let execution: Arc<dyn Execution> = plan.execute(ctx)?.into();
    query.attach(execution.clone());
    (0..execution.partitions()).map(|partition| execution.read(ctx, partition)).collect()
}

/// Parses what `PREPARE` or `EXECUTE` holds, which cannot be another of their kind.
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
