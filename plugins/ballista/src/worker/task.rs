//! Reads a task's plan in its query's session, so that each name means what it did in planning.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};
use datafusion_proto::physical_plan::{AsExecutionPlan, PhysicalExtensionCodec};
use datafusion_proto::protobuf::PhysicalPlanNode;
use mortise_datafusion_engine::{Scope, external};
use mortise_spi::bytes::BufMut;
use mortise_spi::{Context, Error};
use mortise_sync::{CancelOnDrop, lock};

use super::WorkerState;
use super::supervised::SupervisedExec;
use crate::errors::for_scheduler;
use crate::plan::{Codec, JobSession};

/// Ballista has one codec for all tasks. This takes its place where the task is known.
#[derive(Clone, Debug)]
pub(super) struct TaskPlan(PhysicalPlanNode);

impl WorkerState {
    fn scope(&self, task: &TaskContext) -> mortise_spi::Result<Arc<Scope>> {
        let session = JobSession::read(task.session_config())?;
        let start = || CancelOnDrop(Context::new(session));
        let ctx = lock(&self.jobs).entry(task.session_id()).or_insert_with(start).0.clone();
        self.engine.scope(ctx, self.host.clone())
    }
}

impl TaskPlan {
    fn read(&self, task: &TaskContext) -> Result<Arc<dyn ExecutionPlan>> {
        let worker = task.session_config().get_extension::<WorkerState>();
        let worker = worker.ok_or_else(|| external(Error::internal("a task has no worker")))?;
        let scope = worker.scope(task).map_err(external)?;
        let names = TaskContext::new(
            task.task_id(),
            task.session_id(),
            task.session_config().clone(),
            scope.scalar_functions().map_err(external)?,
            scope.state().higher_order_functions().clone(),
            scope.aggregate_functions().map_err(external)?,
            scope.state().window_functions().clone(),
            task.runtime_env(),
        );
        let writer = self.0.try_into_physical_plan(&names, &Codec::for_task(scope.clone()))?;
        let supervise = |input: &Arc<dyn ExecutionPlan>| {
            let (job, engine) = (scope.context().clone(), worker.engine.clone());
            Arc::new(SupervisedExec { input: input.clone(), job, engine }) as _
        };
        let inputs = writer.children().into_iter().map(supervise).collect();
        replace_children_if_necessary(writer, inputs)
    }
}

impl AsExecutionPlan for TaskPlan {
    fn try_decode(bytes: &[u8]) -> Result<Self> {
        PhysicalPlanNode::try_decode(bytes).map(Self)
    }

    fn try_encode<B: BufMut>(&self, bytes: &mut B) -> Result<()> {
        self.0.try_encode(bytes)
    }

    fn try_into_physical_plan(
        &self,
        task: &TaskContext,
        _: &dyn PhysicalExtensionCodec,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.read(task).map_err(for_scheduler)
    }

    fn try_from_physical_plan(
        plan: Arc<dyn ExecutionPlan>,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<Self> {
        PhysicalPlanNode::try_from_physical_plan(plan, codec).map(Self)
    }
}
