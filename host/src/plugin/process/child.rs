//! The child's side: load one plugin and serve it until the host is gone.

use std::fs::File;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use mortise_spi::internal::{
    Endpoint, Interface, LogSink, METRIC_SOURCE, Message, Method, WARNING_SOURCE, deliver_metrics,
    deliver_warnings, forward_logs,
};
use mortise_spi::{Context, Error, ErrorKind, LogLevel, Result};
use mortise_sync::{lock, spawn};

use super::bootstrap::{BOOTSTRAP, CHILD_VARIABLE, LoadRequest};
use super::frame::{Frame, Kind};
use super::peer::{End, Handle, Peer};
use super::serving;
use crate::VERSION;
use crate::platform::process::{kill_self, running_program, take_inherited};
use crate::platform::shared_memory::Outbox;
use crate::plugin::info::PluginInfo;
use crate::plugin::library::{self, Snapshot};

static CAN_BE_CHILD: AtomicBool = AtomicBool::new(false);

/// Lets hosts start this same program as their child process. Call it first in `main`.
///
/// In a child process, it serves one plugin and never returns. Otherwise it returns at once. Hosts
/// in this process then try each library in a child before loading it, and can isolate plugins.
pub fn run_child_if_requested() {
    let Some(host_version) = std::env::var_os(CHILD_VARIABLE) else {
        CAN_BE_CHILD.store(true, Ordering::Relaxed);
        return;
    };
    let outcome = if host_version == VERSION {
        serve()
    } else {
        Err(Error::configuration(format!(
            "this program has host {VERSION}, not {}",
            host_version.display()
        )))
    };
    if let Err(error) = &outcome {
        eprintln!("cannot serve a plugin: {error}");
    }
    std::process::exit(outcome.is_err().into());
}

/// This program, if it has called [`run_child_if_requested`].
pub(crate) fn this_program() -> Option<PathBuf> {
    CAN_BE_CHILD.load(Ordering::Relaxed).then(running_program)?
}

fn serve() -> Result<()> {
    let (channel, library) = take_inherited()?;
    let end = End::Child { outbox: Outbox::accept(&channel)? };
    let peer = Peer::new(channel, end)?;
    let bootstrap = Bootstrap { library: Mutex::new(Some(library)), peer: Arc::downgrade(&peer) };
    peer.hold(BOOTSTRAP, Handle::Object(Arc::new(bootstrap)), None);
    peer.listen(serving::answer);

    // Destructors get a moment, but one that hangs must not make the child outlive its host.
    spawn("deadline", || {
        std::thread::sleep(Duration::from_millis(500));
        kill_self();
    })?;
    peer.close(Error::new(ErrorKind::Unavailable, "the host is gone"));
    Ok(())
}

struct Bootstrap {
    library: Mutex<Option<File>>,
    peer: Weak<Peer>,
}

impl Endpoint for Bootstrap {
    fn offers(&self, _: Interface) -> Result<bool> {
        Ok(false)
    }

    /// Replies with the plugin's root object, or with a finding as JSON.
    fn call(&self, _: Method, _: &Context, request: Message) -> Result<Message> {
        let LoadRequest { label, path, log_level } = request.parse()?;
        let log = HostLog { peer: self.peer.clone(), level: log_level };
        forward_logs(log.clone());
        let metrics = log.clone();
        deliver_metrics(move |counters, query_id, text| {
            metrics.send(LogLevel::Trace, METRIC_SOURCE, &format!("{counters} {text}"), query_id);
        });
        // A warning must reach its query whatever the level of the host's log.
        deliver_warnings(move |query_id, text| {
            log.send(LogLevel::Warn, WARNING_SOURCE, text, query_id)
        });
        let plugin = PluginInfo::new(label, path);
        let loaded = match plugin.path.clone().zip(lock(&self.library).take()) {
            Some((path, file)) => {
                let snapshot =
                    Snapshot { file, path, plugin: plugin.label.name.clone(), probe: None };
                library::load(&Arc::new(snapshot), &plugin.label, &plugin.subject())
            }
            None => library::enter_linked(&plugin.label, &plugin.subject()),
        };
        loaded.map_or_else(|finding| Message::of(&finding), |root| Ok(root.0.into()))
    }
}

#[derive(Clone)]
struct HostLog {
    peer: Weak<Peer>,
    level: Option<LogLevel>,
}

impl HostLog {
    /// Returns whether the host is still there.
    fn send(&self, level: LogLevel, module: &str, text: &str, query_id: &str) -> bool {
        let json = serde_json::to_vec(&(level, module, text)).ok().map(Into::into);
        let bytes = Some(query_id.to_owned().into());
        let frame = Frame { json, bytes, ..Frame::new(Kind::Log, 0) };
        self.peer.upgrade().map(|peer| peer.send(&frame)).is_some()
    }
}

impl LogSink for HostLog {
    fn wants(&self, level: LogLevel) -> bool {
        Some(level) <= self.level
    }

    fn record(&self, level: LogLevel, module: &str, text: &str) {
        self.send(level, module, text, "");
    }
}
