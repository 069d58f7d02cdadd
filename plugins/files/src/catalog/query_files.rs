//! Keeps the files that a query first found in one of our tables, so that a second scan in the
//! same query cannot see the table on the other side of a change.

use std::collections::HashMap;
use std::sync::Mutex;

use mortise_spi::{Context, Result, TableName};
use mortise_sync::lock;

use super::TableFiles;

/// By the id of each running query.
#[derive(Default)]
pub(crate) struct QueryFiles(Mutex<HashMap<String, HashMap<TableName, TableFiles>>>);

impl QueryFiles {
    /// Starts with nothing kept.
    pub(crate) fn begin(&self, ctx: &Context) {
        lock(&self.0).insert(ctx.session().query_id.clone(), HashMap::new());
    }

    pub(crate) fn end(&self, ctx: &Context) {
        lock(&self.0).remove(&ctx.session().query_id);
    }

    /// For a query that makes a change, and must then see it.
    pub(crate) fn clear(&self, ctx: &Context) {
        lock(&self.0).entry(ctx.session().query_id.clone()).and_modify(HashMap::clear);
    }

    pub(super) fn get_or_list(
        &self,
        ctx: &Context,
        name: &TableName,
        list: impl FnOnce() -> Result<Option<TableFiles>>,
    ) -> Result<Option<TableFiles>> {
        let query = &ctx.session().query_id;
        if let Some(kept) = lock(&self.0).get(query).and_then(|tables| tables.get(name)) {
            return Ok(Some(kept.clone()));
        }
        let found = list()?;
        Ok(match (found, lock(&self.0).get_mut(query)) {
            // Another scan of the query may have listed the table meanwhile.
            (Some(found), Some(tables)) if found.manifest.is_some() => {
                Some(tables.entry(name.clone()).or_insert(found).clone())
            }
            (found, _) => found,
        })
    }
}
