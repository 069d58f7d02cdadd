use std::path::PathBuf;
use std::sync::Arc;

use crate::base::text::hex;
use crate::cluster::WorkerRegistry;
use crate::platform::random;

/// The state that a host shares with the hosts that replace it by a reload.
pub(crate) struct ReloadState {
    /// Where segments go if no spooling manager is configured. It is removed with the last host.
    pub(crate) spool_dir: PathBuf,
    /// Protects segment ids if no key is configured.
    pub(crate) secret_key: [u8; 32],
    pub(crate) workers: Arc<WorkerRegistry>,
    #[cfg(feature = "sql")]
    pub(crate) queries: crate::query::QueryHistory,
}

impl Default for ReloadState {
    fn default() -> Self {
        let name = format!("mortise-spool-{}", hex(&random::bytes::<16>()));
        Self {
            spool_dir: std::env::temp_dir().join(name),
            secret_key: random::bytes(),
            workers: Arc::default(),
            #[cfg(feature = "sql")]
            queries: Default::default(),
        }
    }
}

impl Drop for ReloadState {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.spool_dir);
    }
}
