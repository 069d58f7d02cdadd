//! The HiveServer2 protocol.
//!
//! `transport` reads messages from a connection, `calls` answers them, and `registry` holds the
//! sessions and operations. Those are found by their handles, and are not tied to a connection.

mod calls;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod messages;
mod metadata;
mod operation;
mod registry;
mod rowset;
mod settings;
mod sql;
mod state;
mod text;
mod transport;
mod types;

use std::sync::Arc;

use mortise_thrift as thrift;
use tokio::net::TcpListener;

use crate::listener;
use crate::service::Service;
use registry::Registry;
pub(crate) use settings::Settings;

/// What the connections of the Hive listener share.
struct Hive {
    service: Arc<Service>,
    registry: Registry,
}

pub(crate) fn serve(service: &Arc<Service>, socket: TcpListener) {
    let hive = Arc::new(Hive { service: service.clone(), registry: Registry::default() });
    service.tasks.spawn(hive.clone().expire());
    listener::accept(service, socket, move |stream, peer| {
        transport::serve_connection(hive.clone(), stream, peer)
    });
}
