//! The HTTP client and the URLs that the services share.

use mortise_spi::{DirectLocation, Result};
use mortise_stores::SilenceLimit;
use object_store::ClientOptions;
use object_store::client::{HttpClient, HttpConnector};

use super::errors::explain;
use super::key::Headers;

/// Shares one HTTP client, so that building a store for each key opens no new connections.
#[derive(Clone, Debug)]
pub(super) struct SharedClient(pub(super) HttpClient);

impl SharedClient {
    pub(super) fn connect(connector: SilenceLimit, options: &ClientOptions) -> Result<Self> {
        let client = connector.connect(options);
        client.map(Self).map_err(|error| explain("set up HTTP", error))
    }
}

impl HttpConnector for SharedClient {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(self.0.clone())
    }
}

pub(super) fn location(uri: impl Into<String>, headers: Option<Headers>) -> DirectLocation {
    let mut location = DirectLocation::new(uri);
    location.headers.extend(headers.into_iter().flatten().map(|(k, v)| (k.to_owned(), v)));
    location
}
