//! Amazon S3 and stores like it. Segments are encrypted with SSE-C.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use mortise_spi::{DirectLocation, Properties, Result};
use mortise_stores::S3Client;
use object_store::ObjectStore;
use object_store::aws::{AmazonS3, AmazonS3Builder, AwsAuthorizer, AwsCredentialProvider};
use object_store::client::HttpRequest;
use object_store::path::Path;
use url::Url;

use super::errors::explain;
use super::http::{self, SharedClient};
use super::key::Key;
use super::keyed::{Authorize, with_key};
use super::{Provider, sigv4};

/// Temporary credentials are renewed when they have this long left.
const LEAST_SESSION: Duration = Duration::from_secs(300);

pub(super) struct S3 {
    plain: Arc<AmazonS3>,
    /// Builds a store for one segment's key, once it is given an HTTP client that adds that key.
    keyed: AmazonS3Builder,
    http: SharedClient,
    user: Arc<User>,
    bucket_url: Url,
}

impl S3 {
    pub(super) fn open(bucket: &str, config: &Properties) -> Result<Self> {
        let S3Client { store: plain, builder, options, connector, region, bucket_url } =
            S3Client::new(bucket, config)?;
        let credentials = plain.credentials().clone();
        Ok(Self {
            keyed: builder.with_credentials(credentials.clone()),
            plain: Arc::new(plain),
            http: SharedClient::connect(connector, &options)?,
            user: Arc::new(User { region, credentials }),
            bucket_url,
        })
    }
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
        let url = request.presign(&credential, &self.user.region, valid_for);
        let mut location = http::location(url, headers);
        location.short_lived = credential.token.is_some() && valid_for > LEAST_SESSION;
        Ok(location)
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
