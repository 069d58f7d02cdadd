//! Runs statements. `GetFlightInfo` starts a query, and its one ticket reads the rows, once.

use std::sync::{Arc, Mutex};

use arrow_flight::sql::{Command, TicketStatementQuery};
use arrow_flight::{CancelStatus, FlightData, FlightInfo};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use mortise_flight_wire::{batch_messages, schema_message};
use mortise_host::{QueryResult, SqlSession};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::bytes::Bytes;
use mortise_spi::{Error, ErrorKind, Result};
use mortise_sync::lock;
use subtle::ConstantTimeEq;
use tonic::metadata::MetadataMap;

use super::layouts::{in_layouts_of, plain_columns};
use super::prepared::Prepared;
use super::{command_of_ticket, pack, session};
use crate::flight::Caller;
use crate::lifecycle::{Phase, Query, Run};
use crate::security::random;

const MESSAGES_AHEAD: usize = 4;

struct Started {
    secret: String,
    unread: Mutex<Option<Run<FlightData>>>,
}

fn messages_of(
    _: &Arc<Query>,
    result: QueryResult,
) -> Result<impl Iterator<Item = Result<FlightData>> + use<>> {
    if result.change().is_some() {
        return Err(session::change_is_refused());
    }
    let columns = plain_columns(result.columns());
    let schema = schema_message(&columns);
    let rows = result.into_batches().flat_map(move |batch| {
        match batch.and_then(|batch| batch_messages(&in_layouts_of(&columns, &batch)?)) {
            Ok(messages) => messages.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        }
    });
    Ok([Ok(schema)].into_iter().chain(rows))
}

impl Caller {
    fn submit_statement(
        &self,
        session: &SqlSession,
        sql: &str,
        values: Option<RecordBatch>,
    ) -> Run<FlightData> {
        self.service.submit_bound(session, sql, values, MESSAGES_AHEAD, messages_of)
    }

    /// Returns the result's columns, and its ticket. A change has been made by then.
    pub(super) async fn start_statement(
        &self,
        headers: &MetadataMap,
        statement: Prepared,
    ) -> Result<(SchemaRef, Bytes)> {
        let mut executions =
            statement.executions(self.service.current().settings.max_request_size)?;
        let (Some(values), None) = (executions.next(), executions.next()) else {
            return Err(Error::invalid_input("a query takes exactly one row of parameters"));
        };
        let run = self.submit_statement(&self.session(headers)?, &statement.sql, values);
        let (query, secret) = (run.query().clone(), BASE64_URL_SAFE_NO_PAD.encode(random::<16>()));
        let columns = plain_columns(&query.started().await?.columns);
        let statement_handle = format!("{}.{secret}", query.handle().id()).into();
        self.service
            .queries
            .attach(&query, Arc::new(Started { secret, unread: Mutex::new(Some(run)) }));
        Ok((columns, pack(&TicketStatementQuery { statement_handle })))
    }

    /// Executes the statement for each row of values, and returns how many rows that has changed.
    pub(super) async fn update(&self, headers: &MetadataMap, statement: Prepared) -> Result<u64> {
        let (session, mut changed) = (self.session(headers)?, 0);
        let executions = statement.executions(self.service.current().settings.max_request_size)?;
        for (done, values) in executions.enumerate() {
            let run = self.submit_statement(&session, &statement.sql, values);
            let execute = async {
                while run.next().await?.is_some() {}
                Ok(run.query().header().and_then(|header| header.update_count).unwrap_or(0))
            };
            changed += execute.await.map_err(|error: Error| match done {
                0 => error,
                _ => error.context(format_args!(
                    "row {} of the parameters, after those before it took effect",
                    done + 1
                )),
            })?;
        }
        Ok(changed)
    }

    fn find_started(&self, handle: &[u8]) -> Result<(Arc<Query>, Arc<Started>)> {
        let queries = &self.service.queries;
        let find = || {
            let (id, secret) = str::from_utf8(handle).ok()?.split_once('.')?;
            let (query, started) = (queries.find(id)?, queries.attached::<Started>(id)?);
            let is_genuine = bool::from(secret.as_bytes().ct_eq(started.secret.as_bytes()));
            (is_genuine && query.handle().user() == self.user).then_some((query, started))
        };
        let message = "the ticket has expired, or is not this user's: run the statement again";
        find().ok_or_else(|| Error::new(ErrorKind::NotFound, message))
    }

    pub(super) fn take_rows(&self, handle: &[u8]) -> Result<Run<FlightData>> {
        let run = lock(&self.find_started(handle)?.1.unread).take();
        run.ok_or_else(|| {
            Error::invalid_input("a statement's ticket can be read once: run the statement again")
        })
    }

    pub(super) fn cancel(&self, info: &FlightInfo) -> Result<CancelStatus> {
        let ticket =
            info.endpoint.first().and_then(|it| command_of_ticket(&it.ticket.as_ref()?.ticket));
        let Some(Command::TicketStatementQuery(ticket)) = ticket else {
            return Ok(CancelStatus::NotCancellable);
        };
        let (query, _) = self.find_started(&ticket.statement_handle)?;
        query.cancel();
        Ok(if query.phase() == Phase::Failed {
            CancelStatus::Cancelled
        } else {
            CancelStatus::NotCancellable
        })
    }
}
