use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use mortise_spi::internal::Remote;
use mortise_spi::{
    Context, Descriptor, Environment, Error, ErrorKind, ExecutionPlugin, Properties, PropertyScope,
    PropertySpec, QueryDataEncoderFactory, Result, SpoolingManager, sqlstate,
};
use sha2::{Digest, Sha256};

use crate::catalog::{self, CatalogParts};
use crate::environment::HostEnvironment;
use crate::fleet::{Declarations, Roster};
use crate::instance::Instance;
use crate::runner::Runner;
use crate::sql::QueryLog;
use crate::text::{listed, suggestion};
use crate::validation::{SYSTEM_CATALOG, with_defaults};
use crate::{Catalog, HostBuilder, Report, RetrievalMode, SqlSession, random};

/// A set of plugins that fit each other, open and ready.
///
/// Clones are cheap and share everything. Every method may block; see [`unblock`](crate::unblock).
#[derive(Clone)]
pub struct Host(pub(crate) Arc<HostParts>);

pub(crate) struct HostParts {
    pub(crate) report: Report,
    pub(crate) config: Properties,
    /// The host's and the application's.
    pub(crate) session_properties: Vec<PropertySpec>,
    pub(crate) catalogs: BTreeMap<String, Arc<CatalogParts>>,
    pub(crate) engine: Option<(String, Opened)>,
    pub(crate) namespaces: BTreeMap<String, Opened>,
    pub(crate) encodings: BTreeMap<String, Opened>,
    pub(crate) unoffered: BTreeMap<String, Opened>,
    pub(crate) spooling: Option<Spooling>,
    pub(crate) instances: Vec<Arc<Instance>>,
    pub(crate) runners: Vec<Arc<Runner>>,
    pub(crate) scratch: Arc<Scratch>,
    pub(crate) declarations: Arc<Declarations>,
}

/// A component in use.
#[derive(Clone)]
pub(crate) struct Opened {
    pub(crate) remote: Remote,
    pub(crate) descriptor: Descriptor,
    pub(crate) config: Properties,
    pub(crate) is_isolated: bool,
}

impl Opened {
    pub(crate) fn can(&self, capability: &str) -> bool {
        self.descriptor.enables(capability, &self.config)
    }

    /// `ctx` with only this component's session properties: those set as `owner.NAME`, and the
    /// defaults of the rest.
    pub(crate) fn narrow(&self, ctx: &Context, owner: &str) -> Context {
        let mut session = ctx.session().clone();
        let own = session.properties.iter().filter_map(|(name, value)| {
            Some((name.strip_prefix(owner)?.strip_prefix('.')?, value))
        });
        session.properties =
            with_defaults(self.descriptor.properties_in(PropertyScope::Session), &own.collect());
        ctx.with_session(session)
    }
}

/// What a host hands on to its successor.
pub(crate) struct Scratch {
    pub(crate) spool_dir: PathBuf,
    pub(crate) key: [u8; 32],
    pub(crate) queries: QueryLog,
    pub(crate) roster: Arc<Roster>,
}

impl Default for Scratch {
    fn default() -> Self {
        let name = format!("mortise-spool-{}", random::hex(&random::bytes::<16>()));
        Self {
            spool_dir: std::env::temp_dir().join(name),
            key: random::bytes(),
            queries: QueryLog::default(),
            roster: Arc::default(),
        }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.spool_dir);
    }
}

/// How a host spools.
#[derive(Clone)]
#[non_exhaustive]
pub struct Spooling {
    /// The manager.
    pub manager: Arc<dyn SpoolingManager>,
    /// How clients get segments.
    pub retrieval_mode: RetrievalMode,
    /// The key that protects segment ids: the configured one, or one made at the start.
    pub secret_key: [u8; 32],
    /// `spooling-manager.properties`, with defaults. Without that file, only the location.
    pub properties: Properties,
}

impl Spooling {
    /// Equal on two hosts if clients can be given the segments of either, and telling nothing.
    pub(crate) fn fingerprint(&self) -> String {
        let mut digest = Sha256::new_with_prefix(self.secret_key);
        digest.update(format!("{:?}", self.retrieval_mode));
        // A worker that serves its own segments needs no shared store.
        let is_shared = self.retrieval_mode != RetrievalMode::WorkerProxy;
        for (name, value) in self.properties.iter().filter(|_| is_shared) {
            digest.update(format!("\0{name}\0{value}"));
        }
        random::hex(&digest.finalize())
    }
}

/// It leaves the key out.
impl fmt::Debug for Spooling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Spooling")
            .field("retrieval_mode", &self.retrieval_mode)
            .finish_non_exhaustive()
    }
}

