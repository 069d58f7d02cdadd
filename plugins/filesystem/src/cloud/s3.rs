//! Amazon S3 and stores like it. Segments are encrypted with SSE-C.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use mortise_spi::{DirectLocation, Error, Properties, PropertySpec, PropertyType, Result};
use object_store::ObjectStore;
use object_store::aws::{
    AmazonS3, AmazonS3Builder, AmazonS3ConfigKey, AwsAuthorizer, AwsCredentialProvider,
};
use object_store::client::HttpRequest;
use object_store::path::Path;
use url::Url;

use super::errors::explain;
use super::http::{self, SharedClient, setting};
use super::key::Key;
use super::keyed::{Authorize, with_key};
use super::{Provider, sigv4};
use crate::location::is_plain_name;

const ENDPOINT: &str = "s3.endpoint";
const REGION: &str = "s3.region";
const ACCESS_KEY: &str = "s3.aws-access-key";
const SECRET_KEY: &str = "s3.aws-secret-key";
const PATH_STYLE: &str = "s3.path-style-access";
const RETRIES: &str = "s3.max-error-retries";

pub(super) fn properties() -> Vec<PropertySpec> {
    let text = |name, about| PropertySpec::new(name, PropertyType::String, about);
    vec![
        text(ENDPOINT, "The URL of the S3 service, if it is not Amazon's."),
        text(REGION, "The bucket's region."),
        text(ACCESS_KEY, "The access key. Without it, the environment's is used.").secret(),
        text(SECRET_KEY, "The secret of the access key.").secret(),
        PropertySpec::new(PATH_STYLE, PropertyType::Boolean, "Puts the bucket in the URL's path.")
            .with_default(false),
        http::retries_property(RETRIES, 20),
    ]
}

pub(super) struct S3 {
    plain: Arc<AmazonS3>,
    /// Lacks only the HTTP client that adds the key.
    keyed: AmazonS3Builder,
    http: SharedClient,
    user: Arc<User>,
    bucket_url: Url,
}

impl S3 {
    pub(super) fn open(bucket: &str, config: &Properties) -> Result<Self> {
        let builder = credentials(config)?;
        let from_env = |key| builder.get_config_value(&key);
        let region = setting(config, REGION).map(str::to_owned);
        let region = region.or(from_env(AmazonS3ConfigKey::Region)).unwrap_or("us-east-1".into());
        if !is_plain_name(&region) {
            return Err(Error::configuration(format!("{REGION} must be a name like eu-west-1")));
        }
        let endpoint = setting(config, ENDPOINT)
            .map(str::to_owned)
            .or(from_env(AmazonS3ConfigKey::S3Endpoint))
            .or(from_env(AmazonS3ConfigKey::Endpoint))
            .unwrap_or_else(|| format!("https://s3.{region}.amazonaws.com"));
        let endpoint = http::endpoint(ENDPOINT, &endpoint)?;
        let bucket_url = bucket_url(endpoint, bucket, config.boolean(PATH_STYLE)?);
        let options = http::options(&bucket_url);
        let builder = builder
            .with_bucket_name(bucket)
            .with_region(&region)
            .with_unsigned_payload(false)
            // In this style the endpoint is taken as the bucket's whole URL.
            .with_virtual_hosted_style_request(true)
            .with_config(AmazonS3ConfigKey::S3Endpoint, bucket_url.as_str().trim_end_matches('/'))
            .with_retry(http::retries(config, RETRIES)?)
            .with_client_options(options.clone());
        let plain = builder.clone().build().map_err(|error| explain("set up S3", error))?;
        let credentials = plain.credentials().clone();
        Ok(Self {
            keyed: builder.with_credentials(credentials.clone()),
            plain: Arc::new(plain),
            http: SharedClient::connect(&options)?,
            user: Arc::new(User { region, credentials }),
            bucket_url,
        })
    }
}

fn credentials(config: &Properties) -> Result<AmazonS3Builder> {
    match (setting(config, ACCESS_KEY), setting(config, SECRET_KEY)) {
        (Some(key), Some(secret)) if key.bytes().all(|b| b.is_ascii_graphic()) => {
            Ok(AmazonS3Builder::new().with_access_key_id(key).with_secret_access_key(secret))
        }
        (Some(_), Some(_)) => Err(Error::configuration(format!(
            "{ACCESS_KEY} has a space or a character outside ASCII; copy it again"
        ))),
        (None, None) if config.get(ACCESS_KEY).or(config.get(SECRET_KEY)).is_none() => {
            Ok(AmazonS3Builder::from_env())
        }
        _ => {
            Err(Error::configuration(format!("set both {ACCESS_KEY} and {SECRET_KEY}, or neither")))
        }
    }
}

/// An IP address cannot take the bucket in front, and a dot would fail the certificate check.
fn bucket_url(mut url: Url, bucket: &str, path_style: bool) -> Url {
    let fits_host = bucket.bytes().all(|b| matches!(b, b'a'..=b'z' | b'0'..=b'9' | b'-'));
    let host = url.domain().filter(|_| fits_host && !path_style).map(|h| format!("{bucket}.{h}"));
    if host.is_none_or(|host| url.set_host(Some(&host)).is_err()) {
        url.set_path(&format!("{}/{bucket}", url.path().trim_end_matches('/')));
    }
    url
}

#[async_trait]
impl Provider for S3 {
    fn client(&self, key: Option<&Key>) -> Result<Arc<dyn ObjectStore>> {
        let Some(key) = key else { return Ok(self.plain.clone()) };
        let http = with_key(&self.http, key.s3_headers(), self.user.clone());
        let keyed = self.keyed.clone().with_http_connector(http).build();
        Ok(Arc::new(keyed.map_err(|error| explain("set up S3", error))?))
    }

    async fn presign(
        &self,
        path: &Path,
        key: Option<&Key>,
        valid_for: Duration,
    ) -> object_store::Result<DirectLocation> {
        let credential = self.user.credentials.get_credential().await?;
        let headers = key.map(Key::s3_headers);
        let request = sigv4::Get {
            bucket_url: &self.bucket_url,
            object: path.as_ref(),
            headers: headers.as_ref().map_or(&[], |headers| headers),
        };
        Ok(http::location(request.presign(&credential, &self.user.region, valid_for), headers))
    }
}

struct User {
    region: String,
    credentials: AwsCredentialProvider,
}

#[async_trait]
impl Authorize for User {
    async fn authorize(&self, request: &mut HttpRequest) -> object_store::Result<()> {
        let credential = self.credentials.get_credential().await?;
        // The first signature has hashed the body already.
        let hash = request.headers().get("x-amz-content-sha256");
        let hash = hash.and_then(|hash| hex::decode(hash).ok());
        AwsAuthorizer::new(&credential, "s3", &self.region).authorize(request, hash.as_deref());
        Ok(())
    }
}
