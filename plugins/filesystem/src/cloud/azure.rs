//! Azure Storage. Segments are encrypted with customer-provided keys.

use std::sync::Arc;
use std::time::Duration;

use ::http::Method;
use async_trait::async_trait;
use mortise_spi::{DirectLocation, Properties, Result};
use mortise_stores::AzureClient;
use object_store::ObjectStore;
use object_store::azure::{
    AzureAuthorizer, AzureCredentialProvider, MicrosoftAzure, MicrosoftAzureBuilder,
};
use object_store::client::HttpRequest;
use object_store::path::Path;
use object_store::signer::Signer;

use super::Provider;
use super::errors::explain;
use super::http::{self, SharedClient};
use super::key::Key;
use super::keyed::{Authorize, with_key};

pub(super) struct Azure {
    plain: Arc<MicrosoftAzure>,
    /// Builds a store for one segment's key, once it is given an HTTP client that adds that key.
    keyed: MicrosoftAzureBuilder,
    http: SharedClient,
    account: Arc<Account>,
}

impl Azure {
    pub(super) fn open(account: &str, container: &str, config: &Properties) -> Result<Self> {
        let AzureClient { store: plain, builder, options } =
            AzureClient::new(account, container, config)?;
        let credentials = plain.credentials().clone();
        Ok(Self {
            keyed: builder.with_credentials(credentials.clone()),
            plain: Arc::new(plain),
            http: SharedClient::connect(&options)?,
            account: Arc::new(Account { name: account.to_owned(), credentials }),
        })
    }
}

#[async_trait]
impl Provider for Azure {
    fn client(&self, key: Option<&Key>) -> Result<Arc<dyn ObjectStore>> {
        let Some(key) = key else { return Ok(self.plain.clone()) };
        let http = with_key(&self.http, key.azure_headers(), self.account.clone());
        let keyed = self.keyed.clone().with_http_connector(http).build();
        Ok(Arc::new(keyed.map_err(|error| explain("set up Azure Storage", error))?))
    }

    async fn presign(
        &self,
        path: &Path,
        key: Option<&Key>,
        valid_for: Duration,
    ) -> object_store::Result<DirectLocation> {
        let url = self.plain.signed_url(Method::GET, path, valid_for).await?;
        Ok(http::location(url, key.map(Key::azure_headers)))
    }
}

struct Account {
    name: String,
    credentials: AzureCredentialProvider,
}

#[async_trait]
impl Authorize for Account {
    async fn authorize(&self, request: &mut HttpRequest) -> object_store::Result<()> {
        let credential = self.credentials.get_credential().await?;
        AzureAuthorizer::new(&credential, &self.name).authorize(request);
        Ok(())
    }
}
