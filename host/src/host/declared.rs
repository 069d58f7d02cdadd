//! The functions and types that the open components declare.

use std::collections::{BTreeMap, BTreeSet};

use mortise_spi::arrow_schema::Field;
use mortise_spi::types::NamedType;
use mortise_spi::{Capability, FunctionSpec, NamespaceInfo, Result};

use super::Host;
use crate::catalog::lacking_types;
use crate::plugin::OpenComponent;

impl Host {
    /// Lists every function that a query can call, under the name that SQL uses for it.
    pub fn functions(&self) -> Vec<FunctionSpec> {
        let Ok(engine) = self.open_engine() else {
            return Vec::new();
        };
        let mut all = engine.descriptor.functions.clone();
        for namespace in self.namespaces() {
            all.extend(namespace.functions.into_iter().map(|mut function| {
                if !namespace.is_default {
                    function.name = format!("{}.{}", namespace.name, function.name);
                }
                function
            }));
        }
        all.sort_by(|a, b| a.name.cmp(&b.name));
        all
    }

    pub(crate) fn types_the_engine_lacks(&self, field: &Field) -> Result<BTreeSet<&'static str>> {
        Ok(lacking_types(&self.open_engine()?.descriptor, field))
    }

    pub(crate) fn namespaces(&self) -> Vec<NamespaceInfo> {
        let describe = |(name, opened): (&String, &OpenComponent)| {
            let mut info = NamespaceInfo::default();
            info.name = name.clone();
            info.is_default = opened.can(Capability::DEFAULT_NAMESPACE);
            info.functions = opened.descriptor.functions.clone();
            info
        };
        self.0.namespaces.iter().map(describe).collect()
    }

    pub(crate) fn named_types(&self) -> Vec<NamedType> {
        let halves =
            self.0.catalogs.values().flat_map(|parts| parts.metadata.iter().chain(&parts.data));
        let owners = self.0.namespaces.values().chain(halves).chain(self.open_engine().ok());
        let named = owners
            .flat_map(|owner| &owner.descriptor.named_types)
            .map(|named| (&named.name, named.clone()));
        named.collect::<BTreeMap<_, _>>().into_values().collect()
    }
}
