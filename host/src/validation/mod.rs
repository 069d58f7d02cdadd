//! The rules. They are pure functions of labels, descriptors and configuration, so they give
//! the same answer wherever the facts were gathered.

mod catalogs;
mod engine;
mod identity;
mod pairing;
mod properties;
mod results;
mod worker;

use std::collections::BTreeMap;

use mortise_spi::{ComponentKind, Properties, PropertyScope, Role};

use crate::config::{Settings, keys};
use crate::finding::Subject;
use crate::text::{listed, nearest};
use crate::{Code, ComponentInfo, Finding, PluginInfo};
pub(crate) use catalogs::{CatalogPlan, Half, SYSTEM_CATALOG, is_catalog_name};
pub use pairing::Agreement;
pub(crate) use pairing::Agreements;
pub(crate) use properties::{lenient, with_defaults};
pub use results::RetrievalMode;
pub(crate) use results::SpoolingPlan;
pub(crate) use worker::check_worker;

/// A component, with the plugin that it is part of.
#[derive(Clone, Copy)]
pub(crate) struct Part<'a> {
    pub(crate) plugin: &'a PluginInfo,
    pub(crate) info: &'a ComponentInfo,
}

impl<'a> Part<'a> {
    pub(crate) fn name(&self) -> &'a str {
        &self.info.label.name
    }

    fn described(&self) -> String {
        let label = &self.plugin.label;
        format!(
            "the {} '{}' of plugin {} {}",
            self.info.label.kind,
            self.name(),
            label.name,
            label.version
        )
    }

    /// The configuration that the component declared, out of `values`.
    pub(crate) fn config(&self, values: &Properties) -> Properties {
        with_defaults(self.info.descriptor.properties_in(PropertyScope::Config), values)
    }
}

/// What a host is made of, if no finding is an error.
pub(crate) struct Blueprint<'a> {
    /// `config.properties`, with every default.
    pub(crate) config: Properties,
    pub(crate) catalogs: Vec<CatalogPlan<'a>>,
    pub(crate) engine: Option<Part<'a>>,
    pub(crate) namespaces: Vec<Part<'a>>,
    pub(crate) encodings: Vec<Part<'a>>,
    /// The encodings that are switched off, and so not offered to clients.
    pub(crate) unoffered: Vec<Part<'a>>,
    pub(crate) spooling: Option<SpoolingPlan<'a>>,
}

/// The facts, and the findings so far.
struct Review<'a> {
    plugins: &'a [PluginInfo],
    /// The first component of each kind and name.
    parts: BTreeMap<(ComponentKind, &'a str), Part<'a>>,
    role: Role,
    findings: Vec<Finding>,
}

pub(crate) fn role_in(config: &Properties) -> Role {
    match config.get(keys::ROLE) {
        Some("coordinator") => Role::Coordinator,
        Some("worker") => Role::Worker,
        _ => Role::Both,
    }
}

/// Applies every rule. Plugins that were not loaded take part only with their labels.
pub(crate) fn validate<'a>(
    plugins: &'a [PluginInfo],
    settings: &Settings,
) -> (Blueprint<'a>, Vec<Finding>) {
    let role = role_in(&lenient(&settings.config.values));
    let mut review = Review { plugins, parts: BTreeMap::new(), role, findings: Vec::new() };
    review.check_identity();
    review.check_defaults();

    let engine = review.choose_engine(&settings.config);
    let namespaces = review.of_kind(ComponentKind::FunctionNamespace);
    let encoders = review.of_kind(ComponentKind::QueryDataEncoder);
    let mut specs = keys::config();
    specs.extend(
        settings.declared.iter().filter(|spec| spec.scope == PropertyScope::Config).cloned(),
    );
    specs.extend(encoders.iter().map(|encoder| keys::encoding_switch(encoder.name())));
    for part in engine.iter().chain(&namespaces).chain(&encoders) {
        specs.extend(part.info.descriptor.properties_in(PropertyScope::Config).cloned());
    }
    let given = review.check_section(&settings.config, &specs);
    let config = with_defaults(&specs, &given);
    review.check_isolated(&settings.config);

    let catalogs = review.check_catalogs(settings);
    let unused = review.check_unused_connectors(settings);
    if let Some(engine) = engine {
        review.check_against_engine(engine, &namespaces, catalogs.iter().chain(&unused));
    }
    let is_enabled = |encoder: &Part<'_>| {
        config.boolean(&keys::encoding_switch(encoder.name()).name).unwrap_or(true)
    };
    let (encodings, unoffered): (Vec<_>, Vec<_>) = encoders.into_iter().partition(is_enabled);
    if let Some(engine) = engine {
        review.check_encodings(&encodings, engine);
    }
    let spooling = review.check_spooling(settings, &config);
    (
        Blueprint { config, catalogs, engine, namespaces, encodings, unoffered, spooling },
        review.findings,
    )
}

impl<'a> Review<'a> {
    fn of_kind(&self, kind: ComponentKind) -> Vec<Part<'a>> {
        self.parts.values().filter(|part| part.info.label.kind == kind).copied().collect()
    }

    fn part(&self, kind: ComponentKind, name: &str) -> Option<Part<'a>> {
        let parts: &BTreeMap<(ComponentKind, &str), Part<'a>> = &self.parts;
        parts.get(&(kind, name)).copied()
    }

    /// The component that `property` names, or a finding that says what there is.
    fn require(
        &mut self,
        kind: ComponentKind,
        name: &str,
        subject: &Subject,
        property: &str,
    ) -> Option<Part<'a>> {
        if let Some(part) = self.part(kind, name) {
            return Some(part);
        }
        let names: Vec<&str> = self.of_kind(kind).iter().map(Part::name).collect();
        let lists_it = |plugin: &&PluginInfo| {
            plugin.label.components.iter().any(|c| c.kind == kind && c.name == name)
        };
        let help = match (self.plugins.iter().find(lists_it), nearest(name, names.iter().copied()))
        {
            (Some(refused), _) => format!(
                "It is part of {}, which was refused: mend that first.",
                refused.described()
            ),
            (None, Some(near)) => {
                format!("Did you mean '{near}'? If not, install the plugin that supplies it.")
            }
            (None, None) => {
                format!("Install the plugin that supplies it, or choose among: {}.", listed(names))
            }
        };
        let message =
            format!("{property} is '{name}', and no accepted plugin has a {kind} of that name.");
        self.findings.push(subject.error(Code::ComponentNotFound, message, help));
        None
    }
}
