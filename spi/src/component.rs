use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Context, Descriptor, Properties, Result};

/// Declares and configures one component of a plugin.
///
/// The host reads [`describe`](Self::describe), validates it against the other plugins and the
/// configuration, and only then calls [`open`](Self::open): once per catalog for a connector,
/// and once per host for the rest.
///
/// ```
/// use mortise_spi::*;
///
/// struct Cache {
///     bytes: u64,
/// }
///
/// impl Component for Cache {
///     fn describe() -> Descriptor {
///         let size = PropertySpec::new("cache.size", PropertyType::DataSize, "What it may hold.");
///         Descriptor::new().with_property(size.with_default("1GB"))
///     }
///     fn open(_: &Context, config: &Config) -> Result<Self> {
///         Ok(Self { bytes: config.properties.data_size("cache.size")? })
///     }
/// }
///
/// let config = Config::new("cache", Properties::from_iter([("cache.size", "2kB")]));
/// assert_eq!(Cache::open(&Context::default(), &config)?.bytes, 2048);
/// # Ok::<(), Error>(())
/// ```
pub trait Component: Sized + Send + Sync + 'static {
    /// Returns what the component offers and needs. It must do no I/O and always give the same
    /// answer.
    fn describe() -> Descriptor {
        Descriptor::new()
    }

    /// Creates an instance from configuration that the host has already validated.
    fn open(ctx: &Context, config: &Config) -> Result<Self>;
}

/// The configuration of one instance of a component.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Config {
    /// For a connector, the catalog's name. For any other component, the component's name.
    pub name: String,
    /// The configuration properties that the component declared, with defaults filled in.
    pub properties: Properties,
}

impl Config {
    /// Creates a configuration with exactly these properties.
    pub fn new(name: impl Into<String>, properties: Properties) -> Self {
        Self { name: name.into(), properties }
    }
}

/// The kind of a component, which says which trait it implements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ComponentKind {
    /// A [`MetadataConnector`](crate::MetadataConnector).
    MetadataConnector,
    /// A [`DataConnector`](crate::DataConnector).
    DataConnector,
    /// A [`QueryDataEncoderFactory`](crate::QueryDataEncoderFactory).
    QueryDataEncoder,
    /// A [`SpoolingManager`](crate::SpoolingManager).
    SpoolingManager,
    /// An [`ExecutionPlugin`](crate::ExecutionPlugin).
    ExecutionPlugin,
    /// A [`FunctionNamespace`](crate::FunctionNamespace).
    FunctionNamespace,
    /// An [`AccessControl`](crate::AccessControl).
    AccessControl = 7,
    /// A kind from a later release, which this one leaves unused.
    #[serde(other)]
    Unknown = 6,
}

impl ComponentKind {
    pub(crate) const HALVES: &[Self] = &[Self::MetadataConnector, Self::DataConnector];

    pub(crate) const fn id(self) -> &'static str {
        match self {
            Self::MetadataConnector => "metadata-connector",
            Self::DataConnector => "data-connector",
            Self::QueryDataEncoder => "query-data-encoder",
            Self::SpoolingManager => "spooling-manager",
            Self::ExecutionPlugin => "execution-plugin",
            Self::FunctionNamespace => "function-namespace",
            Self::AccessControl => "access-control",
            Self::Unknown => "unknown",
        }
    }
}

impl fmt::Display for ComponentKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.id())
    }
}
