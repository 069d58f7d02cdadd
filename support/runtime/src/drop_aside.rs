use std::ops::Deref;

use tokio::runtime::Handle;

/// A value that is dropped on a blocking thread, because that may block or recurse deeply.
pub struct DropAside<T: Send + 'static> {
    value: Option<T>,
    runtime: Handle,
}

impl<T: Send + 'static> DropAside<T> {
    /// Holds `value`, to drop it on `runtime`.
    pub fn new(value: T, runtime: Handle) -> Self {
        Self { value: Some(value), runtime }
    }

    /// Takes the value back.
    pub fn into_inner(mut self) -> T {
        self.value.take().expect("the value is there until it is taken or dropped")
    }
}

impl<T: Send + 'static> Deref for DropAside<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.value.as_ref().expect("the value is there until it is taken or dropped")
    }
}

impl<T: Send + 'static> Drop for DropAside<T> {
    fn drop(&mut self) {
        if let Some(value) = self.value.take() {
            self.runtime.spawn_blocking(move || drop(value));
        }
    }
}
