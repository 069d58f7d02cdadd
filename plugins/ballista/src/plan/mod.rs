//! From the plan of one process to a plan whose parts can run anywhere, any number of times.

mod codec;
mod joins;
mod scan;
mod session;
mod stages;

use std::sync::Arc;
use std::time::Instant;

use datafusion::arrow::array::BinaryBuilder;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use datafusion_proto::physical_plan::AsExecutionPlan;
use datafusion_proto::protobuf::PhysicalPlanNode;
use mortise_datafusion_engine::{PlannedScan, Scope, ToSpi, external};
use mortise_spi::semver::Version;
use mortise_spi::{
    Context, Envelope, Error, ErrorKind, Fleet, LogLevel, QualifiedName, Result, SplitRequest,
};

use crate::settings::MAX_SPLITS_SIZE;
pub(crate) use codec::Codec;
use scan::{ReadSplitsExec, Scan};
pub(crate) use session::{JobSession, configure, session_for_job};

type Node = Arc<dyn ExecutionPlan>;

/// Refuses a plan that can run neither here nor on the workers. It lists no split.
pub(crate) fn check(scope: &Scope, fleet: &dyn Fleet, plan: &Node) -> Result<()> {
    let Some(plan) = rewrite(scope.context(), fleet, plan, None, |_, _| Ok(()))? else {
        return Ok(());
    };
    let written = PhysicalPlanNode::try_from_physical_plan(plan, &Codec::default());
    written.map(drop).map_err(|error| {
        let text = error.find_root().message().into_owned();
        // The rest of DataFusion's message is a dump of the plan.
        let node = text.split([' ', '[', ']']).find(|word| word.ends_with("Exec"));
        let what = node.unwrap_or_else(|| &text[..text.floor_char_boundary(200)]);
        let message = format!("{what} cannot be sent to workers: use a single process");
        Error::new(ErrorKind::Unsupported, message)
    })
}

/// The plan for the workers, with its splits, or `None` if it neither reads nor writes their tables.
pub(crate) fn distribute(
    query: &Context,
    scope: &Scope,
    fleet: &dyn Fleet,
    plan: &Node,
    target: Option<&QualifiedName>,
    max_size: u64,
) -> Result<Option<Node>> {
    let (started, mut count, mut size) = (Instant::now(), 0, 0);
    let plan = rewrite(query, fleet, plan, target, |scan, partitions| {
        let metadata = scope.host().metadata(query, &scan.table.catalog)?;
        let mut dealt = 0;
        for page in metadata.splits(query, &SplitRequest::new(scan.handle.clone()))? {
            for split in query.check().and(page)? {
                let bytes = split.envelope.to_bytes();
                size += (bytes.len() + size_of::<i32>()) as u64;
                partitions[dealt % partitions.len()].append_value(bytes);
                dealt += 1;
            }
            if size > max_size {
                let message = format!(
                    "with those of {}, the query's splits take more than {max_size} bytes: read \
                     less, have larger splits made, or raise {MAX_SPLITS_SIZE}",
                    scan.table
                );
                return Err(Error::new(ErrorKind::ResourceExhausted, message));
            }
        }
        count += dealt;
        Ok(())
    })?;
    let cost = format!("listed {count} splits, {size} bytes, in {:?}", started.elapsed());
    query.log(LogLevel::Debug, &cost);
    Ok(plan)
}

/// `deal` puts a scan's splits into its partitions.
fn rewrite(
    ctx: &Context,
    fleet: &dyn Fleet,
    plan: &Node,
    target: Option<&QualifiedName>,
    mut deal: impl FnMut(&PlannedScan, &mut [BinaryBuilder]) -> Result<()>,
) -> Result<Option<Node>> {
    let (mut here, mut there) = (None, None);
    if let Some(table) = target {
        // The write has no handle yet, and only the catalog decides where it goes.
        let any_handle = Envelope::new("write", Version::new(0, 0, 0), Vec::new());
        there = fleet.place(ctx, &table.catalog, &any_handle)?.map(|_| table.clone());
    }
    let mut replace = |node: &Node, scan: PlannedScan| {
        let Some(placement) = fleet.place(ctx, &scan.table.catalog, &scan.handle)? else {
            here = Some(scan.table);
            return Ok(node.clone());
        };
        there = Some(scan.table.clone());
        let partitions = 0..node.output_partitioning().partition_count();
        let mut splits: Vec<_> = partitions.map(|_| BinaryBuilder::new()).collect();
        deal(&scan, &mut splits)?;
        ReadSplitsExec::planned(Scan::new(scan, placement, node.schema()), splits).to_spi()
    };
    let rewritten = plan.clone().transform_up(|node| match PlannedScan::of(&node) {
        Some(scan) => replace(&node, scan).map(Transformed::yes).map_err(external),
        None => joins::make_safe(node),
    });
    let rewritten = rewritten.data().to_spi()?;
    match (here, there) {
        (Some(here), Some(there)) => Err(Error::new(
            ErrorKind::Unsupported,
            format!(
                "only the coordinator can read {here}, and only workers can use {there}: put \
                 them in separate statements"
            ),
        )),
        (_, there) => {
            there.map(|_| rewritten.transform_up(stages::prepare).data().to_spi()).transpose()
        }
    }
}
