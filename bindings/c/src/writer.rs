//! Takes batches one at a time, for a connector that wants to pull them from a stream.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use mortise_binding::{Failure, Query, Write};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{BatchStream, Context, Error, ErrorKind, Fragment, Result};
use mortise_sync::receive;

pub(crate) struct Writer {
    query: Query,
    ctx: Context,
    state: State,
}

enum State {
    /// The connector is not called before there are rows.
    Idle(Write),
    Running(Running),
    Ended(Failure),
}

struct Running {
    columns: SchemaRef,
    batches: SyncSender<RecordBatch>,
    thread: JoinHandle<Result<Vec<Fragment>, Failure>>,
}

impl Running {
    fn start(query: Query, ctx: Context, write: Write, columns: SchemaRef) -> Result<Self> {
        let ((batches, received), reader) = (sync_channel(1), ctx.clone());
        let rows = std::iter::from_fn(move || receive(&received, || reader.check()).transpose());
        let rows = BatchStream::new(columns.clone(), rows);
        let thread = std::thread::Builder::new().name("mortise-writer".to_owned());
        Ok(Self {
            columns,
            batches,
            thread: thread.spawn(move || query.write_rows(&ctx, &write, rows))?,
        })
    }

    fn finish(self) -> Result<Vec<Fragment>, Failure> {
        drop(self.batches);
        self.thread.join().map_err(|_| Error::new(ErrorKind::Panic, "a writer has panicked"))?
    }
}

impl Writer {
    pub(crate) fn new(query: Query, write: Write) -> Self {
        Self { ctx: query.context().child(), query, state: State::Idle(write) }
    }

    fn take_state(&mut self) -> State {
        let ended = State::Ended(Error::invalid_input("the writer has finished").into());
        std::mem::replace(&mut self.state, ended)
    }

    /// Stops the connector, which must not take the rows so far for all of them.
    fn stop(&mut self) {
        self.ctx.cancel();
        if let State::Running(running) = self.take_state() {
            let _ = running.finish();
        }
    }

    fn remember<T>(&mut self, outcome: Result<T, Failure>) -> Result<T, Failure> {
        outcome.inspect_err(|failure| {
            self.stop();
            self.state = State::Ended(failure.clone());
        })
    }

    pub(crate) fn append(&mut self, batch: Result<RecordBatch>) -> Result<(), Failure> {
        let outcome = batch.map_err(Failure::from).and_then(|batch| self.send(batch));
        self.remember(outcome)
    }

    fn send(&mut self, batch: RecordBatch) -> Result<(), Failure> {
        if let State::Idle(write) = &self.state {
            let (query, ctx) = (self.query.clone(), self.ctx.clone());
            self.state = State::Running(Running::start(query, ctx, write.clone(), batch.schema())?);
        }
        if let State::Running(running) = &self.state {
            if running.columns.fields() != batch.schema_ref().fields() {
                return Err(
                    Error::invalid_input("the schema differs from that of the first rows").into()
                );
            }
            if running.batches.send(batch).is_ok() {
                return Ok(());
            }
        }
        self.finish().and(Err(Error::internal("the connector has stopped reading").into()))
    }

    pub(crate) fn finish(&mut self) -> Result<Vec<Fragment>, Failure> {
        let outcome = match self.take_state() {
            State::Idle(_) => Ok(Vec::new()),
            State::Running(running) => running.finish(),
            State::Ended(failure) => Err(failure),
        };
        self.remember(outcome)
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.stop();
    }
}
