use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Mutex;

use mortise_spi::{Context, Result};

use crate::lock;

/// What a connector remembers for each open query, so that the query keeps seeing what it first found.
///
/// Outside a query that has begun, nothing is remembered.
pub struct PerQuery<K, V>(Mutex<HashMap<String, HashMap<K, V>>>);

impl<K, V> Default for PerQuery<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

// Values are dropped after the lock is released, because freeing a large one takes a while.
impl<K: Clone + Eq + Hash, V: Clone> PerQuery<K, V> {
    /// Starts to remember for the query of `ctx`.
    pub fn begin(&self, ctx: &Context) {
        lock(&self.0).entry(ctx.session().query_id.clone()).or_default();
    }

    /// Forgets the query.
    pub fn end(&self, ctx: &Context) {
        let ended = lock(&self.0).remove(&ctx.session().query_id);
        drop(ended);
    }

    /// Forgets what the query has found, so that it sees a change that it makes itself.
    pub fn clear(&self, ctx: &Context) {
        let forgotten = lock(&self.0).get_mut(&ctx.session().query_id).map(std::mem::take);
        drop(forgotten);
    }

    /// What the query has found under `key`.
    pub fn get(&self, ctx: &Context, key: &K) -> Option<V> {
        lock(&self.0).get(&ctx.session().query_id)?.get(key).cloned()
    }

    /// Any value of the query that passes `test`.
    pub fn find(&self, ctx: &Context, test: impl Fn(&V) -> bool) -> Option<V> {
        lock(&self.0).get(&ctx.session().query_id)?.values().find(|value| test(value)).cloned()
    }

    /// Remembers `value` and returns it, unless another call of the query has been quicker.
    pub fn keep(&self, ctx: &Context, key: &K, value: V) -> V {
        match lock(&self.0).get_mut(&ctx.session().query_id) {
            Some(known) => known.entry(key.clone()).or_insert_with(|| value.clone()).clone(),
            None => value,
        }
    }

    /// What the query has found under `key`, or else what `look_up` finds, which is then kept.
    pub fn get_or_look_up(
        &self,
        ctx: &Context,
        key: &K,
        look_up: impl FnOnce() -> Result<Option<V>>,
    ) -> Result<Option<V>> {
        match self.get(ctx, key) {
            Some(known) => Ok(Some(known)),
            None => Ok(look_up()?.map(|found| self.keep(ctx, key, found))),
        }
    }
}
