//! Flight SQL, whose commands travel in Flight's descriptors, tickets and actions.

mod layouts;
mod listings;
mod prepared;
mod session;
mod statements;

use arrow_flight::flight_descriptor::DescriptorType;
use arrow_flight::sql::{Any, Command, DoPutUpdateResult, ProstMessageExt};
use arrow_flight::{
    Action, CancelFlightInfoRequest, CancelFlightInfoResult, FlightData, FlightDescriptor,
    FlightEndpoint, FlightInfo, Ticket,
};
use mortise_flight_wire::write_schema;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::bytes::Bytes;
use mortise_spi::{Error, Result};
use prost::Message;
use tonic::Streaming;
use tonic::metadata::MetadataMap;

use super::Caller;
use crate::lifecycle::Run;
use prepared::Prepared;

pub(super) const ACTIONS: [(&str, &str); 4] = [
    ("CreatePreparedStatement", "Prepares a statement."),
    ("ClosePreparedStatement", "Closes a prepared statement."),
    ("CancelFlightInfo", "Cancels a statement."),
    ("CancelQuery", "Cancels a statement, for older clients."),
];

fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::invalid_input(format!("a Flight SQL message is malformed: {cause}"))
}

fn decode<T: Message + Default>(bytes: &[u8]) -> Result<T> {
    T::decode(bytes).map_err(malformed)
}

fn unpack<T: ProstMessageExt>(bytes: &[u8]) -> Result<T> {
    decode::<Any>(bytes)?
        .unpack()
        .map_err(malformed)?
        .ok_or_else(|| malformed("it has another type"))
}

fn pack(message: &impl ProstMessageExt) -> Bytes {
    message.as_any().encode_to_vec().into()
}

fn command_in(bytes: &[u8]) -> Result<Command> {
    decode::<Any>(bytes)?.try_into().map_err(malformed)
}

/// `None` if the descriptor is a path.
pub(super) fn command_of(descriptor: &FlightDescriptor) -> Result<Option<Command>> {
    (descriptor.r#type() == DescriptorType::Cmd)
        .then(|| command_in(&descriptor.cmd))
        .transpose()
        .map_err(|error| {
            error.context("a descriptor must be a path [catalog, schema, table] or a command")
        })
}

/// `None` for the ticket of a path.
pub(super) fn command_of_ticket(ticket: &[u8]) -> Option<Command> {
    command_in(ticket).ok().filter(|command| !matches!(command, Command::Unknown(_)))
}

fn unsupported(command: &Command) -> Error {
    let name = command.type_url().rsplit('.').next().unwrap_or_default();
    Error::unsupported(format_args!("the command {name:.100} in this call"))
}

fn without_transaction(id: Option<&Bytes>) -> Result<()> {
    id.filter(|id| !id.is_empty()).map_or(Ok(()), |_| Err(Error::unsupported("a transaction")))
}

impl Caller {
    pub(super) async fn start_command(
        &self,
        headers: &MetadataMap,
        descriptor: FlightDescriptor,
        command: Command,
    ) -> Result<FlightInfo> {
        let (columns, ticket) = match statement_of(&command)? {
            Some(statement) => self.start_statement(headers, statement).await?,
            None => (listings::columns_of(&command)?, descriptor.cmd.clone()),
        };
        Ok(FlightInfo {
            schema: write_schema(&columns)?,
            endpoint: vec![FlightEndpoint::new().with_ticket(Ticket::new(ticket))],
            ordered: true,
            ..FlightInfo::new().with_descriptor(descriptor)
        })
    }

    pub(super) async fn columns_of_command(
        &self,
        headers: &MetadataMap,
        command: &Command,
    ) -> Result<SchemaRef> {
        match statement_of(command)? {
            Some(statement) => Ok(self.describe_statement(headers, &statement.sql).await?.columns),
            None => listings::columns_of(command),
        }
    }

    pub(super) fn read_command(&self, command: Command) -> Result<Run<FlightData>> {
        match command {
            Command::TicketStatementQuery(ticket) => self.take_rows(&ticket.statement_handle),
            listing => Ok(self.read_listing(listing)),
        }
    }

    /// Returns the metadata of the call's one result.
    pub(super) async fn put_command(
        &self,
        headers: &MetadataMap,
        command: Command,
        first: FlightData,
        rest: Streaming<FlightData>,
    ) -> Result<Bytes> {
        let statement = match command {
            Command::CommandPreparedStatementQuery(query) => {
                let values = self.receive_parameters(first, rest).await?;
                return Prepared::open(&query.prepared_statement_handle)?.bind(values);
            }
            Command::CommandPreparedStatementUpdate(update) => {
                let values = self.receive_parameters(first, rest).await?;
                Prepared { values, ..Prepared::open(&update.prepared_statement_handle)? }
            }
            Command::CommandStatementUpdate(update) => {
                without_transaction(update.transaction_id.as_ref())?;
                Prepared::of(update.query)
            }
            other => return Err(unsupported(&other)),
        };
        let record_count = self.update(headers, statement).await?.try_into().unwrap_or(i64::MAX);
        Ok(DoPutUpdateResult { record_count }.encode_to_vec().into())
    }

    /// Carries out one of [`ACTIONS`], and returns its result if it has one.
    pub(super) async fn act_for_sql(
        &self,
        headers: &MetadataMap,
        action: &Action,
    ) -> Result<Option<Bytes>> {
        use arrow_flight::sql::{ActionCancelQueryRequest, ActionCancelQueryResult};
        Ok(Some(match action.r#type.as_str() {
            "CreatePreparedStatement" => pack(&self.prepare(headers, unpack(&action.body)?).await?),
            "CancelFlightInfo" => {
                let info =
                    decode::<CancelFlightInfoRequest>(&action.body)?.info.unwrap_or_default();
                CancelFlightInfoResult::new(self.cancel(&info)?).encode_to_vec().into()
            }
            "CancelQuery" => {
                let info = decode(&unpack::<ActionCancelQueryRequest>(&action.body)?.info)?;
                pack(&ActionCancelQueryResult { result: self.cancel(&info)?.into() })
            }
            // The server keeps nothing for a prepared statement.
            _ => return Ok(None),
        }))
    }
}

fn statement_of(command: &Command) -> Result<Option<Prepared>> {
    Ok(Some(match command {
        Command::CommandStatementQuery(query) => {
            without_transaction(query.transaction_id.as_ref())?;
            Prepared::of(query.query.clone())
        }
        Command::CommandPreparedStatementQuery(query) => {
            Prepared::open(&query.prepared_statement_handle)?
        }
        _ => return Ok(None),
    }))
}
