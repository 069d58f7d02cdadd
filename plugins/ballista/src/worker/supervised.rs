//! The top of a task's computation.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use datafusion::prelude::SessionConfig;
use futures::TryStreamExt;
use mortise_datafusion_engine::{Engine, external};
use mortise_runtime::cancelled;
use mortise_spi::Context;

use crate::errors::for_scheduler;

/// Runs its input on threads of its own, whose stacks take deep expressions. It stops when the
/// job is cancelled, and packs errors for their way to the coordinator.
#[derive(Clone)]
pub(super) struct SupervisedExec {
    pub(super) input: Arc<dyn ExecutionPlan>,
    pub(super) job: Context,
    pub(super) engine: Arc<Engine>,
}

impl ExecutionPlan for SupervisedExec {
    fn name(&self) -> &str {
        "SupervisedExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self { input: children[0].clone(), ..(*self).clone() }))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(
        &self,
        partition: usize,
        task: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let mut output = RecordBatchReceiverStream::builder(self.schema(), 2);
        let (job, sender, batch_rows) =
            (self.job.clone(), output.tx(), task.session_config().batch_size());
        let threads = self.engine.threads_for_task(&job, batch_rows).map_err(external);
        let threads = threads.map_err(for_scheduler)?;
        let is_reduced = batch_rows < SessionConfig::new().batch_size();
        let input = threads.guard(self.input.clone(), is_reduced).map_err(for_scheduler)?;
        let handle = threads.handle().clone();
        let compute = async move {
            let mut batches = input.execute(partition, task)?;
            while let Some(batch) = batches.try_next().await? {
                if sender.send(Ok(batch)).await.is_err() {
                    break;
                }
            }
            Ok(())
        };
        let supervise = async move {
            let _threads = threads;
            let outcome = tokio::select! {
                error = cancelled(&job) => Err(external(error)),
                outcome = compute => outcome,
            };
            outcome.map_err(for_scheduler)
        };
        output.spawn_on(supervise, &handle);
        Ok(output.build())
    }
}

impl DisplayAs for SupervisedExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Debug for SupervisedExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
