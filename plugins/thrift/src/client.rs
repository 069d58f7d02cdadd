//! Calls the service, on a new connection each time, and retries after retryable errors.
//!
//! The service promises that tokens and split ids hold all state, so any call can be repeated on
//! any server. A reply is used only once it is complete.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use mortise_runtime::{Runtime, back_off};
use mortise_spi::{Config, Context, Error, ErrorKind, Result};
use mortise_sync::lock;
use mortise_thrift::{self as thrift, Limits, Output, Scanner, Wire};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::messages::ServiceException;
use crate::settings::{Address, MAX_FRAME_SIZE, Settings, TRANSPORT};

/// The deepest reply of the protocol has 8 levels.
const MAX_DEPTH: usize = 32;
/// For this long after a failure, a server is tried only after the others.
const FAILURE_PENALTY: Duration = Duration::from_secs(10);

pub(crate) struct Client {
    pub(crate) settings: Settings,
    runtime: Runtime,
    calls: AtomicUsize,
    failures: Mutex<HashMap<Address, Instant>>,
}

impl Client {
    pub(crate) fn open(config: &Config) -> Result<Arc<Self>> {
        let (settings, (calls, failures)) =
            (Settings::read(&config.properties)?, Default::default());
        Ok(Arc::new(Self {
            settings,
            runtime: Runtime::for_network("thrift", 1)?,
            calls,
            failures,
        }))
    }

    /// Calls one of `servers`, or one of the configured servers if that list is empty.
    pub(crate) fn call<T: Wire>(
        &self,
        ctx: &Context,
        servers: &[Address],
        method: &str,
        arguments: impl FnOnce(&mut Output) -> thrift::Result<()>,
    ) -> Result<T> {
        let request = thrift::write_call(method, arguments).map_err(malformed)?;
        let (servers, started, mut tries) = (self.in_turn(servers), Instant::now(), 0);
        loop {
            let server = servers[tries % servers.len()];
            let reply = self.exchange(ctx, server, &request);
            let error = match reply.and_then(|reply| self.outcome(method, &reply)) {
                Ok(value) => return Ok(value),
                Err(error) => error.context(format_args!("{method} at {server}")),
            };
            if !error.is_retryable() {
                return Err(error);
            }
            self.failures().insert(server.clone(), Instant::now());
            tries += 1;
            if tries > self.settings.max_retries || started.elapsed() > self.settings.max_retry_time
            {
                return Err(error);
            }
            if tries % servers.len() == 0 {
                back_off(ctx, tries / servers.len() - 1)?;
            }
        }
    }

    fn failures(&self) -> MutexGuard<'_, HashMap<Address, Instant>> {
        lock(&self.failures)
    }

    fn in_turn<'a>(&'a self, servers: &'a [Address]) -> Vec<&'a Address> {
        let servers = if servers.is_empty() { &self.settings.addresses } else { servers };
        let mut order: Vec<_> = servers.iter().collect();
        order.rotate_left(self.calls.fetch_add(1, Ordering::Relaxed) % servers.len());
        let mut failures = self.failures();
        failures.retain(|_, failed| failed.elapsed() < FAILURE_PENALTY);
        order.sort_by_key(|server| failures.contains_key(server));
        order
    }

    fn limits(&self) -> Limits {
        let bytes = self.settings.max_frame_size;
        Limits { bytes, depth: MAX_DEPTH, items: bytes }
    }

    fn exchange(&self, ctx: &Context, server: &Address, request: &[u8]) -> Result<Vec<u8>> {
        let connecting = TcpStream::connect((server.host.as_str(), server.port));
        let socket = self.runtime.wait(ctx, self.settings.connecting, connecting)?;
        let mut socket = socket.map_err(|error| unavailable(format!("cannot connect: {error}")))?;
        self.runtime.wait(ctx, self.settings.calling, async {
            if self.settings.is_framed {
                let frame = [&(request.len() as u32).to_be_bytes(), request].concat();
                socket.write_all(&frame).await.map_err(broken)?;
                self.read_frame(&mut socket).await
            } else {
                socket.write_all(request).await.map_err(broken)?;
                self.read_message(&mut socket).await
            }
        })?
    }

    async fn read_frame(&self, socket: &mut TcpStream) -> Result<Vec<u8>> {
        let (size, limit) = (socket.read_u32().await.map_err(broken)?, self.limits().bytes);
        if size as usize > limit {
            let message = format!(
                "the reply claims {size} bytes, and {MAX_FRAME_SIZE} allows {limit}: \
                 raise it, or check that this is a Thrift service and that {TRANSPORT} matches it"
            );
            return Err(Error::new(ErrorKind::ResourceExhausted, message));
        }
        let mut frame = Vec::new();
        match socket.take(size.into()).read_to_end(&mut frame).await.map_err(broken)? {
            read if read == size as usize => Ok(frame),
            _ => Err(broken("the reply is cut short")),
        }
    }

    async fn read_message(&self, socket: &mut TcpStream) -> Result<Vec<u8>> {
        let (mut scanner, mut message) = (Scanner::new(self.limits()), Vec::new());
        while scanner.advance(&message).map_err(malformed)?.is_none() {
            message.reserve(64 * 1024);
            if socket.read_buf(&mut message).await.map_err(broken)? == 0 {
                return Err(broken("the reply is cut short"));
            }
        }
        Ok(message)
    }

    fn outcome<T: Wire>(&self, method: &str, reply: &[u8]) -> Result<T> {
        let refused = |message: &str| format!("the service failed: {message}");
        match thrift::read_reply::<T, ServiceException>(reply, method, self.limits()) {
            Ok(Ok(value)) => Ok(value),
            Ok(Err(ServiceException { message, retryable })) => {
                let kind =
                    if retryable == Some(true) { ErrorKind::Unavailable } else { ErrorKind::Io };
                Err(Error::new(kind, refused(&message.unwrap_or_default())))
            }
            Err(thrift::Error::Application(error)) => {
                Err(Error::new(ErrorKind::Io, refused(&error.message)))
            }
            Err(error) => Err(malformed(error)),
        }
    }
}

fn unavailable(message: String) -> Error {
    Error::new(ErrorKind::Unavailable, message)
}

fn broken(cause: impl std::fmt::Display) -> Error {
    unavailable(format!("the connection broke ({cause}); if it always does, check {TRANSPORT}"))
}

fn malformed(error: thrift::Error) -> Error {
    Error::invalid_data(format!("the reply is malformed: {}", thrift::describe(&error)))
}
