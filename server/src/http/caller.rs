//! Who sends a request, and the address under which they reach the server.

use std::net::Ipv6Addr;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::uri::PathAndQuery;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use futures::StreamExt;
use mortise_spi::{Context, Session};

use super::{Problem, Reply};
use crate::lifecycle::Query;
use crate::listener::Peer;
use crate::properties::{FORWARDED, MAX_IDLE, MAX_REQUEST};
use crate::service::Service;

pub(crate) struct Caller {
    pub(crate) service: Arc<Service>,
    pub(crate) headers: HeaderMap,
    /// The start of every URI that this client is given, without a trailing slash.
    pub(crate) base: String,
    /// Behind a proxy, it is private if the connection to the proxy is.
    pub(crate) peer: Peer,
}

impl FromRequestParts<Arc<Service>> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Reply<Self> {
        let peer = parts.extensions.get::<Peer>().expect("the connection adds it to each request");
        let (headers, proxy) = (parts.headers.clone(), Proxy::of(&parts.headers));
        if proxy != Proxy::default() && !service.current().settings.process_forwarded {
            let message = format!("the request came through a proxy: set {FORWARDED}=true");
            return Err(Problem::new(StatusCode::NOT_ACCEPTABLE, message));
        }
        let own_scheme = if peer.is_tls { "https" } else { "http" };
        let is_private = proxy.scheme.as_ref().map_or(peer.is_private, |scheme| scheme == "https");
        let host = headers.get(header::HOST).map_or_else(|| peer.local.to_string(), text);
        let base = proxy.base(own_scheme, host).ok_or_else(|| {
            Problem::bad_request("the Host header or a forwarded one is malformed")
        })?;
        Ok(Self { service: service.clone(), headers, base, peer: Peer { is_private, ..*peer } })
    }
}

/// Decodes a header as UTF-8, or as ISO 8859-1 if that fails. Clients send either.
pub(crate) fn text(value: &HeaderValue) -> String {
    decoded(value.as_bytes())
}

fn decoded(bytes: &[u8]) -> String {
    str::from_utf8(bytes)
        .map_or_else(|_| bytes.iter().copied().map(char::from).collect(), Into::into)
}

impl Caller {
    /// A header's value, unless it is missing or blank.
    pub(crate) fn header(&self, name: &str) -> Option<String> {
        self.headers.get(name).map(text).filter(|value| !value.trim().is_empty())
    }

    /// Checks the password, if the server asks for one.
    pub(crate) async fn log_in(&self) -> Reply<()> {
        let (user, password) = self.credentials().unzip();
        let user = user.unwrap_or_default();
        let checked = self.service.authenticate(&user, password.as_deref(), self.peer).await;
        checked.map_err(|error| Problem::new(StatusCode::UNAUTHORIZED, error.to_string()))
    }

    /// Authenticates the request, and returns the user that it acts as. `named` is the user given
    /// in the request's body, if any.
    pub(crate) async fn user(&self, named: Option<String>) -> Reply<String> {
        self.log_in().await?;
        let unauthorized = |message| Err(Problem::new(StatusCode::UNAUTHORIZED, message));
        let checks_passwords = self.service.current().passwords.is_some();
        match (named.or_else(|| self.named_user()), self.credentials()) {
            (_, Some((_, password))) if !checks_passwords && !password.is_empty() => {
                unauthorized("this server checks no passwords: connect without one")
            }
            (Some(named), Some((user, _))) if checks_passwords && named != user => {
                let message = format!("user {user:?} cannot act as user {named:?}");
                Err(Problem::new(StatusCode::FORBIDDEN, message))
            }
            (Some(user), _) | (None, Some((user, _))) if !user.trim().is_empty() => Ok(user),
            _ => unauthorized("the request names no user: send X-Trino-User or Basic credentials"),
        }
    }

    /// Authenticates a request that need not name a user, and returns a context for the access
    /// control.
    pub(crate) async fn context(&self) -> Reply<Context> {
        self.log_in().await?;
        let logged_in = self.credentials().map(|(user, _)| user);
        let named = self.named_user().filter(|_| self.service.current().passwords.is_none());
        let mut session = Session::default();
        session.user = named.or(logged_in).unwrap_or_default();
        Ok(Context::new(session))
    }

    /// Rejects a request that names a user other than the query's owner, or whose owner has lost
    /// their account. It may name none, so this is only for routes that a secret in the URI protects.
    pub(crate) fn reject_other_users(&self, query: &Query) -> Reply<()> {
        let has_account = self.service.require_account(query.handle().user());
        has_account.map_err(|error| Problem::new(StatusCode::UNAUTHORIZED, error.to_string()))?;
        let named = self.named_user().or_else(|| Some(self.credentials()?.0));
        named.map_or(Ok(()), |user| require_owner(query, &user))
    }

