//! The interface through which `delta_kernel` reads files.
//!
//! The kernel's default engine is not used. It cannot be cancelled by a [`Context`], would read
//! any path that a log names, and brings a second TLS library.

mod errors;
mod files;
mod json;
mod parquet;

use std::sync::{Arc, Mutex};

use delta_kernel::engine::arrow_expression::ArrowEvaluationHandler;
use delta_kernel::{
    Engine, EvaluationHandler, JsonHandler, KernelError, KernelResult, ParquetHandler,
    StorageHandler,
};
use mortise_spi::{Context, Error, ErrorKind, Result};
use mortise_sync::lock;
use url::Url;

use crate::storage::{Entry, Storage};

pub(crate) use errors::{call, damaged_log, unsupported_feature};

/// Serves the kernel for the length of one call to the connector.
#[derive(Clone)]
pub(crate) struct KernelEngine {
    ctx: Context,
    storage: Arc<dyn Storage>,
    listings: Arc<Mutex<Vec<Listing>>>,
}

/// A listing that the kernel asked for, with its answer.
pub(crate) struct Listing {
    folder: String,
    after: String,
    entries: Vec<Entry>,
}

impl Listing {
    pub(crate) fn is_current(&self, ctx: &Context, storage: &dyn Storage) -> Result<bool> {
        Ok(storage.files_after(ctx, &self.folder, &self.after)? == self.entries)
    }
}

impl KernelEngine {
    pub(crate) fn new(ctx: &Context, storage: &Arc<dyn Storage>) -> Self {
        Self { ctx: ctx.clone(), storage: storage.clone(), listings: Arc::default() }
    }

    /// The listings so far. While they stay the same, so does what the kernel made of them.
    pub(crate) fn take_listings(&self) -> Vec<Listing> {
        std::mem::take(&mut lock(&self.listings))
    }

    fn path_of(&self, url: &Url) -> KernelResult<String> {
        self.storage.urls().path_of(url).map_err(errors::to_kernel)
    }
}

impl Engine for KernelEngine {
    fn evaluation_handler(&self) -> Arc<dyn EvaluationHandler> {
        Arc::new(ArrowEvaluationHandler)
    }

    fn storage_handler(&self) -> Arc<dyn StorageHandler> {
        Arc::new(self.clone())
    }

    fn json_handler(&self) -> Arc<dyn JsonHandler> {
        Arc::new(self.clone())
    }

    fn parquet_handler(&self) -> Arc<dyn ParquetHandler> {
        Arc::new(self.clone())
    }
}

fn read_only<T>() -> KernelResult<T> {
    Err(KernelError::unsupported("the delta connector does not write"))
}

/// Names the file of the log in an error that came from reading it.
fn in_file(path: &str, error: Error) -> Error {
    match error.kind() {
        ErrorKind::InvalidData => error.context(format_args!("in {path:?}")),
        _ => error,
    }
}
