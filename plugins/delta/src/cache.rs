//! Keeps the values that were used last, within a memory budget.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::sync::{Arc, Mutex};

use mortise_sync::lock;

pub(crate) struct Cache<K, V> {
    budget: usize,
    state: Mutex<State<K, V>>,
}

struct State<K, V> {
    slots: HashMap<K, Slot<V>>,
    /// The keys, by the time of their last use.
    uses: BTreeMap<u64, K>,
    bytes: usize,
}

struct Slot<V> {
    value: Arc<V>,
    bytes: usize,
    last_use: u64,
}

impl<K: Clone + Eq + Hash, V> Cache<K, V> {
    pub(crate) fn new(budget: usize) -> Self {
        let state = State { slots: HashMap::new(), uses: BTreeMap::new(), bytes: 0 };
        Self { budget, state: Mutex::new(state) }
    }

    pub(crate) fn get(&self, key: &K) -> Option<Arc<V>> {
        let mut state = lock(&self.state);
        let Slot { value, bytes, .. } = state.remove(key)?;
        state.add(key.clone(), value.clone(), bytes);
        Some(value)
    }

    /// The new value is kept even if it is larger than the budget, because it is about to be used.
    pub(crate) fn insert(&self, key: K, value: Arc<V>, bytes: usize) {
        let mut state = lock(&self.state);
        state.remove(&key);
        while state.bytes + bytes > self.budget
            && let Some((_, oldest)) = state.uses.pop_first()
        {
            state.remove(&oldest);
        }
        state.add(key, value, bytes);
    }
}

impl<K: Clone + Eq + Hash, V> State<K, V> {
    fn add(&mut self, key: K, value: Arc<V>, bytes: usize) {
        let last_use = self.uses.last_key_value().map_or(0, |(time, _)| time + 1);
        self.uses.insert(last_use, key.clone());
        self.slots.insert(key, Slot { value, bytes, last_use });
        self.bytes += bytes;
    }

    fn remove(&mut self, key: &K) -> Option<Slot<V>> {
        let slot = self.slots.remove(key)?;
        self.uses.remove(&slot.last_use);
        self.bytes -= slot.bytes;
        Some(slot)
    }
}
