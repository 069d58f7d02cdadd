//! Keeps the end of a query from overtaking the release of its streams.
//!
//! The host releases them first, but each request runs on a thread of its own, and a stream may still
//! be making a batch that was asked for ahead of time.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use mortise_spi::Context;
use mortise_spi::internal::Object;
use mortise_sync::lock;

const POLL: Duration = Duration::from_millis(1);

/// Is kept beside a stream or an object that a call has returned.
pub(super) type InUse = Option<Arc<()>>;

/// By the address of the object that was called, and the id of the query.
#[derive(Default)]
pub(super) struct QueryResults(Mutex<HashMap<(usize, String), Weak<()>>>);

fn key(object: &Object, ctx: &Context) -> (usize, String) {
    (Arc::as_ptr(object).addr(), ctx.session().query_id.clone())
}

impl QueryResults {
    pub(super) fn add(&self, object: &Object, ctx: &Context) -> InUse {
        let mut all = lock(&self.0);
        all.retain(|_, results| results.strong_count() > 0);
        let entry = all.entry(key(object, ctx)).or_default();
        let in_use = entry.upgrade().unwrap_or_default();
        *entry = Arc::downgrade(&in_use);
        Some(in_use)
    }

    pub(super) fn wait_for_release(&self, object: &Object, ctx: &Context) {
        let results = lock(&self.0).remove(&key(object, ctx)).unwrap_or_default();
        while results.strong_count() > 0 {
            std::thread::sleep(POLL);
        }
    }
}
