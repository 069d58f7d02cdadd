//! Finds the two halves of each catalog, and checks its properties against theirs.

use std::collections::{BTreeMap, BTreeSet};

use mortise_spi::ComponentKind::{DataConnector, MetadataConnector};
use mortise_spi::{Capability, Properties, PropertyScope, PropertySpec, PropertyType, Role};

use super::{Agreements, ComponentRef, Validator};
use crate::base::credentials::CredentialNames;
use crate::config::{Section, Settings, keys};
use crate::finding::{Code, Subject};

pub(crate) const SYSTEM_CATALOG: &str = "system";

pub(crate) fn is_catalog_name(name: &str) -> bool {
    let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "_-".contains(c);
    !name.is_empty() && name.chars().all(allowed) && name != SYSTEM_CATALOG
}

/// One half of a catalog, with the values of its file.
#[derive(Clone)]
pub(crate) struct Half<'a> {
    pub(crate) part: ComponentRef<'a>,
    pub(crate) catalog: String,
    pub(crate) values: Properties,
}

impl Half<'_> {
    pub(crate) fn is_single_process(&self) -> bool {
        let config = self.part.config(&self.values);
        self.part.info.descriptor.enables(Capability::SINGLE_PROCESS, &config)
    }

    pub(crate) fn data_catalog(&self) -> Option<String> {
        self.values.get(keys::DATA_CATALOG).map(str::to_lowercase)
    }
}

/// A catalog. A coordinator may lack the data half, and a worker has no metadata half.
pub(crate) struct CatalogPlan<'a> {
    pub(crate) name: String,
    pub(crate) subject: Subject,
    pub(crate) metadata: Option<Half<'a>>,
    pub(crate) data: Option<Half<'a>>,
    pub(crate) agreements: Agreements,
}

impl CatalogPlan<'_> {
    /// The credentials that its file gives to the connector.
    pub(crate) fn credentials(&self) -> CredentialNames {
        let halves = self.metadata.iter().chain(&self.data);
        let declared: BTreeSet<&str> = halves.flat_map(|half| half.part.credentials()).collect();
        let half = self.metadata.as_ref().or(self.data.as_ref());
        let given_as = |name: &str| half?.values.get(&keys::credential(name)).map(str::to_owned);
        let names =
            declared.into_iter().filter_map(|name| Some((name.to_owned(), given_as(name)?)));
        CredentialNames(names.collect())
    }
}

impl<'a> ComponentRef<'a> {
    /// The names of the credentials that it declares.
    pub(super) fn credentials(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.info.descriptor.properties_in(PropertyScope::Credential).map(|spec| spec.name.as_str())
    }
}

fn is_data_only(section: &Section) -> bool {
    section.values.boolean(keys::DATA_ONLY).unwrap_or(false)
}

fn data_catalog(section: &Section) -> Option<String> {
    section.values.get(keys::DATA_CATALOG).map(str::to_lowercase)
}

fn connector(section: &Section) -> Option<String> {
    section.values.get(keys::CONNECTOR).map(|name| name.trim().to_lowercase())
}

