//! The host's side: start a child, watch it, and say how it ended.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::{Duration, Instant};

use mortise_spi::internal::{Message, Method, Remote, log_enabled};
use mortise_spi::{Context, Error, ErrorKind, LogLevel, Result};
use mortise_sync::{lock, spawn};

use super::bootstrap::{CHILD_VARIABLE, LoadRequest};
use super::leftover_work::LeftoverWork;
use super::peer::{End, Peer, TICK};
use super::{proxy, serving};
use crate::VERSION;
use crate::finding::{Code, Finding};
use crate::platform::process::{Socket, describe_exit, resident_bytes, spawn_child};
use crate::platform::shared_memory::Inbox;
use crate::plugin::info::{PluginInfo, load_failed};
use crate::plugin::library::Snapshot;

/// What a child runs.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ChildProgram {
    pub(crate) path: PathBuf,
    pub(crate) arguments: Vec<OsString>,
}

/// The limits beyond which a child is killed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits {
    pub(crate) load_timeout: Duration,
    pub(crate) call_timeout: Duration,
    pub(crate) cancel_timeout: Duration,
    pub(crate) max_memory: Option<u64>,
}

/// A child with one plugin in it. Dropping this ends the child.
pub(crate) struct ChildProcess(Arc<Supervisor>);

struct Supervisor {
    peer: Arc<Peer>,
    process: Mutex<Child>,
    limits: Limits,
    loading: AtomicBool,
    /// Why the child ended. The first thread to find out sets it.
    end: OnceLock<Error>,
}

static STARTED: Mutex<Vec<(String, Weak<Supervisor>)>> = Mutex::new(Vec::new());

impl ChildProcess {
    /// Starts `program`, loads the plugin in it, and gives its root object to `examine`. Until
    /// that returns, a crash or a hang is a finding about loading.
    pub(crate) fn load<T>(
        program: &ChildProgram,
        plugin: &PluginInfo,
        library: Option<&Snapshot>,
        limits: Limits,
        examine: impl FnOnce(Remote) -> Result<T, Finding>,
    ) -> Result<(Self, T), Finding> {
        let subject = plugin.subject();
        let child = Self::start(program, &plugin.label.name, library, limits).map_err(|error| {
            let message =
                format!("The child program {} cannot be started: {error}.", program.path.display());
            subject.error(
                Code::LoadFailed,
                message,
                "Name the `mortise` binary of the host's version.",
            )
        })?;
        let root = child
            .request_root(plugin)
            .unwrap_or_else(|error| Err(load_failed(&subject, error.message())));
        let examined = root.and_then(examine);
        child.0.loading.store(false, Ordering::Relaxed);
        match (examined, child.0.end.get()) {
            (Ok(examined), _) => Ok((child, examined)),
            (Err(finding), None) => Err(Finding { culprit: load_failed(&subject, "").culprit, ..finding }),
            (Err(_), Some(end)) if end.kind() == ErrorKind::TimedOut => Err(subject.error(
                Code::LoadTimedOut,
                format!("It hung while loading: {}.", end.message()),
                "Report this to the plugin's author, or raise plugin.load-timeout if it is only slow.",
            )),
            (Err(_), Some(end)) => Err(subject.error(
                Code::LoadCrashed,
                format!("It crashed while loading: {}.", end.message()),
                "Remove the library, and report this to the plugin's author.",
            )),
        }
    }

    fn start(
        program: &ChildProgram,
        plugin: &str,
        library: Option<&Snapshot>,
        limits: Limits,
    ) -> Result<Self> {
        let (ours, theirs) = Socket::pair()?;
        let end = End::Host { plugin: plugin.to_owned(), inbox: Inbox::offer(&ours)? };
        let peer = Peer::new(ours, end)?;
        let process = spawn_child(
            Command::new(&program.path).args(&program.arguments).env(CHILD_VARIABLE, VERSION),
            &format!("mortise-plugin:{plugin}"),
            theirs,
            library.map(Snapshot::reopen).transpose()?,
        )?;
        let (process, loading) = (Mutex::new(process), AtomicBool::new(true));
        let child =
            Self(Arc::new(Supervisor { peer, process, limits, loading, end: OnceLock::new() }));
        let mut started = lock(&STARTED);
        started.retain(|(_, supervisor)| supervisor.strong_count() > 0);
        started.push((plugin.to_owned(), Arc::downgrade(&child.0)));
        drop(started);
        let (listener, watchdog) = (child.0.clone(), child.0.clone());
        spawn("child", move || listener.listen())?;
        spawn("watchdog", move || watchdog.enforce_limits())?;
        Ok(child)
    }

