//! The validation rules. They are pure functions of labels, descriptors and configuration, so they
//! give the same answer wherever those were gathered.

mod catalogs;
mod declarations;
mod engine;
mod identity;
mod pairing;
mod properties;
mod results;
mod worker;

use std::collections::BTreeMap;

use mortise_spi::{ComponentKind, Properties, PropertyScope, Role};

use crate::base::text::{listed, nearest};
use crate::config::{Settings, keys, with_defaults};
use crate::finding::{Code, Finding, Subject};
use crate::plugin::{ComponentInfo, PluginInfo};
pub(crate) use catalogs::{CatalogPlan, Half, SYSTEM_CATALOG, is_catalog_name};
pub(crate) use declarations::{Declarations, Declared, DeclaredCatalog};
pub use pairing::Agreement;
pub(crate) use pairing::Agreements;
pub(crate) use properties::lenient;
pub use results::RetrievalMode;
pub(crate) use results::SpoolingPlan;
pub(crate) use worker::{check_halves, check_worker};

/// A component, with the plugin that it is part of.
#[derive(Clone, Copy)]
pub(crate) struct ComponentRef<'a> {
    pub(crate) plugin: &'a PluginInfo,
    pub(crate) info: &'a ComponentInfo,
}

impl<'a> ComponentRef<'a> {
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
pub(crate) struct HostPlan<'a> {
    /// `config.properties`, with every default.
    pub(crate) config: Properties,
    pub(crate) catalogs: Vec<CatalogPlan<'a>>,
    pub(crate) engine: Option<ComponentRef<'a>>,
    pub(crate) namespaces: Vec<ComponentRef<'a>>,
    pub(crate) encodings: Vec<ComponentRef<'a>>,
    /// The encodings that are switched off, and so not offered to clients.
    pub(crate) unoffered: Vec<ComponentRef<'a>>,
    pub(crate) spooling: Option<SpoolingPlan<'a>>,
    pub(crate) access_control: Option<AccessPlan<'a>>,
}

pub(crate) struct AccessPlan<'a> {
    pub(crate) control: ComponentRef<'a>,
    pub(crate) subject: Subject,
    /// `access-control.properties` with every default.
    pub(crate) values: Properties,
}

/// The plugins under validation, and the findings so far.
struct Validator<'a> {
    plugins: &'a [PluginInfo],
    /// The first component of each kind and name.
    parts: BTreeMap<(ComponentKind, &'a str), ComponentRef<'a>>,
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
) -> (HostPlan<'a>, Vec<Finding>) {
    let role = role_in(&lenient(&settings.config.values));
    let mut validator = Validator { plugins, parts: BTreeMap::new(), role, findings: Vec::new() };
    validator.check_identity();
    validator.check_defaults();

    let engine = validator.choose_engine(&settings.config);
    let namespaces = validator.of_kind(ComponentKind::FunctionNamespace);
    let encoders = validator.of_kind(ComponentKind::QueryDataEncoder);
    let mut specs = keys::config();
    specs.extend(
        settings.declared.iter().filter(|spec| spec.scope == PropertyScope::Config).cloned(),
    );
    specs.extend(encoders.iter().map(|encoder| keys::encoding_switch(encoder.name())));
    for part in engine.iter().chain(&namespaces).chain(&encoders) {
        specs.extend(part.info.descriptor.properties_in(PropertyScope::Config).cloned());
    }
    let given = validator.check_section(&settings.config, &specs);
    let mut config = with_defaults(&specs, &given);
    validator.check_declared_files(settings, &mut config);
    validator.check_isolated(&settings.config);

    let catalogs = validator.check_catalogs(settings);
    let unused = validator.check_unused_connectors(settings);
    if let Some(engine) = engine {
        validator.check_against_engine(engine, &namespaces, catalogs.iter().chain(&unused));
    }
    let is_enabled = |encoder: &ComponentRef<'_>| {
        config.boolean(&keys::encoding_switch(encoder.name()).name).unwrap_or(true)
    };
    let (encodings, unoffered): (Vec<_>, Vec<_>) = encoders.into_iter().partition(is_enabled);
    if let Some(engine) = engine {
        validator.check_encodings(&encodings, engine);
    }
    let spooling = validator.check_spooling(settings, &config);
    let access_control = validator.check_access_control(settings);
    (
        HostPlan {
            config,
            catalogs,
            engine,
            namespaces,
            encodings,
            unoffered,
            spooling,
            access_control,
        },
        validator.findings,
    )
}

impl<'a> Validator<'a> {
    fn of_kind(&self, kind: ComponentKind) -> Vec<ComponentRef<'a>> {
        self.parts.values().filter(|part| part.info.label.kind == kind).copied().collect()
    }

    /// A worker has none: it reads only what a coordinator has planned.
    fn check_access_control(&mut self, settings: &Settings) -> Option<AccessPlan<'a>> {
        let section = settings.access_control.as_ref().filter(|_| self.role != Role::Worker)?;
        let (control, values) =
            self.check_chosen(ComponentKind::AccessControl, keys::access_control(), section, &[])?;
        Some(AccessPlan { control, subject: section.subject.clone(), values })
    }

    fn part(&self, kind: ComponentKind, name: &str) -> Option<ComponentRef<'a>> {
        let parts: &BTreeMap<(ComponentKind, &str), ComponentRef<'a>> = &self.parts;
        parts.get(&(kind, name)).copied()
    }

    /// Finds the component that `property` names, or adds a finding that suggests alternatives.
    fn require(
        &mut self,
        kind: ComponentKind,
        name: &str,
        subject: &Subject,
        property: &str,
    ) -> Option<ComponentRef<'a>> {
        if let Some(part) = self.part(kind, name) {
            return Some(part);
        }
        let names: Vec<&str> = self.of_kind(kind).iter().map(ComponentRef::name).collect();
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
