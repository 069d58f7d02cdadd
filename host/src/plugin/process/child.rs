//! The child's side: load one plugin and serve it until the host is gone.

use std::fs::File;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use mortise_spi::internal::{Endpoint, Interface, LogSink, Message, Method, forward_logs};
use mortise_spi::{Context, Error, ErrorKind, LogLevel, Result};
use mortise_sync::lock;

use super::bootstrap::{BOOTSTRAP, CHILD_VARIABLE, LoadRequest};
use super::frame::{Frame, Kind};
use super::peer::{End, Handle, Peer};
use super::serving;
use crate::VERSION;
use crate::base::threads::spawn;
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
    peer.hold(BOOTSTRAP, Handle::Object(Arc::new(bootstrap)));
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
        forward_logs(HostLog { peer: self.peer.clone(), level: log_level });
        let plugin = PluginInfo::new(label, path);
        let loaded = match plugin.path.clone().zip(lock(&self.library).take()) {
            Some((path, file)) => {
                library::load(&Arc::new(Snapshot { file, path }), &plugin.label, &plugin.subject())
            }
            None => library::enter_linked(&plugin.label, &plugin.subject()),
        };
        loaded.map_or_else(|finding| Message::of(&finding), |root| Ok(root.0.into()))
    }
}

struct HostLog {
    peer: Weak<Peer>,
    level: Option<LogLevel>,
}

impl LogSink for HostLog {
    fn wants(&self, level: LogLevel) -> bool {
        Some(level) <= self.level
    }

    fn record(&self, level: LogLevel, module: &str, text: &str) {
        if let Some(peer) = self.peer.upgrade() {
            let json = serde_json::to_vec(&(level, module, text)).ok().map(Into::into);
            peer.send(&Frame { json, ..Frame::new(Kind::Log, 0) });
        }
    }
}
