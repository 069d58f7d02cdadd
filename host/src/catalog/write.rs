use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{
    BatchStream, Context, DataConnector, Envelope, Error, ErrorKind, Fragment, LogLevel,
    MetadataConnector, PayloadRole, Result, WriteRequest, sqlstate,
};
use mortise_sync::parallel;

use super::Catalog;
use crate::base::batch_size::batch_size;
use crate::base::counters::ScanCounters;
use crate::base::credentials::without_credentials;

impl Catalog {
    /// Creates a table or appends to one, atomically, and returns the number of rows written.
    ///
    /// The streams must have the table's column types, and are written concurrently.
    ///
    /// ```no_run
    /// use mortise_host::spi::{BatchStream, Context, TableDefinition, TableName, WriteRequest};
    ///
    /// # fn example(host: mortise_host::Host, rows: BatchStream) -> mortise_host::spi::Result<()> {
    /// let definition = TableDefinition::new(rows.schema().clone());
    /// let request = WriteRequest::create(TableName::new("default", "copy"), definition);
    /// let written = host.catalog("memory")?.write_table(&Context::default(), &request, vec![rows])?;
    /// println!("{written} rows");
    /// # Ok(())
    /// # }
    /// ```
    pub fn write_table(
        &self,
        ctx: &Context,
        request: &WriteRequest,
        streams: Vec<BatchStream>,
    ) -> Result<u64> {
        self.write_with(ctx, request, |handle, columns| {
            self.write_streams(ctx, handle, columns, streams)
        })
    }

    /// Begins a write, has `store` give the rows to data halves, and commits or aborts.
    pub(super) fn write_with(
        &self,
        ctx: &Context,
        request: &WriteRequest,
        store: impl FnOnce(&Envelope, &SchemaRef) -> Result<(u64, Vec<Fragment>)>,
    ) -> Result<u64> {
        let columns = match &request.create {
            Some(definition) => definition.columns.clone(),
            None => self.require_table(ctx, &request.table)?.1.columns,
        };
        let handle = self.begin_write(ctx, request)?;
        let written = store(&handle, &columns).and_then(|(rows, fragments)| {
            ctx.check()?;
            self.commit_write(ctx, &handle, &fragments).map(|()| rows)
        });
        if written.is_err() {
            // The clean-up must run even though the query may be cancelled.
            if let Err(error) = self.abort_write(&Context::new(ctx.session().clone()), &handle) {
                ctx.log(
                    LogLevel::Warn,
                    &format!("a failed write to {} was not cleaned up: {error}", request.table),
                );
            }
        }
        written
    }

    /// Waits for every writer, so that none is still at work when the write is aborted.
    fn write_streams(
        &self,
        ctx: &Context,
        handle: &Envelope,
        columns: &SchemaRef,
        streams: Vec<BatchStream>,
    ) -> Result<(u64, Vec<Fragment>)> {
        let (writers, first_error) = (ctx.child(), Arc::new(OnceLock::new()));
        let writer = |stream: BatchStream| {
            let (catalog, ctx, first_error) = (self.clone(), writers.clone(), first_error.clone());
            let (handle, columns) = (handle.clone(), columns.clone());
            std::iter::once_with(move || {
                let written = catalog.write_stream(&ctx, &handle, columns, stream);
                Ok(written
                    .map_err(|error| drop(first_error.set(error)))
                    .inspect_err(|()| ctx.cancel())
                    .ok())
            })
        };
        let outcomes =
            parallel::merged(&Context::default(), streams.into_iter().map(writer).collect())?;
        let (mut rows, mut fragments) = (0, Vec::new());
        for (more_rows, more_fragments) in
            outcomes.collect::<Result<Vec<_>>>()?.into_iter().flatten()
        {
            rows += more_rows;
            fragments.extend(more_fragments);
        }
        first_error.get().cloned().map_or(Ok((rows, fragments)), Err)
    }

    pub(super) fn write_stream(
        &self,
        ctx: &Context,
        handle: &Envelope,
        columns: SchemaRef,
        stream: BatchStream,
    ) -> Result<(u64, Vec<Fragment>)> {
        let (counters, declared) = (self.counters.clone(), columns.clone());
        let input = stream.map(move |batch| conform(batch?, &declared, &counters));
        self.write_all(ctx, handle, BatchStream::new(columns, input))
    }

    /// Gives `stream` to the data half. The host records how the input ended, so that nothing is
    /// committed if the connector swallows an input error or stops reading early.
    pub(super) fn write_all(
        &self,
        ctx: &Context,
        handle: &Envelope,
        mut stream: BatchStream,
    ) -> Result<(u64, Vec<Fragment>)> {
        let half = self.data_half()?;
        self.parts.agreements.check_readable(PayloadRole::WriteHandle, handle)?;
        let (ctx, _hold) = self.enter(half, ctx)?;
        let (end, columns) = (Arc::new(OnceLock::<Result<u64>>::new()), stream.schema().clone());
        let (noted, reader, mut rows) = (end.clone(), ctx.clone(), 0);
        let input = std::iter::from_fn(move || {
            let batch = stream.next().map(|batch| reader.check().and(batch));
            match &batch {
                Some(Ok(batch)) => rows += batch.num_rows() as u64,
                Some(Err(error)) => drop(noted.set(Err(error.clone()))),
                None => drop(noted.set(Ok(rows))),
            }
            batch
        });
        let written = half.remote.write(&ctx, handle, BatchStream::new(columns, input));
        match (written.map_err(|error| without_credentials(error, &ctx)), end.get().cloned()) {
            (_, Some(Err(error))) | (Err(error), _) => Err(error),
            (Ok(fragments), Some(Ok(rows))) => Ok((rows, fragments)),
            (Ok(_), None) => Err(Error::internal(format!(
                "catalog {} did not read all the rows to write",
                self.name()
            ))),
        }
    }
}

fn conform(
    batch: RecordBatch,
    columns: &SchemaRef,
    counters: &ScanCounters,
) -> Result<RecordBatch> {
    let mut required =
        columns.fields().iter().zip(batch.columns()).filter(|(field, _)| !field.is_nullable());
    if let Some((field, _)) = required.find(|(_, values)| values.logical_null_count() > 0) {
        let message = format!("column '{}' does not take NULL", field.name());
        return Err(
            Error::new(ErrorKind::InvalidData, message).with_sqlstate(sqlstate::NOT_NULL_VIOLATION)
        );
    }
    counters.written_rows.fetch_add(batch.num_rows() as u64, Relaxed);
    counters.written_bytes.fetch_add(batch_size(&batch) as u64, Relaxed);
    BatchStream::from_batches(columns.clone(), vec![batch]).next().expect("one batch went in")
}
