//! Holds a statement's types and properties to what the engine and the connectors declare.

use std::collections::BTreeSet;

use mortise_spi::arrow_schema::Field;
use mortise_spi::{
    Action, Descriptor, Error, ErrorKind, PlanInfo, Properties, PropertyScope, PropertySpec,
    Result, Session, Unsupported, sqlstate, types,
};

use super::planner::Planner;
use crate::Host;
use crate::config::keys;
use crate::text::{listed, suggestion};
use crate::validation::with_defaults;

fn lacking_types(descriptor: &Descriptor, field: &Field) -> BTreeSet<&'static str> {
    let mut used = types::names_in(field.data_type());
    used.retain(|name| {
        descriptor.types.as_ref().is_some_and(|offered| !offered.iter().any(|t| t == name))
    });
    used
}

/// One error that names every item.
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

impl Host {
    pub(crate) fn types_the_engine_lacks(&self, field: &Field) -> Result<BTreeSet<&'static str>> {
        Ok(lacking_types(&self.opened_engine()?.descriptor, field))
    }

    /// Every session property, sorted by its full name: a catalog's and a function namespace's
    /// have their owner's name and a dot in front.
    pub fn session_properties(&self) -> Vec<PropertySpec> {
        let parts = &self.0;
        let halves = parts.catalogs.iter().flat_map(|(name, catalog)| {
            catalog.metadata.iter().chain(&catalog.data).map(move |half| (name, half))
        });
        let owned = halves.chain(&parts.namespaces).flat_map(|(owner, opened)| {
            opened.descriptor.properties_in(PropertyScope::Session).map(move |spec| {
                let mut spec = spec.clone();
                spec.name = format!("{owner}.{}", spec.name);
                spec
            })
        });
        let engine = parts
            .engine
            .iter()
            .flat_map(|(_, engine)| engine.descriptor.properties_in(PropertyScope::Session));
        let mut all: Vec<PropertySpec> =
            parts.session_properties.iter().chain(engine).cloned().chain(owned).collect();
        all.sort_by(|a, b| a.name.cmp(&b.name));
        all.dedup_by(|a, b| a.name == b.name);
        all
    }

    pub(super) fn session_property(&self, name: &str) -> Result<PropertySpec> {
        let all = self.session_properties();
        all.iter().find(|spec| spec.name == name).cloned().ok_or_else(|| {
            let near = suggestion(
                name,
                all.iter().filter(|spec| !spec.hidden).map(|spec| spec.name.as_str()),
            );
            Error::invalid_input(format!("there is no session property '{name}'{near}"))
                .with_sqlstate(sqlstate::INVALID_SESSION_PROPERTY)
        })
    }

    pub(super) fn check_session_property(&self, name: &str, value: &str) -> Result<String> {
        let checked = self.session_property(name)?.check(value);
        checked.map_err(|error| error.with_sqlstate(sqlstate::INVALID_SESSION_PROPERTY))
    }

    /// The values in their usual spelling, or one error that names every bad one.
    pub(super) fn check_session_properties(&self, given: &Properties) -> Result<Properties> {
        let (mut checked, mut problems) = (Properties::new(), Vec::new());
        for (name, value) in given.iter() {
            match self.check_session_property(name, value) {
                Ok(value) => checked.set(name, value),
                Err(error) => problems.push(error.message().to_owned()),
            }
        }
        if problems.is_empty() {
            return Ok(checked);
        }
        Err(Error::invalid_input(problems.join("; "))
            .with_sqlstate(sqlstate::INVALID_SESSION_PROPERTY))
    }

    /// The configuration with the session's overrides.
    pub(crate) fn config_for(&self, session: &Session) -> Result<Properties> {
        let mut config = self.properties().clone();
        for (name, key) in keys::OVERRIDES {
            if let Some(value) = session.properties.get(name) {
                config.set(key, self.check_session_property(name, value)?);
            }
        }
        Ok(config)
    }
}

impl Planner {
    /// The columns that a statement returns or creates, in types that the engine lacks or that
    /// the new table's connector cannot hold.
    pub(super) fn unsupported_types(&self, plan: &PlanInfo) -> Result<Vec<Unsupported>> {
        let (columns, target) = match &plan.action {
            Action::CreateTable { table, definition, .. } => {
                (&definition.columns, Some(self.catalog(Some(table.catalog.clone()))?))
            }
            _ => (&plan.columns, None),
        };
        let mut holders =
            vec![("the engine".to_owned(), &self.session.host.opened_engine()?.descriptor)];
        for catalog in target.iter() {
            holders.extend(
                catalog.descriptors().map(|half| (format!("catalog {}", catalog.name()), half)),
            );
        }
        let mut unsupported = Vec::new();
        for (field, (holder, descriptor)) in columns
            .fields()
            .iter()
            .flat_map(|field| holders.iter().map(move |holder| (field, holder)))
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
}
