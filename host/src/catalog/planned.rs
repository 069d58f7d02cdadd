//! Remembers which columns each planned scan must return, because a read names only its handle.

use std::collections::HashMap;
use std::sync::Mutex;

use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{Envelope, TableName};
use mortise_sync::lock;

/// An application can plan any number of scans through one catalog value. Later ones go unchecked.
const MAX_SCANS: usize = 4096;

#[derive(Clone, PartialEq)]
pub(super) struct PlannedScan {
    pub(super) table: TableName,
    pub(super) columns: SchemaRef,
}

/// Scans by catalog and table handle. A handle that several scans share stands for none of them.
#[derive(Default)]
pub(super) struct PlannedScans(Mutex<HashMap<(String, Envelope), Option<PlannedScan>>>);

impl PlannedScans {
    pub(super) fn record(&self, catalog: &str, handle: &Envelope, scan: PlannedScan) {
        let (mut scans, key) = (lock(&self.0), (catalog.to_owned(), handle.clone()));
        if let Some(earlier) = scans.get_mut(&key) {
            earlier.take_if(|earlier| *earlier != scan);
        } else if scans.len() < MAX_SCANS {
            scans.insert(key, Some(scan));
        }
    }

    pub(super) fn find(&self, catalog: &str, handle: &Envelope) -> Option<PlannedScan> {
        lock(&self.0).get(&(catalog.to_owned(), handle.clone()))?.clone()
    }
}
