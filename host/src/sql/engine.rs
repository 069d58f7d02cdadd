//! Has the engine plan and execute a statement.

use std::sync::Arc;

use mortise_spi::{BatchStream, Context, Execution, ExecutionPlugin, Plan, Result, Statement};

use super::checks::{refuse, unsupported_types};
use super::scope::Scope;
use crate::host::HostEnvironment;
use crate::query::QueryHandle;

/// The engine's plan, unless something in it is unsupported.
pub(super) fn checked_plan(scope: &Scope, statement: &Statement) -> Result<Box<dyn Plan>> {
    let host = &scope.session.host;
    let environment = Arc::new(HostEnvironment::new(host.clone(), scope.query.counters()));
    let plan = host.open_engine()?.remote.plan(&scope.ctx, statement, environment)?;
    let mut unsupported = plan.check(&scope.ctx)?;
    unsupported.extend(unsupported_types(scope, plan.info())?);
    refuse(unsupported).map(|()| plan)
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
