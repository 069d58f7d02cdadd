//! What the first-party plugins that use object stores share: locations, and clients that are
//! set up from Trino's `s3.*`, `azure.*` and `gcs.*` properties.
//!
//! It is a library, not a plugin. Setting up a client sends no request.

mod azure;
mod download;
mod errors;
mod gcs;
mod http;
mod location;
mod s3;
mod stalls;

use std::sync::Arc;
use std::time::Duration;

use mortise_runtime::Limit;
use mortise_spi::{Properties, PropertySpec, Result};
use object_store::ObjectStore;

pub use azure::AzureClient;
pub use download::download;
pub use errors::{explain, explain_with};
pub use gcs::gcs_client;
pub use location::{Bucket, Location, Service};
pub use s3::S3Client;
pub use stalls::SilenceLimit;

/// The most threads that one component's requests need.
pub const NETWORK_THREADS: usize = 4;

/// How long to wait for one request, or for one chunk of a download.
pub const REQUEST_LIMIT: Limit = limit(Duration::from_secs(120));

/// A limit on waiting whose error names the object store.
pub const fn limit(time: Duration) -> Limit {
    Limit { time, property: "from the object store" }
}

/// The properties of all three services, for a component's descriptor.
pub fn properties() -> impl Iterator<Item = PropertySpec> {
    [s3::properties(), azure::properties(), gcs::properties()].into_iter().flatten()
}

impl Bucket {
    /// A client of the whole bucket, whichever its service.
    pub fn connect(&self, config: &Properties) -> Result<Arc<dyn ObjectStore>> {
        Ok(match &self.service {
            Service::S3 => Arc::new(S3Client::new(&self.name, config)?.store),
            Service::Azure { account } => {
                Arc::new(AzureClient::new(account, &self.name, config)?.store)
            }
            Service::Gcs => Arc::new(gcs_client(&self.name, config)?),
        })
    }
}
