//! Loads a library and calls its entry point. Nothing before this runs any of its code.

#![deny(clippy::undocumented_unsafe_blocks)]

use std::path::Path;
use std::sync::{Arc, Mutex};

use mortise_spi::internal::{EntryError, LinkedPlugin, MortiseEntry, Remote, enter};
use mortise_sync::lock;

use super::{Snapshot, elf};
use crate::finding::{Code, Finding, Subject};
use crate::platform::dynamic_library::LoadedLibrary;
use crate::plugin::info::{layout_mismatch, load_failed};
use crate::plugin::label::Label;

/// Keeps loaded snapshots open. The system's loader identifies a library by its path, so a
/// descriptor's path must never be reused for another file.
static LOADED: Mutex<Vec<Arc<Snapshot>>> = Mutex::new(Vec::new());

/// Loads a library permanently, and returns its plugin's root object.
pub(crate) fn load(
    snapshot: &Arc<Snapshot>,
    label: &Label,
    subject: &Subject,
) -> Result<Remote, Finding> {
    {
        let mut loaded = lock(&LOADED);
        if !loaded.iter().any(|other| Arc::ptr_eq(other, snapshot)) {
            loaded.push(snapshot.clone());
        }
    }
    let failed = |cause: String| {
        let own_name = snapshot.path.display().to_string();
        explain(&cause.replace(&snapshot.load_path().display().to_string(), &own_name), subject)
    };
    // `$ORIGIN` does not work for an in-memory snapshot, so those dependencies are loaded first.
    let real_path = snapshot.path.canonicalize().unwrap_or_else(|_| snapshot.path.clone());
    let origin_dependencies = snapshot
        .reopen()
        .ok()
        .and_then(|file| elf::origin_dependencies(&file, real_path.parent()?));
    for dependency in origin_dependencies.unwrap_or_default() {
        open_forever(&dependency).map_err(failed)?;
    }
    let library = open_forever(&snapshot.load_path()).map_err(failed)?;

    // SAFETY: the label, which is of an ABI that this host knows, declares this symbol to be a
    // `MortiseEntry`.
    let entry = unsafe { library.function::<MortiseEntry>(&label.entry) }.ok_or_else(|| {
        subject.error(
            Code::LabelMismatch,
            format!(
                "Its label names the entry {}, which the library does not export.",
                label.entry
            ),
            "Have the plugin's author export that function, or correct the label.",
        )
    })?;
    // SAFETY: the library is never unloaded, and whoever installed it vouches for its code.
    entered(unsafe { enter(entry, &label.name) }, subject)
}

fn open_forever(path: &Path) -> Result<LoadedLibrary, String> {
    // SAFETY: whoever installed the library vouches for its constructors.
    unsafe { LoadedLibrary::open(path) }
}

/// Returns the root object of a plugin that is linked into this binary.
pub(crate) fn enter_linked(label: &Label, subject: &Subject) -> Result<Remote, Finding> {
    let is_it = |linked: &&LinkedPlugin| Label::parse(linked.label(), "").as_ref() == Ok(label);
    let linked = LinkedPlugin::all().find(is_it);
    let linked =
        linked.ok_or_else(|| load_failed(subject, "it is not linked into the child program"))?;
    entered(linked.enter(&label.name), subject)
}

fn entered(
    root: Result<mortise_spi::internal::Object, EntryError>,
    subject: &Subject,
) -> Result<Remote, Finding> {
    root.map(Remote).map_err(|error| match error {
        EntryError::Failed(error) => load_failed(subject, error.message()),
        EntryError::Layout(error) => layout_mismatch(subject, &error),
    })
}

/// Classifies a loader error, which is only text, by the phrases of glibc, musl and macOS.
fn explain(cause: &str, subject: &Subject) -> Finding {
    let says = |phrases: &[&str]| phrases.iter().any(|phrase| cause.contains(phrase));
    if says(&["cannot open shared object", "Error loading shared library", "Library not loaded"]) {
        subject.error(
            Code::MissingDependency,
            format!("A library that it needs cannot be loaded: {cause}."),
            "Install that library, or add its folder to LD_LIBRARY_PATH.",
        )
    } else if says(&["undefined symbol", "version `", "symbol not found", "Symbol not found"]) {
        subject.error(
            Code::MissingSymbol,
            format!("It needs a symbol or symbol version that this system lacks: {cause}."),
            "Upgrade the library that should supply it, or rebuild the plugin on a system like this one.",
        )
    } else {
        load_failed(subject, cause)
    }
}