/// How much a plugin has been used, counting calls of its components but not their streams.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PluginMetrics {
    /// The plugin's name.
    pub plugin: String,
    /// Whether it runs in a child process.
    pub isolated: bool,
    /// Calls that have returned.
    pub calls: u64,
    /// Those that returned an error.
    pub failures: u64,
    /// The time that they took.
    pub busy: Duration,
    /// How often its child process was started again.
    pub restarts: u64,
}

impl Host {
    /// The way to a host.
    pub fn builder() -> HostBuilder {
        HostBuilder::new()
    }

    /// The plugins, and the findings that did not stop the start.
    pub fn report(&self) -> &Report {
        &self.0.report
    }

    /// `config.properties`, checked and with every default.
    pub fn properties(&self) -> &Properties {
        &self.0.config
    }

    /// The names of the catalogs, sorted, with `system` among them.
    pub fn catalog_names(&self) -> Vec<String> {
        let mut names: Vec<String> =
            self.0.catalogs.keys().cloned().chain([SYSTEM_CATALOG.to_owned()]).collect();
        names.sort();
        names
    }

    /// A catalog. Case does not matter in its name.
    pub fn catalog(&self, name: &str) -> Result<Catalog> {
        let parts = match name.to_lowercase().as_str() {
            SYSTEM_CATALOG => Some(Arc::new(catalog::system_catalog(self))),
            name => self.0.catalogs.get(name).cloned(),
        };
        parts.map(|parts| Catalog::new(self.clone(), parts)).ok_or_else(|| {
            let near = suggestion(name, self.0.catalogs.keys().map(String::as_str));
            Error::new(ErrorKind::NotFound, format!("catalog '{name}' does not exist{near}"))
                .with_sqlstate(sqlstate::CATALOG_NOT_FOUND)
        })
    }

    /// The ids of the encodings to offer to clients, sorted.
    pub fn encoding_ids(&self) -> Vec<String> {
        self.0.encodings.keys().cloned().collect()
    }

    /// An encoding. One that is switched off may not carry every type of the engine.
    pub fn encoding(&self, id: &str) -> Result<Arc<dyn QueryDataEncoderFactory>> {
        let key = id.to_lowercase();
        let found = self.0.encodings.get(&key).or(self.0.unoffered.get(&key)).ok_or_else(|| {
            let message = format!(
                "there is no encoding '{id}'; the encodings are: {}",
                listed(self.0.encodings.keys())
            );
            Error::new(ErrorKind::NotFound, message)
        })?;
        Ok(Arc::new(found.remote.clone()))
    }

    /// How results are spooled, if they are.
    pub fn spooling(&self) -> Option<&Spooling> {
        self.0.spooling.as_ref()
    }

    /// The engine, for what [`session`](Self::session) does not offer.
    pub fn engine(&self) -> Result<Arc<dyn ExecutionPlugin>> {
        Ok(Arc::new(self.opened_engine()?.remote.clone()))
    }

    pub(crate) fn opened_engine(&self) -> Result<&Opened> {
        let missing = || {
            Error::configuration(
                "there is no engine to run SQL: install a plugin with an execution-plugin",
            )
        };
        self.0.engine.as_ref().map(|(_, engine)| engine).ok_or_else(missing)
    }

    /// The catalogs and functions, as an engine reaches them.
    pub fn environment(&self) -> Arc<dyn Environment> {
        Arc::new(HostEnvironment::new(self.clone(), Arc::default()))
    }

    /// A new session for SQL, with no user, catalog or schema.
    pub fn session(&self) -> SqlSession {
        SqlSession::new(self.clone())
    }

    /// One entry for each plugin.
    pub fn metrics(&self) -> Vec<PluginMetrics> {
        let of_runner = |runner: &Arc<Runner>| PluginMetrics {
            plugin: runner.plugin.label.name.clone(),
            isolated: runner.is_isolated(),
            calls: runner.counters.calls.load(Ordering::Relaxed),
            failures: runner.counters.failures.load(Ordering::Relaxed),
            busy: Duration::from_nanos(runner.counters.busy_nanos.load(Ordering::Relaxed)),
            restarts: runner.counters.restarts.load(Ordering::Relaxed),
        };
        self.0.runners.iter().map(of_runner).collect()
    }

    pub(crate) fn concurrency(&self) -> usize {
        self.0
            .config
            .integer(crate::config::keys::CONCURRENCY)
            .map_or(1, |threads| threads as usize)
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Host").field("catalogs", &self.catalog_names()).finish_non_exhaustive()
    }
}
