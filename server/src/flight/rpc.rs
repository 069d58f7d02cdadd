//! Flight's methods.

use std::fmt::Display;

use arrow_flight::flight_service_server::FlightService;
use arrow_flight::{
    Action, ActionType, BasicAuth, Criteria, Empty, FlightData, FlightDescriptor, FlightInfo,
    HandshakeRequest, HandshakeResponse, PollInfo, PutResult, SchemaResult, Ticket,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use mortise_flight_wire::extensions::{COLUMNS, DROP_TABLE, DROP_TABLE_ABOUT, PREFIX, read_names};
use mortise_flight_wire::{from_status, to_status, write_schema};
use mortise_host::Host;
use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, ErrorKind, MetadataConnector, Result};
use prost::Message;
use tonic::metadata::MetadataMap;
use tonic::{Request, Response, Status, Streaming};

use super::Caller;
use super::login::{Credentials, unreadable};
use super::paths::{list, table_at};
use super::sql;
use super::upload::broken;
use crate::lifecycle::{Run, Task};
use crate::listener::Peer;
use crate::properties::MAX_IDLE;

type Answer<T> = Result<Response<T>, Status>;
type Items<T> = BoxStream<'static, Result<T, Status>>;

fn items<T: Send + 'static>(items: Vec<T>) -> Response<Items<T>> {
    Response::new(stream::iter(items).map(Ok).boxed())
}

fn names_in(headers: &MetadataMap, name: &str) -> Result<Option<Vec<String>>> {
    headers.get(name).map(|value| read_names(value.as_bytes(), name)).transpose()
}

