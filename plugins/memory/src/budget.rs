//! Counts the memory that a catalog holds.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use mortise_spi::{Error, ErrorKind, Result};

pub(crate) const MAX_SIZE: &str = "memory.max-size";

#[derive(Clone)]
pub(crate) struct Budget(Arc<Shared>);

struct Shared {
    catalog: String,
    limit: u64,
    used: AtomicU64,
}

impl Budget {
    pub(crate) fn new(catalog: &str, limit: u64) -> Self {
        Self(Arc::new(Shared { catalog: catalog.to_owned(), limit, used: AtomicU64::new(0) }))
    }

    pub(crate) fn reserve(&self, bytes: u64) -> Result<Reservation> {
        let Shared { catalog, limit, used } = &*self.0;
        let within_limit = |used: u64| used.checked_add(bytes).filter(|total| total <= limit);
        match used.fetch_update(Relaxed, Relaxed, within_limit) {
            Ok(_) => Ok(Reservation { budget: self.clone(), bytes }),
            Err(_) => Err(Error::new(
                ErrorKind::ResourceExhausted,
                format!(
                    "the rows do not fit in catalog '{catalog}', which may hold {limit} bytes; \
                     drop a table or raise {MAX_SIZE}"
                ),
            )),
        }
    }

    /// For rows that take the place of more, so that a full catalog can still delete some.
    pub(crate) fn reserve_regardless(&self, bytes: u64) -> Reservation {
        self.0.used.fetch_add(bytes, Relaxed);
        Reservation { budget: self.clone(), bytes }
    }
}

/// Bytes reserved from the budget. Dropping it releases them.
pub(crate) struct Reservation {
    budget: Budget,
    bytes: u64,
}

impl Reservation {
    pub(crate) fn bytes(&self) -> u64 {
        self.bytes
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.0.used.fetch_sub(self.bytes, Relaxed);
    }
}
