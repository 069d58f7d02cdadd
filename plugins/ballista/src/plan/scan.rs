//! A scan on a worker. Its splits are the rows of its input, which Ballista knows how to cut up,
//! so that each task carries only its own.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BinaryBuilder, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, internal_err};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::common::collect;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties,
};
use futures::TryStreamExt;
use mortise_datafusion_engine::{PlannedScan, Scope, external, off_runtime};
use mortise_spi::{Envelope, Placement, Table};
use serde::{Deserialize, Serialize};

use super::Node;

/// All that a plan says of a table.
#[derive(Serialize, Deserialize)]
pub(super) struct Scan {
    planned: PlannedScan,
    session: mortise_spi::Session,
    output: Table,
}

impl Scan {
    pub(super) fn new(mut planned: PlannedScan, placement: Placement, columns: SchemaRef) -> Self {
        planned.table.catalog = placement.catalog;
        Self { planned, session: placement.session, output: Table::new(columns) }
    }
}

pub(super) struct ReadSplitsExec {
    pub(super) scan: Arc<Scan>,
    splits: Node,
    /// The task's, on a worker.
    scope: Option<Arc<Scope>>,
    properties: Arc<PlanProperties>,
}

impl ReadSplitsExec {
    pub(super) fn over(scan: Arc<Scan>, splits: Node, scope: Option<Arc<Scope>>) -> Node {
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(scan.output.columns.clone()),
            Partitioning::UnknownPartitioning(splits.output_partitioning().partition_count()),
            EmissionType::Incremental,
            Boundedness::Bounded,
        ));
        Arc::new(Self { scan, splits, scope, properties })
    }

    pub(super) fn planned(scan: Scan, partitions: Vec<BinaryBuilder>) -> Result<Node> {
        let schema = Arc::new(Schema::new(vec![Field::new("split", DataType::Binary, false)]));
        let batches = partitions.into_iter().map(|mut splits| {
            Ok(vec![RecordBatch::try_new(
                schema.clone(),
                vec![Arc::new(splits.finish()) as ArrayRef],
            )?])
        });
        let batches = batches.collect::<Result<Vec<_>>>()?;
        let splits = MemorySourceConfig::try_new_exec(&batches, schema, None)?;
        Ok(Self::over(Arc::new(scan), splits, None))
    }
}

impl ExecutionPlan for ReadSplitsExec {
    fn name(&self) -> &str {
        "ReadSplitsExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Node> {
        vec![&self.splits]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Node>) -> Result<Node> {
        Ok(Self::over(self.scan.clone(), children[0].clone(), self.scope.clone()))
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
        let (Some(scope), scan) = (self.scope.clone(), self.scan.clone()) else {
            return internal_err!("only a worker reads splits");
        };
        let splits = self.splits.execute(partition, task.clone())?;
        let open = async move {
            let splits = collect(splits).await?;
            let reader = off_runtime(move || {
                let splits = splits.iter().flat_map(|page| page.column(0).as_binary::<i32>());
                let splits = splits.flatten().map(Envelope::from_bytes);
                let splits = splits.collect::<mortise_spi::Result<_>>()?;
                let ctx = scope.context().with_session(scan.session.clone());
                scan.planned.read(ctx, scope.host(), scan.output.columns.clone(), splits)
            });
            reader.await.map_err(external)?.execute(0, task)
        };
        let batches = futures::stream::once(open).try_flatten();
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}

impl DisplayAs for ReadSplitsExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:?}")
    }
}

impl fmt::Debug for ReadSplitsExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ReadSplitsExec: table={}", self.scan.planned.table)
    }
}
