use std::sync::Arc;

use mortise_spi::Result;
use tokio::net::TcpStream;

use super::messages::version;
use super::registry::{Registry, Session};
use super::state::Saved;
use super::thrift::Limits;
use super::{Hive, transport};
use crate::fuzzing::{Offline, PEER};
use crate::listener::Stream;

/// A Hive service without a listener. It has its own sessions.
#[allow(missing_debug_implementations)]
pub struct HivePort(Arc<Hive>);

impl HivePort {
    /// Creates a service that has no sessions yet.
    pub fn new(server: &Offline) -> Self {
        Self(Arc::new(Hive { service: server.0.clone(), registry: Registry::default() }))
    }

    /// The limits on one message.
    pub fn limits(&self) -> Limits {
        self.0.limits()
    }

    /// Opens a session, and returns its guid and its secret.
    pub fn open_session(&self) -> Result<[Vec<u8>; 2]> {
        let session = Session::new("ann".to_owned(), version::HIGHEST, Saved::default());
        self.0.add_session(session).map(|id| [id.guid.0, id.secret.0])
    }

    /// Serves a connection to its end.
    pub async fn serve_connection(&self, stream: TcpStream) {
        transport::serve_connection(self.0.clone(), Stream::Left(stream), PEER).await;
    }
}
