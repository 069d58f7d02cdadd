//! Whether old and new halves of a connector can work together while a cluster is upgraded.

use std::collections::BTreeSet;

use mortise_host::{Agreement, ComponentLabel, PluginInfo};
use mortise_spi::ComponentKind::{self, DataConnector, MetadataConnector};
use mortise_spi::PayloadRole::{self, Split, TableHandle, WriteHandle};
use mortise_spi::semver::{Version, VersionReq};

use super::Comparison;

/// Which processes get the new library first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Any,
    WorkersFirst,
    CoordinatorFirst,
    Together,
}

impl Order {
    pub(super) fn id(self) -> &'static str {
        match self {
            Self::Any => "any",
            Self::WorkersFirst => "workers-first",
            Self::CoordinatorFirst => "coordinator-first",
            Self::Together => "together",
        }
    }

    pub(super) fn advice(self) -> &'static str {
        match self {
            Self::Any => "upgrade coordinator and workers in any order",
            Self::WorkersFirst => "upgrade the workers (the data half) first, then the coordinator",
            Self::CoordinatorFirst => {
                "upgrade the coordinator (the metadata half) first, then the workers"
            }
            Self::Together => {
                "no rolling upgrade is possible: stop, and upgrade both halves together"
            }
        }
    }
}

fn half<'a>(plugin: &'a PluginInfo, kind: ComponentKind, name: &str) -> Option<&'a ComponentLabel> {
    plugin
        .label
        .components
        .iter()
        .find(|component| component.kind == kind && component.name == name)
}

fn versions(half: &ComponentLabel, role: PayloadRole) -> String {
    let listed: Vec<String> = half
        .schemas
        .iter()
        .filter(|s| s.role == role)
        .map(|s| format!("{} {}", s.id, s.version))
        .collect();
    if listed.is_empty() { "none".to_owned() } else { listed.join(", ") }
}

/// Makes up the other half that exactly fits `half`. For a writer, it reads just the versions
/// written. For a reader, it writes the lowest version of each range read.
fn counterpart(half: &ComponentLabel) -> ComponentLabel {
    let mut other = half.clone();
    for schema in &mut other.schemas {
        schema.version = match half.kind {
            MetadataConnector => format!("={}", schema.version),
            _ => least(&schema.version).to_string(),
        };
    }
    other
}

fn least(range: &str) -> Version {
    let range: VersionReq = range.parse().unwrap_or_default();
    let bounds =
        range.comparators.iter().map(|c| (c.major, c.minor.unwrap_or(0), c.patch.unwrap_or(0)));
    let near = |(major, minor, patch): (u64, u64, u64)| {
        [
            (major, minor, patch),
            (major, minor, patch.saturating_add(1)),
            (major, minor.saturating_add(1), 0),
            (major.saturating_add(1), 0, 0),
        ]
    };
    let candidates = bounds
        .chain([(1, 0, 0)])
        .flat_map(near)
        .map(|(major, minor, patch)| Version::new(major, minor, patch));
    candidates.filter(|version| range.matches(version)).min().unwrap_or(Version::new(0, 0, 0))
}

/// Whether the writer shares a version with the readers, for each role that all of them have.
fn fit(writer: &ComponentLabel, readers: &[&ComponentLabel]) -> bool {
    let has = |half: &ComponentLabel, role| half.schemas.iter().any(|schema| schema.role == role);
    let roles = [Split, TableHandle, WriteHandle]
        .into_iter()
        .filter(|role| has(writer, *role) && readers.iter().all(|r| has(r, *role)));
    roles.into_iter().all(|role| Agreement::negotiate(role, writer, readers).is_some())
}

impl Comparison {
    pub(super) fn compare_schemas(&mut self, old: &PluginInfo, new: &PluginInfo) {
        let halves = old
            .label
            .components
            .iter()
            .filter(|c| matches!(c.kind, MetadataConnector | DataConnector));
        for name in halves.map(|component| &component.name).collect::<BTreeSet<_>>() {
            let both = |kind| half(old, kind, name).zip(half(new, kind, name));
            let (writers, readers) = (both(MetadataConnector), both(DataConnector));
            for (before, after) in writers.into_iter().chain(readers) {
                for role in [Split, TableHandle, WriteHandle]
                    .into_iter()
                    .filter(|role| versions(before, *role) != versions(after, *role))
                {
                    let message = format!(
                        "its {role} schemas change from {} to {}",
                        versions(before, role),
                        versions(after, role)
                    );
                    self.add(false, &format!("{} {name}", before.kind), message);
                }
            }
            // If the library has only one half, assume that the other one fits the old version.
            let order = match (writers, readers) {
                (Some((old_writer, new_writer)), Some((old_reader, new_reader))) => {
                    let mixed = [old_reader, new_reader];
                    match (fit(old_writer, &mixed), fit(new_writer, &mixed)) {
                        (true, true) => Order::Any,
                        (true, false) => Order::WorkersFirst,
                        (false, true) => Order::CoordinatorFirst,
                        (false, false) => Order::Together,
                    }
                }
                (Some((before, after)), None) => {
                    self.one_sided(name, before, after, Order::WorkersFirst, |half, other| {
                        fit(half, &[other])
                    })
                }
                (None, Some((before, after))) => {
                    self.one_sided(name, before, after, Order::CoordinatorFirst, |half, other| {
                        fit(other, &[half])
                    })
                }
                (None, None) => continue,
            };
            if order == Order::Together {
                self.add(
                    true,
                    &format!("connector {name}"),
                    "its old and new schemas do not overlap".to_owned(),
                );
            }
            self.orders.push((name.clone(), order));
        }
    }

    /// The upgrade order for a library with one half. If that half drops a schema version, the
    /// other half must be upgraded first.
    fn one_sided(
        &mut self,
        name: &str,
        before: &ComponentLabel,
        after: &ComponentLabel,
        other_first: Order,
        fits: fn(&ComponentLabel, &ComponentLabel) -> bool,
    ) -> Order {
        let other = counterpart(before);
        let only = |schema: &mortise_host::SchemaLabel| {
            let mut narrow = other.clone();
            narrow.schemas = vec![schema.clone()];
            narrow
        };
        if other.schemas.iter().all(|schema| fits(after, &only(schema))) {
            return Order::Any;
        }
        if !fits(after, &other) {
            self.add(
                true,
                &format!("connector {name}"),
                "its old and new schemas do not overlap".to_owned(),
            );
        }
        other_first
    }
}