    /// Reads the whole body, within the limits on request size and time.
    pub(crate) async fn read(&self, body: Body) -> Reply<Vec<u8>> {
        let generation = self.service.current();
        let (limit, time_limit) =
            (generation.settings.max_request_size, generation.settings.max_idle_time);
        let check = |length: usize| match length > limit {
            true => Err(Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the request is longer than {limit} bytes ({MAX_REQUEST})"),
            )),
            false => Ok(()),
        };
        check(self.header("content-length").and_then(|length| length.parse().ok()).unwrap_or(0))?;
        let reading = async {
            let (mut chunks, mut all) = (body.into_data_stream(), Vec::new());
            while let Some(chunk) = chunks.next().await {
                let chunk = chunk.map_err(|_| Problem::bad_request("the request was cut short"))?;
                check(all.len() + chunk.len())?;
                all.extend_from_slice(&chunk);
            }
            Ok(all)
        };
        tokio::time::timeout(time_limit, reading).await.unwrap_or_else(|_| {
            let message = format!("the request took longer than {time_limit:?} ({MAX_IDLE})");
            Err(Problem::new(StatusCode::REQUEST_TIMEOUT, message))
        })
    }

    /// Reads the body as one SQL statement.
    pub(crate) async fn read_sql(&self, body: Body) -> Reply<String> {
        let sql = String::from_utf8(self.read(body).await?)
            .map_err(|_| Problem::bad_request("the statement is not UTF-8"))?;
        match sql.trim_start_matches('\u{feff}') {
            sql if sql.trim().is_empty() => Err(Problem::bad_request("the statement is empty")),
            sql => Ok(sql.to_owned()),
        }
    }

    /// Reads the body as JSON. The request's content type must be `application/json`.
    pub(crate) async fn read_json<T: serde::de::DeserializeOwned>(&self, body: Body) -> Reply<T> {
        if !self.has_content_type("application/json") {
            let message = "the request needs Content-Type: application/json";
            return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
        }
        let bytes = self.read(body).await?;
        serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes))
            .map_err(|error| Problem::bad_request(format!("the request is malformed: {error}")))
    }

    pub(crate) fn has_content_type(&self, wanted: &str) -> bool {
        let given = self.header("content-type").unwrap_or_default();
        given.split(';').next().is_some_and(|kind| kind.trim().eq_ignore_ascii_case(wanted))
    }

    fn named_user(&self) -> Option<String> {
        self.header("x-trino-user").or_else(|| self.header("x-presto-user"))
    }

    pub(crate) fn credentials(&self) -> Option<(String, String)> {
        let given = self.header("authorization")?;
        let (_, encoded) =
            given.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"))?;
        let pair = decoded(&BASE64_STANDARD.decode(encoded.trim()).ok()?);
        let (user, password) = pair.split_once(':').unwrap_or((&pair, ""));
        Some((user.to_owned(), password.to_owned()))
    }
}

pub(crate) fn require_owner(query: &Query, user: &str) -> Reply<()> {
    if query.handle().user() == user {
        return Ok(());
    }
    Err(Problem::new(StatusCode::FORBIDDEN, "the query is another user's"))
}

/// The original address of a request, from the forwarding headers of the proxy nearest the client.
#[derive(Default, PartialEq)]
struct Proxy {
    scheme: Option<String>,
    host: Option<String>,
    port: Option<String>,
    prefix: Option<String>,
}

impl Proxy {
    fn of(headers: &HeaderMap) -> Self {
        let first = |name: &str| {
            let all = text(headers.get(name)?);
            Some(all.split(',').next()?.trim().to_owned()).filter(|value| !value.is_empty())
        };
        let standard = first("forwarded").unwrap_or_default();
        let said = |name: &str| {
            let mut pairs = standard.split(';').filter_map(|pair| pair.trim().split_once('='));
            let pair = pairs.find(|(key, _)| key.eq_ignore_ascii_case(name));
            pair.map(|(_, value)| value.trim_matches('"').to_owned())
                .or_else(|| first(&format!("x-forwarded-{name}")))
        };
        Self {
            scheme: said("proto").map(|scheme| scheme.to_ascii_lowercase()),
            host: said("host"),
            port: first("x-forwarded-port"),
            prefix: first("x-forwarded-prefix"),
        }
    }

    fn base(self, own_scheme: &str, own_host: String) -> Option<String> {
        let scheme = self.scheme.as_deref().unwrap_or(own_scheme);
        let authority = self.host.unwrap_or(own_host);
        let (host, own_port) = host_and_port(&authority)?;
        let port = match self.port.as_deref().unwrap_or(own_port) {
            "" => String::new(),
            port => format!(":{}", port.parse::<u16>().ok()?),
        };
        let prefix = format!("/{}", self.prefix.unwrap_or_default().trim_matches('/'));
        let prefix: PathAndQuery = prefix.parse().ok()?;
        let path = prefix.path().trim_end_matches('/');
        matches!(scheme, "http" | "https").then(|| format!("{scheme}://{host}{port}{path}"))
    }
}

/// Splits and validates `HOST[:PORT]`. The port may be empty. `http`'s `Authority` is not used
/// because it accepts invalid hosts such as `a[::1]`.
fn host_and_port(authority: &str) -> Option<(&str, &str)> {
    let with_port = authority.rsplit_once(':').filter(|_| !authority.ends_with(']'));
    let (host, port) = with_port.unwrap_or((authority, ""));
    let is_name = |name: &str| {
        !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-._~".contains(c))
    };
    let is_host = match host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(inside) => {
            let (address, zone) = inside.split_once('%').unzip();
            address.unwrap_or(inside).parse::<Ipv6Addr>().is_ok() && zone.is_none_or(is_name)
        }
        None => is_name(host),
    };
    is_host.then_some((host, port))
}
