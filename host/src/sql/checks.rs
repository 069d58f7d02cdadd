//! Checks a statement's types and properties against what the engine and the connectors declare.

use mortise_spi::arrow_schema::{FieldRef, Schema};
use mortise_spi::{Action, Descriptor, Error, ErrorKind, PlanInfo, Result, Unsupported, sqlstate};

use super::scope::Scope;
use crate::base::text::listed;
use crate::catalog::{lacking_types, storable_columns};

/// Fails with one error that names every unsupported item, if there are any.
pub(super) fn refuse(mut items: Vec<Unsupported>) -> Result<()> {
    items.sort();
    items.dedup_by(|a, b| {
        a.kind == b.kind && a.name == b.name && (a.reason == b.reason || b.reason.is_empty())
    });
    let Some(first) = items.first() else {
        return Ok(());
    };
    let error = Error::new(
        ErrorKind::Unsupported,
        format!("the statement cannot run; not supported: {}", listed(&items)),
    );
    let is_all_functions =
        first.kind == "function" && items.iter().all(|item| item.kind == first.kind);
    Err(if is_all_functions { error.with_sqlstate(sqlstate::FUNCTION_NOT_FOUND) } else { error })
}

/// The columns that a statement returns or creates, in types that the engine lacks or that
/// the new table's connector cannot hold.
pub(super) fn unsupported_types(scope: &Scope, plan: &PlanInfo) -> Result<Vec<Unsupported>> {
    let lacking = |columns: &Schema, holder: &str, descriptor: &Descriptor| {
        let in_field = |field: &FieldRef| {
            let reason = format!("column '{}' has it, and {holder} does not", field.name());
            let names = lacking_types(descriptor, field).into_iter();
            names.map(move |name| Unsupported::new("type", name, &reason))
        };
        columns.fields().iter().flat_map(in_field).collect::<Vec<_>>()
    };
    let engine = &scope.session.host.open_engine()?.descriptor;
    let (Action::CreateTable { table, definition, .. }
    | Action::ReplaceTable { table, definition, .. }) = &plan.action
    else {
        return Ok(lacking(&plan.columns, "the engine", engine));
    };
    let catalog = scope.catalog(Some(table.catalog.clone()))?;
    let (stored, holder) =
        (storable_columns(&catalog, &definition.columns), format!("catalog {}", catalog.name()));
    let mut unsupported = lacking(&definition.columns, "the engine", engine);
    unsupported.extend(catalog.descriptors().flat_map(|half| lacking(&stored, &holder, half)));
    Ok(unsupported)
}
