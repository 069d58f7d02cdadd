//! What connectors count, for each catalog and for queries that are being analyzed.
//!
//! A count arrives as a log record, perhaps from a child process, so it finds its counters by id.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Weak};

use mortise_spi::internal::deliver_metrics;
use mortise_sync::lock;

static BY_ID: Mutex<BTreeMap<u64, Weak<Counters>>> = Mutex::new(BTreeMap::new());
/// Totals by query id, and then by catalog and metric.
static BY_QUERY: Mutex<BTreeMap<String, QueryTotals>> = Mutex::new(BTreeMap::new());

/// A few names that are not declared are kept, so that a misspelled one is seen.
const MAX_UNDECLARED: usize = 16;

type QueryTotals = BTreeMap<(String, String), u64>;

/// One thing that a connector has counted in one catalog.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConnectorMetric {
    /// The name that the connector declares.
    pub name: String,
    /// What it counts. It is empty if the connector counts this without declaring it.
    pub description: String,
    /// The total in this process, since the host started or reloaded.
    pub total: u64,
}

/// The metrics of one catalog.
pub(crate) struct Counters {
    pub(super) id: u64,
    catalog: String,
    declared: BTreeMap<String, String>,
    totals: Mutex<BTreeMap<String, u64>>,
}

impl Counters {
    /// `declared` has each metric's description. There are no counters if it is empty.
    pub(crate) fn new(catalog: &str, declared: BTreeMap<String, String>) -> Option<Arc<Self>> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        if declared.is_empty() {
            return None;
        }
        deliver_metrics(add);
        let totals = Mutex::new(declared.keys().map(|name| (name.clone(), 0)).collect());
        let (id, catalog) = (NEXT_ID.fetch_add(1, Relaxed), catalog.to_owned());
        let counters = Arc::new(Self { id, catalog, declared, totals });
        let mut by_id = lock(&BY_ID);
        by_id.retain(|_, counters| counters.strong_count() > 0);
        by_id.insert(id, Arc::downgrade(&counters));
        Some(counters)
    }

    pub(super) fn totals(&self) -> Vec<ConnectorMetric> {
        let read = |(name, total): (&String, &u64)| ConnectorMetric {
            name: name.clone(),
            description: self.declared.get(name).cloned().unwrap_or_default(),
            total: *total,
        };
        lock(&self.totals).iter().map(read).collect()
    }
}

fn add(id: u64, query_id: &str, text: &str) {
    let Some(counters) = lock(&BY_ID).get(&id).and_then(Weak::upgrade) else { return };
    let Some((name, Ok(amount))) = text.rsplit_once('=').map(|(name, n)| (name, n.parse::<u64>()))
    else {
        return;
    };
    let mut totals = lock(&counters.totals);
    if !totals.contains_key(name) && totals.len() >= counters.declared.len() + MAX_UNDECLARED {
        return;
    }
    let total = totals.entry(name.to_owned()).or_default();
    *total = total.saturating_add(amount);
    drop(totals);
    if let Some(totals) = lock(&BY_QUERY).get_mut(query_id) {
        let total = totals.entry((counters.catalog.clone(), name.to_owned())).or_default();
        *total = total.saturating_add(amount);
    }
}

/// Collects what is counted for one query, for as long as it lives.
pub(crate) struct QueryMetrics {
    query_id: String,
}

impl QueryMetrics {
    pub(crate) fn of_query(query_id: &str) -> Self {
        lock(&BY_QUERY).insert(query_id.to_owned(), QueryTotals::new());
        Self { query_id: query_id.to_owned() }
    }

    /// A line for each catalog and metric.
    pub(crate) fn lines(&self) -> Vec<String> {
        let by_query = lock(&BY_QUERY);
        let totals = by_query.get(&self.query_id).into_iter().flatten();
        totals.map(|((catalog, name), total)| format!("{catalog}: {name}={total}")).collect()
    }
}

impl Drop for QueryMetrics {
    fn drop(&mut self) {
        lock(&BY_QUERY).remove(&self.query_id);
    }
}
