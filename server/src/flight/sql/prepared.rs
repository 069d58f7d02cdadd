//! Prepared statements. A handle holds the text and the bound values, so the server keeps nothing.

use arrow_flight::FlightData;
use arrow_flight::sql::{
    ActionCreatePreparedStatementRequest, ActionCreatePreparedStatementResult,
    DoPutPreparedStatementResult,
};
use mortise_flight_wire::{Decoder, from_status, write_schema};
use mortise_host::StatementShape;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::Schema;
use mortise_spi::bytes::Bytes;
use mortise_spi::{Error, ErrorKind, Result};
use prost::Message;
use tonic::Streaming;
use tonic::metadata::MetadataMap;

use super::layouts::plain_columns;
use super::{decode, without_transaction};
use crate::flight::Caller;
use crate::properties::MAX_REQUEST;

#[derive(Clone, PartialEq, Message)]
pub(super) struct Prepared {
    #[prost(string, tag = "1")]
    pub(super) sql: String,
    /// The values, as the client has sent them.
    #[prost(message, repeated, tag = "2")]
    pub(super) values: Vec<FlightData>,
}

fn too_large() -> Error {
    let message = format!("the parameters exceed {MAX_REQUEST}: send fewer rows at once");
    Error::new(ErrorKind::ResourceExhausted, message)
}

impl Prepared {
    pub(super) fn of(sql: String) -> Self {
        Self { sql, values: Vec::new() }
    }

    pub(super) fn open(handle: &[u8]) -> Result<Self> {
        decode(handle)
    }

    /// Returns the result that tells the client its new handle.
    pub(super) fn bind(self, values: Vec<FlightData>) -> Result<Bytes> {
        let prepared_statement_handle = Some(Self { values, ..self }.encode_to_vec().into());
        Ok(DoPutPreparedStatementResult { prepared_statement_handle }.encode_to_vec().into())
    }

    /// The values for each execution. A statement without parameters is executed once.
    pub(super) fn executions(
        &self,
        max_size: usize,
    ) -> Result<impl Iterator<Item = Option<RecordBatch>> + use<>> {
        let (mut decoder, mut batches, mut rows) =
            (Decoder::new(max_size, MAX_REQUEST), Vec::new(), 0);
        let mut size = 0;
        for message in &self.values {
            let Some(batch) = decoder.accept(message)? else { continue };
            rows = batch.num_rows().saturating_add(rows);
            let bytes =
                batch.columns().iter().map(|column| column.to_data().get_slice_memory_size());
            size += bytes.sum::<Result<usize, _>>()?;
            if size.max(rows) > max_size {
                return Err(too_large());
            }
            batches.push(batch);
        }
        let has_parameters = decoder.schema().is_some_and(|columns| !columns.fields().is_empty());
        let each_row =
            |batch: RecordBatch| (0..batch.num_rows()).map(move |row| Some(batch.slice(row, 1)));
        let bound = batches.into_iter().filter(move |_| has_parameters).flat_map(each_row);
        Ok(bound.chain((!has_parameters).then_some(None)))
    }
}

impl Caller {
    pub(super) async fn prepare(
        &self,
        headers: &MetadataMap,
        request: ActionCreatePreparedStatementRequest,
    ) -> Result<ActionCreatePreparedStatementResult> {
        without_transaction(request.transaction_id.as_ref())?;
        let shape = self.describe_statement(headers, &request.query).await?;
        Ok(ActionCreatePreparedStatementResult {
            // The JDBC driver takes a statement without columns for an update.
            dataset_schema: match shape.is_change {
                true => write_schema(&Schema::empty())?,
                false => write_schema(&shape.columns)?,
            },
            parameter_schema: write_schema(&shape.parameters)?,
            prepared_statement_handle: Prepared::of(request.query).encode_to_vec().into(),
        })
    }

    pub(super) async fn describe_statement(
        &self,
        headers: &MetadataMap,
        sql: &str,
    ) -> Result<StatementShape> {
        let query = self.session(headers)?.query(sql);
        let ctx = query.handle().context().clone();
        let mut shape = self.service.while_client_waits(ctx, move |_| query.describe()).await?;
        (shape.columns, shape.parameters) =
            (plain_columns(&shape.columns), plain_columns(&shape.parameters));
        Ok(shape)
    }

    pub(super) async fn receive_parameters(
        &self,
        first: FlightData,
        mut rest: Streaming<FlightData>,
    ) -> Result<Vec<FlightData>> {
        let (mut room, mut messages) =
            (self.service.current().settings.max_request_size, Vec::new());
        let mut next = Some(FlightData { flight_descriptor: None, ..first });
        while let Some(message) = next {
            room = room
                .checked_sub(message.encoded_len() + size_of::<FlightData>())
                .ok_or_else(too_large)?;
            messages.extend((!message.data_header.is_empty()).then_some(message));
            next = self
                .with_idle_timeout(rest.message())
                .await?
                .map_err(|status| from_status(&status, &[]))?;
        }
        Ok(messages)
    }
}
