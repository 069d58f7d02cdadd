//! Hides whether a plugin is loaded, linked in or isolated.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mortise_spi::internal::Remote;
use mortise_spi::{Context, Error, ErrorKind, Result};
use mortise_sync::lock;

use crate::finding::Finding;
use crate::plugin::info::{ComponentInfo, PluginInfo};
use crate::plugin::library::{self, Snapshot, Trust};
use crate::plugin::process::{ChildProcess, ChildProgram, Limits};

/// How children are started.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ChildSetup {
    pub(crate) program: ChildProgram,
    pub(crate) limits: Limits,
    /// How long a call waits for a child to start again.
    pub(crate) start_timeout: Duration,
}

/// Gives a plugin's root object, loading or restarting the plugin when it must.
pub(crate) struct Runner {
    pub(crate) plugin: PluginInfo,
    trust: Arc<Trust>,
    /// Present if the plugin is isolated.
    isolation: Option<ChildSetup>,
    state: Mutex<State>,
    pub(crate) counters: Arc<Counters>,
}

/// Usage counters of one plugin. They count calls to its components, but not reads from the streams
/// that those calls return.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PluginMetrics {
    /// The plugin's name.
    pub plugin: String,
    /// Whether it runs in a child process.
    pub isolated: bool,
    /// Calls that have returned.
    pub calls: u64,
    /// Calls that returned an error.
    pub failures: u64,
    /// The total time that the calls took.
    pub busy: Duration,
    /// How often its child process was started again.
    pub restarts: u64,
    /// How many versions of its library this process holds. One that was loaded stays for good.
    pub library_versions: u64,
    /// Their total size.
    pub library_bytes: u64,
    /// Its child processes, including those that finish queries from before a reload.
    pub processes: u64,
}

#[derive(Default)]
pub(crate) struct Counters {
    pub(crate) calls: AtomicU64,
    pub(crate) failures: AtomicU64,
    pub(crate) busy_nanos: AtomicU64,
    pub(crate) restarts: AtomicU64,
}

#[derive(Default)]
struct State {
    snapshot: Option<Arc<Snapshot>>,
    root: Option<Remote>,
    child: Option<ChildProcess>,
    last_start: Option<Instant>,
    /// How long after the last start the next one may be.
    back_off: Duration,
}

const FIRST_BACK_OFF: Duration = Duration::from_millis(100);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(10);
/// A child that has run this long counts as healthy, which resets the back-off.
const HEALTHY: Duration = Duration::from_secs(60);

impl Runner {
    pub(crate) fn new(
        plugin: PluginInfo,
        trust: Arc<Trust>,
        isolation: Option<ChildSetup>,
    ) -> Self {
        Self { plugin, trust, isolation, state: Mutex::default(), counters: Arc::default() }
    }

    pub(crate) fn is_isolated(&self) -> bool {
        self.isolation.is_some()
    }

    pub(crate) fn metrics(&self) -> PluginMetrics {
        let read = |counter: &AtomicU64| counter.load(Ordering::Relaxed);
        let libraries = Snapshot::sizes_held(&self.plugin.label.name);
        PluginMetrics {
            library_versions: libraries.len() as u64,
            library_bytes: libraries.iter().sum(),
            processes: ChildProcess::count_running(&self.plugin.label.name) as u64,
            plugin: self.plugin.label.name.clone(),
            isolated: self.is_isolated(),
            calls: read(&self.counters.calls),
            failures: read(&self.counters.failures),
            busy: Duration::from_nanos(read(&self.counters.busy_nanos)),
            restarts: read(&self.counters.restarts),
        }
    }

    /// The checked bytes of the library. They are kept, so that a restart runs the same ones.
    fn snapshot(&self, state: &mut State) -> Result<Option<Arc<Snapshot>>, Finding> {
        if let (Some(path), None) = (&self.plugin.path, &state.snapshot) {
            let snapshot = Snapshot::take(path, &self.plugin.label, &self.trust.keeping)?;
            self.trust.check(&snapshot, &self.plugin)?;
            state.snapshot = Some(snapshot);
        }
        Ok(state.snapshot.clone())
    }

