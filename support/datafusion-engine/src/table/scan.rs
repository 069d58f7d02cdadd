//! The node of a physical plan that reads a connector's table.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Arc, Mutex};

use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Statistics, config::ConfigOptions};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{DynamicFilterTracking, EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::execution_plan::{
    Boundedness, EmissionType, SchedulingType, apply_expression_roots,
};
use datafusion::physical_plan::filter_pushdown::{
    ChildPushdownResult, FilterPushdownPhase, FilterPushdownPropagation, PushedDown,
};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricBuilder, MetricsSet,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties, StatisticsArgs,
};
use futures::{StreamExt, TryStreamExt};
use mortise_spi::{Aggregation, Context, Grouping};
use mortise_sync::{CancelOnDrop, lock};

use super::partition::{Reading, in_place, on_blocking_threads};
use super::reader::{Listing, Reader, Source};
use crate::errors::{EngineResult, external};

#[derive(Clone)]
pub(super) struct ScanExec {
    pub(super) source: Arc<Source>,
    /// The context to use when a task has none, as in an application's own session.
    ctx: Context,
    properties: Arc<PlanProperties>,
    statistics: Arc<Statistics>,
    takes_hints: bool,
    dynamic_filters: Vec<Arc<dyn PhysicalExpr>>,
    metrics: ExecutionPlanMetricsSet,
    round: Arc<Mutex<Round>>,
}

/// The state of one run of the scan. It is kept until all of its partitions have started.
#[derive(Default)]
struct Round {
    started: BTreeSet<usize>,
    listing: Arc<Mutex<Listing>>,
}

impl ScanExec {
    pub(super) fn new(
        source: Source,
        ctx: Context,
        partitions: usize,
        statistics: Statistics,
        takes_hints: bool,
    ) -> Self {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(source.columns.clone()),
            Partitioning::UnknownPartitioning(partitions),
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        Self {
            source: Arc::new(source),
            ctx,
            properties: Arc::new(properties.with_scheduling_type(SchedulingType::Cooperative)),
            statistics: Arc::new(statistics),
            takes_hints,
            dynamic_filters: Vec::new(),
            metrics: ExecutionPlanMetricsSet::new(),
            round: Arc::default(),
        }
    }

    /// Makes its first run take its splits from `listing`.
    pub(super) fn with_listing(self, listing: Listing) -> Self {
        lock(&self.round).listing = Arc::new(Mutex::new(listing));
        self
    }

    fn partitions(&self) -> usize {
        self.properties.partitioning.partition_count()
    }

    /// The listing that `partition` shares. It ends with the last partition that holds it.
    fn join_round(&self, partition: usize) -> Arc<Mutex<Listing>> {
        let mut round = lock(&self.round);
        if round.started.contains(&partition) {
            *round = Round::default();
        }
        round.started.insert(partition);
        if round.started.len() == self.partitions() {
            return std::mem::take(&mut *round).listing;
        }
        round.listing.clone()
    }
}

impl ExecutionPlan for ScanExec {
    fn name(&self) -> &str {
        "ScanExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    // A recursive query runs its plan again, and what the last round learned no longer holds.
    fn reset_state(self: Arc<Self>) -> EngineResult<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self { round: Arc::default(), dynamic_filters: Vec::new(), ..(*self).clone() }))
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        apply_expression_roots(&self.dynamic_filters, visit)
    }

    fn handle_child_pushdown_result(
        &self,
        _: FilterPushdownPhase,
        offered: ChildPushdownResult,
        _: &ConfigOptions,
    ) -> EngineResult<FilterPushdownPropagation<Arc<dyn ExecutionPlan>>> {
        // A connector is free to ignore a hint, so every filter stays where it is.
        let answers = vec![PushedDown::No; offered.parent_filters.len()];
        let answer = FilterPushdownPropagation::with_parent_pushdown_result(answers);
        let filters = offered.parent_filters.into_iter().map(|offer| offer.filter);
        let dynamic: Vec<_> = filters
            .filter(|filter| DynamicFilterTracking::classify(filter).contains_dynamic_filter())
            .collect();
        if !self.takes_hints || dynamic.is_empty() {
            return Ok(answer);
        }
        let mut scan = Self { round: Arc::default(), ..self.clone() };
        scan.dynamic_filters.extend(dynamic);
        scan.statistics = Arc::new((*self.statistics).clone().to_inexact());
        Ok(answer.with_updated_node(Arc::new(scan) as _))
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> EngineResult<Arc<Statistics>> {
        if args.partition().is_none() {
            return Ok(self.statistics.clone());
        }
        // Which partition gets which split is decided only as they run.
        let share = |total: Precision<usize>| total.map(|n| n.div_ceil(self.partitions()));
        let mut statistics = Statistics::new_unknown(&self.source.columns);
        statistics.num_rows = share(self.statistics.num_rows).to_inexact();
        statistics.total_byte_size = share(self.statistics.total_byte_size).to_inexact();
        Ok(Arc::new(statistics))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        task: Arc<TaskContext>,
    ) -> EngineResult<SendableRecordBatchStream> {
        let query = task.session_config().get_extension::<Context>();
        let query = query.as_deref().unwrap_or(&self.ctx).clone();
        let wanted = CancelOnDrop(query.child());
        let reader = Reader {
            source: self.source.clone(),
            listing: self.join_round(partition),
            query,
            ctx: wanted.0.clone(),
            dynamic_filters: self.dynamic_filters.clone(),
            splits_read: MetricBuilder::new(&self.metrics).counter("splits_read", partition),
            current: None,
        };
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let reading = Reading { reader, metrics };
        let batches = if self.source.is_local {
            in_place(reading, wanted).left_stream()
        } else {
            on_blocking_threads(reading, wanted).right_stream()
        };
        let (columns, batches) = (self.source.columns.clone(), batches.map_err(external));
        Ok(make_cooperative(Box::pin(RecordBatchStreamAdapter::new(columns, batches))))
    }
}

impl DisplayAs for ScanExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:?}")
    }
}

impl fmt::Debug for ScanExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Source { table, request, grouping, .. } = &*self.source;
        write!(f, "ScanExec: table={table}, columns=[{}]", request.columns.join(", "))?;
        for (name, count) in
            [("filters", request.filters.len()), ("dynamic_filters", self.dynamic_filters.len())]
        {
            if count > 0 {
                write!(f, ", {name}={count}")?;
            }
        }
        if let Some(limit) = request.limit {
            write!(f, ", limit={limit}")?;
        }
        if let Some(top) = &request.top {
            let keys = top.order.iter().map(|key| {
                let direction = if key.descending { "DESC" } else { "ASC" };
                format!(
                    "{} {direction} NULLS {}",
                    key.column,
                    if key.nulls_first { "FIRST" } else { "LAST" }
                )
            });
            write!(f, ", top={} by [{}]", top.count, keys.collect::<Vec<_>>().join(", "))?;
        }
        if let Some(Aggregation { group_by, aggregates, .. }) = &request.aggregation {
            let kind = if *grouping == Grouping::Complete { "complete" } else { "partial" };
            let values: Vec<_> = aggregates.iter().map(ToString::to_string).collect();
            write!(f, ", aggregation={kind} [{}] by [{}]", values.join(", "), group_by.join(", "))?;
        }
        write!(f, ", partitions={}", self.partitions())
    }
}
