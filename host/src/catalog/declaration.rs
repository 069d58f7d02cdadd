//! Validates a catalog whose halves are in the processes of an engine that has its own cluster.

use mortise_spi::{Error, Result};

use super::Catalog;
use crate::finding::Finding;
use crate::validation::check_halves;

impl Catalog {
    /// Returns what the metadata half declares, as text to send along with its splits.
    ///
    /// It is `None` if there is no metadata half, or if only this process can read the catalog.
    pub fn declaration(&self) -> Option<String> {
        let [metadata, _] = &self.parts.declared;
        serde_json::to_string(metadata.as_ref()?).ok()
    }

    /// Applies the rules for a connector's halves to this data half and to the metadata half that
    /// made `declaration` in another process.
    ///
    /// If a finding is an error, do not read or write for that half: the rows could be wrong.
    pub fn check_declaration(&self, declaration: &str) -> Result<Vec<Finding>> {
        let metadata = serde_json::from_str(declaration).map_err(|error| {
            Error::configuration(format!(
                "the declaration of catalog {} cannot be read ({error}): run the same release of \
                 Mortise in every process",
                self.name()
            ))
        })?;
        let [_, data] = &self.parts.declared;
        Ok(check_halves(self.name(), &metadata, data.as_ref()))
    }
}
