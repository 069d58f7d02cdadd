//! Finds a plugin's components, and starts a host around each.

use std::collections::BTreeSet;
use std::time::Duration;

use mortise_host::{ComponentInfo, Host, HostBuilder, Label, PluginInfo, inspect};
use mortise_spi::ComponentKind::{
    DataConnector, ExecutionPlugin, FunctionNamespace, MetadataConnector, QueryDataEncoder,
    SpoolingManager,
};
use mortise_spi::{Capability, ComponentKind, Error, PropertyScope, Result};

use crate::Suite;
use crate::harness::TestHost;
use crate::probe::{self, Probe};
use crate::suite::Subject;

/// The catalog of the connector under test.
pub(crate) const CATALOG: &str = "under_test";

/// What is checked as a whole: one component, or the two halves of a connector.
#[derive(Clone)]
pub(crate) struct Part {
    /// For a connector, this is `MetadataConnector`.
    pub(crate) kind: ComponentKind,
    pub(crate) name: String,
    pub(crate) components: Vec<ComponentInfo>,
}

pub(crate) struct Setup {
    pub(crate) suite: Suite,
    label: Label,
    plugins: Vec<PluginInfo>,
    builder: HostBuilder,
}

fn is_half(kind: ComponentKind) -> bool {
    matches!(kind, MetadataConnector | DataConnector)
}

fn is_self_contained(label: &Label) -> bool {
    let halves = || label.components.iter().filter(|component| is_half(component.kind));
    label.requires.is_empty()
        && halves()
            .all(|half| halves().any(|other| other.name == half.name && other.kind != half.kind))
}

fn is_for_host(property: &str) -> bool {
    property.starts_with("plugin.")
}

fn config_names(component: &ComponentInfo) -> impl Iterator<Item = &str> {
    component.descriptor.properties_in(PropertyScope::Config).map(|spec| spec.name.as_str())
}

impl Setup {
    pub(crate) fn new(mut suite: Suite) -> Result<Self> {
        let mut builder = suite.libraries.iter().fold(Host::builder(), HostBuilder::plugin_file);
        let label = match &suite.subject {
            Subject::Library(file) => {
                let label =
                    inspect(file).map_err(|finding| Error::configuration(finding.to_string()))?;
                let needs_more = suite.linked_plugins && !is_self_contained(&label);
                builder = builder.plugin_file(file).linked_plugins(needs_more);
                label
            }
            Subject::Linked(name) => {
                suite.child_program = None;
                linked_label(name)?
            }
        };
        builder = suite.child_program.iter().fold(builder, HostBuilder::child_program);
        // This makes the host kill the child process of a check that has timed out.
        let time_limit =
            suite.timeout.saturating_add(Duration::from_secs(1)).as_secs().min(1 << 28);
        builder = builder.property("plugin.isolation.call-timeout", format!("{time_limit}s"));
        for (name, value) in suite.properties.iter().filter(|(name, _)| is_for_host(name)) {
            builder = builder.property(name, value);
        }
        let report = builder.describe();
        if !report.is_accepted() {
            return Err(report.into());
        }
        let setup = Self { suite, label, plugins: report.plugins, builder };
        setup.check_property_names().map(|()| setup)
    }

    fn components(&self) -> impl Iterator<Item = &ComponentInfo> {
        self.plugins.iter().flat_map(|plugin| plugin.loaded.iter().flatten())
    }

    fn check_property_names(&self) -> Result<()> {
        let is_declared =
            |name: &str| self.components().flat_map(config_names).any(|own| own == name);
        let mut given = self.suite.properties.iter().map(|(name, _)| name);
        let Some(unknown) = given.find(|name| !is_for_host(name) && !is_declared(name)) else {
            return Ok(());
        };
        let parts = self.parts()?;
        let own: BTreeSet<&str> =
            parts.iter().flat_map(|part| &part.components).flat_map(config_names).collect();
        let known = match Vec::from_iter(own).join(", ") {
            names if names.is_empty() => "it has none".to_owned(),
            names => format!("its properties are: {names}"),
        };
        Err(Error::configuration(format!(
            "plugin {} has no property {unknown}; {known}",
            self.label.name
        )))
    }

