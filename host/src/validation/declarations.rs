//! What a node of a cluster declares about itself. A worker sends this, as JSON, when it joins.

use std::collections::BTreeMap;

use mortise_spi::{Descriptor, Error, Result};
use serde::{Deserialize, Serialize};

use super::{ComponentRef, Half, HostPlan, RetrievalMode};
use crate::VERSION;
use crate::base::credentials::CredentialNames;
use crate::plugin::{ComponentInfo, ComponentLabel, Label, PluginInfo};

const FORMAT: u32 = 1;

/// The declarations of a node's components. It holds no property values.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Declarations {
    format: u32,
    pub(crate) host_version: String,
    /// A coordinator's metadata halves or a worker's data halves, except single-process ones.
    pub(crate) catalogs: BTreeMap<String, DeclaredCatalog>,
    pub(crate) namespaces: BTreeMap<String, Declared>,
    pub(crate) engine: Option<Declared>,
    pub(crate) encodings: Vec<String>,
    /// The spooling fingerprint, which is equal on two nodes if one can spool for the other.
    pub(crate) spooling: Option<String>,
    pub(crate) workers_serve_segments: bool,
    /// Whether it can write rows for a coordinator, which release 1.0 cannot.
    #[serde(default)]
    pub(crate) takes_writes: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct DeclaredCatalog {
    /// The catalog's name on the workers.
    pub(crate) data_catalog: String,
    pub(crate) half: Declared,
    /// Only a coordinator needs them, and only its own.
    #[serde(skip)]
    pub(crate) credentials: CredentialNames,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Declared {
    plugin: Label,
    pub(crate) label: ComponentLabel,
    pub(crate) descriptor: Descriptor,
}

impl Declared {
    pub(crate) fn of(ComponentRef { plugin, info }: ComponentRef<'_>) -> Self {
        let (label, descriptor) = (info.label.clone(), info.descriptor.clone());
        Self { plugin: plugin.label.clone(), label, descriptor }
    }

    /// Calls `read` with this component as a [`ComponentRef`], which is what the rules take.
    pub(crate) fn with_part<T>(&self, read: impl FnOnce(ComponentRef<'_>) -> T) -> T {
        let (label, descriptor) = (self.label.clone(), self.descriptor.clone());
        let info = ComponentInfo { label, descriptor, interfaces: Vec::new() };
        read(ComponentRef { plugin: &PluginInfo::new(self.plugin.clone(), None), info: &info })
    }
}

impl Declarations {
    pub(crate) fn of(host_plan: &HostPlan<'_>, spooling: Option<String>) -> Self {
        let catalogs = host_plan.catalogs.iter().filter_map(|plan| {
            let half = plan.metadata.as_ref().or(plan.data.as_ref());
            let half: &Half<'_> = half.filter(|half| !half.is_single_process())?;
            let data_catalog = half.data_catalog().unwrap_or_else(|| plan.name.clone());
            let declared = DeclaredCatalog {
                data_catalog,
                half: Declared::of(half.part),
                credentials: plan.credentials(),
            };
            Some((plan.name.clone(), declared))
        });
        let mode = host_plan.spooling.as_ref().map(|plan| plan.mode);
        let named = |part: &ComponentRef<'_>| (part.name().to_owned(), Declared::of(*part));
        Self {
            format: FORMAT,
            host_version: VERSION.to_owned(),
            catalogs: catalogs.collect(),
            namespaces: host_plan.namespaces.iter().map(named).collect(),
            engine: host_plan.engine.map(Declared::of),
            encodings: host_plan.encodings.iter().map(|part| part.name().to_owned()).collect(),
            spooling,
            takes_writes: true,
            workers_serve_segments: mode == Some(RetrievalMode::WorkerProxy),
        }
    }

    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>> {
        serde_json::to_vec(self).map_err(|error| Error::internal(error.to_string()))
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let unreadable = |cause: String| {
            Error::configuration(format!(
                "the coordinator cannot read the announcement ({cause}): run the same release \
                 of the host on both"
            ))
        };
        match serde_json::from_slice::<Self>(bytes) {
            Ok(read) if read.format == FORMAT => Ok(read),
            Ok(read) => Err(unreadable(format!("it is in format {}", read.format))),
            Err(error) => Err(unreadable(error.to_string())),
        }
    }

    /// The label of a worker's data half.
    pub(crate) fn reader(&self, data_catalog: &str) -> Option<&ComponentLabel> {
        self.catalogs.get(data_catalog).map(|catalog| &catalog.half.label)
    }
}
