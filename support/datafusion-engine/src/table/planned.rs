//! A scan that is planned in one process and read in another.

use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Statistics;
use datafusion::physical_plan::ExecutionPlan;
use mortise_spi::{
    Context, Envelope, Environment, Grouping, QualifiedName, Result, ScanRequest, Split,
    SplitSource,
};
use serde::{Deserialize, Serialize};

use super::reader::{Listing, Source};
use super::scan::ScanExec;

/// What a scan of a physical plan reads.
#[derive(Serialize, Deserialize)]
pub struct PlannedScan {
    /// The table. Reading needs only its catalog; the rest is for messages.
    pub table: QualifiedName,
    /// The table handle.
    pub handle: Envelope,
}

impl PlannedScan {
    /// The scan that `node` is, if it is one.
    pub fn of(node: &Arc<dyn ExecutionPlan>) -> Option<Self> {
        let source = &node.downcast_ref::<ScanExec>()?.source;
        Some(Self { table: source.table.clone(), handle: source.handle.clone() })
    }

    /// A node that reads `splits` once, in one partition, through the data half alone.
    pub fn read(
        &self,
        ctx: Context,
        host: &Arc<dyn Environment>,
        columns: SchemaRef,
        splits: Vec<Envelope>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let listing = Listing::Open {
            data: host.data(&ctx, &self.table.catalog)?,
            pages: SplitSource::new(splits.into_iter().map(Split::from)),
            page: Vec::new().into_iter(),
        };
        let statistics = Statistics::new_unknown(&columns);
        let source = Source {
            table: self.table.clone(),
            host: host.clone(),
            request: ScanRequest::new(self.table.name.clone(), Vec::new()),
            columns,
            handle: self.handle.clone(),
            is_local: false,
            grouping: Grouping::Ignored,
            statistics: mortise_spi::Statistics::default(),
        };
        Ok(Arc::new(ScanExec::new(source, ctx, 1, statistics, false).with_listing(listing)))
    }
}
