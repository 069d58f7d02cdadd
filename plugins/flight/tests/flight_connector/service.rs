//! A Flight service that knows nothing of Mortise, and fails when told to.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

use arrow_flight::flight_service_server::{FlightService, FlightServiceServer};
use arrow_flight::{
    Action, ActionType, Criteria, Empty, FlightData, FlightDescriptor, FlightEndpoint, FlightInfo,
    HandshakeRequest, HandshakeResponse, PollInfo, PutResult, SchemaResult, Ticket,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use mortise_flight_wire::{batch_messages, schema_message};
use mortise_spi::Context;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::Schema;
use tokio::runtime::Runtime;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Server, ServerTlsConfig};
use tonic::{Code, Request, Response, Status, Streaming};

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

/// What happens to the next `DoGet` or `DoPut`, after so many messages.
#[derive(Clone)]
pub enum Fault {
    Fail(usize, Code),
    /// It cancels the context, and goes silent.
    Stall(usize, Context),
}

#[derive(Default)]
pub struct State {
    pub flights: BTreeMap<Vec<String>, Vec<FlightData>>,
    pub locations: Vec<String>,
    /// The columns that it announces, if not those that it sends.
    pub announced: Option<Arc<Schema>>,
    pub faults: VecDeque<Fault>,
    /// The header that it demands.
    pub authorization: Option<String>,
    /// Each call's method and `authorization` header.
    pub calls: Vec<(&'static str, Option<String>)>,
}

#[derive(Clone)]
pub struct Service {
    pub uri: String,
    state: Arc<Mutex<State>>,
}

impl Service {
    pub fn start(tls: Option<ServerTlsConfig>) -> Self {
        let _entered = RUNTIME.enter();
        let socket =
            TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap().with_nodelay(Some(true));
        let scheme = if tls.is_some() { "grpc+tls" } else { "grpc" };
        let uri = format!("{scheme}://{}", socket.local_addr().unwrap());
        let service = Self { uri, state: Arc::default() };
        let server = tls.into_iter().fold(Server::builder(), |it, tls| it.tls_config(tls).unwrap());
        RUNTIME
            .spawn(server.serve_with_incoming(FlightServiceServer::new(service.clone()), socket));
        service
    }

    /// A service whose flight `[t]` has these batches.
    pub fn of(batches: &[RecordBatch]) -> Self {
        Self::start(None).with(&["t"], batches)
    }

    pub fn with(self, path: &[&str], batches: &[RecordBatch]) -> Self {
        let rows = batches.iter().flat_map(|batch| batch_messages(batch).unwrap());
        let messages = [schema_message(batches[0].schema_ref())].into_iter().chain(rows).collect();
        self.state().flights.insert(path.iter().map(ToString::to_string).collect(), messages);
        self
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn count(&self, method: &str) -> usize {
        self.state().calls.iter().filter(|call| call.0 == method).count()
    }

    fn admit<T>(&self, method: &'static str, request: Request<T>) -> Result<T, Status> {
        let given =
            request.metadata().get("authorization").map(|it| it.to_str().unwrap().to_owned());
        let mut state = self.state();
        state.calls.push((method, given.clone()));
        match state.authorization.is_none() || state.authorization == given {
            true => Ok(request.into_inner()),
            false => Err(Status::unauthenticated(format!("{given:?} is wrong"))),
        }
    }

    fn faulty(&self, messages: Items<FlightData>) -> Items<FlightData> {
        match self.state().faults.pop_front() {
            None => messages,
            Some(Fault::Fail(after, code)) => {
                let failure = stream::once(async move { Err(Status::new(code, "out of order")) });
                messages.take(after).chain(failure).boxed()
            }
            Some(Fault::Stall(after, ctx)) => {
                let silence = stream::once(async move {
                    ctx.cancel();
                    std::future::pending().await
                });
                messages.take(after).chain(silence).boxed()
            }
        }
    }
}

type Items<T> = BoxStream<'static, Result<T, Status>>;
type Answer<T> = Result<Response<T>, Status>;

fn items<T: Send + 'static>(items: Vec<T>) -> Items<T> {
    stream::iter(items).map(Ok).boxed()
}

#[tonic::async_trait]
impl FlightService for Service {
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
        if request.metadata().get("authorization").is_none_or(|it| it != "Basic YW5uOnNlY3JldA==") {
            return Err(Status::unauthenticated("who?"));
        }
        let mut response = Response::new(items(vec![]));
        let token = self.state().authorization.as_ref().unwrap().parse().unwrap();
        response.metadata_mut().insert("authorization", token);
        Ok(response)
    }

    async fn list_flights(&self, request: Request<Criteria>) -> Answer<Self::ListFlightsStream> {
        self.admit("ListFlights", request)?;
        let paths: Vec<_> =
            self.state().flights.keys().cloned().map(FlightDescriptor::new_path).collect();
        let all = paths.into_iter().chain([FlightDescriptor::new_cmd("SELECT 1")]);
        Ok(Response::new(items(all.map(|it| FlightInfo::new().with_descriptor(it)).collect())))
    }

    async fn get_flight_info(&self, request: Request<FlightDescriptor>) -> Answer<FlightInfo> {
        let (path, state) = (self.admit("GetFlightInfo", request)?.path, self.state());
        let messages = state.flights.get(&path).ok_or_else(|| Status::unknown("KeyError"))?;
        let endpoint = FlightEndpoint::new().with_ticket(Ticket::new(path.join("/")));
        let endpoint = state.locations.iter().fold(endpoint, |it, uri| it.with_location(uri));
        let sent = Schema::try_from(&messages[0]).unwrap();
        let info = FlightInfo::new().try_with_schema(state.announced.as_deref().unwrap_or(&sent));
        Ok(Response::new(info.unwrap().with_endpoint(endpoint)))
    }

    async fn do_get(&self, request: Request<Ticket>) -> Answer<Self::DoGetStream> {
        let ticket = self.admit("DoGet", request)?.ticket;
        let path: Vec<_> = str::from_utf8(&ticket).unwrap().split('/').map(str::to_owned).collect();
        let messages = self.state().flights.get(&path).cloned();
        Ok(Response::new(self.faulty(items(messages.ok_or_else(|| Status::not_found("gone"))?))))
    }

    async fn do_put(&self, request: Request<Streaming<FlightData>>) -> Answer<Self::DoPutStream> {
        let messages: Vec<_> =
            self.faulty(self.admit("DoPut", request)?.boxed()).try_collect().await?;
        let mut state = self.state();
        let flight =
            state.flights.entry(messages[0].flight_descriptor.clone().unwrap().path).or_default();
        let schemas_to_skip = flight.len().min(1);
        flight.extend(messages.into_iter().skip(schemas_to_skip));
        Ok(Response::new(items(vec![])))
    }

    async fn get_schema(&self, _: Request<FlightDescriptor>) -> Answer<SchemaResult> {
        Err(Status::unimplemented(""))
    }

    async fn poll_flight_info(&self, _: Request<FlightDescriptor>) -> Answer<PollInfo> {
        Err(Status::unimplemented(""))
    }

    async fn do_exchange(
        &self,
        _: Request<Streaming<FlightData>>,
    ) -> Answer<Self::DoExchangeStream> {
        Err(Status::unimplemented(""))
    }

    async fn do_action(&self, _: Request<Action>) -> Answer<Self::DoActionStream> {
        Ok(Response::new(items(vec![])))
    }

    async fn list_actions(&self, _: Request<Empty>) -> Answer<Self::ListActionsStream> {
        Err(Status::unimplemented(""))
    }
}
