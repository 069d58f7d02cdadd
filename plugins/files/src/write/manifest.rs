//! The definition of a table that was created here, and which of its files no longer count.

use std::collections::BTreeSet;

use mortise_spi::{Context, Result, Table, TableDefinition};
use serde::{Deserialize, Serialize};

use super::layout::{Layout, TimeStorage};
use super::naming::WriteId;
use super::record::{FIRST_VERSION, Record, VERSION};
use crate::storage::Storage;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The version of the manifest and of the naming scheme of the table's files.
    version: u32,
    /// The write that created the table. It differs for a later table of the same name.
    pub(super) creator: WriteId,
    pub(super) definition: TableDefinition,
    #[serde(default)]
    pub(super) times: TimeStorage,
    /// Data files that are not part of the table and may still exist, by their path within it.
    #[serde(default)]
    removed: BTreeSet<String>,
    #[serde(default)]
    predecessor: Predecessor,
}

/// What has become of the table that this one replaced.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Predecessor {
    #[default]
    None,
    /// Its files may still be in the folder.
    Present,
    /// Its files are gone, but an insert that began before the replacement may yet add some.
    Deleted,
}

impl Manifest {
    pub(super) fn new(creator: WriteId, definition: TableDefinition) -> Self {
        Self {
            version: FIRST_VERSION,
            creator,
            definition,
            times: TimeStorage::Annotated,
            removed: BTreeSet::new(),
            predecessor: Predecessor::None,
        }
    }

    pub(super) fn of_table(
        ctx: &Context,
        storage: &dyn Storage,
        folder: &str,
    ) -> Result<Option<Self>> {
        Ok(Record::read(ctx, storage, folder)?.and_then(|record| record.manifest().cloned()))
    }

    pub(super) fn removed(&self) -> &BTreeSet<String> {
        &self.removed
    }

    pub(super) fn predecessor(&self) -> Predecessor {
        self.predecessor
    }

    /// The only way to hide files, so that release 1.0 never reads a manifest that does.
    pub(super) fn hiding(&self, removed: BTreeSet<String>, predecessor: Predecessor) -> Self {
        Self { version: VERSION, removed, predecessor, ..self.clone() }
    }

    pub(crate) fn table(&self) -> Table {
        let mut table = Table::new(self.definition.columns.clone());
        table.comment = self.definition.comment.clone();
        table.properties = self.definition.properties.clone();
        table
    }

    pub(crate) fn layout(&self) -> Result<Layout> {
        Layout::new(&self.definition, self.times)
    }
}
