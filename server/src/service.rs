//! The server state that all protocols share.

use std::ops::Deref;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use mortise_host::Host;
use mortise_spi::Result;
use mortise_sync::lock;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::health::EngineProbe;
use crate::lifecycle::Queries;
use crate::metrics::Metrics;
use crate::security::{Passwords, Throttle, tls_acceptor};
use crate::settings::Settings;
use crate::spool::Spool;

/// Everything that a reload replaces. A query runs with the generation that it was submitted under.
pub(crate) struct Generation {
    pub(crate) host: Host,
    pub(crate) setup: Arc<Setup>,
}

/// The part of a generation that an ended query still needs. It keeps no catalog or engine alive.
pub(crate) struct Setup {
    pub(crate) settings: Settings,
    pub(crate) hive: crate::hive::Settings,
    pub(crate) spool: Option<Spool>,
    pub(crate) passwords: Option<Passwords>,
    pub(crate) tls: Option<TlsAcceptor>,
}

impl Generation {
    /// Reads the files that the host's configuration names. This blocks.
    pub(crate) fn new(host: Host) -> Result<Arc<Self>> {
        let settings = Settings::read(host.properties())?;
        let setup = Setup {
            spool: host.spooling().map(Spool::new),
            passwords: settings.password_file.as_deref().map(Passwords::read).transpose()?,
            tls: settings.keystore.as_deref().map(tls_acceptor).transpose()?,
            hive: crate::hive::Settings::read(&host)?,
            settings,
        };
        Ok(Arc::new(Self { host, setup: Arc::new(setup) }))
    }
}

impl Deref for Generation {
    type Target = Setup;

    fn deref(&self) -> &Setup {
        &self.setup
    }
}

/// The state of a running server.
pub(crate) struct Service {
    current: Mutex<Arc<Generation>>,
    pub(crate) queries: Queries,
    pub(crate) metrics: Metrics,
    pub(crate) throttle: Throttle,
    pub(crate) probe: EngineProbe,
    pub(crate) started: Instant,
    /// Cancelled when listeners and connections must close. A shutdown first waits for queries.
    pub(crate) closing: CancellationToken,
    /// The tasks that stopping the server briefly waits for.
    pub(crate) tasks: TaskTracker,
}

impl Service {
    pub(crate) fn new(first: Arc<Generation>) -> Arc<Self> {
        Arc::new(Self {
            queries: Queries::new(&first.settings),
            current: Mutex::new(first),
            metrics: Metrics::default(),
            throttle: Throttle::default(),
            probe: EngineProbe::default(),
            started: Instant::now(),
            closing: CancellationToken::new(),
            tasks: TaskTracker::new(),
        })
    }

    /// The plugins and settings that new work uses.
    pub(crate) fn current(&self) -> Arc<Generation> {
        lock(&self.current).clone()
    }

    /// Makes `next` the current generation, and returns the previous one.
    pub(crate) fn switch_to(&self, next: Arc<Generation>) -> Arc<Generation> {
        self.queries.set_limits(&next.settings);
        std::mem::replace(&mut lock(&self.current), next)
    }
}
