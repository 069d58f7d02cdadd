//! What planning one statement works with, and how its names are completed.

use std::sync::Arc;

use mortise_spi::{Context, Error, QualifiedName, Result};

use super::grammar::Name;
use super::session::SqlSession;
use crate::catalog::{Catalog, QueryScope};
use crate::query::QueryHandle;

pub(super) struct Scope {
    pub(super) session: SqlSession,
    pub(super) query: QueryHandle,
    /// The query's context, with the session's properties in their canonical spelling.
    pub(super) ctx: Context,
    pub(super) connectors: Arc<QueryScope>,
}

impl Scope {
    /// The catalog that is named, or else the session's.
    pub(super) fn catalog(&self, given: Option<String>) -> Result<Catalog> {
        let name = given.or_else(|| self.session.settings.catalog.clone());
        let name = name.ok_or_else(|| {
            Error::invalid_input("no catalog is chosen: name one, or run USE catalog.schema")
        })?;
        let catalog = self.session.host.catalog(&name)?.with_counters(self.query.counters());
        Ok(catalog.in_scope(self.connectors.clone()))
    }

    /// Completes `[[catalog.]schema]` from the session.
    pub(super) fn schema(&self, mut name: Name) -> Result<(Catalog, String)> {
        let schema = name.pop().or_else(|| self.session.settings.schema.clone());
        let catalog = self.catalog(name.pop())?;
        Ok((
            catalog,
            schema.ok_or_else(|| {
                Error::invalid_input("no schema is chosen: name one, or run USE catalog.schema")
            })?,
        ))
    }

    /// Completes `[[catalog.]schema.]name` from the session.
    pub(super) fn qualify(&self, mut name: Name) -> Result<(Catalog, QualifiedName)> {
        let last = name.pop().unwrap_or_default();
        let (catalog, schema) = self.schema(name)?;
        let qualified = QualifiedName::new(catalog.name(), schema, last);
        Ok((catalog, qualified))
    }
}
