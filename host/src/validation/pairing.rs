//! Checks that the halves of a connector agree on versions, capabilities and session properties.

use std::collections::BTreeMap;

use mortise_spi::internal::CapabilityRule;
use mortise_spi::{Capability, Envelope, Error, PayloadRole, PropertyScope, Result, Role};
use semver::{Version, VersionReq};

use super::{ComponentRef, Validator};
use crate::base::text::listed;
use crate::finding::{Code, Subject};
use crate::plugin::ComponentLabel;

const ROLES: [PayloadRole; 3] =
    [PayloadRole::Split, PayloadRole::TableHandle, PayloadRole::WriteHandle];

const SCAN_ROLES: [PayloadRole; 2] = [PayloadRole::Split, PayloadRole::TableHandle];

/// The negotiated schema and version in which a catalog's metadata half writes one kind of payload.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Agreement {
    /// The schema's id.
    pub id: String,
    /// The version.
    pub version: Version,
}

impl Agreement {
    /// Returns the highest version that `writer` can write and all of `readers` can read, if any.
    pub fn negotiate(
        role: PayloadRole,
        writer: &ComponentLabel,
        readers: &[&ComponentLabel],
    ) -> Option<Self> {
        written(writer, role)
            .filter(|offer| {
                readers.iter().all(|reader| reads(reader, role, &offer.id, &offer.version))
            })
            .max_by(|a, b| a.version.cmp(&b.version))
    }
}

fn written(writer: &ComponentLabel, role: PayloadRole) -> impl Iterator<Item = Agreement> {
    writer.schemas_for(role).filter_map(|schema| {
        Some(Agreement { id: schema.id.clone(), version: schema.version.parse().ok()? })
    })
}

fn ranges<'a>(
    reader: &'a ComponentLabel,
    role: PayloadRole,
    id: &'a str,
) -> impl Iterator<Item = VersionReq> + 'a {
    reader
        .schemas_for(role)
        .filter(move |schema| schema.id == id)
        .filter_map(|schema| schema.version.parse().ok())
}

fn reads(reader: &ComponentLabel, role: PayloadRole, id: &str, version: &Version) -> bool {
    ranges(reader, role, id).any(|range| range.matches(version))
}

/// What a catalog's envelopes are checked against.
#[derive(Clone, Debug, Default)]
pub(crate) struct Agreements {
    written: BTreeMap<PayloadRole, Agreement>,
    reader: Option<ComponentLabel>,
}

impl Agreements {
    pub(super) fn of_reader(reader: Option<ComponentRef<'_>>) -> Self {
        Self { written: BTreeMap::new(), reader: reader.map(|part| part.info.label.clone()) }
    }

    /// The agreements of a connector that is both halves.
    pub(crate) fn with_itself(label: &ComponentLabel) -> Self {
        let agreed = |role| Some((role, Agreement::negotiate(role, label, &[label])?));
        Self {
            written: ROLES.into_iter().filter_map(agreed).collect(),
            reader: Some(label.clone()),
        }
    }

    /// The agreements under which all of `readers`, on other machines, can scan and write.
    pub(crate) fn for_workers(writer: &ComponentLabel, readers: &[&ComponentLabel]) -> Self {
        let agreed = |role| Some((role, Agreement::negotiate(role, writer, readers)?));
        Self { written: ROLES.into_iter().filter_map(agreed).collect(), reader: None }
    }

    /// Whether `reader` can read splits and table handles in the agreed versions.
    pub(crate) fn are_readable_by(&self, reader: &ComponentLabel) -> bool {
        SCAN_ROLES.into_iter().all(|role| {
            self.get(role).is_some_and(|agreed| reads(reader, role, &agreed.id, &agreed.version))
        })
    }

    pub(crate) fn get(&self, role: PayloadRole) -> Option<&Agreement> {
        self.written.get(&role)
    }

    /// Checks what a metadata half has made.
    pub(crate) fn check_written(&self, role: PayloadRole, envelope: &Envelope) -> Result<()> {
        match self.get(role) {
            Some(agreed)
                if agreed.id == envelope.schema() && agreed.version == *envelope.version() =>
            {
                Ok(())
            }
            Some(Agreement { id, version }) => Err(Error::internal(format!(
                "a {role} was written as {envelope}, though {id} {version} was asked for"
            ))),
            None => Err(Error::internal(format!(
                "a {role} was written as {envelope}, though the label lists none"
            ))),
        }
    }

    /// Checks what a data half is about to see.
    pub(crate) fn check_readable(&self, role: PayloadRole, envelope: &Envelope) -> Result<()> {
        if self
            .reader
            .as_ref()
            .is_some_and(|reader| reads(reader, role, envelope.schema(), envelope.version()))
        {
            return Ok(());
        }
        let (id, version) = (envelope.schema(), envelope.version());
        let accepted = self.reader.iter().flat_map(|reader| ranges(reader, role, id));
        let remedy = match accepted.map(|range| least_version(&range)).max() {
            None => "it belongs to another connector".to_owned(),
            Some(least) if least > *version => {
                format!("upgrade the metadata half to one that writes {least}")
            }
            Some(_) => format!(
                "upgrade the data half to one that reads {version}, or install it beside the \
                 metadata half too, which then writes a version that it reads"
            ),
        };
        Err(Error::invalid_input(format!(
            "the data half cannot read a {role} written as {envelope}: {remedy}"
        )))
    }
}

