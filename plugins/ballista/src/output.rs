//! The files in which a job's last stage leaves its rows on the workers.

use std::sync::Arc;

use ballista_core::client::BallistaClient;
use ballista_core::extension::BallistaConfigGrpcEndpoint;
use ballista_core::serde::protobuf::PartitionLocation;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use mortise_datafusion_engine::conform;
use mortise_spi::{Error, Result};

use crate::errors::unavailable;
use crate::rpc::{MAX_MESSAGE, Security};

pub(crate) fn rows_in(location: &PartitionLocation) -> u64 {
    location.partition_stats.as_ref().map_or(0, |stats| stats.num_rows.max(0) as u64)
}

pub(crate) fn address_of(location: &PartitionLocation) -> String {
    let worker = location.executor_meta.as_ref();
    worker.map(|worker| format!("{}:{}", worker.host, worker.port)).unwrap_or_default()
}

fn lost(location: &PartitionLocation, cause: impl std::fmt::Display) -> Error {
    let worker = address_of(location);
    unavailable(format!(
        "rows on the worker at {worker} were lost, so run the query again: {cause}"
    ))
}

/// The rows of one file: all that its task has counted, or an error.
pub(crate) fn read(
    location: PartitionLocation,
    columns: SchemaRef,
    security: &Security,
) -> BoxStream<'static, Result<RecordBatch>> {
    let endpoints = Some(Arc::new(BallistaConfigGrpcEndpoint::new(security.for_endpoints())));
    let open = async move {
        let (Some(worker), Some(partition)) = (&location.executor_meta, &location.partition_id)
        else {
            return Err(Error::internal("the scheduler does not say where a result is"));
        };
        let (host, port, partition) = (&worker.host, worker.port as u16, partition.clone().into());
        let client = BallistaClient::try_new(host, port, MAX_MESSAGE, false, endpoints, 1, 0, 0, 0);
        let mut client = client.await.map_err(|error| lost(&location, error))?;
        let (file, layout) = (location.file_id, location.layout());
        let batches = client.fetch_partition(&worker.id, &partition, file, layout, false).await;
        let batches = batches.map_err(|error| lost(&location, error))?;

        let mut seen = 0;
        let counted = batches.map(Some).chain(stream::iter([None])).map(move |batch| match batch {
            Some(batch) => {
                let batch = batch.map_err(|error| lost(&location, error))?;
                seen += batch.num_rows() as u64;
                conform(batch, &columns)
            }
            None if seen == rows_in(&location) => Ok(RecordBatch::new_empty(columns.clone())),
            None => Err(lost(&location, "their file is cut short")),
        });
        Ok(counted.try_filter(|batch| std::future::ready(batch.num_rows() > 0)))
    };
    stream::once(open).try_flatten().boxed()
}
