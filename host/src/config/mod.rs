//! Configuration as it was given, from `etc/` and from code, before any rule is applied.

mod etc;
pub(crate) mod keys;
mod properties_file;
pub(crate) mod trino_properties;

use std::collections::BTreeMap;

use mortise_spi::{Properties, PropertySpec};

use crate::finding::{Culprit, Subject};
pub(crate) use etc::read_etc;
pub(crate) use properties_file::read_text;

/// The properties of one file, or their equivalent that was set in code.
#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub(crate) subject: Subject,
    pub(crate) values: Properties,
}

impl Section {
    pub(crate) fn named(name: &str) -> Self {
        Self { subject: Subject::new(name, Culprit::Configuration), values: Properties::new() }
    }

    pub(crate) fn catalog(name: &str, values: Properties) -> Self {
        Self {
            subject: Subject::new(format!("catalog {name}"), Culprit::Catalog(name.to_owned())),
            values,
        }
    }

    fn overlay(&mut self, other: &Section) {
        other.values.iter().for_each(|(name, value)| self.values.set(name, value));
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) config: Section,
    pub(crate) catalogs: BTreeMap<String, Section>,
    /// The catalogs that `skip_refused` has left out.
    pub(crate) refused_catalogs: Vec<Section>,
    pub(crate) spooling: Option<Section>,
    pub(crate) access_control: Option<Section>,
    /// The application's own files that are present, by their names without `.properties`.
    pub(crate) files: BTreeMap<String, Section>,
    /// The properties of the application that embeds the host.
    pub(crate) declared: Vec<PropertySpec>,
    /// The application's properties in the spooling manager's file.
    pub(crate) declared_for_spooling: Vec<PropertySpec>,
    /// The properties of each of the application's own files.
    pub(crate) declared_files: BTreeMap<String, Vec<PropertySpec>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            config: Section::named("configuration"),
            catalogs: BTreeMap::new(),
            refused_catalogs: Vec::new(),
            spooling: None,
            access_control: None,
            files: BTreeMap::new(),
            declared_files: BTreeMap::new(),
            declared: Vec::new(),
            declared_for_spooling: Vec::new(),
        }
    }
}

impl Settings {
    /// Puts `other`, which is from code, on top of what the files say.
    pub(crate) fn overlay(&mut self, other: &Settings) {
        self.config.overlay(&other.config);
        for (name, section) in &other.catalogs {
            self.catalogs.entry(name.clone()).or_insert_with(|| section.clone()).overlay(section);
        }
        for (own, other) in [
            (&mut self.spooling, &other.spooling),
            (&mut self.access_control, &other.access_control),
        ] {
            if let Some(section) = other {
                own.get_or_insert_with(|| section.clone()).overlay(section);
            }
        }
        self.declared_files.extend(other.declared_files.clone());
        self.declared.extend(other.declared.iter().cloned());
        self.declared_for_spooling.extend(other.declared_for_spooling.iter().cloned());
    }
}

/// The values of `specs`: the one in `values`, or else the default.
pub(crate) fn with_defaults<'s>(
    specs: impl IntoIterator<Item = &'s PropertySpec>,
    values: &Properties,
) -> Properties {
    let value_of = |spec: &'s PropertySpec| {
        Some((spec.name.as_str(), values.get(&spec.name).or(spec.default.as_deref())?))
    };
    specs.into_iter().filter_map(value_of).collect()
}
