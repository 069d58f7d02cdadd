//! Has the engine plan and execute a statement.

use std::sync::Arc;

use mortise_arrays::batch_of;
use mortise_spi::arrow_schema::Schema;
use mortise_spi::{BatchStream, Context, Execution, ExecutionPlugin, Plan, Result, Statement};

use super::checks::{refuse, unsupported_types};
use super::scope::Scope;
use crate::host::HostEnvironment;
use crate::query::QueryHandle;

/// The engine's plan, unless something in it is unsupported.
pub(super) fn checked_plan(scope: &Scope, statement: &Statement) -> Result<Box<dyn Plan>> {
    let host = &scope.session.host;
    let environment = HostEnvironment::new(host.clone(), scope.query.counters());
    let environment = Arc::new(environment.in_scope(scope.connectors.clone()));
    let plan = host.open_engine()?.remote.plan(&scope.ctx, statement, environment)?;
    let mut unsupported = plan.check(&scope.ctx)?;
    unsupported.extend(unsupported_types(scope, plan.info())?);
    refuse(unsupported).map(|()| plan)
}

/// Starts a plan. The query keeps the execution alive.
pub(super) fn start(
    ctx: &Context,
    query: &QueryHandle,
    plan: &dyn Plan,
) -> Result<Arc<dyn Execution>> {
    let execution: Arc<dyn Execution> = plan.execute(ctx)?.into();
    query.attach(execution.clone());
    Ok(execution)
}

/// Starts a plan, and gives the stream of each partition.
pub(super) fn execute(
    ctx: &Context,
    query: &QueryHandle,
    plan: &dyn Plan,
) -> Result<Vec<BatchStream>> {
    let execution = start(ctx, query, plan)?;
    (0..execution.partitions()).map(|partition| execution.read(ctx, partition)).collect()
}

/// Gives an engine's rows the names of `columns`. In SQL only a column's position counts, so
/// `INSERT INTO t (a, b) SELECT b, a` is no mistake.
pub(super) fn with_names_of(columns: &Schema, rows: BatchStream) -> BatchStream {
    let found = rows.schema().fields();
    let names = || columns.fields().iter().map(|field| field.name());
    if found.len() != columns.fields().len() || found.iter().map(|own| own.name()).eq(names()) {
        return rows;
    }
    let fields = found.iter().zip(names()).map(|(own, name)| (**own).clone().with_name(name));
    let renamed = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    BatchStream::new(
        renamed.clone(),
        rows.map(move |batch| {
            let (_, values, rows) = batch?.into_parts();
            batch_of(&renamed, rows, values)
        }),
    )
}
