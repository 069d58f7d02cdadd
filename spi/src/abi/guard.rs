//! The one place where a panic becomes an error.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use crate::{Error, ErrorKind, Result};

/// Runs `work`. If it panics, the error says what was being done and what the panic said.
pub fn guard<T>(doing: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch(doing, work).unwrap_or_else(Err)
}

fn catch<T>(doing: &str, work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let message = format!("panic in {doing}: {}", panic_text(payload.as_ref()));
        // The payload is the panicking code's own, so its destructor may panic again.
        if let Err(again) = catch_unwind(AssertUnwindSafe(|| drop(payload))) {
            std::mem::forget(again);
        }
        Error::new(ErrorKind::Panic, message)
    })
}

fn panic_text(payload: &(dyn Any + Send)) -> &str {
    let literal = payload.downcast_ref::<&str>().copied();
    let formatted = || payload.downcast_ref::<String>().map(String::as_str);
    literal.or_else(formatted).unwrap_or("no message")
}

/// Drops `value`. The ABI's `release` functions cannot fail, so a panic is only logged.
pub(super) fn drop_guarded<T>(value: T) {
    if let Err(error) = catch("a destructor", || drop(value)) {
        let _ = catch("the log", || tracing::error!("{error}"));
    }
}

/// Keeps an object that has panicked, and may be half changed, from being used again.
#[derive(Default)]
pub(super) struct Poison(OnceLock<Error>);

impl Poison {
    pub(super) fn run<T>(&self, doing: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if let Some(first) = self.0.get() {
            return Err(first.clone().context("unusable after an earlier failure"));
        }
        catch(doing, work).inspect_err(|panic| drop(self.0.set(panic.clone())))?
    }
}