impl Caller {
    /// Runs `work` as a query of the calling user, under the server's limits on queries.
    pub(super) fn submit<T: Send + 'static>(
        &self,
        call: impl Display,
        task: Task,
        work: impl FnOnce(&Host, &Context, &dyn Fn(T) -> Result<()>) -> Result<()> + Send + 'static,
    ) -> Run<T> {
        let (host, text) = (self.service.current().host.clone(), format!("Flight {call}"));
        self.service.submit_task(&self.user, &text, task, move |ctx, send| work(&host, ctx, send))
    }

    /// Waits for a message that precedes its query, so that no query's timeout applies yet.
    pub(super) async fn with_idle_timeout<T>(&self, message: impl Future<Output = T>) -> Result<T> {
        let limit = self.service.current().settings.max_idle_time;
        tokio::time::timeout(limit, message).await.map_err(|_| {
            Error::new(
                ErrorKind::TimedOut,
                format!("no message came within {limit:?} ({MAX_IDLE})"),
            )
        })
    }

    /// Logs in with the credentials in a header or in the first message. The token goes back in a
    /// header, and also in a message if the client sent one.
    async fn shake_hands(
        &self,
        request: Request<Streaming<HandshakeRequest>>,
    ) -> Result<Response<Items<HandshakeResponse>>> {
        let (headers, extensions, mut messages) = request.into_parts();
        let peer =
            *extensions.get::<Peer>().ok_or_else(|| Error::internal("a call has no peer"))?;
        // Some clients fail if they are answered before they have written or closed.
        let first = self.with_idle_timeout(messages.message()).await?;
        let first = first.map_err(|status| from_status(&status, &[]))?;
        let credentials = match (self.logins.presented(&headers.into_headers())?, &first) {
            (Some(credentials), _) => credentials,
            (None, Some(first)) => {
                let sent = BasicAuth::decode(first.payload.clone()).map_err(|_| unreadable())?;
                Credentials { user: sent.username, password: Some(sent.password) }
            }
            (None, None) => Credentials::default(),
        };
        let token = self.logins.log_in(credentials, peer).await?;
        let header = format!("Bearer {token}").parse().map_err(|_| unreadable())?;
        let reply = first.map(|_| HandshakeResponse { protocol_version: 0, payload: token.into() });
        let mut response = items(reply.into_iter().collect());
        response.metadata_mut().insert("authorization", header);
        Ok(response)
    }

    async fn list(&self, request: Request<Criteria>) -> Result<Vec<FlightInfo>> {
        let (prefix, with_schemas) =
            match (names_in(request.metadata(), PREFIX)?, &request.get_ref().expression[..]) {
                (Some(prefix), _) => (prefix, false),
                (None, []) => (Vec::new(), true),
                (None, criteria) => (read_names(criteria, "the criteria")?, true),
            };
        let run = self.submit("ListFlights", Task::Lookup, move |host, ctx, send| {
            send(list(host, ctx, &prefix, with_schemas)?)
        });
        run.only().await
    }

    async fn describe(&self, request: Request<FlightDescriptor>) -> Result<FlightInfo> {
        let (headers, _, descriptor) = request.into_parts();
        match sql::command_of(&descriptor)? {
            Some(command) => self.start_command(&headers, descriptor, command).await,
            None => self.describe_scan(descriptor, names_in(&headers, COLUMNS)?).await,
        }
    }

    async fn put(&self, request: Request<Streaming<FlightData>>) -> Result<PutResult> {
        let (headers, _, mut rest) = request.into_parts();
        let first =
            self.with_idle_timeout(rest.message()).await?.map_err(broken)?.unwrap_or_default();
        let app_metadata =
            match first.flight_descriptor.as_ref().map(sql::command_of).transpose()? {
                Some(Some(command)) => self.put_command(&headers, command, first, rest).await?,
                _ => format!(r#"{{"rows":{}}}"#, self.store(&headers, first, rest).await?).into(),
            };
        Ok(PutResult { app_metadata })
    }

    async fn schema(&self, request: Request<FlightDescriptor>) -> Result<SchemaResult> {
        let (headers, _, descriptor) = request.into_parts();
        if let Some(command) = sql::command_of(&descriptor)? {
            let columns = self.columns_of_command(&headers, &command).await?;
            return Ok(SchemaResult { schema: write_schema(&columns)? });
        }
        let table = table_at(&descriptor.path)?;
        let run =
            self.submit(format!("GetSchema {table}"), Task::Lookup, move |host, ctx, send| {
                let (_, found) = host.catalog(&table.catalog)?.require_table(ctx, &table.name)?;
                send(SchemaResult { schema: write_schema(&found.columns)? })
            });
        run.only().await
    }

    async fn act(&self, request: Request<Action>) -> Result<Option<Bytes>> {
        let (headers, _, action) = request.into_parts();
        if sql::ACTIONS.iter().any(|(name, _)| *name == action.r#type) {
            return self.act_for_sql(&headers, &action).await;
        }
        if action.r#type != DROP_TABLE {
            return Err(Error::unsupported(format_args!("the action {:?}", action.r#type)));
        }
        let table = table_at(&read_names(&action.body, "the action's body")?)?;
        let run =
            self.submit(format!("{DROP_TABLE} {table}"), Task::Change, move |host, ctx, send| {
                host.catalog(&table.catalog)?.drop_table(ctx, &table.name).and_then(send)
            });
        run.only().await.map(|()| None)
    }
}

#[tonic::async_trait]
impl FlightService for Caller {
    type HandshakeStream = Items<HandshakeResponse>;
    type ListFlightsStream = Items<FlightInfo>;
    type DoGetStream = Items<FlightData>;
    type DoPutStream = Items<PutResult>;
    type DoExchangeStream = Items<FlightData>;
    type DoActionStream = Items<arrow_flight::Result>;
    type ListActionsStream = Items<ActionType>;

    async fn handshake(
        &self,
        request: Request<Streaming<HandshakeRequest>>,
    ) -> Answer<Self::HandshakeStream> {
        self.shake_hands(request).await.map_err(to_status)
    }

    async fn list_flights(&self, request: Request<Criteria>) -> Answer<Self::ListFlightsStream> {
        self.list(request).await.map(items).map_err(to_status)
    }

    async fn get_schema(&self, request: Request<FlightDescriptor>) -> Answer<SchemaResult> {
        self.schema(request).await.map(Response::new).map_err(to_status)
    }

    async fn get_flight_info(&self, request: Request<FlightDescriptor>) -> Answer<FlightInfo> {
        self.describe(request).await.map(Response::new).map_err(to_status)
    }

    async fn poll_flight_info(&self, request: Request<FlightDescriptor>) -> Answer<PollInfo> {
        let info = self.get_flight_info(request).await?;
        Ok(info.map(|info| PollInfo { progress: Some(1.0), ..PollInfo::new().with_info(info) }))
    }

    async fn do_get(&self, request: Request<Ticket>) -> Answer<Self::DoGetStream> {
        let ticket = &request.get_ref().ticket;
        let run = sql::command_of_ticket(ticket)
            .map_or_else(|| self.redeem(ticket), |it| self.read_command(it));
        let run = run.map_err(to_status)?;
        let messages = stream::try_unfold(run, |run| async move {
            let message = run.next().await?;
            Ok(message.map(|message| (message, run)))
        });
        Ok(Response::new(messages.map_err(to_status).boxed()))
    }

    async fn do_put(&self, request: Request<Streaming<FlightData>>) -> Answer<Self::DoPutStream> {
        self.put(request).await.map(|result| items(vec![result])).map_err(to_status)
    }

    async fn do_action(&self, request: Request<Action>) -> Answer<Self::DoActionStream> {
        let result = self.act(request).await.map_err(to_status)?;
        Ok(items(result.into_iter().map(arrow_flight::Result::new).collect()))
    }

    async fn list_actions(&self, _: Request<Empty>) -> Answer<Self::ListActionsStream> {
        let all = [(DROP_TABLE, DROP_TABLE_ABOUT)].into_iter().chain(sql::ACTIONS);
        Ok(items(
            all.map(|(name, about)| ActionType { r#type: name.into(), description: about.into() })
                .collect(),
        ))
    }

    async fn do_exchange(
        &self,
        _: Request<Streaming<FlightData>>,
    ) -> Answer<Self::DoExchangeStream> {
        Err(to_status(Error::unsupported("DoExchange")))
    }
}
