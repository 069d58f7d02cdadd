//! Connections and logins, made on first use, and calls that can be cancelled.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use arrow_flight::HandshakeRequest;
use arrow_flight::flight_service_client::FlightServiceClient;
use mortise_flight_wire::{NOT_AUTHENTICATED, from_status};
use mortise_runtime::{Limit, Runtime, back_off};
use mortise_spi::{Config, Context, Error, ErrorKind, Result};
use mortise_sync::lock;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Channel, Endpoint};
use tonic::{Request, Response, Status, Streaming};

use crate::credentials::{Credentials, users_header};
use crate::location::Location;
use crate::settings::{MAX_MESSAGE_SIZE, Settings, TRUSTED};
use crate::tls::Tls;

pub(crate) type Stub = FlightServiceClient<Channel>;
pub(crate) type Headers<'a> = &'a [(&'static str, String)];

const AUTHORIZATION: &str = "authorization";
const MAX_CONNECTIONS: usize = 256;
const STREAM_WINDOW: u32 = 2 << 20;
/// So large that streams which wait for their reader cannot stall the others.
const CONNECTION_WINDOW: u32 = i32::MAX as u32;

pub(crate) struct Client {
    pub(crate) settings: Settings,
    credentials: Credentials,
    tls: Tls,
    connections: Mutex<HashMap<Location, Connection>>,
    /// Channels without a login, which users who bring their own token share.
    plain_stubs: Mutex<HashMap<Location, Stub>>,
    runtime: Runtime,
}

#[derive(Clone)]
pub(crate) struct Connection {
    pub(crate) stub: Stub,
    authorization: Option<AsciiMetadataValue>,
}

impl Connection {
    pub(crate) fn request<T>(&self, message: T, headers: Headers) -> Request<T> {
        let mut request = Request::new(message);
        let given = headers.iter().filter_map(|(name, value)| Some((*name, value.parse().ok()?)));
        for (name, value) in given.chain(self.authorization.clone().map(|it| (AUTHORIZATION, it))) {
            request.metadata_mut().insert(name, value);
        }
        request
    }
}

impl Client {
    pub(crate) fn open(config: &Config) -> Result<Arc<Self>> {
        let settings = Settings::read(&config.properties)?;
        Ok(Arc::new(Self {
            credentials: Credentials::read(&config.properties, &settings)?,
            tls: Tls::read(&config.properties)?,
            connections: Mutex::default(),
            plain_stubs: Mutex::default(),
            runtime: Runtime::for_network("flight", 4)?,
            settings,
        }))
    }

    /// Starts one call. If its login has expired, it logs in again.
    pub(crate) fn call<M: Clone, T>(
        &self,
        ctx: &Context,
        location: &Location,
        (message, headers): (M, Headers),
        call: impl AsyncFn(&mut Stub, Request<M>) -> Result<Response<T>, Status>,
    ) -> Result<T> {
        let attempt = || {
            let mut connection = self.connection(ctx, location)?;
            let request = connection.request(message.clone(), headers);
            self.wait(ctx, call(&mut connection.stub, request)).map(Response::into_inner)
        };
        let is_unknown = |error: &Error| error.sqlstate() == NOT_AUTHENTICATED;
        let had_login = self.credentials.logs_in && self.connections().contains_key(location);
        match attempt() {
            Err(error) if is_unknown(&error) && !self.settings.trusted.contains(location) => {
                Err(error.context(format_args!("it gets no credentials unless it is in {TRUSTED}")))
            }
            Err(error) if is_unknown(&error) && had_login => {
                self.forget(location);
                attempt()
            }
            outcome => outcome,
        }
    }

    /// Runs a read-only call against the configured service, and retries it after retryable errors.
    pub(crate) fn with_retries<T>(
        &self,
        ctx: &Context,
        method: &str,
        ask: impl Fn(&Location) -> Result<T>,
    ) -> Result<T> {
        let (service, mut retries) = (&self.settings.service, 0..self.settings.max_retries);
        loop {
            let error = match ask(service) {
                Ok(answer) => return Ok(answer),
                Err(error) => self.failed_at(service, method, error),
            };
            match retries.next().filter(|_| error.is_retryable()) {
                Some(retry) => back_off(ctx, retry)?,
                None => return Err(error),
            }
        }
    }

    /// Adds the method and location to an error. After a timeout, it also drops the connection.
    pub(crate) fn failed_at(&self, location: &Location, method: &str, error: Error) -> Error {
        if error.kind() == ErrorKind::TimedOut {
            self.forget(location);
        }
        error.context(format_args!("{method} at {location}"))
    }

    pub(crate) fn next<T>(&self, ctx: &Context, stream: &mut Streaming<T>) -> Result<Option<T>> {
        self.wait(ctx, stream.message())
    }

    pub(crate) fn wait<T>(
        &self,
        ctx: &Context,
        work: impl Future<Output = Result<T, Status>>,
    ) -> Result<T> {
        self.wait_for(ctx, self.settings.silence, work)
    }

    pub(crate) fn wait_for<T>(
        &self,
        ctx: &Context,
        limit: Limit,
        work: impl Future<Output = Result<T, Status>>,
    ) -> Result<T> {
        self.runtime.wait(ctx, limit, work)?.map_err(|status| {
            let error = from_status(&status, &self.secrets());
            match status.message().contains("decoded message length too large") {
                true => error.context(format_args!("raise {MAX_MESSAGE_SIZE}")),
                false => error,
            }
        })
    }

    pub(crate) fn connection(&self, ctx: &Context, location: &Location) -> Result<Connection> {
        let is_trusted = self.settings.trusted.contains(location);
        if is_trusted && let Some(own) = users_header(ctx, &self.settings)? {
            let mut stubs = lock(&self.plain_stubs);
            if !stubs.contains_key(location) {
                stubs.insert(location.clone(), self.stub(location, true)?);
            }
            return Ok(Connection { stub: stubs[location].clone(), authorization: Some(own) });
        }
        if let Some(known) = self.connections().get(location) {
            return Ok(known.clone());
        }
        let stub = self.stub(location, is_trusted)?;
        let authorization = self.credentials.header.clone().filter(|_| is_trusted);
        let mut connection = Connection { stub, authorization };
        if is_trusted && self.credentials.logs_in {
            self.log_in(ctx, &mut connection)?;
        }
        let mut known = self.connections();
        if known.len() >= MAX_CONNECTIONS {
            known.clear();
        }
        Ok(known.entry(location.clone()).or_insert(connection).clone())
    }

    fn stub(&self, location: &Location, is_trusted: bool) -> Result<Stub> {
        let unusable = |error: tonic::transport::Error| {
            let cause = std::error::Error::source(&error).unwrap_or(&error);
            Error::configuration(format!("cannot connect: {cause}"))
        };
        let mut endpoint = Endpoint::from_shared(location.http_uri())
            .map_err(unusable)?
            .connect_timeout(self.settings.connect_timeout)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW);
        if location.is_tls {
            endpoint = endpoint.tls_config(self.tls.config(is_trusted)).map_err(unusable)?;
        }
        let _entered = self.runtime.enter();
        Ok(Stub::new(endpoint.connect_lazy())
            .max_decoding_message_size(self.settings.max_message_size))
    }

    /// Exchanges the password for a token. If the service gives none, each call sends the password.
    fn log_in(&self, ctx: &Context, connection: &mut Connection) -> Result<()> {
        let request = connection.request(futures::stream::iter([HandshakeRequest::default()]), &[]);
        let handshake = async {
            let (headers, mut answers, _) = connection.stub.handshake(request).await?.into_parts();
            let trailers = answers.trailers().await?.unwrap_or_default();
            Ok(headers.get(AUTHORIZATION).or(trailers.get(AUTHORIZATION)).cloned())
        };
        match self.wait(ctx, handshake) {
            Ok(Some(mut token)) => {
                token.set_sensitive(true);
                connection.authorization = Some(token);
            }
            Err(error) if error.kind() != ErrorKind::Unsupported => return Err(error),
            _ => {}
        }
        Ok(())
    }

    /// The secrets to redact from errors: the configured credentials, and the tokens from logins.
    fn secrets(&self) -> Vec<String> {
        let token = |connection: &Connection| {
            Some(connection.authorization.as_ref()?.to_str().ok()?.split_once(' ')?.1.to_owned())
        };
        let tokens: Vec<_> = self.connections().values().filter_map(token).collect();
        [tokens, self.credentials.secrets.clone()].concat()
    }

    fn forget(&self, location: &Location) {
        self.connections().remove(location);
        lock(&self.plain_stubs).remove(location);
    }

    fn connections(&self) -> MutexGuard<'_, HashMap<Location, Connection>> {
        lock(&self.connections)
    }
}
