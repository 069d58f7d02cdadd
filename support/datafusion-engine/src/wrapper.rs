//! A node of a physical plan that only changes how its input is read.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use futures::stream::BoxStream;

use crate::errors::EngineResult;

pub(crate) type Node = Arc<dyn ExecutionPlan>;
pub(crate) type Batches = BoxStream<'static, EngineResult<RecordBatch>>;

/// `read` gives one partition of the input, and must keep its columns and its order.
pub(crate) fn wrap(
    name: &'static str,
    input: Node,
    read: impl Fn(&Node, usize, Arc<TaskContext>) -> EngineResult<Batches> + Send + Sync + 'static,
) -> Node {
    Arc::new(Wrapper { name, input, read: Arc::new(read) })
}

type Read = dyn Fn(&Node, usize, Arc<TaskContext>) -> EngineResult<Batches> + Send + Sync;

#[derive(Clone)]
struct Wrapper {
    name: &'static str,
    input: Node,
    read: Arc<Read>,
}

impl ExecutionPlan for Wrapper {
    fn name(&self) -> &str {
        self.name
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Node> {
        vec![&self.input]
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Node>) -> EngineResult<Node> {
        Ok(Arc::new(Self { input: children[0].clone(), ..(*self).clone() }))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(
        &self,
        partition: usize,
        task: Arc<TaskContext>,
    ) -> EngineResult<SendableRecordBatchStream> {
        let batches = (self.read)(&self.input, partition, task)?;
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}

impl DisplayAs for Wrapper {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl fmt::Debug for Wrapper {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