    pub(crate) fn parts(&self) -> Result<Vec<Part>> {
        let mut parts: Vec<Part> = Vec::new();
        for own in self.label.components.iter().filter(|own| own.kind != ComponentKind::Unknown) {
            let kinds = if is_half(own.kind) {
                vec![MetadataConnector, DataConnector]
            } else {
                vec![own.kind]
            };
            let find = |kind: &ComponentKind| {
                let found =
                    self.components().find(|c| c.label.kind == *kind && c.label.name == own.name);
                found.cloned().ok_or_else(|| {
                    Error::configuration(format!(
                        "the {} '{}' cannot be checked without its {kind}: add the library that has it",
                        own.kind, own.name
                    ))
                })
            };
            if !parts.iter().any(|part| part.kind == kinds[0] && part.name == own.name) {
                let components = kinds.iter().map(find).collect::<Result<_>>()?;
                parts.push(Part { kind: kinds[0], name: own.name.clone(), components });
            }
        }
        Ok(parts)
    }

    /// Why the component must not be opened, if so. Even opening a spooling manager may write: it
    /// can create its folder, and start to prune.
    pub(crate) fn reason_to_leave_closed(&self, part: &Part) -> Option<String> {
        (part.kind == SpoolingManager && !self.suite.writable.contains(&part.name))
            .then(|| format!("it writes, and writes to '{}' are not allowed", part.name))
    }

    /// The schema in which a connector may write.
    pub(crate) fn writable_schema(&self) -> Option<&String> {
        let is_manager = |place: &String| {
            self.label
                .components
                .iter()
                .any(|own| own.kind == SpoolingManager && own.name == *place)
        };
        self.suite.writable.iter().find(|place| !is_manager(place))
    }

    pub(crate) fn is_isolated(&self) -> bool {
        self.suite.child_program.is_some() && !self.suite.in_process
    }

    pub(crate) fn start(&self, part: &Part, isolated: bool) -> Result<TestHost> {
        let probe = Probe::default();
        let mut builder = self.builder.clone().connector(probe::CATALOG, probe.clone());
        for plugin in self.plugins.iter().filter(|plugin| isolated && plugin.path.is_some()) {
            builder = builder.isolate(&plugin.label.name);
        }
        // A host opens every encoder and namespace, whichever is under test.
        let always_open = self
            .components()
            .filter(|c| matches!(c.label.kind, QueryDataEncoder | FunctionNamespace));
        let engine = part.components.iter().filter(|_| part.kind == ExecutionPlugin);
        for (name, value) in self.values_of(always_open.chain(engine)) {
            builder = builder.property(name, value);
        }
        let chosen_by =
            |key| self.values_of(&part.components).into_iter().chain([(key, part.name.as_str())]);
        builder = builder.property("engine.name", "none");
        builder = match part.kind {
            MetadataConnector => builder.catalog(CATALOG, chosen_by("connector.name")),
            SpoolingManager => builder.spooling_manager(chosen_by("spooling-manager.name")),
            ComponentKind::AccessControl => {
                builder.access_control(chosen_by("access-control.name"))
            }
            // The checks' tables live in this process, so a cluster needs no worker for them.
            ExecutionPlugin if part.components[0].descriptor.declares(Capability::CLUSTER) => {
                builder.property("engine.name", &part.name).property("node.role", "coordinator")
            }
            ExecutionPlugin => builder.property("engine.name", &part.name),
            _ => builder,
        };
        Ok(TestHost { host: builder.start()?, probe })
    }

    fn values_of<'a>(
        &'a self,
        components: impl IntoIterator<Item = &'a ComponentInfo>,
    ) -> Vec<(&'a str, &'a str)> {
        let names = components.into_iter().flat_map(config_names);
        names.filter_map(|name| Some((name, self.suite.properties.get(name)?))).collect()
    }
}

fn linked_label(name: &str) -> Result<Label> {
    let mut labels = Host::builder().list().plugins.into_iter().map(|plugin| plugin.label);
    labels.find(|label| label.name == name).ok_or_else(|| {
        Error::configuration(format!(
            "no plugin '{name}' is linked into this program: give the name that is in \
             export_plugin!, and from another crate add `use its_crate as _;`"
        ))
    })
}
