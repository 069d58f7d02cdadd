//! What a reload does to the catalogs of the running host.

use std::sync::Arc;

use mortise_spi::{Capability, Context, MetadataConnector, Result};

use crate::catalog::CatalogParts;
use crate::config::keys;
use crate::finding::{Code, Culprit, Finding, Subject};
use crate::host::HostParts;
use crate::plugin::OpenComponent;

/// A finding for each catalog of `old` that `new` does not take over as it is.
pub(super) fn closed_catalogs(old: &HostParts, new: &HostParts) -> Vec<Finding> {
    let finding_for = |(name, before): (&String, &Arc<CatalogParts>)| {
        let what = match new.catalogs.get(name) {
            None => "removes the catalog",
            Some(after) if halves(before).map(address).eq(halves(after).map(address)) => {
                return None;
            }
            Some(after)
                if halves(before).map(|it| &it.config).eq(halves(after).map(|it| &it.config)) =>
            {
                "opens the catalog again, because its plugin or the way that it runs has changed"
            }
            Some(_) => "opens the catalog again, because its properties have changed",
        };
        let subject = Subject::new(format!("catalog {name}"), Culprit::Configuration);
        let is_discardable = keys::items(new.config.get(keys::DISCARDABLE))
            .any(|listed| listed.eq_ignore_ascii_case(name));
        Some(match (has_tables_in_memory(before), is_discardable) {
            (false, _) => subject.warning(
                Code::CatalogClosed,
                format!("The reload {what}."),
                "Nothing needs to be done: running queries finish with the old catalog.",
            ),
            (true, true) => subject.warning(
                Code::CatalogClosed,
                format!("The reload {what}. Its tables were only in memory, and are discarded."),
                format!("To prevent that next time, take it out of {}.", keys::DISCARDABLE),
            ),
            (true, false) => subject.error(
                Code::DataWouldBeLost,
                format!("The reload {what}. Its tables are only in memory, and would be lost."),
                format!("Undo the change, or add {name} to {}.", keys::DISCARDABLE),
            ),
        })
    };
    old.catalogs.iter().filter_map(finding_for).collect()
}

fn halves(catalog: &CatalogParts) -> impl Iterator<Item = &OpenComponent> {
    catalog.metadata.iter().chain(&catalog.data)
}

fn address(half: &OpenComponent) -> usize {
    Arc::as_ptr(&half.remote.0).addr()
}

/// A catalog that cannot say counts as having some.
fn has_tables_in_memory(catalog: &CatalogParts) -> bool {
    let has_tables = |half: &OpenComponent| -> Result<bool> {
        let ctx = half.context_for(&Context::default(), &catalog.name);
        for schema in half.remote.list_schemas(&ctx)? {
            if !half.remote.list_tables(&ctx, &schema)?.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    };
    halves(catalog).any(|half| half.can(Capability::SINGLE_PROCESS))
        && catalog.metadata.as_ref().is_some_and(|half| has_tables(half).unwrap_or(true))
}
