//! Implements a plugin's entry function, and calls it from the host.

use std::sync::Arc;

use super::context::{ForeignContext, LentContext};
use super::guard::guard;
use super::layout;
use super::message::{self, OwnedMessage};
use super::types::{MortiseContext, MortiseEntry, MortiseMessage, MortiseStatus};
use crate::bridge::{Message, Object, serve_plugin};
use crate::{Context, Error, Plugin, Result, log_forwarding};

/// Implements the entry function of a Rust plugin.
///
/// A shared library has its own copy of `tracing`, so with `is_library` its events are forwarded to
/// the host. A linked-in plugin shares the host's copy.
///
/// # Safety
/// `context` and `reply` keep the contract of [`MortiseEntry`].
pub unsafe fn serve_entry(
    plugin: &'static Plugin,
    label: &'static [u8],
    is_library: bool,
    context: *const MortiseContext,
    reply: *mut MortiseMessage,
) -> MortiseStatus {
    let outcome = guard("the entry function", || {
        if is_library {
            // SAFETY: the context is held for the call.
            log_forwarding::install(unsafe { ForeignContext::import(context) });
        }
        Ok(Message::default().with_object(serve_plugin(plugin, without_nul(label))))
    });
    // SAFETY: by this function's contract.
    unsafe { message::answer(outcome, reply) }
}

fn without_nul(label: &[u8]) -> &[u8] {
    label.strip_suffix(b"\0").unwrap_or(label)
}

/// Why [`enter`] could not return a plugin's root object.
#[derive(Debug)]
pub enum EntryError {
    /// The plugin's entry function failed.
    Failed(Error),
    /// The plugin's interface structs are not laid out like the host's.
    Layout(Error),
}

/// Calls a plugin's entry function, checks its struct layouts, and returns its root object.
///
/// # Safety
/// `entry` is a [`MortiseEntry`] of a library that is never unloaded and that keeps the ABI.
pub unsafe fn enter(entry: MortiseEntry, plugin: &str) -> Result<Object, EntryError> {
    let origin = Some(Arc::from(plugin));
    let context = LentContext::new(&Context::default(), &origin);
    let mut reply = MortiseMessage::default();
    // SAFETY: by this function's contract; both arguments live through the call, after which
    // the caller owns the reply.
    let (status, reply) = unsafe {
        let status = entry(context.as_ptr(), &mut reply);
        (status, OwnedMessage::new(reply, &origin))
    };
    let root = reply.into_result(status).map_err(EntryError::Failed)?.object;
    let root = root.ok_or_else(|| EntryError::Failed(Error::internal("it gave no object")))?;
    layout::check(&root).map_err(EntryError::Layout)?;
    Ok(Arc::new(root))
}

/// A plugin that is linked into this binary.
pub struct LinkedPlugin {
    label: &'static [u8],
    entry: MortiseEntry,
}

inventory::collect!(LinkedPlugin);

impl LinkedPlugin {
    /// # Safety
    /// `entry` keeps the ABI.
    pub const unsafe fn new(label: &'static [u8], entry: MortiseEntry) -> Self {
        Self { label, entry }
    }

    /// Every plugin that is linked in.
    pub fn all() -> impl Iterator<Item = &'static Self> {
        inventory::iter::<Self>.into_iter()
    }

    /// Returns the plugin's label, as JSON.
    pub fn label(&self) -> &'static [u8] {
        without_nul(self.label)
    }

    /// Returns the plugin's root object, which is called through the ABI just as a library's is.
    pub fn enter(&self, name: &str) -> Result<Object, EntryError> {
        // SAFETY: by the contract of `new`; code that is linked in is never unloaded.
        unsafe { enter(self.entry, name) }
    }
}
