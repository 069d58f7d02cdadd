//! Capabilities, and the one table that says what each of them requires.

use serde::{Deserialize, Serialize};

use crate::abi::interfaces::Interface;
use crate::{ComponentKind, Error};

/// An optional feature that a component declares in its [`Descriptor`](crate::Descriptor).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Capability {
    /// The capability's name: one of this type's constants, or a name from a later release.
    pub name: String,
    /// Whether a host that does not know the name must refuse the plugin.
    #[serde(default)]
    pub required: bool,
    /// If not empty, the capability holds only if one of these boolean config properties is true.
    #[serde(default)]
    pub enabled_by: Vec<String>,
}

impl Capability {
    /// Creates a capability that a host ignores if it does not know the name.
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }

    /// Makes hosts that do not know the capability refuse the plugin.
    #[must_use]
    pub fn required(mut self) -> Self {
        self.required = true;
        self
    }

    /// Makes the capability hold only if one of these boolean properties is true.
    #[must_use]
    pub fn enabled_by(mut self, properties: &[&str]) -> Self {
        self.enabled_by = properties.iter().map(ToString::to_string).collect();
        self
    }
}

impl From<&str> for Capability {
    fn from(name: &str) -> Self {
        Self::new(name)
    }
}

/// What a capability requires of the components that declare it.
#[derive(Debug)]
#[non_exhaustive]
pub struct CapabilityRule {
    /// The capability's name.
    pub name: &'static str,
    /// Whether a connector is refused if only one of its halves declares it.
    pub needs_both_halves: bool,
    /// The interface that a component of each kind must offer if it declares the capability.
    pub interfaces: &'static [(ComponentKind, Interface)],
    /// The operation that the error calls "not supported" when the capability is missing.
    action: Option<&'static str>,
}

