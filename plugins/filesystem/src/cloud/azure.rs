//! Azure Storage. Segments are encrypted with customer-provided keys.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use mortise_spi::{DirectLocation, Properties, Result};
use mortise_stores::AzureClient;
use object_store::ObjectStore;
use object_store::azure::{
    AzureAuthorizer, AzureConfigKey, AzureCredentialProvider, MicrosoftAzure, MicrosoftAzureBuilder,
};
use object_store::client::HttpRequest;
use object_store::path::Path;

use super::Provider;
use super::errors::explain;
use super::http::{self, SharedClient};
use super::key::Key;
use super::keyed::{Authorize, with_key};
use super::sas::UrlSigner;

pub(super) struct Azure {
    plain: Arc<MicrosoftAzure>,
    /// Builds a store for one segment's key, once it is given an HTTP client that adds that key.
    keyed: MicrosoftAzureBuilder,
    http: SharedClient,
    account: Arc<Account>,
    signer: UrlSigner,
}

impl Azure {
    pub(super) fn open(account: &str, container: &str, config: &Properties) -> Result<Self> {
        let AzureClient { store: plain, builder, options, connector, endpoint } =
            AzureClient::new(account, container, config)?;
        let credentials = plain.credentials().clone();
        let account = Arc::new(Account { name: account.to_owned(), credentials });
        let http = SharedClient::connect(connector, &options)?;
        let account_key = builder.get_config_value(&AzureConfigKey::AccessKey);
        Ok(Self {
            signer: UrlSigner::new(endpoint, container, account_key, account.clone(), http.clone()),
            keyed: builder.with_credentials(account.credentials.clone()),
            plain: Arc::new(plain),
            http,
            account,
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
        let url = self.signer.sign(path, valid_for).await?;
        Ok(http::location(url, key.map(Key::azure_headers)))
    }
}

pub(super) struct Account {
    pub(super) name: String,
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
