//! The server's side of spooling: encryption, and the ids that clients get.

mod encrypting;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod ids;

use std::sync::Arc;

use mortise_host::{RetrievalMode, Spooling};
use mortise_spi::SpoolingManager;

use crate::properties::EXPLICIT_ACK;
use encrypting::Encrypting;
pub(crate) use ids::SegmentIds;

pub(crate) struct Spool {
    /// For segments that the server reads back itself. Each handle holds its segment's key.
    pub(crate) private: Arc<dyn SpoolingManager>,
    /// For segments that a client downloads. This is `private` in the proxy modes, and otherwise
    /// the plugin's manager without our encryption.
    pub(crate) for_clients: Arc<dyn SpoolingManager>,
    pub(crate) mode: RetrievalMode,
    pub(crate) ids: SegmentIds,
    pub(crate) drops_on_ack: bool,
}

impl Spool {
    pub(crate) fn new(spooling: &Spooling) -> Self {
        let private: Arc<dyn SpoolingManager> = Arc::new(Encrypting(spooling.manager.clone()));
        let for_clients = match spooling.retrieval_mode {
            RetrievalMode::CoordinatorProxy | RetrievalMode::WorkerProxy => private.clone(),
            _ => spooling.manager.clone(),
        };
        Self {
            private,
            for_clients,
            mode: spooling.retrieval_mode,
            ids: SegmentIds::new(&spooling.secret_key),
            drops_on_ack: spooling.properties.boolean(EXPLICIT_ACK).unwrap_or(true),
        }
    }
}

/// AES-256-GCM, if `key` has 32 bytes.
fn cipher(key: &[u8]) -> Option<ring::aead::LessSafeKey> {
    ring::aead::UnboundKey::new(&ring::aead::AES_256_GCM, key)
        .ok()
        .map(ring::aead::LessSafeKey::new)
}
