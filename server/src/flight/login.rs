//! Authenticates Flight calls.
//!
//! A token is the user's name and password, encrypted with a key that only this process has. Every
//! call is thus checked against the current password file, and changing a password invalidates its
//! tokens.

use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::prelude::{BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE_NO_PAD};
use hyper::HeaderMap;
use hyper::header::AUTHORIZATION;
use mortise_flight_wire::NOT_AUTHENTICATED;
use mortise_spi::{Error, ErrorKind, Result};
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};

use crate::listener::Peer;
use crate::security::random;
use crate::service::Service;

const TOKEN_LIFE: Duration = Duration::from_secs(12 * 60 * 60);
/// Where clients with an authentication handler put the token.
const TOKEN_HEADER: &str = "auth-token-bin";
const ANONYMOUS_USER: &str = "anonymous";

pub(super) struct Logins {
    service: Arc<Service>,
    key: LessSafeKey,
    started: Instant,
}

#[derive(Default)]
pub(super) struct Credentials {
    pub(super) user: String,
    pub(super) password: Option<String>,
}

impl Logins {
    pub(super) fn new(service: Arc<Service>) -> Self {
        let key = UnboundKey::new(&AES_256_GCM, &random::<32>()).expect("the key has 32 bytes");
        Self { service, key: LessSafeKey::new(key), started: Instant::now() }
    }

    pub(super) async fn identify(&self, headers: &HeaderMap, peer: Peer) -> Result<String> {
        self.check(&self.presented(headers)?.unwrap_or_default(), peer).await
    }

    /// Checks the credentials, and returns a token for later calls.
    pub(super) async fn log_in(&self, credentials: Credentials, peer: Peer) -> Result<String> {
        let user = self.check(&credentials, peer).await?;
        let (nonce, ends) = (random::<NONCE_LEN>(), self.started.elapsed() + TOKEN_LIFE);
        let failed = || Error::internal("a token could not be made");
        let mut sealed =
            serde_json::to_vec(&(user, credentials.password, ends)).map_err(|_| failed())?;
        let unique = Nonce::assume_unique_for_key(nonce);
        self.key
            .seal_in_place_append_tag(unique, Aad::empty(), &mut sealed)
            .map_err(|_| failed())?;
        Ok(BASE64_URL_SAFE_NO_PAD.encode([&nonce[..], &sealed].concat()))
    }

    pub(super) fn presented(&self, headers: &HeaderMap) -> Result<Option<Credentials>> {
        let decoded = |text: &str| {
            String::from_utf8(BASE64_STANDARD_NO_PAD.decode(text.trim_end_matches('=')).ok()?).ok()
        };
        let from_authorization = |text: &str| match text.split_once(' ')? {
            (scheme, token) if scheme.eq_ignore_ascii_case("bearer") => self.open(token.trim()),
            (scheme, pair) if scheme.eq_ignore_ascii_case("basic") => {
                let pair = decoded(pair.trim())?;
                let (user, password) = pair.split_once(':')?;
                Some(Credentials { user: user.to_owned(), password: Some(password.to_owned()) })
            }
            _ => None,
        };
        let credentials = match (headers.get(AUTHORIZATION), headers.get(TOKEN_HEADER)) {
            (Some(value), _) => value.to_str().ok().and_then(from_authorization),
            (None, Some(value)) => value.to_str().ok().and_then(|text| self.open(&decoded(text)?)),
            (None, None) => return Ok(None),
        };
        credentials.map(Some).ok_or_else(unreadable)
    }

    async fn check(&self, credentials: &Credentials, peer: Peer) -> Result<String> {
        let Credentials { user, password } = credentials;
        self.service.authenticate(user, password.as_deref(), peer).await?;
        Ok(if user.is_empty() { ANONYMOUS_USER } else { user }.to_owned())
    }

    fn open(&self, token: &str) -> Option<Credentials> {
        let mut bytes = BASE64_URL_SAFE_NO_PAD.decode(token).ok()?;
        let (nonce, sealed) = bytes.split_first_chunk_mut::<NONCE_LEN>()?;
        let nonce = Nonce::assume_unique_for_key(*nonce);
        let plain = self.key.open_in_place(nonce, Aad::empty(), sealed).ok()?;
        let (user, password, ends): (_, _, Duration) = serde_json::from_slice(plain).ok()?;
        (self.started.elapsed() < ends).then_some(Credentials { user, password })
    }
}

pub(super) fn unreadable() -> Error {
    let message = "the credentials are malformed, or the token has expired: log in again";
    Error::new(ErrorKind::PermissionDenied, message).with_sqlstate(NOT_AUTHENTICATED)
}
