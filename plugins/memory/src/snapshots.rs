//! Lets each query go on seeing a table as it first found it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use mortise_spi::{Context, Result, TableName};
use mortise_sync::lock;

use crate::catalog::StoredTable;

/// The tables that each running query has looked at, by its id.
#[derive(Default)]
pub(crate) struct Snapshots(Mutex<HashMap<String, HashMap<TableName, Arc<StoredTable>>>>);

impl Snapshots {
    pub(crate) fn begin(&self, ctx: &Context) {
        lock(&self.0).entry(ctx.session().query_id.clone()).or_default();
    }

    pub(crate) fn end(&self, ctx: &Context) {
        // Freeing a large table takes a while, so it happens after the lock is released.
        let ended = lock(&self.0).remove(&ctx.session().query_id);
        drop(ended);
    }

    /// Lets a query see a change that it is making itself.
    pub(crate) fn forget(&self, ctx: &Context) {
        let forgotten = lock(&self.0).get_mut(&ctx.session().query_id).map(std::mem::take);
        drop(forgotten);
    }

    pub(crate) fn table(
        &self,
        ctx: &Context,
        name: &TableName,
        current: impl FnOnce() -> Result<StoredTable>,
    ) -> Result<Arc<StoredTable>> {
        let mut all = lock(&self.0);
        let Some(seen) = all.get_mut(&ctx.session().query_id) else {
            return current().map(Arc::new);
        };
        if !seen.contains_key(name) {
            seen.insert(name.clone(), Arc::new(current()?));
        }
        Ok(seen[name].clone())
    }
}
