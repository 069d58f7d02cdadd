//! gRPC between nodes: the secret that every call shows, and the calls that Ballista lacks.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::http::header::USER_AGENT;
use axum::http::uri::PathAndQuery;
use axum::middleware::{Next, from_fn};
use axum::routing::{MethodRouter, post};
use ballista_core::extension::EndpointOverrideFn;
use ballista_core::serde::protobuf::PartitionLocation;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, TryStreamExt};
use mortise_spi::{Error, Result};
use prost::Message;
use ring::hmac;
use tokio::runtime::Handle;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint, Server};
use tonic::{Response, Status};
use tonic_prost::ProstCodec;

use crate::errors::{from_status, internal, to_status};
use crate::settings::{LISTEN, SECRET};
use crate::tls::Tls;

/// Above the largest `ballista.max-splits-size`, because one task may have every split.
pub(crate) const MAX_MESSAGE: usize = 3 << 29;

pub(crate) const POLL_WORK: &str = "/ballista.protobuf.SchedulerGrpc/PollWork";
pub(crate) const ANNOUNCE: &str = "/mortise.cluster.v1.Coordinator/Announce";
pub(crate) const HEARTBEAT: &str = "/mortise.cluster.v1.Coordinator/Heartbeat";
pub(crate) const EXPORT: &str = "/mortise.cluster.v1.Worker/Export";

#[derive(Message)]
pub(crate) struct Announcement {
    #[prost(string, tag = "1")]
    pub(crate) worker_id: String,
    #[prost(string, tag = "2")]
    pub(crate) address: String,
    /// How many tasks it runs at once.
    #[prost(uint32, tag = "3")]
    pub(crate) slots: u32,
    /// From the worker's host to the coordinator's.
    #[prost(bytes = "vec", tag = "4")]
    pub(crate) declarations: Vec<u8>,
}

#[derive(Message)]
pub(crate) struct Heartbeat {
    #[prost(string, tag = "1")]
    pub(crate) worker_id: String,
    #[prost(bool, tag = "2")]
    pub(crate) is_leaving: bool,
    /// The jobs of which it has had tasks.
    #[prost(string, repeated, tag = "3")]
    pub(crate) jobs: Vec<String>,
}

#[derive(Message)]
pub(crate) struct HeartbeatReply {
    #[prost(bool, tag = "1")]
    pub(crate) may_leave: bool,
    #[prost(string, repeated, tag = "2")]
    pub(crate) ended_jobs: Vec<String>,
    /// It changes when the coordinator starts again.
    #[prost(string, tag = "3")]
    pub(crate) coordinator_id: String,
}

/// Asks a worker to give one file of a job's output to its host. It is answered with bytes.
#[derive(Clone, Message)]
pub(crate) struct Export {
    #[prost(message, required, tag = "1")]
    pub(crate) location: PartitionLocation,
    /// The session and the result's columns, as JSON.
    #[prost(string, tag = "2")]
    pub(crate) query: String,
    #[prost(bytes = "vec", tag = "3")]
    pub(crate) order: Vec<u8>,
}

/// How nodes know each other, and whether they use TLS.
///
/// Callers show a token made from the secret. It travels in `user-agent`, the only header that
/// Ballista's shuffle client lets us set.
#[derive(Clone)]
pub(crate) struct Security {
    key: hmac::Key,
    tls: Option<Tls>,
}

const PURPOSE: &[u8] = b"mortise cluster token 1";
const AGENT: &str = "mortise/";

impl Security {
    pub(crate) fn new(text: &str, tls: Option<Tls>) -> Result<Self> {
        if text.len() < 16 {
            return Err(Error::configuration(format!(
                "{SECRET} has fewer than 16 characters: use the output of `openssl rand -base64 32`"
            )));
        }
        Ok(Self { key: hmac::Key::new(hmac::HMAC_SHA256, text.as_bytes()), tls })
    }

    fn is_shown_in(&self, request: &Request) -> bool {
        let agent = request.headers().get(USER_AGENT).and_then(|agent| agent.to_str().ok());
        let token = agent.and_then(|agent| agent.split(' ').find_map(|w| w.strip_prefix(AGENT)));
        let token = token.and_then(|token| BASE64_STANDARD.decode(token).ok());
        token.is_some_and(|token| hmac::verify(&self.key, PURPOSE, &token).is_ok())
    }

