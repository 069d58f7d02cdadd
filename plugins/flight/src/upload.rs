//! The one `DoPut` of a write. It is never repeated, and ends cleanly only after its last row.

use std::pin::pin;

use arrow_flight::{FlightData, FlightDescriptor};
use futures::channel::mpsc;
use futures::future::{self, Either};
use futures::{FutureExt, SinkExt};
use mortise_flight_wire::extensions::{APPEND, CREATE, ROWS, WRITE};
use mortise_flight_wire::schema_message;
use mortise_spi::{Context, Error, ErrorKind, Result};
use tonic::{CancellationHandle, Status};

use crate::client::Client;
use crate::payloads::WriteHandle;

/// Resets the call when dropped, because a service takes a stream that just ends for a complete
/// upload.
struct Outgoing {
    messages: mpsc::Sender<FlightData>,
    reset: Option<CancellationHandle>,
}

impl Drop for Outgoing {
    fn drop(&mut self) {
        self.reset.take().into_iter().for_each(CancellationHandle::cancel);
    }
}

pub(crate) fn upload(
    client: &Client,
    ctx: &Context,
    write: &WriteHandle,
    rows: u64,
    messages: impl Iterator<Item = Result<FlightData>>,
) -> Result<()> {
    let service = &client.settings.service;
    let failed = |error| client.failed_at(service, "DoPut", error);
    let mut connection = client.connection(ctx, service).map_err(failed)?;
    let mode = if write.creates { CREATE } else { APPEND };
    let (sender, body) = mpsc::channel(1);
    let mut request = connection.request(body, &[(WRITE, mode.into()), (ROWS, rows.to_string())]);
    let reset = Some(request.cancellation_handle());
    // Reads the service's acknowledgements as they come, or they could stall it.
    let mut answer = pin!(
        async { connection.stub.do_put(request).await?.into_inner().trailers().await.map(drop) }
            .fuse()
    );
    let mut outgoing = Outgoing { messages: sender, reset };

    let descriptor = FlightDescriptor::new_path(write.path.clone());
    let first = schema_message(&write.table.columns).with_descriptor(descriptor);
    for message in [Ok(first)].into_iter().chain(messages) {
        let sending = outgoing.messages.send(message?);
        let sent = async {
            let early = match future::select(&mut answer, sending).await {
                Either::Right((Ok(()), _)) => return Ok(()),
                Either::Right((Err(_), answer)) => answer.await,
                Either::Left((answer, _)) => answer,
            };
            early.and(Err(Status::unknown("the service answered before it had all the rows")))
        };
        client.wait(ctx, sent).map_err(|error| failed(error).with_retryable(false))?;
    }

    // From here the service may commit, so only its answer can say what happened.
    ctx.check()?;
    outgoing.messages.close_channel();
    let confirmed = client.wait_for(&Context::default(), client.settings.confirmation, answer);
    confirmed.map_err(|error| match error.kind() {
        ErrorKind::Unavailable | ErrorKind::TimedOut => {
            let message = format!(
                "{}; the write may have been made, so look at '{}' before you run it again",
                failed(error).message(),
                write.name
            );
            Error::new(ErrorKind::Io, message).with_sqlstate("40003")
        }
        ErrorKind::AlreadyExists => Error::table_exists(&write.name),
        _ => failed(error),
    })
}
