//! Lets Ctrl-C cancel the running queries.
//!
//! Python handles a signal only on its main thread, and only between bytecodes. But DuckDB, Polars
//! and pyarrow pull our streams on their own threads. So while a query runs, a handler of ours
//! notes the signal and passes it on, and a thread cancels the queries.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use mortise_binding::Query;
use mortise_sync::{CANCELLATION_POLL, lock, spawn};
use pyo3::prelude::*;

static INTERRUPTS: AtomicU64 = AtomicU64::new(0);
static NEXT_HANDLER: AtomicUsize = AtomicUsize::new(0);
static NEXT_TAKES_INFO: AtomicBool = AtomicBool::new(false);
static STATE: Mutex<State> =
    Mutex::new(State { queries: BTreeMap::new(), next_key: 0, replaced: None, watcher: None });

struct State {
    /// Each query, with the number of interrupts before it began.
    queries: BTreeMap<u64, (Query, u64)>,
    next_key: u64,
    /// The handler that ours has replaced, and has not given back.
    replaced: Option<libc::sigaction>,
    /// The process whose thread is watching. A fork does not copy that thread.
    watcher: Option<u32>,
}

/// Whether Ctrl-C raises `KeyboardInterrupt`. A program with another handler may want to go on.
pub(crate) fn interrupts_raise(py: Python<'_>) -> PyResult<bool> {
    let signal = py.import("_signal")?;
    Ok(signal
        .call_method1("getsignal", (libc::SIGINT,))?
        .is(signal.getattr("default_int_handler")?))
}

extern "C" fn on_interrupt(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let next = NEXT_HANDLER.load(SeqCst);
    // SAFETY: `install` stored a handler's address, and its flags say which arguments it takes.
    unsafe {
        if NEXT_TAKES_INFO.load(SeqCst) {
            std::mem::transmute::<usize, extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void)>(
                next,
            )(signal, info, context);
        } else {
            std::mem::transmute::<usize, extern "C" fn(c_int)>(next)(signal);
        }
    }
    // Afterwards, so that Python knows of the signal when a cancelled call returns.
    INTERRUPTS.fetch_add(1, SeqCst);
}

fn own_handler() -> usize {
    on_interrupt as *const () as usize
}

/// Returns the present action, and sets another if one is given.
fn exchange(new: Option<&libc::sigaction>) -> libc::sigaction {
    // SAFETY: zeros are a valid action, and both pointers are valid or NULL.
    unsafe {
        let mut old = std::mem::zeroed();
        libc::sigaction(libc::SIGINT, new.map_or(std::ptr::null(), std::ptr::from_ref), &mut old);
        old
    }
}

impl State {
    fn install(&mut self) {
        let current = exchange(None);
        let handler = current.sa_sigaction;
        let is_function = ![libc::SIG_DFL, libc::SIG_IGN, own_handler()].contains(&handler);
        // A handler that has replaced ours may call it, so going above that one could make a loop.
        let may_call_ours = self.replaced.is_some_and(|replaced| replaced.sa_sigaction != handler);
        if !is_function || may_call_ours {
            return;
        }
        NEXT_HANDLER.store(handler, SeqCst);
        NEXT_TAKES_INFO.store(current.sa_flags & libc::SA_SIGINFO != 0, SeqCst);
        let flags = current.sa_flags | libc::SA_SIGINFO;
        exchange(Some(&libc::sigaction {
            sa_sigaction: own_handler(),
            sa_flags: flags,
            ..current
        }));
        self.replaced = Some(current);
    }

    fn uninstall(&mut self) {
        if let Some(replaced) =
            self.replaced.take_if(|_| exchange(None).sa_sigaction == own_handler())
        {
            exchange(Some(&replaced));
        }
    }
}

fn watch() {
    loop {
        std::thread::sleep(CANCELLATION_POLL);
        let mut state = lock(&STATE);
        if state.queries.is_empty() {
            state.watcher = None;
            return;
        }
        let interrupted =
            state.queries.values().filter(|(_, before)| *before != INTERRUPTS.load(SeqCst));
        let interrupted: Vec<Query> = interrupted.map(|(query, _)| query.clone()).collect();
        drop(state);
        interrupted.iter().for_each(Query::cancel);
    }
}

/// While this lives, Ctrl-C cancels its query.
pub(crate) struct Interruptible(u64);

impl Interruptible {
    pub(crate) fn new(query: &Query) -> Self {
        let (mut state, process) = (lock(&STATE), Some(std::process::id()));
        state.next_key += 1;
        let key = state.next_key;
        state.queries.insert(key, (query.clone(), INTERRUPTS.load(SeqCst)));
        state.install();
        if state.watcher != process && spawn("interrupts", watch).is_ok() {
            state.watcher = process;
        }
        Self(key)
    }
}

impl Drop for Interruptible {
    fn drop(&mut self) {
        let mut state = lock(&STATE);
        let ended = state.queries.remove(&self.0);
        if state.queries.is_empty() {
            state.uninstall();
        }
        // Ending a query calls its connectors, which must happen outside the lock.
        drop(state);
        drop(ended);
    }
}
