use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionConfig;
use mortise_spi::{Context, Execution, QualifiedName, Result, Session};

use crate::Scope;

/// Runs the engine's plans somewhere else. Its methods may block.
pub trait Dispatcher: Send + Sync {
    /// Changes a statement's options, after the session's properties have been applied.
    fn configure(&self, session: &Session, config: SessionConfig) -> SessionConfig;

    /// Fails with `Unsupported` if neither the dispatcher nor the engine can run the plan.
    fn check(&self, scope: &Scope, plan: &Arc<dyn ExecutionPlan>) -> Result<()>;

    /// Starts the plan, or returns `None` to have the engine run it. `target` is the table that its
    /// rows will be written to, if any.
    fn dispatch(
        &self,
        query: &Context,
        scope: &Scope,
        plan: &Arc<dyn ExecutionPlan>,
        columns: &SchemaRef,
        target: Option<&QualifiedName>,
    ) -> Result<Option<Box<dyn Execution>>>;
}
