//! The definition of a table that was created here.

use std::io::Read;

use mortise_spi::{Context, Error, ErrorKind, Result, Table, TableDefinition};
use serde::{Deserialize, Serialize};

use super::layout::{Layout, TimeStorage};
use super::naming::{MANIFEST, WriteId};
use crate::storage::{FileRef, Storage, join};

/// The version of the manifest and of the naming scheme of the table's files.
const VERSION: u32 = 1;
const MAX_BYTES: u64 = 16 << 20;

#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    version: u32,
    /// The write that created the table. It differs for a later table of the same name.
    pub(super) creator: WriteId,
    pub(super) definition: TableDefinition,
    #[serde(default)]
    pub(super) times: TimeStorage,
}

impl Manifest {
    pub(super) fn new(creator: WriteId, definition: TableDefinition) -> Self {
        Self { version: VERSION, creator, definition, times: TimeStorage::Annotated }
    }

    pub(super) fn of_table(
        ctx: &Context,
        storage: &dyn Storage,
        folder: &str,
    ) -> Result<Option<Self>> {
        let file = storage.find(ctx, &join(folder, MANIFEST))?;
        file.map(|file| Self::read(ctx, storage, &file)).transpose()
    }

    pub(super) fn read(ctx: &Context, storage: &dyn Storage, file: &FileRef) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let malformed = |error| Error::invalid_data(format!("{error}; restore it from a backup"));
        let read = || {
            let mut json = Vec::new();
            storage.stream(ctx, file, 0..file.size.min(MAX_BYTES))?.read_to_end(&mut json)?;
            let Versioned { version } = serde_json::from_slice(&json).map_err(malformed)?;
            if version != VERSION {
                let message = format!(
                    "it has version {version}, and this plugin reads {VERSION}; upgrade the plugin"
                );
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
            serde_json::from_slice(&json).map_err(malformed)
        };
        read().map_err(|error| file.name_in(error))
    }

    /// Fails with [`ErrorKind::AlreadyExists`] if the folder has one.
    pub(super) fn write(&self, ctx: &Context, storage: &dyn Storage, folder: &str) -> Result<()> {
        let json = serde_json::to_vec_pretty(self).map_err(|e| Error::internal(e.to_string()))?;
        storage.create_new(ctx, &join(folder, MANIFEST), json)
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
