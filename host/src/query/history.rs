use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::SystemTime;

use mortise_spi::Session;
use mortise_sync::lock;

use super::handle::QueryHandle;
use crate::platform::random;

/// The queries that run, and the latest that have ended.
pub(crate) struct QueryHistory {
    queries: Mutex<VecDeque<QueryHandle>>,
    counter: AtomicU32,
    /// Tells this host's ids from those of another that started in the same second.
    suffix: String,
}

impl Default for QueryHistory {
    fn default() -> Self {
        let letter =
            |byte: u8| char::from(b"abcdefghijkmnpqrstuvwxyz23456789"[usize::from(byte % 32)]);
        Self {
            queries: Mutex::default(),
            counter: AtomicU32::new(0),
            suffix: random::bytes::<5>().map(letter).iter().collect(),
        }
    }
}

impl QueryHistory {
    /// Gives a new query its id and start time. Of the queries that have ended, it keeps the latest
    /// `max_ended`.
    pub(crate) fn register(
        &self,
        sql: &str,
        mut settings: Session,
        max_ended: usize,
    ) -> QueryHandle {
        let now = SystemTime::now();
        settings.query_id = self.next_id(now);
        settings.start_micros = Some(chrono::DateTime::<chrono::Utc>::from(now).timestamp_micros());
        let query = QueryHandle::new(sql, settings, now);
        self.add(query.clone(), max_ended);
        query
    }

    fn next_id(&self, now: SystemTime) -> String {
        let time = chrono::DateTime::<chrono::Utc>::from(now).format("%Y%m%d_%H%M%S");
        format!("{time}_{:05}_{}", self.counter.fetch_add(1, Relaxed) % 100_000, self.suffix)
    }

    fn add(&self, query: QueryHandle, max_ended: usize) {
        let mut queries = lock(&self.queries);
        let mut excess =
            queries.iter().filter(|query| query.has_ended()).count().saturating_sub(max_ended);
        queries.retain(|query| {
            let is_forgotten = excess > 0 && query.has_ended();
            excess -= usize::from(is_forgotten);
            !is_forgotten
        });
        queries.push_back(query);
    }

    pub(crate) fn all(&self) -> Vec<QueryHandle> {
        lock(&self.queries).iter().cloned().collect()
    }
}
