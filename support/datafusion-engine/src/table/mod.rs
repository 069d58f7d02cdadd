//! A connector's table as a DataFusion table.

mod aggregates;
mod origin;
mod partition;
mod planned;
mod predicate;
mod reader;
mod scan;
mod top;

use std::fmt;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{DFSchema, Statistics};
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{
    Expr, LogicalPlan, TableProviderFilterPushDown, TableScan, TableType,
};
use datafusion::physical_plan::ExecutionPlan;
use mortise_spi::{
    ColumnStatistics, Context, Environment, Error, MetadataConnector, Predicate, ProcedureCall,
    Properties, Pushdown, QualifiedName, Result, ScanPlan, ScanRequest, Table, Top, Value, View,
};
use mortise_sync::lock;

use crate::errors::{EngineResult, external};
use crate::settings::pushdown_enabled;
pub use planned::PlannedScan;
pub(crate) use predicate::{from_logical as predicate_of, from_physical as physical_predicate};
use reader::Source;
pub(crate) use reader::compact;
use scan::ScanExec;

/// A scan with no filter and a limit up to this size reads its splits one after another.
const SMALL_LIMIT: u64 = 65_536;

#[derive(Clone)]
pub(crate) struct HostTable {
    name: QualifiedName,
    columns: SchemaRef,
    /// Present if `name` is that of a table function.
    arguments: Option<Properties>,
    view: Option<View>,
    /// To offer with every scan.
    top: Option<Top>,
    /// The one scan that it stands for, if a connector has agreed to aggregate.
    aggregated: Option<Arc<(ScanRequest, ScanPlan)>>,
    ctx: Context,
    host: Arc<dyn Environment>,
    metadata: Arc<dyn MetadataConnector>,
    /// The filters that DataFusion was told it need not apply.
    exact_claims: Arc<Mutex<Vec<Predicate>>>,
}

impl HostTable {
    pub(crate) fn open(
        ctx: &Context,
        host: &Arc<dyn Environment>,
        name: &QualifiedName,
    ) -> Result<Option<Self>> {
        let metadata = host.metadata(ctx, &name.catalog)?;
        let table = metadata.table(ctx, &name.name)?;
        Ok(table.map(|table| Self::new(ctx, host, metadata, name, table)))
    }

    /// The result of the table function `name`.
    pub(crate) fn call(
        ctx: &Context,
        host: &Arc<dyn Environment>,
        name: &QualifiedName,
        arguments: Properties,
    ) -> Result<Self> {
        let metadata = host.metadata(ctx, &name.catalog)?;
        let call = ProcedureCall::new(&name.name.schema, &name.name.table, arguments);
        let table = metadata.table_function(ctx, &call)?;
        let table = Self::new(ctx, host, metadata, name, table);
        Ok(Self { arguments: Some(call.arguments), view: None, ..table })
    }

    fn new(
        ctx: &Context,
        host: &Arc<dyn Environment>,
        metadata: Arc<dyn MetadataConnector>,
        name: &QualifiedName,
        table: Table,
    ) -> Self {
        Self {
            name: name.clone(),
            columns: table.columns,
            arguments: None,
            view: table.view,
            top: None,
            aggregated: None,
            ctx: ctx.clone(),
            host: host.clone(),
            metadata,
            exact_claims: Arc::default(),
        }
    }

    pub(crate) fn view(&self) -> Option<&View> {
        self.view.as_ref()
    }

    pub(crate) fn is_call(&self) -> bool {
        self.arguments.is_some()
    }

    pub(crate) fn name(&self) -> &QualifiedName {
        &self.name
    }

    /// The table that a scan reads, if it is one of the host's.
    pub(crate) fn of(scan: &TableScan) -> Option<Self> {
        source_as_provider(&scan.source).ok()?.downcast_ref::<Self>().cloned()
    }

    pub(crate) fn name_in(scan: &TableScan) -> Option<QualifiedName> {
        Self::of(scan).map(|table| table.name)
    }

    fn takes_pushdown(&self) -> bool {
        pushdown_enabled(self.ctx.session())
    }

    fn predicates<'a>(
        &self,
        filters: impl IntoIterator<Item = &'a Expr>,
    ) -> EngineResult<Vec<Option<Predicate>>> {
        let columns = DFSchema::try_from(self.columns.clone())?;
        let convert = |filter| predicate::from_logical(filter, &columns);
        let is_on = self.takes_pushdown();
        Ok(filters.into_iter().map(|filter| is_on.then(|| convert(filter)).flatten()).collect())
    }

    fn request(&self, columns: &SchemaRef, filters: Vec<Predicate>) -> ScanRequest {
        let names = columns.fields().iter().map(|field| field.name().clone()).collect();
        let mut request = ScanRequest::new(self.name.name.clone(), names);
        (request.filters, request.arguments) = (filters, self.arguments.clone());
        request
    }

    /// Rows that fail a filter would come back unnoticed if the connector changed its mind.
    fn ensure_still_exact(&self, request: &ScanRequest, plan: &ScanPlan) -> Result<()> {
        let exact_claims = lock(&self.exact_claims);
        let is_broken = |(position, filter)| {
            plan.filters.get(position) != Some(&Pushdown::Exact) && exact_claims.contains(filter)
        };
        if request.filters.iter().enumerate().any(is_broken) {
            return Err(Error::internal(format!(
                "the connector of {} first claimed a filter as exact and then did not: run the \
                 query with SET SESSION pushdown_enabled = false",
                self.name
            )));
        }
        Ok(())
    }

    /// Calls the connector on the planner's own thread. Waiting for a second blocking thread could
    /// deadlock, once planners hold them all.
    fn plan_scan(&self, request: &ScanRequest) -> Result<ScanPlan> {
        let mut plan = self.metadata.plan_scan(&self.ctx, request)?;
        self.ensure_still_exact(request, &plan)?;
        let exact_filters = plan.filters.iter().filter(|&&answer| answer == Pushdown::Exact);
        plan.statistics.rows_are_exact &=
            request.limit.is_none() && exact_filters.count() == request.filters.len();
        Ok(plan)
    }

    fn plan_rows(
        &self,
        columns: &SchemaRef,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> EngineResult<(ScanRequest, ScanPlan)> {
        let mut request =
            self.request(columns, self.predicates(filters)?.into_iter().flatten().collect());
        request.limit = limit.filter(|_| self.takes_pushdown()).map(|limit| limit as u64);
        request.top = self.top.clone();
        let plan = self.plan_scan(&request).map_err(external)?;
        request.top.take_if(|_| !plan.uses_top);
        Ok((request, plan))
    }
}

