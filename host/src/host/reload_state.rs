use std::sync::Arc;

use mortise_sync::ProcessFolder;

use crate::cluster::WorkerRegistry;
use crate::platform::random;
use crate::segments::SpoolUsage;

/// The state that a host shares with the hosts that replace it by a reload.
pub(crate) struct ReloadState {
    /// Where segments go if no spooling manager is configured. It is removed with the last host.
    pub(crate) spool_dir: Arc<ProcessFolder>,
    pub(crate) spool_usage: Arc<SpoolUsage>,
    /// Protects segment ids if no key is configured.
    pub(crate) secret_key: [u8; 32],
    pub(crate) workers: Arc<WorkerRegistry>,
    #[cfg(feature = "sql")]
    pub(crate) queries: crate::query::QueryHistory,
}

impl Default for ReloadState {
    fn default() -> Self {
        Self {
            spool_dir: Arc::new(ProcessFolder::new(&std::env::temp_dir(), "mortise-spool-")),
            spool_usage: Arc::default(),
            secret_key: random::bytes(),
            workers: Arc::default(),
            #[cfg(feature = "sql")]
            queries: Default::default(),
        }
    }
}
