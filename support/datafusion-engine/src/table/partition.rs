//! The two ways in which a partition's blocking reader becomes a stream.

use datafusion::arrow::array::RecordBatch;
use datafusion::physical_plan::metrics::BaselineMetrics;
use futures::{Stream, StreamExt, stream};
use mortise_runtime::DropAside;
use mortise_spi::Result;
use mortise_sync::CancelOnDrop;
use tokio::runtime::Handle;

use super::reader::Reader;
use crate::threads::off_runtime;

pub(super) struct Reading {
    pub(super) reader: Reader,
    pub(super) metrics: BaselineMetrics,
}

impl Reading {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let _timer = self.metrics.elapsed_compute().timer();
        let batch = self.reader.next_batch()?;
        Ok(batch.inspect(|batch| self.metrics.record_output(batch.num_rows())))
    }
}

/// Reads on the thread that takes the batches. Handing each over would leave cores idle.
pub(super) fn in_place(
    reading: Reading,
    wanted: CancelOnDrop,
) -> impl Stream<Item = Result<RecordBatch>> {
    stream::try_unfold((wanted, reading), |(wanted, mut reading)| async {
        Ok(reading.next_batch()?.map(|batch| (batch, (wanted, reading))))
    })
}

/// Takes a blocking thread for one batch at a time, so a slow client holds none.
pub(super) fn on_blocking_threads(
    reading: Reading,
    wanted: CancelOnDrop,
) -> impl Stream<Item = Result<RecordBatch>> {
    let aside = |reading| DropAside::new(reading, Handle::current());
    let step = move |(reading, wanted): (DropAside<Reading>, CancelOnDrop)| async move {
        let step = off_runtime(move || {
            let mut reading = reading.into_inner();
            Ok(reading.next_batch()?.map(|batch| (batch, aside(reading))))
        });
        Ok(step.await?.map(|(batch, reading)| (batch, (reading, wanted))))
    };
    // There may be no runtime until the stream is polled.
    stream::once(async move { stream::try_unfold((aside(reading), wanted), step) }).flatten()
}