/// Offers connectors the aggregates and the top rows that an optimized plan takes from their tables.
pub(crate) fn push_down(plan: LogicalPlan) -> EngineResult<LogicalPlan> {
    plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Aggregate(aggregate) => aggregates::push_down(aggregate),
        LogicalPlan::Sort(sort) => top::push_down(sort),
        other => Ok(Transformed::no(other)),
    })
    .data()
}

#[async_trait]
impl TableProvider for HostTable {
    fn schema(&self) -> SchemaRef {
        self.columns.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> EngineResult<Vec<TableProviderFilterPushDown>> {
        let predicates = self.predicates(filters.iter().copied())?;
        let request = self.request(&self.columns, predicates.iter().flatten().cloned().collect());
        let mut answers = Vec::new().into_iter();
        if !request.filters.is_empty() {
            let plan = self.metadata.plan_scan(&self.ctx, &request).map_err(external)?;
            answers = plan.filters.into_iter();
        }
        let support = |predicate: Option<Predicate>| {
            let Some(predicate) = predicate else {
                return TableProviderFilterPushDown::Unsupported;
            };
            // An ignored filter is passed on too: the data half may have a use for it.
            if answers.next() != Some(Pushdown::Exact) {
                return TableProviderFilterPushDown::Inexact;
            }
            lock(&self.exact_claims).push(predicate);
            TableProviderFilterPushDown::Exact
        };
        Ok(predicates.into_iter().map(support).collect())
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        let columns = match projection {
            Some(positions) => Arc::new(self.columns.project(positions)?),
            None => self.columns.clone(),
        };
        let (request, plan) = match self.aggregated.as_deref() {
            Some(planned) => planned.clone(),
            None => self.plan_rows(&columns, filters, limit)?,
        };

        // Even a table of one split gets every partition. With fewer, DataFusion would deal its
        // batches out to more, and their order would be lost.
        let is_small =
            request.filters.is_empty() && request.limit.is_some_and(|n| n <= SMALL_LIMIT);
        let partitions = if is_small { 1 } else { state.config().target_partitions() };
        let takes_hints = self.takes_pushdown()
            && limit.is_none()
            && request.top.is_none()
            && request.aggregation.is_none();
        let statistics = statistics(&plan.statistics, &columns);
        let source = Source {
            table: self.name.clone(),
            host: self.host.clone(),
            request,
            columns,
            handle: plan.handle,
            is_local: plan.is_local,
            grouping: plan.grouping,
            statistics: plan.statistics,
        };
        Ok(Arc::new(ScanExec::new(source, self.ctx.clone(), partitions, statistics, takes_hints)))
    }
}

/// What the connector has said about the rows of `node`, if that is a scan.
pub(crate) fn statistics_of(node: &Arc<dyn ExecutionPlan>) -> Option<&mortise_spi::Statistics> {
    Some(&node.downcast_ref::<ScanExec>()?.source.statistics)
}

/// Converts a connector's statistics. A minimum and maximum are used only to estimate the number of
/// distinct values, for ordering joins. DataFusion's filter would treat them as exact and drop sorts.
fn statistics(figures: &mortise_spi::Statistics, columns: &SchemaRef) -> Statistics {
    let estimate = |figure: Option<u64>| match figure.map(usize::try_from) {
        Some(Ok(figure)) => Precision::Inexact(figure),
        _ => Precision::Absent,
    };
    let span = |column: &ColumnStatistics| match (&column.min, &column.max) {
        (Some(Value::Integer(min)), Some(Value::Integer(max))) => {
            u64::try_from(max.saturating_sub(*min))
                .ok()?
                .saturating_add(1)
                .min(figures.rows?)
                .into()
        }
        _ => None,
    };
    let mut statistics = Statistics::new_unknown(columns);
    statistics.num_rows = match estimate(figures.rows) {
        Precision::Inexact(rows) if figures.rows_are_exact => Precision::Exact(rows),
        rows => rows,
    };
    statistics.total_byte_size = estimate(figures.bytes);
    for (field, column) in columns.fields().iter().zip(&mut statistics.column_statistics) {
        if let Some(figures) = figures.columns.get(field.name()) {
            column.null_count = estimate(figures.nulls);
            column.distinct_count = estimate(figures.distinct.or_else(|| span(figures)));
        }
    }
    statistics
}

impl fmt::Debug for HostTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.name)
    }
}