/// Makes a constant of [`Capability`] and an entry of [`CapabilityRule::ALL`] from each row.
macro_rules! capabilities {
    ($(
        $(#[$doc:meta])*
        $constant:ident = $name:literal {
            both_halves: $both:literal,
            interfaces: [$($kind:ident => $interface:ident),*],
            action: $action:expr,
        }
    )+) => {
        impl Capability {
            $($(#[$doc])* pub const $constant: &str = $name;)+
        }

        impl CapabilityRule {
            /// Every capability of this release.
            pub const ALL: &[Self] = &[$(Self {
                name: $name,
                needs_both_halves: $both,
                interfaces: &[$((ComponentKind::$kind, Interface::$interface)),*],
                action: $action,
            }),+];
        }
    };
}

capabilities! {
    /// For both halves of a connector: tables can be created, appended to and dropped.
    WRITES = "writes" {
        both_halves: true,
        interfaces: [MetadataConnector => MetadataWrites, DataConnector => DataWrites],
        action: Some("creating, writing or dropping a table"),
    }

    /// For both halves of a connector: it may answer [`Exact`](crate::Pushdown::Exact) for a
    /// filter.
    FILTER_PUSHDOWN = "filter-pushdown" {
        both_halves: true,
        interfaces: [],
        action: None,
    }

    /// For both halves of a connector: it acts on a scan's limit.
    LIMIT_PUSHDOWN = "limit-pushdown" {
        both_halves: true,
        interfaces: [],
        action: None,
    }

    /// For a metadata connector: schemas can be created and dropped.
    SCHEMA_DDL = "schema-ddl" {
        both_halves: false,
        interfaces: [MetadataConnector => SchemaDdl],
        action: Some("creating or dropping a schema"),
    }

    /// For a metadata connector: it has tables that it reads itself, without the data half.
    SYSTEM_TABLES = "system-tables" {
        both_halves: false,
        interfaces: [MetadataConnector => SystemTables],
        action: Some("reading a system table"),
    }

    /// For a metadata connector: it has procedures.
    PROCEDURES = "procedures" {
        both_halves: false,
        interfaces: [MetadataConnector => Procedures],
        action: Some("calling a procedure"),
    }

    /// For a connector whose data lives in one instance. The host does not spread it over
    /// machines, and does not open it again after a panic.
    SINGLE_PROCESS = "single-process" {
        both_halves: false,
        interfaces: [],
        action: None,
    }

    /// For a spooling manager: clients can download segments from the store itself.
    DIRECT_LOCATION = "direct-location" {
        both_halves: false,
        interfaces: [SpoolingManager => DirectLocation],
        action: None,
    }

    /// For a spooling manager: it can delete expired segments.
    PRUNING = "pruning" {
        both_halves: false,
        interfaces: [SpoolingManager => Pruning],
        action: None,
    }

    /// For an engine: it accepts and writes Substrait plans.
    SUBSTRAIT = "substrait" {
        both_halves: false,
        interfaces: [],
        action: None,
    }

    /// For an engine: it runs as a coordinator and workers, and not in one process.
    CLUSTER = "cluster" {
        both_halves: false,
        interfaces: [ExecutionPlugin => Cluster],
        action: None,
    }

    /// For a function namespace: its functions are called without the namespace's name.
    DEFAULT_NAMESPACE = "default-namespace" {
        both_halves: false,
        interfaces: [],
        action: None,
    }

    /// For both halves of a connector: it is offered [`StartsWith`](crate::Predicate::StartsWith)
    /// and [`Like`](crate::Predicate::Like).
    PATTERN_PUSHDOWN = "pattern-pushdown" {
        both_halves: true,
        interfaces: [],
        action: None,
    }

    /// For both halves of a connector: it is offered a scan's [`top`](crate::ScanRequest::top).
    TOP_PUSHDOWN = "top-pushdown" {
        both_halves: true,
        interfaces: [],
        action: None,
    }

    /// For both halves of a connector: it is offered a scan's
    /// [`aggregation`](crate::ScanRequest::aggregation).
    AGGREGATE_PUSHDOWN = "aggregate-pushdown" {
        both_halves: true,
        interfaces: [],
        action: None,
    }

    /// For either half of a connector: it is told when a query begins and ends.
    QUERY_SCOPE = "query-scope" {
        both_halves: false,
        interfaces: [MetadataConnector => QueryScope, DataConnector => QueryScope],
        action: None,
    }

    /// For a metadata connector: rows can be deleted.
    DELETES = "deletes" {
        both_halves: false,
        interfaces: [MetadataConnector => Deletes],
        action: Some("deleting rows"),
    }

    /// For a metadata connector: tables and views can be renamed.
    RENAMES = "renames" {
        both_halves: false,
        interfaces: [MetadataConnector => Renames],
        action: Some("renaming a table or a view"),
    }

    /// For a metadata connector that writes: a new table can take the place of an old one.
    REPLACEMENT = "replacement" {
        both_halves: false,
        interfaces: [],
        action: Some("replacing a table"),
    }

    /// For a metadata connector: it stores views.
    VIEWS = "views" {
        both_halves: false,
        interfaces: [MetadataConnector => Views],
        action: Some("storing a view"),
    }

    /// For both halves of a connector: it has table functions.
    TABLE_FUNCTIONS = "table-functions" {
        both_halves: true,
        interfaces: [MetadataConnector => TableFunctions],
        action: Some("calling a table function"),
    }

    /// For a function namespace: it has aggregate functions.
    AGGREGATE_FUNCTIONS = "aggregate-functions" {
        both_halves: false,
        interfaces: [FunctionNamespace => Aggregates],
        action: Some("computing an aggregate function"),
    }
}

impl CapabilityRule {
    /// Returns the rule for the capability `name`, if this release knows it.
    pub fn find(name: &str) -> Option<&'static Self> {
        Self::ALL.iter().find(|rule| rule.name == name)
    }

    /// The standard error for a call of `interface`, if its capability has one.
    pub(crate) fn refusal_for(interface: Interface) -> Option<Error> {
        let has_it = |rule: &&Self| rule.interfaces.iter().any(|(_, own)| *own == interface);
        Self::ALL.iter().find(has_it)?.action.map(Error::unsupported)
    }
}

/// The standard error for a call that needs a capability which the component lacks.
pub fn refusal(capability: &str) -> Error {
    let action = CapabilityRule::find(capability).and_then(|rule| rule.action);
    Error::unsupported(action.unwrap_or(capability))
}

impl Interface {
    /// Lists the interfaces of a component of `kind`, each with the capability that requires it, or
    /// with `None` if every such component must offer it.
    pub fn of_kind(kind: ComponentKind) -> impl Iterator<Item = (Self, Option<&'static str>)> {
        let required = match kind {
            ComponentKind::MetadataConnector => Some(Self::Metadata),
            ComponentKind::DataConnector => Some(Self::Data),
            ComponentKind::QueryDataEncoder => Some(Self::Encoding),
            ComponentKind::SpoolingManager => Some(Self::Spooling),
            ComponentKind::ExecutionPlugin => Some(Self::Engine),
            ComponentKind::FunctionNamespace => Some(Self::Functions),
            ComponentKind::AccessControl => Some(Self::Access),
            ComponentKind::Unknown => None,
        };
        let optional = CapabilityRule::ALL.iter().flat_map(move |rule| {
            let own = rule.interfaces.iter().filter(move |(owner, _)| *owner == kind);
            own.map(|(_, interface)| (*interface, Some(rule.name)))
        });
        required.map(|interface| (interface, None)).into_iter().chain(optional)
    }
}