impl Validator<'_> {
    pub(super) fn check_pair(
        &mut self,
        subject: &Subject,
        writer: ComponentRef<'_>,
        reader: Option<ComponentRef<'_>>,
    ) -> Agreements {
        let mut agreements = Agreements::of_reader(reader);
        let writes = |part: ComponentRef<'_>| part.info.descriptor.declares(Capability::WRITES);
        let readers: Vec<&ComponentLabel> = reader.iter().map(|part| &part.info.label).collect();
        for role in ROLES {
            if role == PayloadRole::WriteHandle && !(writes(writer) && reader.is_none_or(writes)) {
                continue;
            }
            match Agreement::negotiate(role, &writer.info.label, &readers) {
                Some(agreement) => drop(agreements.written.insert(role, agreement)),
                None => {
                    let (message, help) = disagreement(role, writer, reader.unwrap_or(writer));
                    self.findings.push(subject.error(Code::NoCommonVersion, message, help));
                }
            }
        }
        if let Some(reader) = reader {
            self.check_capabilities(subject, writer, reader);
            self.check_session_properties(subject, writer, reader);
            self.check_credentials(subject, writer, reader);
        }
        agreements
    }

    fn check_capabilities(
        &mut self,
        subject: &Subject,
        metadata: ComponentRef<'_>,
        data: ComponentRef<'_>,
    ) {
        for rule in CapabilityRule::ALL.iter().filter(|rule| rule.needs_both_halves) {
            let capability = rule.name;
            let (with, without) =
                match [metadata, data].map(|half| half.info.descriptor.declares(capability)) {
                    [true, false] => (metadata, data),
                    [false, true] => (data, metadata),
                    _ => continue,
                };
            self.findings.push(subject.error(
                Code::OneSidedCapability,
                format!(
                    "'{capability}' is promised by {}, but not by {}.",
                    with.described(),
                    without.described()
                ),
                format!(
                    "Install a version of plugin {} that has it too.",
                    without.plugin.label.name
                ),
            ));
        }
    }

    /// A data half that knows no credentials would read as the catalog's own user.
    fn check_credentials(
        &mut self,
        subject: &Subject,
        metadata: ComponentRef<'_>,
        data: ComponentRef<'_>,
    ) {
        for name in metadata.credentials().filter(|name| !data.credentials().any(|it| it == *name))
        {
            self.findings.push(subject.error(
                Code::OneSidedCapability,
                format!(
                    "The credential '{name}' is taken by {}, but not by {}.",
                    metadata.described(),
                    data.described()
                ),
                format!(
                    "Install a version of plugin {} that takes it too.",
                    data.plugin.label.name
                ),
            ));
        }
    }

    pub(super) fn check_session_properties(
        &mut self,
        subject: &Subject,
        metadata: ComponentRef<'_>,
        data: ComponentRef<'_>,
    ) {
        let for_workers = metadata.info.descriptor.properties_in(PropertyScope::Session);
        for spec in for_workers.filter(|spec| spec.role.overlaps(Role::Worker)) {
            let mut on_worker = data.info.descriptor.properties_in(PropertyScope::Session);
            if !on_worker
                .any(|other| other.name == spec.name && other.value_type == spec.value_type)
            {
                self.findings.push(subject.error(
                    Code::SessionPropertyNotOnWorker,
                    format!("The {} session property {} is meant for workers, but {} does not declare it.", spec.value_type, spec.name, data.described()),
                    format!("Upgrade plugin {}, or have the property declared for the coordinator only.", data.plugin.label.name),
                ));
            }
        }
    }
}

/// Returns a message that shows both halves' versions, and a remedy that says which to upgrade.
fn disagreement(
    role: PayloadRole,
    writer: ComponentRef<'_>,
    reader: ComponentRef<'_>,
) -> (String, String) {
    let offers: Vec<Agreement> = written(&writer.info.label, role).collect();
    let (writer_name, reader_name) = (&writer.plugin.label.name, &reader.plugin.label.name);
    let Some(newest) = offers.iter().max_by(|a, b| a.version.cmp(&b.version)) else {
        let message = format!("No version of {role} is listed for {}.", writer.described());
        return (
            message,
            format!(
                "Have the author of plugin {writer_name} list the {role} schemas that it writes."
            ),
        );
    };
    let accepted = reader.info.label.schemas_for(role).map(|schema| {
        let range = schema
            .version
            .parse::<VersionReq>()
            .map_or_else(|_| schema.version.clone(), |range| range.to_string());
        format!("{} {range}", schema.id)
    });
    let message = format!(
        "The halves share no version of {role}: {} writes {} {}, and {} reads {}.",
        writer.described(),
        newest.id,
        listed(offers.iter().map(|offer| &offer.version)),
        reader.described(),
        listed(accepted),
    );
    let least =
        ranges(&reader.info.label, role, &newest.id).map(|range| least_version(&range)).max();
    let help = match least {
        None => format!(
            "Install a data half that reads {}: these halves belong to different connectors.",
            newest.id
        ),
        Some(least) if least > newest.version => {
            format!("Upgrade the metadata half, plugin {writer_name}, to one that writes {least}.")
        }
        Some(_) => format!(
            "Upgrade the data half, plugin {reader_name}, to one that reads {}.",
            newest.version
        ),
    };
    (message, help)
}

fn least_version(range: &VersionReq) -> Version {
    let lower_bounds =
        range.comparators.iter().filter(|c| !matches!(c.op, semver::Op::Less | semver::Op::LessEq));
    let versions = lower_bounds.map(|c| match (c.op == semver::Op::Greater, c.minor, c.patch) {
        (true, None, _) => Version::new(c.major.saturating_add(1), 0, 0),
        (true, Some(minor), None) => Version::new(c.major, minor.saturating_add(1), 0),
        (true, Some(minor), Some(patch)) => Version::new(c.major, minor, patch.saturating_add(1)),
        (false, minor, patch) => Version::new(c.major, minor.unwrap_or(0), patch.unwrap_or(0)),
    });
    versions.max().unwrap_or(Version::new(0, 0, 0))
}
