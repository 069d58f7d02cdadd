use std::fmt;
use std::sync::Arc;

use mortise_spi::{Properties, SpoolingManager};
use sha2::{Digest, Sha256};

use crate::base::text::hex;
use crate::validation::RetrievalMode;

/// A host's spooling manager and the settings that go with it.
#[derive(Clone)]
#[non_exhaustive]
pub struct Spooling {
    /// The manager.
    pub manager: Arc<dyn SpoolingManager>,
    /// How clients get segments.
    pub retrieval_mode: RetrievalMode,
    /// The key that protects segment ids: the configured one, or one made at the start.
    pub secret_key: [u8; 32],
    /// The values of `spooling-manager.properties`, with defaults. Without that file, it holds only
    /// `fs.location`.
    pub properties: Properties,
    pub(crate) limits: Arc<super::LimitedSpool>,
}

impl Spooling {
    /// A digest that is equal on two hosts if clients can be given the segments of either.
    /// It does not reveal the key.
    pub(crate) fn fingerprint(&self) -> String {
        let mut digest = Sha256::new_with_prefix(self.secret_key);
        digest.update(format!("{:?}", self.retrieval_mode));
        // A worker that serves its own segments needs no shared store.
        let is_shared = self.retrieval_mode != RetrievalMode::WorkerProxy;
        for (name, value) in self.properties.iter().filter(|_| is_shared) {
            digest.update(format!("\0{name}\0{value}"));
        }
        hex(&digest.finalize())
    }
}

/// Leaves the secret key out.
impl fmt::Debug for Spooling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Spooling")
            .field("retrieval_mode", &self.retrieval_mode)
            .finish_non_exhaustive()
    }
}