    /// Makes an endpoint show the token, and notice a peer that has gone without a word.
    pub(crate) fn for_endpoints(&self) -> EndpointOverrideFn {
        let agent = format!("{AGENT}{}", BASE64_STANDARD.encode(hmac::sign(&self.key, PURPOSE)));
        let tls = self.tls.clone();
        Arc::new(move |endpoint: Endpoint| {
            let endpoint = tls.iter().try_fold(endpoint, |plain, tls| tls.secure(&plain))?;
            let pause = Duration::from_secs(10);
            let endpoint = endpoint.connect_timeout(pause).http2_keep_alive_interval(pause);
            Ok(endpoint.user_agent(agent.as_str())?)
        })
    }
}

/// Serves `routes`, to callers that have the secret, until the runtime ends.
pub(crate) fn serve(
    runtime: &Handle,
    address: &str,
    security: &Security,
    routes: Router,
) -> Result<SocketAddr> {
    let bind = || {
        let socket = std::net::TcpListener::bind(address)?;
        socket.set_nonblocking(true)?;
        let _inside = runtime.enter();
        std::io::Result::Ok((socket.local_addr()?, tokio::net::TcpListener::from_std(socket)?))
    };
    let (bound, socket) = bind().map_err(|error| {
        Error::configuration(format!("cannot listen on {address} ({LISTEN}): {error}"))
    })?;
    let secure = |server: Server, tls: &Tls| server.tls_config(tls.server.clone());
    let mut server = security.tls.iter().try_fold(Server::builder(), secure).map_err(internal)?;
    let security = security.clone();
    let routes = routes.layer(from_fn(move |request: Request, next: Next| {
        let is_known = security.is_shown_in(&request);
        async move {
            match is_known {
                true => next.run(request).await,
                false => Status::unauthenticated("the cluster's secret is needed").into_http(),
            }
        }
    }));
    let connections = TcpIncoming::from(socket).with_nodelay(Some(true));
    runtime.spawn(server.add_routes(routes.into()).serve_with_incoming(connections));
    Ok(bound)
}

/// A route for a call with one answer, or with a stream of them: gRPC writes both alike.
pub(crate) fn route<Q, A>(
    answer: impl Fn(Q) -> BoxStream<'static, Result<A>> + Clone + Send + Sync + 'static,
) -> MethodRouter
where
    Q: Message + Default + 'static,
    A: Message + 'static,
{
    post(move |request: Request| {
        let service = tower::service_fn(move |call: tonic::Request<Q>| {
            let answers = answer(call.into_inner()).map_err(to_status).boxed();
            std::future::ready(Ok::<_, Status>(Response::new(answers)))
        });
        let grpc = tonic::server::Grpc::new(ProstCodec::<A, Q>::default());
        let mut grpc = grpc.max_decoding_message_size(MAX_MESSAGE);
        async move { grpc.server_streaming(service, request).await }.boxed()
    })
}

/// Another node. It is connected to on first use, and again after a failure.
#[derive(Clone)]
pub(crate) struct Peer {
    pub(crate) channel: Channel,
    name: String,
}

impl Peer {
    /// It must be called within a runtime.
    pub(crate) fn new(role: &str, address: &str, security: &Security) -> Result<Self> {
        let name = format!("the {role} at {address}");
        let endpoint = Endpoint::from_shared(format!("http://{address}")).ok();
        let endpoint = endpoint.filter(|endpoint| endpoint.uri().port().is_some());
        let endpoint = endpoint.and_then(|endpoint| security.for_endpoints()(endpoint).ok());
        let malformed = || Error::configuration(format!("{address:?} is not a HOST:PORT"));
        Ok(Self { channel: endpoint.ok_or_else(malformed)?.connect_lazy(), name })
    }

    pub(crate) async fn stream<Q, A>(
        self,
        path: &'static str,
        request: Q,
    ) -> Result<BoxStream<'static, Result<A>>>
    where
        Q: Message + 'static,
        A: Message + Default + 'static,
    {
        let (mut grpc, name) = (tonic::client::Grpc::new(self.channel), self.name);
        let failed = move |status: Status| from_status(&status, &name);
        grpc.ready().await.map_err(|error| failed(Status::unavailable(error.to_string())))?;
        let (request, path) = (tonic::Request::new(request), PathAndQuery::from_static(path));
        let answers = grpc.server_streaming(request, path, ProstCodec::<Q, A>::default()).await;
        Ok(answers.map_err(&failed)?.into_inner().map_err(failed).boxed())
    }

    pub(crate) async fn call<Q, A>(&self, path: &'static str, request: Q) -> Result<A>
    where
        Q: Message + 'static,
        A: Message + Default + 'static,
    {
        let mut answers: Vec<A> = self.clone().stream(path, request).await?.try_collect().await?;
        answers.pop().ok_or_else(|| from_status(&Status::unavailable("no reply"), &self.name))
    }
}
