//! Pre-signs a GET with AWS Signature Version 4.
//!
//! S3 refuses `x-amz-` headers that the signature does not cover, and `object_store` signs only
//! the host. So it cannot make a URL for an object with a customer-provided key.

use std::time::Duration;

use object_store::aws::AwsCredential;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use ring::{digest, hmac};
use url::{Position, Url};

const ALGORITHM: &str = "AWS4-HMAC-SHA256";
const IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const IN_PATH: &AsciiSet = &IN_QUERY.remove(b'/');

pub(super) struct Get<'a> {
    pub(super) bucket_url: &'a Url,
    pub(super) object: &'a str,
    /// The headers to sign. Their names must be lower case, in order, and sort after `host`.
    pub(super) headers: &'a [(&'static str, String)],
}

impl Get<'_> {
    pub(super) fn presign(&self, user: &AwsCredential, region: &str, ttl: Duration) -> String {
        let now = chrono::Utc::now();
        let time = now.format("%Y%m%dT%H%M%SZ").to_string();
        let scope = format!("{}/{region}/s3/aws4_request", now.format("%Y%m%d"));
        let host = &self.bucket_url[Position::BeforeHost..Position::AfterPort];
        let (mut names, mut headers) = ("host".to_owned(), format!("host:{host}\n"));
        for (name, value) in self.headers {
            names += &format!(";{name}");
            headers += &format!("{name}:{value}\n");
        }
        let sorted_parameters = [
            ("Algorithm", Some(ALGORITHM.to_owned())),
            ("Credential", Some(format!("{}/{scope}", user.key_id))),
            ("Date", Some(time.clone())),
            ("Expires", Some(ttl.as_secs().to_string())),
            ("Security-Token", user.token.clone()),
            ("SignedHeaders", Some(names.clone())),
        ];
        let parameters = sorted_parameters.into_iter().filter_map(|(name, value)| {
            Some(format!("X-Amz-{name}={}", utf8_percent_encode(&value?, IN_QUERY)))
        });
        let query = parameters.collect::<Vec<_>>().join("&");
        let bucket_path = self.bucket_url.path().trim_end_matches('/');
        let path = format!("{bucket_path}/{}", utf8_percent_encode(self.object, IN_PATH));

        let request = format!("GET\n{path}\n{query}\n{headers}\n{names}\nUNSIGNED-PAYLOAD");
        let request_hash = hex::encode(digest::digest(&digest::SHA256, request.as_bytes()));
        let to_sign = format!("{ALGORITHM}\n{time}\n{scope}\n{request_hash}");
        let secret = format!("AWS4{}", user.secret_key).into_bytes();
        let signature = scope.split('/').chain([to_sign.as_str()]).fold(secret, |key, text| {
            hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), text.as_bytes()).as_ref().to_vec()
        });
        let origin = &self.bucket_url[..Position::AfterPort];
        format!("{origin}{path}?{query}&X-Amz-Signature={}", hex::encode(signature))
    }
}
