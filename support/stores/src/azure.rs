//! Azure Storage.

use mortise_spi::{Error, Properties, PropertySpec, PropertyType, Result};
use object_store::ClientOptions;
use object_store::azure::{MicrosoftAzure, MicrosoftAzureBuilder};

use crate::SilenceLimit;
use crate::errors::unusable;
use crate::http::{self, setting};

const AUTH_TYPE: &str = "azure.auth-type";
const ACCESS_KEY: &str = "azure.access-key";
const ENDPOINT: &str = "azure.endpoint";
const TENANT: &str = "azure.oauth.tenant-id";
const AUTHORITY: &str = "azure.oauth.endpoint";
const CLIENT: &str = "azure.oauth.client-id";
const CLIENT_SECRET: &str = "azure.oauth.secret";
const SILENCE: &str = "azure.socket-timeout";
const RETRIES: &str = "azure.max-error-retries";

pub(crate) fn properties() -> Vec<PropertySpec> {
    let text = |name, about| PropertySpec::new(name, PropertyType::String, about);
    vec![
        text(AUTH_TYPE, "How to sign in. DEFAULT uses the environment or a managed identity.")
            .with_choices(&["ACCESS_KEY", "OAUTH", "DEFAULT"])
            .with_default("DEFAULT"),
        text(ACCESS_KEY, "The storage account's key.").secret(),
        text(ENDPOINT, "The end of the service's host name, or the account's whole URL.")
            .with_default("core.windows.net"),
        text(TENANT, "The tenant, for OAUTH."),
        text(AUTHORITY, "The URL of the sign-in service, for OAUTH."),
        text(CLIENT, "The application's id, for OAUTH."),
        text(CLIENT_SECRET, "The application's secret, for OAUTH.").secret(),
        http::silence_property(SILENCE),
        http::retries_property(RETRIES, 4),
    ]
}

/// A client of one container, with what it was made from.
pub struct AzureClient {
    /// The client.
    pub store: MicrosoftAzure,
    /// The builder that made the client, for making more like it.
    pub builder: MicrosoftAzureBuilder,
    /// Its HTTP settings.
    pub options: ClientOptions,
    /// What makes its HTTP clients.
    pub connector: SilenceLimit,
    /// The URL of the account's blob service.
    pub endpoint: url::Url,
}

impl AzureClient {
    /// Sets up a client from the `azure.*` properties.
    pub fn new(account: &str, container: &str, config: &Properties) -> Result<Self> {
        let endpoint = match config.text(ENDPOINT)?.trim() {
            url if url.contains("://") => http::endpoint(ENDPOINT, url)?,
            suffix => http::endpoint(ENDPOINT, &format!("https://{account}.blob.{suffix}"))?,
        };
        let connector = http::silence_limit(config, SILENCE)?;
        let options = http::options(&endpoint);
        let builder = credentials(config)?
            .with_account(account)
            .with_container_name(container)
            .with_endpoint(endpoint.as_str().trim_end_matches('/').to_owned())
            .with_http_connector(connector)
            .with_retry(http::retries(config, RETRIES)?)
            .with_client_options(options.clone());
        let store = builder.clone().build().map_err(unusable(ACCESS_KEY))?;
        Ok(Self { store, builder, options, connector, endpoint })
    }
}

fn credentials(config: &Properties) -> Result<MicrosoftAzureBuilder> {
    let kind = config.text(AUTH_TYPE)?.trim().to_ascii_uppercase();
    for (property, its_kind) in [(ACCESS_KEY, "ACCESS_KEY"), (CLIENT_SECRET, "OAUTH")] {
        if config.get(property).is_some() && kind != its_kind {
            let message = format!("{property} is not used unless you set {AUTH_TYPE}={its_kind}");
            return Err(Error::configuration(message));
        }
    }
    let needed = |property| {
        let missing = || Error::configuration(format!("{AUTH_TYPE}={kind} needs {property}"));
        setting(config, property).ok_or_else(missing)
    };
    let builder = MicrosoftAzureBuilder::new();
    Ok(match kind.as_str() {
        "ACCESS_KEY" => builder.with_access_key(needed(ACCESS_KEY)?),
        "OAUTH" => {
            let authority = http::endpoint(AUTHORITY, needed(AUTHORITY)?)?.origin();
            builder
                .with_authority_host(authority.ascii_serialization())
                .with_client_id(needed(CLIENT)?)
                .with_client_secret(needed(CLIENT_SECRET)?)
                .with_tenant_id(needed(TENANT)?)
        }
        _ => MicrosoftAzureBuilder::from_env(),
    })
}
