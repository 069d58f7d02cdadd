//! `DoPut`: creates a table or appends to one, all or nothing.

use arrow_flight::FlightData;
use mortise_flight_wire::extensions::{APPEND, CREATE, ROWS, WRITE};
use mortise_flight_wire::{Decoder, Selection, from_status};
use mortise_host::Host;
use mortise_runtime::{Limit, wait};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{
    BatchStream, Context, Error, ErrorKind, QualifiedName, Result, TableDefinition, WriteRequest,
    sqlstate,
};
use tonic::Streaming;
use tonic::metadata::MetadataMap;

use super::Caller;
use super::paths::table_at;
use crate::lifecycle::Task;
use crate::properties::{CLIENT_TIMEOUT, FLIGHT_MESSAGE_SIZE};

struct Upload {
    messages: Streaming<FlightData>,
    decoder: Decoder,
    silence: Limit,
    /// Whether to create the table or append to it. With `None`, it is created if it is missing.
    creates: Option<bool>,
    announced_rows: Option<u64>,
    rows: u64,
}

impl Caller {
    /// Writes the uploaded rows to their table, and returns how many there were.
    pub(super) async fn store(
        &self,
        headers: &MetadataMap,
        first: FlightData,
        messages: Streaming<FlightData>,
    ) -> Result<u64> {
        let header = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let creates = match header(WRITE) {
            None => None,
            Some(mode @ (CREATE | APPEND)) => Some(mode == CREATE),
            Some(_) => {
                return Err(Error::invalid_input(format!("{WRITE} must be {CREATE} or {APPEND}")));
            }
        };
        let announced_rows = header(ROWS).map(str::parse).transpose();
        let announced_rows =
            announced_rows.map_err(|_| Error::invalid_input(format!("{ROWS} must be a number")))?;

        let table = table_at(first.flight_descriptor.as_ref().map_or(&[], |it| &it.path))?;
        let generation = self.service.current();
        let mut upload = Upload {
            messages,
            decoder: Decoder::new(generation.settings.flight_message_size, FLIGHT_MESSAGE_SIZE),
            silence: Limit { time: generation.settings.client_timeout, property: CLIENT_TIMEOUT },
            creates,
            announced_rows,
            rows: 0,
        };
        let run = self.submit(format!("DoPut {table}"), Task::Change, move |host, ctx, send| {
            upload.decoder.accept(&first)?;
            send(upload.write(host, ctx, &table)?)
        });
        run.only().await
    }
}

impl Upload {
    fn write(mut self, host: &Host, ctx: &Context, table: &QualifiedName) -> Result<u64> {
        let (given, catalog) = (self.schema(ctx)?, host.catalog(&table.catalog)?);
        let existing = match self.creates {
            Some(false) => Some(catalog.require_table(ctx, &table.name)?),
            _ => catalog.find_table(ctx, &table.name)?,
        };
        let (request, columns) = match existing {
            Some((name, _)) if self.creates == Some(true) => {
                return Err(Error::table_exists(&name));
            }
            Some((name, found)) => (WriteRequest::insert(name), found.columns),
            None => {
                let definition = TableDefinition::new(given.clone());
                (WriteRequest::create(table.name.clone(), definition), given.clone())
            }
        };
        let mut names = given.fields().iter().map(|field| field.name());
        if let Some(extra) = names.find(|name| columns.index_of(name).is_err()) {
            let message = format!("table '{table}' has no column {extra:?}");
            return Err(Error::invalid_input(message).with_sqlstate(sqlstate::COLUMN_NOT_FOUND));
        }
        let (selection, reader) = (Selection::new(&columns, &given)?, ctx.clone());
        let batches = std::iter::from_fn(move || self.batch(&reader).transpose());
        let batches = batches.map(move |batch| selection.apply(&batch?));
        catalog.write_table(ctx, &request, vec![BatchStream::new(columns, batches)])
    }

    fn schema(&mut self, ctx: &Context) -> Result<SchemaRef> {
        loop {
            if let Some(schema) = self.decoder.schema() {
                return Ok(schema.clone());
            }
            let message = self.message(ctx)?;
            self.decoder.accept(
                &message.ok_or_else(|| Error::invalid_input("the upload has no schema"))?,
            )?;
        }
    }

    fn batch(&mut self, ctx: &Context) -> Result<Option<RecordBatch>> {
        while let Some(message) = self.message(ctx)? {
            if let Some(batch) = self.decoder.accept(&message)? {
                self.rows += batch.num_rows() as u64;
                return Ok(Some(batch));
            }
        }
        match self.announced_rows.filter(|rows| *rows != self.rows) {
            Some(announced) => Err(Error::invalid_input(format!(
                "the upload has {} rows, and {ROWS} says {announced}, so none was written",
                self.rows
            ))),
            None => Ok(None),
        }
    }

    fn message(&mut self, ctx: &Context) -> Result<Option<FlightData>> {
        wait(ctx, self.silence, self.messages.message())?.map_err(broken)
    }
}

pub(super) fn broken(status: tonic::Status) -> Error {
    match from_status(&status, &[]) {
        error if error.kind() == ErrorKind::ResourceExhausted => {
            error.context(format_args!("send smaller batches, or raise {FLIGHT_MESSAGE_SIZE}"))
        }
        error => error,
    }
}
