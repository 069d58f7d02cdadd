//! What a table's log says at one version: its columns and its data files.

mod columns;
mod files;
mod partitions;
mod statistics;

use std::sync::{Arc, OnceLock};

use delta_kernel::{Snapshot, SnapshotRef};
use mortise_spi::{Context, Error, ErrorKind, Result, Table};

use crate::kernel::{self, KernelEngine, Listing};
use crate::storage::Storage;

pub(crate) use columns::Column;
pub(crate) use files::LoggedFile;
pub(crate) use statistics::LAST_CHAR;

/// The kernel accepts further features, and leaves their meaning to its caller.
const READER_FEATURES: &[&str] = &[
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    // These concern only variant columns, which are refused one by one.
    "variantShredding",
    "variantShredding-preview",
    "variantType",
    "variantType-preview",
];

/// One version of a table.
pub(crate) struct TableVersion {
    pub(crate) folder: String,
    pub(crate) columns: Vec<Column>,
    snapshot: SnapshotRef,
    /// The listings of the log from which the version was chosen.
    listings: Vec<Listing>,
    /// Loaded for the first scan. Describing a table does not need them.
    files: OnceLock<Arc<[LoggedFile]>>,
}

impl TableVersion {
    /// Loads `version` of the table in `folder`, or its latest.
    pub(crate) fn load(
        ctx: &Context,
        storage: &Arc<dyn Storage>,
        folder: &str,
        version: Option<u64>,
    ) -> Result<Self> {
        let engine = KernelEngine::new(ctx, storage);
        let mut builder = Snapshot::builder_for(storage.urls().of_folder(folder));
        if let Some(version) = version {
            builder = builder.at_version(version);
        }
        let snapshot = kernel::call(|| builder.build(&engine))?;
        check_complete(&snapshot)?;
        check_readable(&snapshot)?;
        Ok(Self {
            folder: folder.to_owned(),
            columns: columns::of(&snapshot)?,
            snapshot,
            listings: engine.take_listings(),
            files: OnceLock::new(),
        })
    }

    pub(crate) fn version(&self) -> u64 {
        self.snapshot.version()
    }

    pub(crate) fn table_id(&self) -> &str {
        self.snapshot.table_configuration().metadata().id()
    }

    pub(crate) fn describe(&self) -> Table {
        let mut table = Column::table(&self.columns);
        let metadata = self.snapshot.table_configuration().metadata();
        table.comment = metadata.description().map(Into::into);
        table
    }

    /// Whether the log is still as it was when this version was loaded.
    pub(crate) fn is_current(&self, ctx: &Context, storage: &dyn Storage) -> Result<bool> {
        for listing in &self.listings {
            if !listing.is_current(ctx, storage)? {
                return Ok(false);
            }
        }
        Ok(!self.listings.is_empty())
    }

    pub(crate) fn files(
        &self,
        ctx: &Context,
        storage: &Arc<dyn Storage>,
    ) -> Result<Arc<[LoggedFile]>> {
        if let Some(files) = self.files.get() {
            return Ok(files.clone());
        }
        let files = files::load(ctx, storage, self)?;
        Ok(self.files.get_or_init(|| files.into()).clone())
    }

    /// Its rough size in memory, with as much as has been loaded.
    pub(crate) fn bytes(&self) -> usize {
        let files = self.files.get().map_or(0, |files| files.len());
        self.snapshot.estimated_owned_heap_size_bytes() + files * (400 + 150 * self.columns.len())
    }
}

/// The kernel finds gaps between commits, but accepts a log that has lost its beginning.
fn check_complete(snapshot: &Snapshot) -> Result<()> {
    let segment = snapshot.log_segment();
    match segment.listed.ascending_commit_files.first() {
        Some(first) if first.version > 0 && segment.checkpoint_version.is_none() => {
            Err(kernel::damaged_log(format_args!(
                "it starts at version {}, and has no complete checkpoint for the versions before",
                first.version
            )))
        }
        _ => Ok(()),
    }
}

fn check_readable(snapshot: &Snapshot) -> Result<()> {
    let configuration = snapshot.table_configuration();
    for feature in configuration.protocol().reader_features().unwrap_or_default() {
        let name = feature.to_string();
        if !READER_FEATURES.contains(&name.as_str()) {
            return Err(kernel::unsupported_feature(&name));
        }
    }
    let format = configuration.metadata().format_provider();
    if !format.eq_ignore_ascii_case("parquet") {
        let message = format!("its data files are {format:?}, and only Parquet is supported");
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    Ok(())
}
