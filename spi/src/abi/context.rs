//! Passes a [`Context`] across the ABI, in both directions.

use std::sync::Arc;

use super::guard::{drop_guarded, guard};
use super::message::Origin;
use super::types::*;
use crate::{Context, LogLevel, log_forwarding};

/// A context lent to the other side for one call.
pub(super) struct LentContext {
    raw: MortiseContext,
    _hold: Arc<Lent>,
}

struct Lent {
    ctx: Context,
    /// The plugin that borrows it, which is known only in the host.
    borrower: Origin,
}

impl LentContext {
    pub(super) fn new(ctx: &Context, borrower: &Origin) -> Self {
        let hold = Arc::new(Lent { ctx: ctx.clone(), borrower: borrower.clone() });
        let raw = MortiseContext {
            state: Arc::as_ptr(&hold).cast_mut().cast(),
            session: MortiseView::of(hold.ctx.session_json()),
            is_cancelled,
            logs,
            log,
            get_interface,
            retain,
            release,
        };
        Self { raw, _hold: hold }
    }

    pub(super) fn as_ptr(&self) -> *const MortiseContext {
        &self.raw
    }
}

/// # Safety
/// `state` is that of a [`LentContext`], and the caller holds it for `'a`.
unsafe fn lent<'a>(state: *mut ()) -> &'a Lent {
    // SAFETY: `state` points into an `Arc<Lent>` that the caller's hold keeps alive.
    unsafe { &*state.cast::<Lent>() }
}

fn level_of(level: i32) -> LogLevel {
    match level {
        ..=MORTISE_LOG_ERROR => LogLevel::Error,
        MORTISE_LOG_WARN => LogLevel::Warn,
        MORTISE_LOG_INFO => LogLevel::Info,
        MORTISE_LOG_DEBUG => LogLevel::Debug,
        MORTISE_LOG_TRACE.. => LogLevel::Trace,
    }
}

unsafe extern "C" fn is_cancelled(state: *mut ()) -> bool {
    // SAFETY: this function may be called only while the context is held.
    unsafe { lent(state) }.ctx.is_cancelled()
}

unsafe extern "C" fn logs(state: *mut (), level: i32) -> bool {
    // SAFETY: this function may be called only while the context is held.
    let lent = unsafe { lent(state) };
    guard("the log", || Ok(lent.ctx.logs(level_of(level)))).unwrap_or(false)
}

unsafe extern "C" fn log(state: *mut (), level: i32, source: MortiseView, text: MortiseView) {
    // SAFETY: the context is held, and both views are borrowed for this call.
    let (lent, source, text) = unsafe { (lent(state), source.as_slice(), text.as_slice()) };
    let (source, text) = (String::from_utf8_lossy(source), String::from_utf8_lossy(text));
    let _ = guard("the log", || {
        match lent.borrower.as_deref() {
            None => lent.ctx.log_from(level_of(level), &source, &text),
            plugin => log_forwarding::emit(level_of(level), plugin, &source, &lent.ctx, &text),
        }
        Ok(())
    });
}

extern "C" fn get_interface(_: *mut (), _: MortiseView, _: u32) -> *const () {
    std::ptr::null()
}

unsafe extern "C" fn retain(state: *mut ()) {
    // SAFETY: `state` points into an `Arc<Lent>` that the caller holds.
    unsafe { Arc::increment_strong_count(state.cast::<Lent>()) }
}

unsafe extern "C" fn release(state: *mut ()) {
    // SAFETY: this gives back the count that one `retain` took.
    drop_guarded(unsafe { Arc::from_raw(state.cast::<Lent>()) });
}

/// A context that came from across the ABI, retained until this is dropped.
pub(crate) struct ForeignContext(MortiseContext);

// SAFETY: any thread may call a context's functions, and its session is constant.
unsafe impl Send for ForeignContext {}
// SAFETY: those functions may also be called concurrently.
unsafe impl Sync for ForeignContext {}

impl ForeignContext {
    /// # Safety
    /// `raw` is null, or a context that is held for this call.
    pub(super) unsafe fn import(raw: *const MortiseContext) -> Context {
        // SAFETY: by this function's contract.
        let Some(raw) = (unsafe { raw.as_ref() }) else {
            return Context::default();
        };
        // SAFETY: the context is held now; `Drop` releases this new hold.
        unsafe { (raw.retain)(raw.state) };
        Context::from_foreign(Self(*raw))
    }

    pub(crate) fn session_json(&self) -> &[u8] {
        // SAFETY: the session lives as long as the context, which `self` holds.
        unsafe { self.0.session.as_slice() }
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        // SAFETY: `self` holds the context.
        unsafe { (self.0.is_cancelled)(self.0.state) }
    }

    pub(crate) fn logs(&self, level: LogLevel) -> bool {
        // SAFETY: `self` holds the context.
        unsafe { (self.0.logs)(self.0.state, level as i32) }
    }

    pub(crate) fn log(&self, level: LogLevel, source: &str, text: &str) {
        let (source, text) = (MortiseView::of(source.as_bytes()), MortiseView::of(text.as_bytes()));
        // SAFETY: `self` holds the context, and both strings outlive the call.
        unsafe { (self.0.log)(self.0.state, level as i32, source, text) }
    }
}

impl Drop for ForeignContext {
    fn drop(&mut self) {
        // SAFETY: this is the one release of the hold that `import` took.
        unsafe { (self.0.release)(self.0.state) }
    }
}
