//! Azure's shared access signatures.
//!
//! Those of `object_store` start at the current second, which a store whose clock is behind refuses.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono::{DateTime, SecondsFormat, Utc};
use futures::lock::Mutex;
use object_store::path::Path;
use ring::hmac;
use serde::Deserialize;
use url::Url;

use super::azure::Account;
use super::http::SharedClient;
use super::keyed::Authorize;

const VERSION: &str = "2023-11-03";
/// What Azure's documentation says to allow for.
const CLOCK_SKEW: Duration = Duration::from_secs(15 * 60);
/// A delegation key is asked for with this much to spare, so that it serves many URLs.
const KEY_RESERVE: Duration = Duration::from_secs(3600);
/// Azure takes no key that ends more than a week from its own time.
const LONGEST_KEY: Duration = Duration::from_secs(7 * 86_400 - 15 * 60);

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

/// The key with which a signed-in identity signs, in place of the account's.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "PascalCase")]
struct DelegationKey {
    signed_oid: String,
    signed_tid: String,
    signed_start: String,
    signed_expiry: String,
    signed_service: String,
    signed_version: String,
    value: String,
}

pub(super) struct UrlSigner {
    endpoint: Url,
    container: String,
    account_key: Option<String>,
    account: Arc<Account>,
    http: SharedClient,
    /// The latest delegation key, and its end.
    delegation: Mutex<Option<(DelegationKey, DateTime<Utc>)>>,
}

impl UrlSigner {
    pub(super) fn new(
        endpoint: Url,
        container: &str,
        account_key: Option<String>,
        account: Arc<Account>,
        http: SharedClient,
    ) -> Self {
        let (container, delegation) = (container.to_owned(), Mutex::default());
        Self { endpoint, container, account_key, account, http, delegation }
    }

    /// A URL that reads one blob. It has no start time.
    pub(super) async fn sign(&self, path: &Path, valid_for: Duration) -> object_store::Result<Url> {
        let signed = self.try_to_sign(path, valid_for).await;
        signed.map_err(|source| object_store::Error::Generic { store: "MicrosoftAzure", source })
    }

    async fn try_to_sign(&self, path: &Path, valid_for: Duration) -> Outcome<Url> {
        let (secret, end, identity) = match &self.account_key {
            Some(secret) => (secret.clone(), Utc::now() + valid_for, Vec::new()),
            None => {
                let end = Utc::now() + valid_for.min(LONGEST_KEY - KEY_RESERVE);
                let key = self.delegation_key(end).await?;
                let identity = vec![
                    ("skoid", key.signed_oid),
                    ("sktid", key.signed_tid),
                    ("skt", key.signed_start),
                    ("ske", key.signed_expiry),
                    ("sks", key.signed_service),
                    ("skv", key.signed_version),
                ];
                (key.value, end, identity)
            }
        };
        let (end, blob) =
            (text(end), format!("/blob/{}/{}/{path}", self.account.name, self.container));
        // Each field that is not used is an empty line.
        let mut lines = vec!["r", "", &end, &blob];
        lines.extend(identity.iter().map(|(_, value)| value.as_str()));
        lines.resize(lines.len() + if identity.is_empty() { 3 } else { 5 }, "");
        lines.extend([VERSION, "b"].into_iter().chain([""; 7]));
        let key = hmac::Key::new(hmac::HMAC_SHA256, &BASE64_STANDARD.decode(secret)?);
        let signature = BASE64_STANDARD.encode(hmac::sign(&key, lines.join("\n").as_bytes()));

        let mut url = self.endpoint.clone();
        (url.path_segments_mut().map_err(|()| "the endpoint cannot have a path")?)
            .pop_if_empty()
            .push(&self.container)
            .extend(path.parts());
        url.query_pairs_mut()
            .extend_pairs([("sv", VERSION), ("sp", "r"), ("se", &end), ("sr", "b")])
            .extend_pairs(identity)
            .append_pair("sig", &signature);
        Ok(url)
    }

    async fn delegation_key(&self, needed_until: DateTime<Utc>) -> Outcome<DelegationKey> {
        let mut latest = self.delegation.lock().await;
        if let Some((key, _)) = latest.as_ref().filter(|(_, end)| *end >= needed_until) {
            return Ok(key.clone());
        }
        let end = needed_until + KEY_RESERVE;
        let body = format!(
            r#"<?xml version="1.0" encoding="utf-8"?><KeyInfo><Start>{}</Start><Expiry>{}</Expiry></KeyInfo>"#,
            text(Utc::now() - CLOCK_SKEW),
            text(end)
        );
        let mut url = self.endpoint.clone();
        url.set_query(Some("restype=service&comp=userdelegationkey"));
        let mut request = http::Request::post(url.as_str()).body(body.into())?;
        self.account.authorize(&mut request).await?;
        let response = self.http.0.execute(request).await?;
        if !response.status().is_success() {
            let status = response.status();
            let role = "the identity needs the role Storage Blob Delegator";
            return Err(format!("the store gave no delegation key ({status}): {role}").into());
        }
        let key = quick_xml::de::from_reader(&*response.into_body().bytes().await?)?;
        Ok(latest.insert((key, end)).0.clone())
    }
}

fn text(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Secs, true)
}
