//! Caches a value for each version of a file, within a memory budget.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use mortise_spi::Result;
use mortise_sync::lock;

use crate::storage::FileRef;

const BUDGET_BYTES: usize = 128 << 20;

/// Something whose size in memory is roughly known.
pub(crate) trait MemorySize {
    fn bytes(&self) -> usize;
}

pub(crate) struct FileCache<V>(Mutex<State<V>>);

struct State<V> {
    slots: HashMap<FileRef, Slot<V>>,
    bytes: usize,
    clock: u64,
}

struct Slot<V> {
    value: Arc<V>,
    bytes: usize,
    last_use: u64,
}

impl<V: MemorySize> FileCache<V> {
    pub(crate) fn new() -> Self {
        Self(Mutex::new(State { slots: HashMap::new(), bytes: 0, clock: 0 }))
    }

    pub(crate) fn get(&self, file: &FileRef) -> Option<Arc<V>> {
        let state = &mut *self.lock();
        state.clock += 1;
        let slot = state.slots.get_mut(file)?;
        slot.last_use = state.clock;
        Some(slot.value.clone())
    }

    /// `load` runs outside the lock, so that a large file does not block the others.
    pub(crate) fn get_or_load(
        &self,
        file: &FileRef,
        load: impl FnOnce() -> Result<V>,
    ) -> Result<Arc<V>> {
        if let Some(value) = self.get(file) {
            return Ok(value);
        }
        let value = Arc::new(load()?);
        let bytes = value.bytes() + file.path.len();
        let mut state = self.lock();
        if state.bytes + bytes > BUDGET_BYTES {
            state.evict_older_half();
        }
        let slot = Slot { value: value.clone(), bytes, last_use: state.clock };
        state.bytes += bytes;
        state.bytes -= state.slots.insert(file.clone(), slot).map_or(0, |old| old.bytes);
        Ok(value)
    }

    fn lock(&self) -> MutexGuard<'_, State<V>> {
        lock(&self.0)
    }
}

impl<V> State<V> {
    fn evict_older_half(&mut self) {
        let mut uses: Vec<u64> = self.slots.values().map(|slot| slot.last_use).collect();
        uses.sort_unstable();
        let median = uses.get(uses.len() / 2).copied().unwrap_or_default();
        self.slots.retain(|_, slot| slot.last_use > median);
        self.bytes = self.slots.values().map(|slot| slot.bytes).sum();
    }
}
