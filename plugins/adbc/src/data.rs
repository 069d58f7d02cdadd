//! The data half.

use std::sync::Arc;

use mortise_arrays::batch_of;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::UInt32Type;
use mortise_spi::arrow_array::{Array, RecordBatch};
use mortise_spi::arrow_schema::{DataType, SchemaRef};
use mortise_spi::{
    BatchStream, Component, Config, Context, DataConnector, Descriptor, Envelope, Error, Fragment,
    LogLevel, ReadRequest, Result,
};

use crate::column::{Storage, schema_of};
use crate::connection::{Database, Job};
use crate::payloads::{ScanHandle, ScanSplit, WriteHandle};
use crate::select::Query;
use crate::write::Write;
use crate::{native, settings, values};

pub(crate) struct AdbcRows(Arc<Database>);

impl Component for AdbcRows {
    fn describe() -> Descriptor {
        settings::describe()
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Database::open(config).map(Self)
    }
}

impl DataConnector for AdbcRows {
    fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream> {
        let ScanHandle { dialect: planned, mut select } = request.handle.open()?;
        let range = match request.split.open()? {
            ScanSplit::Whole => None,
            ScanSplit::Pages(range) => Some(range),
        };
        let (dialect, columns) = (planned.dialect(), select.columns.clone());
        let takes_hints = select.is_plain();
        for hint in request.hints.iter().filter(|_| takes_hints) {
            select.push_filter(dialect, hint, &columns);
        }
        let query = select.spell(dialect, range.as_ref().map(|range| range.condition()))?;
        ctx.log(LogLevel::Debug, &query.sql);

        let (schema, doing) = (
            schema_of(&query.columns),
            match select.native_query {
                Some(_) => "running a native query".to_owned(),
                None => format!("reading '{}'", select.table),
            },
        );
        let (database, output) = (self.0.clone(), schema.clone());
        let job = Job::start(&self.0, ctx, move |ctx, session, emit| {
            if session.dialect_name != planned {
                let message = "this node has another kind of driver than the coordinator";
                return Err(Error::configuration(message));
            }
            if let Some(query) = &select.native_query {
                native::create_view(session, query)?;
            }
            if let Some(range) = &range {
                range.import(session, &select.table)?;
                database.snapshots.note_import(range);
            }
            let mut to_skip = dialect.leading_rows();
            session.query(&query.sql, |batch| {
                let skipped = to_skip.min(batch.num_rows());
                to_skip -= skipped;
                ctx.count(settings::ROWS_FETCHED, (batch.num_rows() - skipped) as u64);
                emit(convert(&batch.slice(skipped, batch.num_rows() - skipped), &query, &output)?)
            })?;
            range.map_or(Ok(()), |_| session.execute("ROLLBACK"))
        })?;
        let next = move || job.next().map_err(|error| error.context(&doing)).transpose();
        Ok(BatchStream::new(schema, std::iter::from_fn(next)))
    }

    fn write(
        &self,
        ctx: &Context,
        handle: &Envelope,
        batches: BatchStream,
    ) -> Result<Vec<Fragment>> {
        let handle: WriteHandle = handle.open()?;
        Ok(vec![match self.0.writes.get(handle.id) {
            Ok(write) => write.stage(ctx, batches)?,
            Err(_) => Write::begun_elsewhere(handle)?.pack(ctx, batches)?,
        }])
    }
}

/// Gives a batch of the driver the scan's types, or fails at a value that they cannot hold.
fn convert(batch: &RecordBatch, query: &Query, schema: &SchemaRef) -> Result<RecordBatch> {
    let refuse =
        |column: &str, cause: &str| Error::invalid_data(format!("column '{column}' holds {cause}"));
    if !query.faults.is_empty()
        && let Some(positions) = batch.columns().last().filter(|it| it.null_count() < it.len())
    {
        let positions = arrow_cast::cast(positions, &DataType::UInt32)?;
        let first = positions.as_primitive::<UInt32Type>().iter().flatten().next();
        return Err(match first.and_then(|at| query.faults.get(at as usize)) {
            Some((column, cause)) => refuse(column, cause),
            None => Error::invalid_data("the driver gave other columns than were asked for"),
        });
    }
    let columns = query.columns.iter().zip(batch.columns()).map(|(column, array)| {
        let receive = if column.storage == Storage::SumAsText {
            values::receive_sum
        } else {
            values::receive
        };
        receive(array, column.data_type()).map_err(|it| refuse(column.name(), &it.0))
    });
    batch_of(schema, batch.num_rows(), columns.collect::<Result<_>>()?)
}