impl<'a> Validator<'a> {
    pub(super) fn check_catalogs(&mut self, settings: &Settings) -> Vec<CatalogPlan<'a>> {
        let read = |(name, section): (&String, &Section)| {
            Some((name.clone(), self.read_catalog(name, section)?))
        };
        let files: BTreeMap<String, CatalogPlan<'a>> =
            settings.catalogs.iter().filter_map(read).collect();
        if self.role == Role::Worker {
            return files.into_values().filter(|plan| plan.data.is_some()).collect();
        }
        let listed: BTreeSet<String> =
            settings.catalogs.values().filter_map(data_catalog).collect();
        let mut catalogs = Vec::new();
        for (name, own) in &files {
            let subject = own.subject.clone();
            let Some(metadata) = own.metadata.clone() else {
                if !listed.contains(name) {
                    self.findings.push(subject.error(
                        Code::UnlistedDataCatalog,
                        format!("Catalog {name} has only a data half, and no metadata catalog lists it."),
                        format!("Set {}={name} in its metadata catalog, install the metadata half, or remove this catalog.", keys::DATA_CATALOG),
                    ));
                }
                continue;
            };
            let elsewhere = data_catalog(&settings.catalogs[name]);
            let data =
                files.get(elsewhere.as_ref().unwrap_or(name)).and_then(|plan| plan.data.clone());
            catalogs.push(self.pair(name, subject, metadata, data, elsewhere.as_deref()));
        }
        catalogs
    }

    /// The halves that one file configures.
    fn read_catalog(&mut self, name: &str, section: &Section) -> Option<CatalogPlan<'a>> {
        let subject = &section.subject;
        if !is_catalog_name(name) {
            let help = "Name it with a-z, 0-9, _ and -, and not `system`.";
            self.findings.push(subject.error(
                Code::BadConfigFile,
                format!("'{name}' cannot be a catalog's name."),
                help,
            ));
            return None;
        }
        let mut specs = keys::catalog();
        let Some(connector) = connector(section) else {
            // Without a connector, nothing can be said of the other properties.
            self.check_section(
                &Section { subject: subject.clone(), values: Properties::new() },
                &specs,
            );
            return None;
        };
        let data = self.part(DataConnector, &connector).filter(|_| data_catalog(section).is_none());
        let metadata = self.part(MetadataConnector, &connector).filter(|_| !is_data_only(section));
        if metadata.is_none() && data.is_none() {
            let kind = if is_data_only(section) { DataConnector } else { MetadataConnector };
            if self.require(kind, &connector, subject, keys::CONNECTOR).is_some() {
                let message = format!(
                    "With both {} and {}, the catalog has no half.",
                    keys::DATA_ONLY,
                    keys::DATA_CATALOG
                );
                self.findings.push(subject.error(
                    Code::InvalidProperty,
                    message,
                    "Remove one of the two.",
                ));
            }
            return None;
        }
        for (half, role) in [(metadata, Role::Coordinator), (data, Role::Worker)] {
            let declared = half
                .iter()
                .flat_map(|half| half.info.descriptor.properties_in(PropertyScope::Config));
            specs.extend(declared.map(|spec| {
                if spec.role == Role::Both { spec.clone().with_role(role) } else { spec.clone() }
            }));
        }
        let halves = metadata.iter().chain(&data);
        specs.extend(halves.flat_map(ComponentRef::credentials).map(|name| {
            let about = format!("The name of the client's credential that is used as {name}.");
            PropertySpec::new(&keys::credential(name), PropertyType::String, &about)
        }));
        let values = self.check_section(section, &specs);
        let half = |part| Half { part, catalog: name.to_owned(), values: values.clone() };
        Some(CatalogPlan {
            name: name.to_owned(),
            subject: subject.clone(),
            metadata: metadata.filter(|_| self.role != Role::Worker).map(half),
            data: data.map(half),
            agreements: Agreements::of_reader(data),
        })
    }

    /// Validates the libraries' connectors that no catalog uses yet, so that an admin learns of a
    /// mismatch when installing one.
    pub(super) fn check_unused_connectors(&mut self, settings: &Settings) -> Vec<CatalogPlan<'a>> {
        let used: BTreeSet<String> = settings
            .catalogs
            .values()
            .chain(&settings.refused_catalogs)
            .filter_map(connector)
            .collect();
        let mut unused = self.of_kind(MetadataConnector);
        unused.retain(|part| {
            self.role != Role::Worker && part.plugin.path.is_some() && !used.contains(part.name())
        });
        let half = |part| Half { part, catalog: String::new(), values: Properties::new() };
        let pair = |metadata: ComponentRef<'a>| {
            let data = self.part(DataConnector, metadata.name());
            self.pair(
                metadata.name(),
                metadata.plugin.subject(),
                half(metadata),
                data.map(half),
                None,
            )
        };
        unused.into_iter().map(pair).collect()
    }

    fn pair(
        &mut self,
        name: &str,
        subject: Subject,
        metadata: Half<'a>,
        data: Option<Half<'a>>,
        elsewhere: Option<&str>,
    ) -> CatalogPlan<'a> {
        if data.is_none() && self.role != Role::Coordinator {
            let help = match elsewhere {
                Some(other) => format!(
                    "Add the catalog {other}, with a data connector, or correct {}.",
                    keys::DATA_CATALOG
                ),
                None => format!(
                    "Install the plugin that has the data-connector '{}'.",
                    metadata.part.name()
                ),
            };
            let message = format!("Nothing reads the splits of {}.", metadata.part.described());
            self.findings.push(subject.error(Code::DataHalfMissing, message, help));
        }
        let agreements =
            self.check_pair(&subject, metadata.part, data.as_ref().map(|half| half.part));
        let data = data.filter(|data| self.role != Role::Coordinator || data.is_single_process());
        CatalogPlan { name: name.to_owned(), subject, metadata: Some(metadata), data, agreements }
    }
}
