use std::collections::BTreeMap;

use mortise_spi::internal::{LABEL_FORMAT, MORTISE_ABI_VERSION};
use mortise_spi::{ComponentKind, PayloadRole};
use semver::{Version, VersionReq};
use serde::{Deserialize, Serialize};

use crate::finding::{Code, Finding, Subject};

/// A plugin's name, version, requirements and components, as read from its library without running
/// any code.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Label {
    /// The plugin's name.
    pub name: String,
    /// The plugin's version.
    pub version: Version,
    /// A description of what the plugin is for.
    #[serde(default)]
    pub description: String,
    /// The version of the ABI that it was built for.
    pub abi: u32,
    /// The CPU and operating system that it was built for, such as `x86_64-linux`.
    #[serde(default)]
    pub target: Option<String>,
    /// The SDK that the plugin was built with, such as `mortise-spi 1.0.0`.
    #[serde(default)]
    pub sdk: Option<String>,
    /// The name of the entry function, which is the one symbol that the library exports.
    pub entry: String,
    /// Whether a panic ends its process.
    #[serde(default)]
    pub aborts_on_panic: bool,
    /// The versions of the host that it runs in.
    #[serde(default)]
    pub requires_host: Option<VersionReq>,
    /// The plugins that it needs.
    #[serde(default)]
    pub requires: Vec<Requirement>,
    /// Its components.
    pub components: Vec<ComponentLabel>,
}

/// A plugin that another one needs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Requirement {
    /// Its name.
    pub name: String,
    /// The versions of that plugin that are acceptable.
    pub version: VersionReq,
}

/// A label's entry for one component.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ComponentLabel {
    /// The trait that it implements.
    pub kind: ComponentKind,
    /// Its name.
    pub name: String,
    /// The versions that a metadata connector writes, or the ranges that a data connector reads.
    #[serde(default)]
    pub schemas: Vec<SchemaLabel>,
}

/// A version, or range of versions, of a split or handle.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SchemaLabel {
    /// What the payload is for.
    pub role: PayloadRole,
    /// The schema's id.
    pub id: String,
    /// The version or range.
    pub version: String,
}

/// The two fields that every format of label will have.
#[derive(Deserialize)]
struct FormatVersions {
    label: u32,
    abi: u32,
}

impl Label {
    /// The most bytes that a label may have.
    pub(crate) const MAX_SIZE: usize = 64 * 1024;

    /// Parses the contents of a label section. `subject` is the file's name, for use in a finding.
    pub fn parse(section: &[u8], subject: &str) -> Result<Self, Finding> {
        let subject = Subject::new(subject, crate::finding::Culprit::File);
        let bad = |why: String| {
            let help = "Rebuild the plugin, or report this to its author.";
            subject.error(Code::BadLabel, format!("Its label is malformed: {why}."), help)
        };
        if section.len() > Self::MAX_SIZE {
            return Err(bad(format!("it is larger than {} bytes", Self::MAX_SIZE)));
        }
        let mut labels = section.split(|byte| *byte == 0).filter(|part| !part.is_empty());
        let json = labels.next().ok_or_else(|| bad("it is empty".to_owned()))?;
        if labels.next().is_some() {
            return Err(subject.error(
                Code::BadLabel,
                "It holds the labels of several plugins.",
                "Export one plugin from each library, and link no other plugin's crate into it.",
            ));
        }
        let FormatVersions { label, abi } =
            serde_json::from_slice(json).map_err(|e| bad(e.to_string()))?;
        if abi > MORTISE_ABI_VERSION || label > LABEL_FORMAT {
            return Err(subject.error(
                Code::NewerAbi,
                format!(
                    "It was built for ABI {abi} with label format {label}, and this host has ABI \
                     {MORTISE_ABI_VERSION} with label format {LABEL_FORMAT}."
                ),
                "Upgrade the host, or use a build of the plugin for this ABI.",
            ));
        }
        let parsed: Self = serde_json::from_slice(json).map_err(|e| bad(e.to_string()))?;
        parsed.check().map_err(bad)?;
        Ok(parsed)
    }

    fn check(&self) -> Result<(), String> {
        if self.abi == 0 {
            return Err("there is no ABI 0".to_owned());
        }
        check_name("plugin", &self.name, "_")?;
        if self.entry.is_empty()
            || !self.entry.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        {
            return Err(format!("the entry {:?} is not a C identifier", self.entry));
        }
        self.components.iter().try_for_each(ComponentLabel::check)
    }
}

fn check_name(what: &str, name: &str, punctuation: &str) -> Result<(), String> {
    let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || punctuation.contains(c);
    if (1..=64).contains(&name.len()) && name.chars().all(allowed) {
        return Ok(());
    }
    Err(format!("the {what} name {name:?} is not 1 to 64 of a-z, 0-9 and {punctuation}"))
}

impl ComponentLabel {
    fn check(&self) -> Result<(), String> {
        check_name("component", &self.name, "_-+.")?;
        let mut ids = BTreeMap::new();
        for SchemaLabel { role, id, version } in &self.schemas {
            let parsed = match self.kind {
                ComponentKind::MetadataConnector => Version::parse(version).map(drop),
                _ => VersionReq::parse(version).map(drop),
            };
            parsed.map_err(|error| {
                format!("{version:?} is no version for {id} in a {} ({error})", self.kind)
            })?;
            let is_writer =
                self.kind == ComponentKind::MetadataConnector && *role != PayloadRole::Unknown;
            if is_writer && ids.insert(role, id).is_some_and(|other| other != id) {
                return Err(format!("{} writes its {role}s under several ids", self.name));
            }
        }
        Ok(())
    }

    pub(crate) fn schemas_for(&self, role: PayloadRole) -> impl Iterator<Item = &SchemaLabel> {
        self.schemas.iter().filter(move |schema| schema.role == role)
    }
}
