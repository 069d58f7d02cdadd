//! Amazon S3 and stores like it.

use mortise_spi::{Error, Properties, PropertySpec, PropertyType, Result};
use object_store::ClientOptions;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use url::Url;

use crate::SilenceLimit;
use crate::errors::explain;
use crate::http::{self, setting};
use crate::location::is_plain_name;

const ENDPOINT: &str = "s3.endpoint";
const REGION: &str = "s3.region";
const ACCESS_KEY: &str = "s3.aws-access-key";
const SECRET_KEY: &str = "s3.aws-secret-key";
const PATH_STYLE: &str = "s3.path-style-access";
const SILENCE: &str = "s3.socket-timeout";
const RETRIES: &str = "s3.max-error-retries";

pub(crate) fn properties() -> Vec<PropertySpec> {
    let text = |name, about| PropertySpec::new(name, PropertyType::String, about);
    vec![
        text(ENDPOINT, "The URL of the S3 service, if it is not Amazon's."),
        text(REGION, "The bucket's region."),
        text(ACCESS_KEY, "The access key. Without it, the environment's is used.").secret(),
        text(SECRET_KEY, "The secret of the access key.").secret(),
        PropertySpec::new(PATH_STYLE, PropertyType::Boolean, "Puts the bucket in the URL's path.")
            .with_default(false),
        http::silence_property(SILENCE),
        http::retries_property(RETRIES, 20),
    ]
}

/// A client of one bucket, with what it was made from.
pub struct S3Client {
    /// The client.
    pub store: AmazonS3,
    /// The builder that made the client, for making more like it.
    pub builder: AmazonS3Builder,
    /// Its HTTP settings.
    pub options: ClientOptions,
    /// What makes its HTTP clients.
    pub connector: SilenceLimit,
    /// The bucket's region.
    pub region: String,
    /// The URL that objects are under.
    pub bucket_url: Url,
}

impl S3Client {
    /// Sets up a client from the `s3.*` properties.
    pub fn new(bucket: &str, config: &Properties) -> Result<Self> {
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
        let connector = http::silence_limit(config, SILENCE)?;
        let options = http::options(&bucket_url);
        let builder = builder
            .with_bucket_name(bucket)
            .with_region(&region)
            .with_unsigned_payload(false)
            // In this style the endpoint is taken as the bucket's whole URL.
            .with_virtual_hosted_style_request(true)
            .with_config(AmazonS3ConfigKey::S3Endpoint, bucket_url.as_str().trim_end_matches('/'))
            .with_http_connector(connector)
            .with_retry(http::retries(config, RETRIES)?)
            .with_client_options(options.clone());
        let store = builder.clone().build().map_err(|error| explain("set up S3", error))?;
        Ok(Self { store, builder, options, connector, region, bucket_url })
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

/// Puts the bucket in the host name if possible, and otherwise in the path. An IP address cannot
/// take a prefix, and a dot in the bucket's name would fail the certificate check.
fn bucket_url(mut url: Url, bucket: &str, path_style: bool) -> Url {
    let fits_host = bucket.bytes().all(|b| matches!(b, b'a'..=b'z' | b'0'..=b'9' | b'-'));
    let host = url.domain().filter(|_| fits_host && !path_style).map(|h| format!("{bucket}.{h}"));
    if host.is_none_or(|host| url.set_host(Some(&host)).is_err()) {
        url.set_path(&format!("{}/{bucket}", url.path().trim_end_matches('/')));
    }
    url
}
