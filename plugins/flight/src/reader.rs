//! Reads one ticket, and goes on at another location when one fails.
//!
//! Flight has no offsets, and does not promise that a second `DoGet` gives the same order. So a
//! new stream is used only if it starts with exactly the batches that were already delivered.
//! The rows returned are then those of that one stream, each once.

use std::collections::VecDeque;
use std::hash::Hasher;
use std::sync::Arc;

use arrow_flight::{FlightData, Ticket};
use mortise_flight_wire::{Decoder, Selection};
use mortise_runtime::back_off;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_data::ArrayData;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{Context, Error, ErrorKind, LogLevel, Result};
use tonic::Streaming;
use twox_hash::XxHash64;

use crate::client::Client;
use crate::location::Location;
use crate::payloads::FlightSplit;
use crate::settings::MAX_MESSAGE_SIZE;

pub(crate) struct Reader {
    client: Arc<Client>,
    ctx: Context,
    columns: SchemaRef,
    ticket: Ticket,
    /// The locations left, each with how often it has failed. The first is in use.
    locations: VecDeque<(Location, usize)>,
    download: Option<Download>,
    delivered: Progress,
}

/// The number of rows read from a stream, and a hash of them.
#[derive(Clone, Copy, Default, PartialEq)]
struct Progress {
    rows: u64,
    digest: u64,
}

struct Download {
    messages: Streaming<FlightData>,
    decoder: Decoder,
    selection: Option<Selection>,
    hasher: XxHash64,
    rows: u64,
}

impl Reader {
    pub(crate) fn new(
        client: Arc<Client>,
        ctx: &Context,
        columns: &SchemaRef,
        FlightSplit { ticket, mut locations }: FlightSplit,
    ) -> Result<Self> {
        if locations.is_empty() {
            locations.push(String::new());
        }
        let named = || locations.iter().map(|uri| Location::of_endpoint(uri, &client.settings));
        let usable: VecDeque<_> = named().flatten().map(|location| (location, 0)).collect();
        if let Some(refusal) = named().find_map(Result::err).filter(|_| usable.is_empty()) {
            return Err(refusal);
        }
        Ok(Self {
            ctx: ctx.clone(),
            columns: columns.clone(),
            ticket: Ticket::new(ticket.bytes().clone()),
            locations: usable,
            download: None,
            delivered: Progress::default(),
            client,
        })
    }

    pub(crate) fn next(&mut self) -> Result<Option<RecordBatch>> {
        let mut interruption = None::<Error>;
        while let Some((location, failures)) = self.locations.pop_front() {
            let error = match self.next_from(&location, failures) {
                Ok(batch) => {
                    self.locations.push_front((location, failures));
                    return Ok(batch);
                }
                Err(error) => self.client.failed_at(&location, "DoGet", error),
            };
            self.ctx.check()?;
            if error.is_retryable() && failures < self.client.settings.max_retries {
                self.locations.push_back((location, failures + 1));
            }
            if !self.locations.is_empty() {
                self.ctx.log(LogLevel::Info, &format!("trying again after {error}"));
            }
            interruption = Some(match interruption {
                Some(first) if self.locations.is_empty() && first != error => {
                    error.context(format_args!("{}; and then", first.message()))
                }
                first => first.unwrap_or(error),
            });
        }
        Err(interruption.unwrap_or_else(|| Error::internal("a failed split was read again")))
    }

    /// Reads the next batch from `location`. An error discards the download, so a retry starts
    /// anew.
    fn next_from(&mut self, location: &Location, failures: usize) -> Result<Option<RecordBatch>> {
        let mut download = match self.download.take() {
            Some(download) => download,
            None => {
                failures.checked_sub(1).map_or(Ok(()), |retry| back_off(&self.ctx, retry))?;
                self.resume(location)?
            }
        };
        let batch = self.receive(&mut download)?;
        self.delivered = download.progress();
        self.download = Some(download);
        Ok(batch)
    }

    fn resume(&self, location: &Location) -> Result<Download> {
        let request = (self.ticket.clone(), &[][..]);
        let mut download = Download {
            messages: self
                .client
                .call(&self.ctx, location, request, async |stub, it| stub.do_get(it).await)?,
            decoder: Decoder::new(self.client.settings.max_message_size, MAX_MESSAGE_SIZE),
            selection: None,
            hasher: XxHash64::default(),
            rows: 0,
        };
        let rows = self.delivered.rows;
        while download.rows < rows && self.receive(&mut download)?.is_some() {}
        if rows > 0 && download.progress() != self.delivered {
            return Err(Error::new(
                ErrorKind::Io,
                format!(
                    "the new stream does not start with the {rows} rows that were read, \
                     so going on could repeat or lose rows: run the query again"
                ),
            ));
        }
        Ok(download)
    }

    fn receive(&self, download: &mut Download) -> Result<Option<RecordBatch>> {
        while let Some(message) = self.client.next(&self.ctx, &mut download.messages)? {
            let batch = download.decoder.accept(&message)?;
            let Some(batch) = batch.filter(|batch| batch.num_rows() > 0) else { continue };
            let selection = match &mut download.selection {
                Some(selection) => selection,
                unset => unset.insert(Selection::new(&self.columns, batch.schema_ref())?),
            };
            let batch = selection.apply(&batch)?;
            download.rows += batch.num_rows() as u64;
            for column in batch.columns() {
                digest(&column.to_data(), &mut download.hasher);
            }
            return Ok(Some(batch));
        }
        Ok(None)
    }
}

impl Download {
    fn progress(&self) -> Progress {
        Progress { rows: self.rows, digest: self.hasher.finish() }
    }
}

/// Hashes the decoded array, because servers frame and compress the same batch in different ways.
fn digest(array: &ArrayData, hasher: &mut XxHash64) {
    for number in [array.len(), array.offset(), array.null_count(), array.buffers().len()] {
        hasher.write_usize(number);
    }
    let nulls = array.nulls().map(|nulls| nulls.inner().sliced());
    for buffer in array.buffers().iter().chain(&nulls) {
        hasher.write_usize(buffer.len());
        hasher.write(buffer);
    }
    array.child_data().iter().for_each(|child| digest(child, hasher));
}