    /// Whether `other` runs the same code in the same way.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        let bytes = |runner: &Self| lock(&runner.state).snapshot.as_ref().map(Arc::as_ptr);
        self.plugin.label == other.plugin.label
            && self.isolation == other.isolation
            && bytes(self) == bytes(other)
    }

    /// Lets go of the library's bytes until they are needed again.
    pub(crate) fn release_library(&self) {
        lock(&self.state).snapshot = None;
    }

    /// Asks the plugin about its components. A library is loaded in a child that is then
    /// dropped, if there is a way to start one and it is not known to load safely.
    pub(crate) fn describe_components(
        &self,
        probe: Option<&ChildSetup>,
    ) -> Result<Vec<ComponentInfo>, Finding> {
        let mut state = lock(&self.state);
        let snapshot = self.snapshot(&mut state)?;
        let describe = |root: Remote| self.plugin.describe_components(&root);
        let record = snapshot.as_ref().and_then(|snapshot| snapshot.probe.as_ref());
        let is_needed = |setup: &&ChildSetup| {
            snapshot.is_some() && !record.is_some_and(|it| it.has_passed(&setup.program.path))
        };
        let Some(ChildSetup { program, limits, .. }) =
            self.isolation.as_ref().or(probe.filter(is_needed))
        else {
            return describe(self.start(&mut state)?);
        };
        let (_, components) =
            ChildProcess::load(program, &self.plugin, snapshot.as_deref(), *limits, describe)?;
        record.inspect(|record| record.set_passed(&program.path));
        Ok(components)
    }

    pub(crate) fn root(&self, ctx: &Context) -> Result<Remote> {
        let asked = Instant::now();
        loop {
            let mut state = lock(&self.state);
            if let Some(root) = state
                .root
                .as_ref()
                .filter(|_| state.child.as_ref().is_none_or(ChildProcess::is_running))
            {
                return Ok(root.clone());
            }
            let pause = state
                .last_start
                .map_or(Duration::ZERO, |last| state.back_off.saturating_sub(last.elapsed()));
            if pause.is_zero() {
                return self
                    .start(&mut state)
                    .map_err(|finding| self.unavailable(&finding.message));
            }
            drop(state);
            if asked.elapsed() + pause
                > self.isolation.as_ref().map_or(Duration::ZERO, |setup| setup.start_timeout)
            {
                return Err(self.unavailable(&format!(
                    "its process keeps failing, and starts again in {pause:.1?}"
                )));
            }
            ctx.check()?;
            std::thread::sleep(pause.min(FIRST_BACK_OFF / 2));
        }
    }

    fn start(&self, state: &mut State) -> Result<Remote, Finding> {
        let snapshot = self.snapshot(state)?;
        let (label, subject) = (&self.plugin.label, self.plugin.subject());
        let root = match (&self.isolation, &snapshot) {
            (None, Some(snapshot)) => library::load(snapshot, label, &subject)?,
            (None, None) => library::enter_linked(label, &subject)?,
            (Some(setup), _) => {
                let last_start = state.last_start.replace(Instant::now());
                if last_start.is_some() {
                    self.counters.restarts.fetch_add(1, Ordering::Relaxed);
                    tracing::warn!(plugin = label.name, "starting the plugin's process again");
                }
                let was_healthy = last_start.is_none_or(|last| last.elapsed() > HEALTHY);
                state.back_off = if was_healthy {
                    FIRST_BACK_OFF
                } else {
                    (state.back_off * 2).min(LONGEST_BACK_OFF)
                };
                let (child, root) = ChildProcess::load(
                    &setup.program,
                    &self.plugin,
                    snapshot.as_deref(),
                    setup.limits,
                    Ok,
                )?;
                state.child = Some(child);
                root
            }
        };
        Ok(state.root.insert(root).clone())
    }

    fn unavailable(&self, why: &str) -> Error {
        Error::new(ErrorKind::Unavailable, why.trim_end_matches('.'))
            .with_plugin(&self.plugin.label.name)
    }
}
