//! Exports an [`Endpoint`] as a C object, and wraps a C object as an `Endpoint`.

use super::context::{ForeignContext, LentContext};
use super::guard::{Poison, drop_guarded, guard};
use super::interfaces::{Interface, Method};
use super::layout;
use super::message::{self, Origin, OwnedMessage, blame};
use super::types::*;
use crate::bridge::{Endpoint, Message, Object, not_offered};
use crate::{Context, Error, Result};

struct Exported {
    endpoint: Object,
    poison: Poison,
}

pub(super) fn export(endpoint: Object) -> MortiseObject {
    MortiseObject {
        state: Box::into_raw(Box::new(Exported { endpoint, poison: Poison::default() })).cast(),
        get_interface: Some(get_interface),
        release: Some(release),
    }
}

unsafe extern "C" fn get_interface(state: *mut (), id: MortiseView, version: u32) -> *const () {
    // SAFETY: `state` is the box from `export`, not yet released, and `id` is borrowed for the call.
    let (exported, id) = unsafe { (&*state.cast::<Exported>(), id.as_slice()) };
    if (id, version) == (layout::ID.as_bytes(), layout::VERSION) {
        return layout::table();
    }
    Interface::find(id, version)
        .filter(|known| guard("get_interface", || exported.endpoint.offers(*known)) == Ok(true))
        .map_or(std::ptr::null(), Interface::serving_table)
}

unsafe extern "C" fn release(state: *mut ()) {
    // SAFETY: `state` is the box from `export`, and an object is released once.
    drop_guarded(unsafe { Box::from_raw(state.cast::<Exported>()) });
}

/// Implements every interface function of an exported object.
///
/// # Safety
/// `state` is from [`export`], and the rest keep the contract of [`MortiseMethod`].
pub(super) unsafe fn serve(
    method: Method,
    state: *mut (),
    context: *const MortiseContext,
    request: *mut MortiseMessage,
    reply: *mut MortiseMessage,
) -> MortiseStatus {
    // SAFETY: by this function's contract.
    let exported = unsafe { &*state.cast::<Exported>() };
    let outcome = exported.poison.run(method.name(), || {
        // SAFETY: the callee may take the request's parts if it zeroes them, as `take` does.
        let request = unsafe {
            OwnedMessage::new(request.as_mut().map(std::mem::take).unwrap_or_default(), &None)
        };
        // SAFETY: the context is held for the call.
        let ctx = unsafe { ForeignContext::import(context) };
        exported.endpoint.call(method, &ctx, request.import()?)
    });
    // SAFETY: by this function's contract.
    unsafe { message::answer(outcome, reply) }
}

/// An object that came from across the ABI.
pub(super) struct ForeignObject {
    raw: MortiseObject,
    origin: Origin,
}

// SAFETY: the ABI lets any thread call and release an object.
unsafe impl Send for ForeignObject {}
// SAFETY: the ABI allows concurrent calls. The bridges respect the exceptions: they call `open`
// before they share an object, and `next` through `&mut`.
unsafe impl Sync for ForeignObject {}

impl ForeignObject {
    /// # Safety
    /// `raw` is zeroed or valid, and is owned by no one else.
    pub(super) unsafe fn new(raw: MortiseObject, origin: Origin) -> Option<Self> {
        raw.get_interface.is_some().then(|| Self { raw, origin })
    }

    /// Returns an interface's struct, after checking that it has at least `size` bytes.
    pub(super) fn table(
        &self,
        (id, version): (&str, u32),
        size: usize,
    ) -> Result<Option<*const ()>> {
        let Some(get_interface) = self.raw.get_interface else {
            return Ok(None);
        };
        // SAFETY: `self` owns the object, and `id` outlives the call.
        let table =
            unsafe { get_interface(self.raw.state, MortiseView::of(id.as_bytes()), version) };
        if table.is_null() {
            return Ok(None);
        }
        // SAFETY: every interface's struct starts with its size.
        let found = unsafe { table.cast::<usize>().read() };
        if found < size {
            let message = format!("the table of {id} {version} has {found} bytes, not {size}");
            return Err(Error::internal(message));
        }
        Ok(Some(table))
    }

    fn try_call(&self, method: Method, ctx: &Context, request: Message) -> Result<Message> {
        let interface = method.interface();
        let table = self.table(interface.id(), interface.table_size())?;
        // SAFETY: the struct is at least as large as ours, which has a function at this offset.
        let slot = table
            .and_then(|t| unsafe { t.byte_add(method.offset()).cast::<MortiseMethod>().read() }.0);
        let slot = slot.ok_or_else(|| not_offered(method))?;

        let context = LentContext::new(ctx, &self.origin);
        let (mut request, mut reply) = (message::export(request), MortiseMessage::default());
        // SAFETY: the function is this object's, and context and messages live through the call.
        // After it the caller owns the reply and what is left of the request.
        let (status, reply, _unused_request) = unsafe {
            let status = slot(self.raw.state, context.as_ptr(), &mut request, &mut reply);
            (status, OwnedMessage::new(reply, &self.origin), OwnedMessage::new(request, &None))
        };
        let mut reply = reply.into_result(status)?;
        // Arrow assumes that an array's values are valid. Rust's types guarantee that, but in C it
        // is easy to send text in the wrong encoding. Only Rust objects report their layouts.
        reply.stream.checks_values = self.table((layout::ID, layout::VERSION), 0)?.is_none();
        reply.import()
    }
}

impl Endpoint for ForeignObject {
    fn offers(&self, interface: Interface) -> Result<bool> {
        Ok(self.table(interface.id(), interface.table_size())?.is_some())
    }

    fn call(&self, method: Method, ctx: &Context, request: Message) -> Result<Message> {
        self.try_call(method, ctx, request).map_err(|error| blame(error, &self.origin))
    }

    fn plugin(&self) -> Option<&str> {
        self.origin.as_deref()
    }
}

impl Drop for ForeignObject {
    fn drop(&mut self) {
        if let Some(release) = self.raw.release {
            // SAFETY: `self` owns the object, so this is its one release, and no call is running.
            unsafe { release(self.raw.state) }
        }
    }
}
