//! Checks that each plugin offers what it declares, has a unique name, and has what it requires.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use mortise_spi::ComponentKind;
use mortise_spi::internal::{CapabilityRule, Interface};

use super::{ComponentRef, Validator};
use crate::VERSION;
use crate::base::text::suggestion;
use crate::config::{Section, keys};
use crate::finding::Code;
use crate::plugin::{PluginInfo, interface_name};

impl<'a> Validator<'a> {
    /// Also fills `parts`.
    pub(super) fn check_identity(&mut self) {
        let mut by_name = BTreeMap::<&str, &PluginInfo>::new();
        for plugin in self.plugins {
            if let Some(first) = by_name.get(plugin.label.name.as_str()) {
                self.findings.push(plugin.subject().error(
                    Code::DuplicatePlugin,
                    format!(
                        "Version {} has the same name as {}, version {}.",
                        plugin.label.version,
                        first.described(),
                        first.label.version
                    ),
                    "Remove one of the two.",
                ));
                continue;
            }
            by_name.insert(&plugin.label.name, plugin);
            for info in plugin.components() {
                self.register(ComponentRef { plugin, info });
                self.check_interfaces(ComponentRef { plugin, info });
            }
        }
        for plugin in by_name.values() {
            self.check_label(plugin, &by_name);
        }
    }

    fn register(&mut self, part: ComponentRef<'a>) {
        let kind = part.info.label.kind;
        let first = match self.parts.entry((kind, part.name())) {
            Entry::Vacant(vacant) => {
                vacant.insert(part);
                return;
            }
            Entry::Occupied(first) => first.get().plugin,
        };
        let is_encoder = kind == ComponentKind::QueryDataEncoder;
        self.findings.push(part.plugin.subject().error(
            if is_encoder { Code::DuplicateEncoding } else { Code::DuplicateComponent },
            format!(
                "Its {kind} '{}' has the same name as one of {}.",
                part.name(),
                first.described()
            ),
            "Remove one of the two plugins, or have one component renamed.",
        ));
    }

    fn check_interfaces(&mut self, part: ComponentRef<'_>) {
        let (kind, descriptor, subject) =
            (part.info.label.kind, &part.info.descriptor, part.plugin.subject());
        for (interface, capability) in Interface::of_kind(kind) {
            let interface = interface_name(interface);
            if capability.is_none_or(|name| descriptor.declares(name))
                && !part.info.interfaces.contains(&interface)
            {
                let claim = capability.map_or(String::new(), |name| {
                    format!(" declares the capability '{name}', but")
                });
                self.findings.push(subject.error(
                    Code::MissingInterface,
                    format!(
                        "Its {kind} '{}'{claim} does not offer the interface {interface}.",
                        part.name()
                    ),
                    "Have the plugin's author add the interface or withdraw the claim.",
                ));
            }
        }
        let required = descriptor.capabilities.iter().filter(|capability| capability.required);
        for unknown in
            required.filter(|capability| CapabilityRule::find(&capability.name).is_none())
        {
            self.findings.push(subject.error(
                Code::UnknownCapability,
                format!("Its {kind} '{}' requires the capability '{}', which host {VERSION} does not know.", part.name(), unknown.name),
                "Upgrade the host, or use an earlier version of the plugin.",
            ));
        }
    }

    fn check_label(&mut self, plugin: &PluginInfo, installed: &BTreeMap<&str, &PluginInfo>) {
        let (label, subject) = (&plugin.label, plugin.subject());
        let this_host = VERSION.parse().expect("Cargo checks the crate's version");
        if let Some(range) = label.requires_host.as_ref().filter(|range| !range.matches(&this_host))
        {
            let message = format!("It needs host {range}, and this is host {VERSION}.");
            let help = "Change the host's version, or use a version of the plugin that fits it.";
            self.findings.push(subject.error(Code::HostRequired, message, help));
        }
        for needed in &label.requires {
            let state = match installed.get(needed.name.as_str()) {
                None => "it is not installed".to_owned(),
                Some(other) if !needed.version.matches(&other.label.version) => {
                    format!("{} is installed", other.label.version)
                }
                Some(other) if other.loaded.is_none() => "it was refused".to_owned(),
                Some(_) => continue,
            };
            self.findings.push(subject.error(
                Code::PluginRequired,
                format!("It needs plugin {} {}, and {state}.", needed.name, needed.version),
                format!("Install a working {} {}.", needed.name, needed.version),
            ));
        }
        for component in label.components.iter().filter(|c| c.kind == ComponentKind::Unknown) {
            let message = format!(
                "Its component '{}' is of a kind that this host does not know, and is not used.",
                component.name
            );
            self.findings.push(subject.warning(
                Code::UnknownKind,
                message,
                "Upgrade the host to use it.",
            ));
        }
        if label.aborts_on_panic {
            self.findings.push(subject.warning(
                Code::AbortsOnPanic,
                "It was built with panic = \"abort\", so a panic in it ends its process.",
                format!("Rebuild it with panic = \"unwind\", or add it to {}.", keys::ISOLATED),
            ));
        }
    }

    pub(super) fn check_isolated(&mut self, config: &Section) {
        let installed = || self.plugins.iter().map(|plugin| plugin.label.name.as_str());
        for name in keys::items(config.values.get(keys::ISOLATED))
            .filter(|name| !installed().any(|n| n == *name))
        {
            self.findings.push(config.subject.error(
                Code::ComponentNotFound,
                format!("{} lists '{name}', which is not an installed plugin.", keys::ISOLATED),
                format!(
                    "Use the names that `mortise list` shows{}",
                    match suggestion(name, installed()) {
                        none if none.is_empty() => ".".to_owned(),
                        near => near,
                    }
                ),
            ));
        }
    }
}
