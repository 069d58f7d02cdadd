//! SASL, bare Thrift and HTTP on one port, told apart by their first byte.

mod http;
mod sasl;
mod socket;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::time::timeout;

use super::Hive;
use super::calls::{Client, Identity};
use crate::listener::{Peer, Stream};
use socket::{Socket, broken};

/// The longest pause that is allowed in the middle of a message.
const STALL: Duration = Duration::from_secs(5);
/// How long a call continues after the client stops sending, in case it still reads the reply.
const LINGER: Duration = Duration::from_secs(1);

pub(super) async fn serve_connection(hive: Arc<Hive>, stream: Stream, peer: Peer) {
    let (service, mut stream) = (hive.service.clone(), BufReader::new(stream));
    let time_limit = service.current().settings.max_idle_time;
    let first = service.closing.run_until_cancelled(timeout(time_limit, stream.fill_buf())).await;
    let Some(Ok(Ok(&[first, ..]))) = first else { return };
    if first.is_ascii_uppercase() {
        return http::serve_connection(hive, stream, peer).await;
    }
    let ended = exchange(hive, Socket::new(stream, time_limit), peer, first == sasl::START).await;
    if let Err(error) = ended {
        tracing::debug!("a Hive connection was closed: {error}");
    }
}

async fn exchange(
    hive: Arc<Hive>,
    mut socket: Socket,
    peer: Peer,
    is_sasl: bool,
) -> io::Result<()> {
    let identity = match is_sasl {
        true => Identity::Checked(sasl::negotiate(&hive, &mut socket, peer).await?),
        false => Identity::Unchecked(Default::default()),
    };
    let (service, client) = (&hive.service, Client::new(hive.clone(), identity, peer));
    loop {
        // Clients do not reconnect, so a connection must last as long as its session may.
        let time_limit = match client.has_session() {
            true => service.current().hive.idle_timeout.max(socket.time_limit),
            false => socket.time_limit,
        };
        let has_ended = timeout(time_limit, socket.has_ended());
        let Some(Ok(false)) = service.closing.run_until_cancelled(has_ended).await else {
            return Ok(());
        };
        let message = match is_sasl {
            true => socket.read_frame(hive.limits().bytes).await?,
            false => socket.read_bare(hive.limits()).await?,
        };
        let reply = tokio::select! {
            biased;
            reply = client.answer(&message) => reply.map_err(broken)?,
            () = wait_for_disconnect(&mut socket) => return Ok(()),
        };
        match is_sasl {
            true => socket.write_frame(&[], &reply).await?,
            false => socket.write(&reply).await?,
        }
    }
}

async fn wait_for_disconnect(socket: &mut Socket) {
    match socket.has_ended().await {
        true => tokio::time::sleep(LINGER).await,
        false => std::future::pending().await,
    }
}
