//! The warnings that plugins give to the users of running queries.
//!
//! A warning finds its query by id. Its context may have passed through an engine and a child
//! process, and the id is the one thing that all of them keep.

use std::collections::BTreeMap;
use std::sync::Mutex;

use mortise_spi::internal::deliver_warnings;
use mortise_sync::lock;

const MAX_WARNINGS: usize = 100;
const MAX_WARNING_BYTES: usize = 2000;

static BY_QUERY: Mutex<BTreeMap<String, Vec<String>>> = Mutex::new(BTreeMap::new());

/// Collects one query's warnings for as long as it lives.
pub(super) struct Warnings {
    query_id: String,
}

impl Warnings {
    pub(super) fn of_query(query_id: &str) -> Self {
        deliver_warnings(add);
        lock(&BY_QUERY).insert(query_id.to_owned(), Vec::new());
        Self { query_id: query_id.to_owned() }
    }

    pub(super) fn all(&self) -> Vec<String> {
        lock(&BY_QUERY).get(&self.query_id).cloned().unwrap_or_default()
    }
}

impl Drop for Warnings {
    fn drop(&mut self) {
        lock(&BY_QUERY).remove(&self.query_id);
    }
}

/// Returns whether the query's user will see the warning.
fn add(query_id: &str, message: &str) -> bool {
    let message = &message[..message.floor_char_boundary(MAX_WARNING_BYTES)];
    let mut by_query = lock(&BY_QUERY);
    let Some(warnings) = by_query.get_mut(query_id) else { return false };
    if warnings.iter().any(|earlier| earlier == message) {
        return true;
    }
    let has_room = warnings.len() < MAX_WARNINGS;
    if has_room {
        warnings.push(message.to_owned());
    } else if warnings.len() == MAX_WARNINGS {
        warnings.push(format!("there are more than {MAX_WARNINGS} warnings: the log has the rest"));
    }
    has_room
}
