//! Checks that every property that is set is declared, well-typed, in range and for this role.

use mortise_spi::{ComponentKind, Properties, PropertyScope, PropertySpec, sqlstate};

use super::{ComponentRef, Validator};
use crate::base::text::{listed, nearest};
use crate::config::{Section, Settings, keys, trino_properties, with_defaults};
use crate::finding::Code;

/// The host's own configuration, for the steps before validation. A bad value counts as unset
/// here, and is reported later.
pub(crate) fn lenient(values: &Properties) -> Properties {
    let specs = keys::config();
    let checked =
        |spec: &PropertySpec| Some((spec.name.clone(), spec.check(values.get(&spec.name)?).ok()?));
    with_defaults(&specs, &specs.iter().filter_map(checked).collect())
}

impl<'a> Validator<'a> {
    pub(super) fn check_defaults(&mut self) {
        for part in self.parts.values() {
            let descriptor = &part.info.descriptor;
            let arguments = descriptor.procedures.iter().chain(&descriptor.table_functions);
            let arguments = arguments.flat_map(|callee| &callee.arguments);
            for spec in descriptor.properties.iter().chain(arguments) {
                let Some(Err(error)) = spec.default.as_ref().map(|default| spec.check(default))
                else {
                    continue;
                };
                let finding = part.plugin.subject().error(
                    Code::InvalidDefault,
                    format!(
                        "It declares a default that fails its own property: {}.",
                        error.message()
                    ),
                    "Have the plugin's author correct the default.",
                );
                // Both halves of a connector may declare the property.
                if !self.findings.contains(&finding) {
                    self.findings.push(finding);
                }
            }
        }
    }

    /// Adds the values of the application's own files to `config`. A worker leaves out a file that
    /// has nothing for it, so that all nodes can share one folder.
    pub(super) fn check_declared_files(&mut self, settings: &Settings, config: &mut Properties) {
        for (file, section) in &settings.files {
            let specs = &settings.declared_files[file];
            if !specs.iter().any(|spec| spec.role.overlaps(self.role)) {
                continue;
            }
            for (name, value) in with_defaults(specs, &self.check_section(section, specs)).iter() {
                if settings.config.values.get(name).is_some_and(|other| other != value) {
                    self.findings.push(section.subject.error(
                        Code::InvalidProperty,
                        format!("{name} has another value in config.properties."),
                        "Remove one of the two.",
                    ));
                }
                config.set(name, value);
            }
        }
    }

    /// Finds the component that a file chooses with the property `chooser`, and checks the file's
    /// other properties against it. Returns them with their defaults.
    pub(super) fn check_chosen(
        &mut self,
        kind: ComponentKind,
        chooser: PropertySpec,
        section: &Section,
        declared: &[PropertySpec],
    ) -> Option<(ComponentRef<'a>, Properties)> {
        let Some(name) = section.values.get(&chooser.name).map(str::to_lowercase) else {
            let empty = Section { subject: section.subject.clone(), values: Properties::new() };
            self.check_section(&empty, &[chooser]);
            return None;
        };
        let part = self.require(kind, &name, &section.subject, &chooser.name)?;
        let own = part.info.descriptor.properties_in(PropertyScope::Config);
        let specs: Vec<_> = [chooser].into_iter().chain(own.chain(declared).cloned()).collect();
        Some((part, with_defaults(&specs, &self.check_section(section, &specs))))
    }

    /// Returns the valid values in their canonical spelling. Several specs may share a name.
    pub(super) fn check_section(
        &mut self,
        section: &Section,
        specs: &[PropertySpec],
    ) -> Properties {
        let (subject, role, mut good) = (&section.subject, self.role, Properties::new());
        for (name, value) in section.values.iter() {
            let declared = || specs.iter().filter(|spec| spec.name == name);
            let Some(first) = declared().next() else {
                self.findings.push(subject.error(
                    Code::UnknownProperty,
                    format!("Nothing uses the property {name}."),
                    remedy_for_unknown(name, specs),
                ));
                continue;
            };
            let is_secret = declared().any(|spec| spec.secret);
            let check = |spec: &PropertySpec| {
                if is_secret { spec.clone().secret().check(value) } else { spec.check(value) }
            };
            let used_here = declared().filter(|spec| spec.role.overlaps(role));
            match used_here
                .map(check)
                .collect::<Result<Vec<_>, _>>()
                .map(|mut spellings| spellings.pop())
            {
                Ok(Some(spelling)) => good.set(name, spelling),
                Ok(None) => self.findings.push(subject.error(
                    Code::WrongRole,
                    format!("Only a {} uses {name}, and this process is a {role}.", first.role),
                    format!("Move it to the {}'s configuration.", first.role),
                )),
                Err(error) => self.findings.push(subject.error(
                    if error.sqlstate() == sqlstate::OUT_OF_RANGE {
                        Code::PropertyOutOfRange
                    } else {
                        Code::InvalidProperty
                    },
                    format!("{}.", error.message()),
                    match first.default.as_ref().filter(|_| !is_secret) {
                        Some(default) => format!(
                            "Correct the value, or remove it to get the default, {default}."
                        ),
                        None => "Correct the value.".to_owned(),
                    },
                )),
            }
        }
        let mut missing: Vec<&PropertySpec> = specs
            .iter()
            .filter(|spec| spec.required && spec.default.is_none() && spec.role.overlaps(role))
            .filter(|spec| section.values.get(&spec.name).is_none())
            .collect();
        missing.sort_by_key(|spec| &spec.name);
        missing.dedup_by_key(|spec| &spec.name);
        for spec in missing {
            let help = format!("Add {}=... ({})", spec.name, spec.description);
            self.findings.push(subject.error(
                Code::MissingProperty,
                format!("The property {} must be set.", spec.name),
                help,
            ));
        }
        good
    }
}

fn remedy_for_unknown(name: &str, specs: &[PropertySpec]) -> String {
    let is_host_file = specs.iter().any(|spec| spec.name == keys::ROLE);
    if let Some(remedy) = trino_properties::remedy(name).filter(|_| is_host_file) {
        return remedy.to_owned();
    }
    let mut known: Vec<&str> =
        specs.iter().filter(|spec| !spec.hidden).map(|spec| spec.name.as_str()).collect();
    known.sort_unstable();
    known.dedup();
    match nearest(name, known.iter().copied()) {
        Some(near) => format!("Did you mean {near}? If not, remove it."),
        None if known.len() <= 8 => {
            format!("Remove it. The properties here are: {}.", listed(known))
        }
        None => "Remove it, or install the plugin that declares it.".to_owned(),
    }
}
