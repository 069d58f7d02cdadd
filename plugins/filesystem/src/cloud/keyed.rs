//! An HTTP client that adds one segment's key to each request.
//!
//! `object_store` has no such option for Azure, and on S3 it leaves the key out of the request
//! that completes an upload in parts, which some stores refuse.

use std::fmt;
use std::sync::Arc;

use ::http::header::AUTHORIZATION;
use ::http::{HeaderValue, Method};
use async_trait::async_trait;
use object_store::client::{
    HttpClient, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};

use super::http::SharedClient;
use super::key::Headers;

#[async_trait]
pub(super) trait Authorize: Send + Sync {
    /// Signs a request again, since a signature covers the headers.
    async fn authorize(&self, request: &mut HttpRequest) -> object_store::Result<()>;
}

pub(super) fn with_key(
    http: &SharedClient,
    headers: Headers,
    signer: Arc<dyn Authorize>,
) -> SharedClient {
    SharedClient(HttpClient::new(WithKey { http: http.clone(), headers, signer }))
}

struct WithKey {
    http: SharedClient,
    headers: Headers,
    signer: Arc<dyn Authorize>,
}

#[async_trait]
impl HttpService for WithKey {
    async fn call(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        if request.method() != Method::DELETE {
            for (name, value) in &self.headers {
                let mut value = HeaderValue::from_str(value).map_err(not_sent)?;
                value.set_sensitive(true);
                request.headers_mut().insert(*name, value);
            }
            // A request without this header has a token in its URL, which covers no header.
            if request.headers_mut().remove(AUTHORIZATION).is_some() {
                self.signer.authorize(&mut request).await.map_err(not_sent)?;
            }
        }
        self.http.0.execute(request).await
    }
}

fn not_sent(error: impl std::error::Error + Send + Sync + 'static) -> HttpError {
    HttpError::new(HttpErrorKind::Unknown, error)
}

impl fmt::Debug for WithKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WithKey").finish_non_exhaustive()
    }
}
