//! Checks a statement's types and properties against what the engine and the connectors declare.

use mortise_spi::{
    Action, Error, ErrorKind, PlanInfo, Properties, PropertySpec, Result, Unsupported, sqlstate,
};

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
    let (columns, target) = match &plan.action {
        Action::CreateTable { table, definition, .. } => {
            (&definition.columns, Some(scope.catalog(Some(table.catalog.clone()))?))
        }
        _ => (&plan.columns, None),
    };
    let mut holders =
        vec![("the engine".to_owned(), &scope.session.host.open_engine()?.descriptor)];
    for catalog in target.iter() {
        holders.extend(
            catalog.descriptors().map(|half| (format!("catalog {}", catalog.name()), half)),
        );
    }
    let mut unsupported = Vec::new();
    for (field, (holder, descriptor)) in
        columns.fields().iter().flat_map(|field| holders.iter().map(move |holder| (field, holder)))
    {
        let reason = format!("column '{}' has it, and {holder} does not", field.name());
        unsupported.extend(
            lacking_types(descriptor, field)
                .into_iter()
                .map(|name| Unsupported::new("type", name, &reason)),
        );
    }
    Ok(unsupported)
}