    /// How many children of this process run the plugin.
    pub(crate) fn count_running(plugin: &str) -> usize {
        let started = lock(&STARTED).clone();
        let own =
            started.iter().filter(|(name, _)| name == plugin).filter_map(|(_, it)| it.upgrade());
        own.filter(|supervisor| supervisor.end.get().is_none()).count()
    }

    fn request_root(&self, plugin: &PluginInfo) -> Result<Result<Remote, Finding>> {
        let levels =
            [LogLevel::Trace, LogLevel::Debug, LogLevel::Info, LogLevel::Warn, LogLevel::Error];
        let request = Message::of(&LoadRequest {
            label: plugin.label.clone(),
            path: plugin.path.as_ref().map(|path| path.to_string_lossy().into_owned().into()),
            log_level: levels.into_iter().find(|level| log_enabled(*level)),
        })?;
        let reply = proxy::bootstrap(&self.0.peer).call(
            Method::CreateComponent,
            &Context::default(),
            request,
        )?;
        match reply.object {
            Some(root) => Ok(Ok(Remote(root))),
            None => reply.parse().map(Err),
        }
    }

    pub(crate) fn is_running(&self) -> bool {
        self.0.peer.is_open()
    }
}

impl Drop for ChildProcess {
    fn drop(&mut self) {
        let _ = self.0.end.set(Error::new(ErrorKind::Unavailable, "its host was shut down"));
        self.0.peer.hang_up();
    }
}

impl Supervisor {
    fn listen(&self) {
        self.peer.listen(serving::answer);
        let deadline = Instant::now() + Duration::from_secs(1);
        let mut pause = Duration::from_micros(100);
        let status = loop {
            let status = lock(&self.process).try_wait();
            match status {
                Ok(None) if Instant::now() > deadline => {
                    self.kill(ErrorKind::Panic, "stopped talking to its host")
                }
                Ok(None) => {}
                ended => break ended.ok().flatten(),
            }
            std::thread::sleep(pause);
            pause = (pause * 2).min(TICK);
        };
        let end = self.end.get_or_init(|| {
            Error::new(ErrorKind::Panic, format!("its process {}", describe_exit(status)))
        });
        self.peer.close(
            end.clone().with_retryable(true).with_plugin(self.peer.plugin().unwrap_or_default()),
        );
    }

    fn enforce_limits(&self) {
        let (started, pid) = (Instant::now(), lock(&self.process).id());
        let Limits { load_timeout, call_timeout, cancel_timeout, max_memory } = self.limits;
        let mut leftover = LeftoverWork::default();
        while self.peer.is_open() {
            let (waited, waited_cancelled) = self.peer.longest_waits();
            let went_on = leftover.observe(pid, self.peer.take_cancellations(), !waited.is_zero());
            if self.loading.load(Ordering::Relaxed) {
                if started.elapsed() > load_timeout {
                    self.kill(
                        ErrorKind::TimedOut,
                        &format!("was not ready after {load_timeout:?}"),
                    );
                }
            } else if waited > call_timeout {
                self.kill(
                    ErrorKind::TimedOut,
                    &format!("did not answer in {call_timeout:?} (plugin.isolation.call-timeout)"),
                );
            } else if waited_cancelled.max(went_on) > cancel_timeout {
                self.kill(ErrorKind::TimedOut, &format!("ignored a cancellation for {cancel_timeout:?} (plugin.isolation.cancel-timeout)"));
            }
            if let Some(limit) = max_memory.filter(|limit| resident_bytes(pid) > Some(*limit)) {
                let why =
                    format!("used more than {limit} bytes of memory (plugin.isolation.max-memory)");
                self.kill(ErrorKind::ResourceExhausted, &why);
            }
            std::thread::sleep(TICK);
        }
    }

    fn kill(&self, kind: ErrorKind, why: &str) {
        let _ =
            self.end.set(Error::new(kind, format!("its process {why}, and was killed by SIGKILL")));
        let _ = lock(&self.process).kill();
        // A process that the plugin forked may still hold the other end.
        self.peer.hang_up();
    }
}
