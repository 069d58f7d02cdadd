//! The data half, which reads and writes rows.

use std::sync::Arc;

use mortise_flight_wire::Selection;
use mortise_spi::{
    BatchStream, Component, Config, Context, DataConnector, Descriptor, Envelope, Fragment,
    ReadRequest, Result,
};

use crate::client::Client;
use crate::payloads::{TableHandle, WriteHandle};
use crate::reader::Reader;
use crate::settings;
use crate::staging::Staging;

pub(crate) struct FlightRows(Arc<Client>);

impl Component for FlightRows {
    fn describe() -> Descriptor {
        settings::describe()
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Client::open(config).map(Self)
    }
}

impl DataConnector for FlightRows {
    fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream> {
        let TableHandle { name, table, .. } = request.handle.open()?;
        let mut reader = Reader::new(self.0.clone(), ctx, &table.columns, request.split.open()?)?;
        let batches = std::iter::from_fn(move || {
            reader
                .next()
                .map_err(|error| error.context(format_args!("reading '{name}'")))
                .transpose()
        });
        Ok(BatchStream::new(table.columns, batches))
    }

    fn write(
        &self,
        ctx: &Context,
        handle: &Envelope,
        batches: BatchStream,
    ) -> Result<Vec<Fragment>> {
        let write: WriteHandle = handle.open()?;
        let selection = Selection::new(&write.table.columns, batches.schema())?;
        let batches = batches.map(|batch| selection.apply(&ctx.check().and(batch)?));
        Ok(vec![Staging::of(&self.0.settings, write.id).stage(batches)?])
    }
}
