//! Validates a worker against its coordinator: connector halves, functions and session properties.

use std::collections::BTreeMap;

use mortise_spi::{Capability, FunctionSpec, Role};

use super::{Agreements, ComponentRef, Declarations, Declared, DeclaredCatalog, Validator};
use crate::base::text::listed;
use crate::config::keys;
use crate::finding::{Code, Culprit, Finding, Subject};

/// Returns the reasons why a worker cannot join `peers`. Any task may go to any worker, so each
/// needs every catalog and function.
pub(crate) fn check_worker(
    address: &str,
    coordinator: &Declarations,
    worker: &Declarations,
    peers: &[&Declarations],
) -> Vec<Finding> {
    let mut validator = Validator::without_plugins();
    let subject = |what: &str, name: &str| {
        Subject::new(format!("{what} {name} of worker {address}"), Culprit::Configuration)
    };
    for name in worker.catalogs.keys() {
        if !coordinator.catalogs.values().any(|catalog| catalog.data_catalog == *name) {
            validator.findings.push(subject("catalog", name).error(
                Code::UnlistedDataCatalog,
                format!("No catalog of the coordinator lists the data catalog {name}."),
                format!(
                    "Remove it from the worker, or give the coordinator a catalog of that name or with {}={name}.",
                    keys::DATA_CATALOG
                ),
            ));
        }
    }
    for catalog in coordinator.catalogs.values() {
        validator.check_reader(&subject("catalog", &catalog.data_catalog), catalog, worker, peers);
    }
    for (name, own) in &coordinator.namespaces {
        validator.check_worker_component(
            &subject("namespace", name),
            own,
            worker.namespaces.get(name),
        );
    }
    if let Some(own) = &coordinator.engine {
        let theirs = worker.engine.as_ref().filter(|engine| engine.label.name == own.label.name);
        validator.check_worker_component(&subject("engine", &own.label.name), own, theirs);
    }
    if coordinator.workers_serve_segments && coordinator.spooling != worker.spooling {
        validator.findings.push(subject("retrieval", "mode").error(
            Code::RetrievalModeUnsupported,
            "The coordinator sends clients to workers, and this one has another retrieval mode or key.",
            format!("Give it the coordinator's {} and {}.", keys::RETRIEVAL_MODE, keys::SECRET_KEY),
        ));
    }
    validator.findings
}

/// Returns the reasons why `reader` cannot work with the metadata half of another process.
pub(crate) fn check_halves(
    catalog: &str,
    writer: &Declared,
    reader: Option<&Declared>,
) -> Vec<Finding> {
    let mut validator = Validator::without_plugins();
    let subject = Subject::new(format!("catalog {catalog}"), Culprit::Configuration);
    writer.with_part(|writer| match reader {
        Some(reader) => {
            drop(reader.with_part(|it| validator.check_pair(&subject, writer, Some(it))))
        }
        None => validator.findings.push(subject.error(
            Code::DataHalfMissing,
            format!("Nothing in this process reads the splits of {}.", writer.described()),
            "Read them on a worker, or give this process the data half and the role `both`.",
        )),
    });
    validator.findings
}

impl Validator<'_> {
    fn without_plugins() -> Self {
        Self { plugins: &[], parts: BTreeMap::new(), role: Role::Both, findings: Vec::new() }
    }

    fn check_reader(
        &mut self,
        subject: &Subject,
        DeclaredCatalog { data_catalog: name, half, .. }: &DeclaredCatalog,
        worker: &Declarations,
        peers: &[&Declarations],
    ) {
        let Some(DeclaredCatalog { half: data, .. }) = worker.catalogs.get(name) else {
            let writer = half.with_part(|writer| writer.described());
            return self.findings.push(subject.error(
                Code::DataHalfMissing,
                format!("Nothing on the worker reads the splits of {writer}."),
                format!("Give the worker the catalog {name}, with a data connector."),
            ));
        };
        let before = self.findings.len();
        half.with_part(|writer| {
            data.with_part(|data| self.check_pair(subject, writer, Some(data)))
        });
        let readers = peers.iter().filter_map(|peer| peer.reader(name)).chain([&data.label]);
        let shared = Agreements::for_workers(&half.label, &readers.collect::<Vec<_>>());
        if self.findings.len() == before && !shared.are_readable_by(&data.label) {
            self.findings.push(subject.error(
                Code::NoCommonVersion,
                "It shares versions with the coordinator, but none that the other workers read too.",
                "Use a data half that reads the old version too, until every worker reads the new one.",
            ));
        }
    }

    /// Checks that the worker's engine or namespace has all that the coordinator plans with.
    fn check_worker_component(
        &mut self,
        subject: &Subject,
        own: &Declared,
        theirs: Option<&Declared>,
    ) {
        let covers = |other: &FunctionSpec, needed: &FunctionSpec| {
            (&other.name, &other.kind) == (&needed.name, &needed.kind)
                && needed.signatures.iter().all(|overload| other.signatures.contains(overload))
        };
        let offered = theirs.map_or(&[][..], |theirs| &theirs.descriptor.functions);
        let needed = own.descriptor.functions.iter();
        let lacking: Vec<&String> = needed
            .filter(|needed| !offered.iter().any(|other| covers(other, needed)))
            .map(|needed| &needed.name)
            .collect();
        own.with_part(|own| {
            if !lacking.is_empty() {
                self.findings.push(subject.error(
                    Code::EngineLacksFunction,
                    format!(
                        "The worker lacks functions or overloads of {}: {}.",
                        own.described(),
                        listed(lacking)
                    ),
                    "Install that version of the plugin on the worker.",
                ));
            }
            if let Some(theirs) = theirs {
                theirs.with_part(|theirs| {
                    self.check_session_properties(subject, own, theirs);
                    self.check_aggregate_states(subject, own, theirs);
                });
            }
        });
    }

    /// Workers merge each other's states, whose format may change with the plugin's major version.
    fn check_aggregate_states(
        &mut self,
        subject: &Subject,
        own: ComponentRef<'_>,
        theirs: ComponentRef<'_>,
    ) {
        let major = |part: ComponentRef<'_>| match &part.plugin.label.version {
            version if version.major == 0 => (0, version.minor),
            version => (version.major, 0),
        };
        if own.info.descriptor.declares(Capability::AGGREGATE_FUNCTIONS)
            && major(own) != major(theirs)
        {
            self.findings.push(subject.error(
                Code::NoCommonVersion,
                format!(
                    "The aggregates of {} cannot merge the states of {}.",
                    theirs.described(),
                    own.described()
                ),
                "Install the same major version of the plugin on every node.",
            ));
        }
    }
}
