//! Checks a statement's types and properties against what the engine and the connectors declare.

use mortise_spi::arrow_schema::{FieldRef, Schema};
use mortise_spi::{
    Action, Descriptor, Error, ErrorKind, PlanInfo, Properties, PropertySpec, Result, Unsupported,
    sqlstate,
};

use super::layouts::storable_columns;
use super::scope::Scope;
use crate::base::text::listed;
use crate::config::with_defaults;
use crate::host::lacking_types;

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

/// Checks `given` against `specs`, and returns it with the defaults. `what` says whose they are.
pub(super) fn check_properties(
    what: &str,
    specs: &[&PropertySpec],
    given: &Properties,
) -> Result<Properties> {
    let mut problems = Vec::new();
    let mut checked = Properties::new();
    for (name, value) in given.iter() {
        match specs
            .iter()
            .find(|spec| spec.name.eq_ignore_ascii_case(name))
            .map(|spec| (spec, spec.check(value)))
        {
            Some((spec, Ok(value))) => checked.set(&spec.name, value),
            Some((_, Err(error))) => problems.push(error.message().to_owned()),
            None => problems.push(format!(
                "there is no '{name}' among: {}",
                listed(specs.iter().filter(|s| !s.hidden).map(|s| &s.name))
            )),
        }
    }
    let is_given =
        |spec: &PropertySpec| given.iter().any(|(name, _)| name.eq_ignore_ascii_case(&spec.name));
    let missing =
        specs.iter().filter(|spec| spec.required && spec.default.is_none() && !is_given(spec));
    problems.extend(missing.map(|spec| format!("{} must be given", spec.name)));
    if !problems.is_empty() {
        return Err(Error::invalid_input(format!("{what}: {}", problems.join("; "))));
    }
    Ok(with_defaults(specs.iter().copied(), &checked))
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
    let Action::CreateTable { table, definition, .. } = &plan.action else {
        return Ok(lacking(&plan.columns, "the engine", engine));
    };
    let catalog = scope.catalog(Some(table.catalog.clone()))?;
    let (stored, holder) =
        (storable_columns(&catalog, &definition.columns), format!("catalog {}", catalog.name()));
    let mut unsupported = lacking(&definition.columns, "the engine", engine);
    unsupported.extend(catalog.descriptors().flat_map(|half| lacking(&stored, &holder, half)));
    Ok(unsupported)
}
