//! The session, as clients carry it in headers.

use std::io::Read;

use axum::http::{HeaderMap, HeaderName, HeaderValue};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE;
use mortise_host::{SessionChange, SqlSession};
use mortise_spi::{Error, Result};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::http::{Caller, Problem, Reply, Zone, text};
use crate::paging::columns::TypeForm;
use crate::paging::parts::spool_for;
use crate::properties::MAX_REQUEST;

const TRINO: &str = "x-trino-";
const PRESTO: &str = "x-presto-";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'*');
const COMPRESSED: &str = "$zstd:";
const ENCODED: &str = "$url:";
const COMPRESS_FROM: usize = 2048;

/// What a client supports, according to its request headers.
#[derive(Clone)]
pub(crate) struct Client {
    prefix: &'static str,
    /// The first spooling encoding that the client asked for and the server has.
    pub(super) encoding: Option<String>,
    /// Whether it takes times of any precision, and not only milliseconds.
    pub(super) reads_precision: bool,
    pub(super) carries_transactions: bool,
    pub(super) zone: Zone,
}

struct Headers<'a>(&'a Caller, &'static str);

impl Headers<'_> {
    fn one(&self, name: &str) -> Option<String> {
        self.0.header(&format!("{}{name}", self.1))
    }

    fn list(&self, name: &str) -> Vec<String> {
        let lines = self.0.headers.get_all(format!("{}{name}", self.1));
        let joined = lines.iter().map(text).collect::<Vec<_>>().join(",");
        joined.split(',').map(str::trim).filter(|item| !item.is_empty()).map(Into::into).collect()
    }

    fn pairs(&self, name: &str) -> Reply<Vec<(String, String)>> {
        let decode = |text: &str| {
            Some(
                percent_decode_str(&text.trim().replace('+', " ")).decode_utf8().ok()?.into_owned(),
            )
        };
        let pair = |item: &String| {
            item.split_once('=').and_then(|(name, value)| decode(name).zip(decode(value)))
        };
        self.list(name).iter().map(pair).collect::<Option<_>>().ok_or_else(|| {
            Problem::bad_request(format!(
                "{}{name} must be NAME=VALUE, URL-encoded as UTF-8",
                self.1
            ))
        })
    }
}

pub(crate) fn read(caller: &Caller, user: String) -> Reply<(SqlSession, Client)> {
    let uses = |prefix| caller.headers.keys().any(|name| name.as_str().starts_with(prefix));
    if uses(TRINO) && uses(PRESTO) {
        return Err(Problem::bad_request("send either X-Trino- or X-Presto- headers, not both"));
    }
    let headers = Headers(caller, if uses(PRESTO) { PRESTO } else { TRINO });
    let (generation, zone) = (caller.service.current(), Zone::parse(headers.one("time-zone"))?);
    let mut session = generation.host.session();
    let settings = &mut session.settings;
    (settings.user, settings.time_zone) = (user, zone.to_string());
    (settings.catalog, settings.schema) =
        (headers.one("catalog"), headers.one("schema").map(unwrap_name));
    if settings.schema.is_some() && settings.catalog.is_none() {
        return Err(Problem::bad_request("a schema is set, and no catalog: set both"));
    }
    settings.properties = headers.pairs("session")?.into_iter().collect();
    settings.credentials = headers.pairs("extra-credential")?.into_iter().collect();
    let mut room = generation.settings.max_request_size;
    for (name, sql) in headers.pairs("prepared-statement")? {
        session.prepared.insert(name, expand(sql, &mut room)?);
    }
    let transaction = headers.one("transaction-id");
    session.transaction_id = transaction.clone().filter(|id| !id.eq_ignore_ascii_case("none"));
    let offered = spool_for(&generation, &session.settings).map(|_| generation.host.encoding_ids());
    let mut asked = headers.list("query-data-encoding").into_iter().map(|id| id.to_lowercase());
    let client = Client {
        prefix: headers.1,
        encoding: offered.and_then(|offered| asked.find(|id| offered.contains(id))),
        reads_precision: headers
            .list("client-capabilities")
            .contains(&"PARAMETRIC_DATETIME".into()),
        carries_transactions: transaction.is_some(),
        zone,
    };
    Ok((session, client))
}

impl Client {
    pub(super) fn type_form(&self) -> TypeForm {
        TypeForm { with_precision: self.reads_precision, is_presto: self.prefix == PRESTO }
    }

    /// The encoding to spool a result with, if any. The result of a change is never spooled.
    pub(super) fn encoding_for(&self, update_type: Option<&str>) -> Option<&str> {
        self.encoding.as_deref().filter(|_| update_type.is_none())
    }

    /// Builds a page's response headers, which report the encoding and any change to the session.
    pub(super) fn answer(
        &self,
        encoding: Option<&str>,
        change: Option<&SessionChange>,
    ) -> Result<HeaderMap> {
        let encode = |text: &str| utf8_percent_encode(text, ESCAPED).to_string();
        let pair = |name: &str, value: &str| format!("{}={}", encode(name), encode(value));
        let mut lines = match change.cloned() {
            Some(SessionChange::Use(catalog, schema)) => {
                vec![("set-catalog", catalog), ("set-schema", wrap_name(schema))]
            }
            Some(SessionChange::SetProperty(name, to)) => vec![("set-session", pair(&name, &to))],
            Some(SessionChange::ResetProperty(name)) => vec![("clear-session", encode(&name))],
            Some(SessionChange::Prepare(name, sql)) => {
                vec![("added-prepare", pair(&name, &shrink(sql)?))]
            }
            Some(SessionChange::Deallocate(name)) => vec![("deallocated-prepare", encode(&name))],
            Some(SessionChange::StartTransaction(id)) => vec![("started-transaction-id", id)],
            Some(SessionChange::EndTransaction) => vec![("clear-transaction-id", "true".into())],
            Some(_) => return Err(Error::unsupported("this change of the session")),
            None => Vec::new(),
        };
        lines.extend(encoding.map(|id| ("query-data-encoding", id.to_owned())));
        let line = |(name, value): (&str, String)| {
            let name = HeaderName::try_from(format!("{}{name}", self.prefix)).ok();
            name.zip(HeaderValue::try_from(&value).ok())
                .ok_or_else(|| Error::unsupported(format_args!("the name {value:?} in a header")))
        };
        lines.into_iter().map(line).collect()
    }
}

/// Clients send a schema's name back as they got it. Java's refuse all but ASCII, and HTTP drops
/// spaces at the ends.
fn wrap_name(name: String) -> String {
    let is_printable = name.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    if is_printable && name.trim() == name && !name.starts_with(ENCODED) {
        return name;
    }
    format!("{ENCODED}{}", utf8_percent_encode(&name, ESCAPED))
}

fn unwrap_name(carried: String) -> String {
    let decoded =
        carried.strip_prefix(ENCODED).and_then(|it| percent_decode_str(it).decode_utf8().ok());
    decoded.map(Into::into).unwrap_or(carried)
}

/// Compresses a long prepared statement. Clients send all of them with every request, and some
/// reject a header line over 64 kB.
fn shrink(sql: String) -> Result<String> {
    if sql.len() < COMPRESS_FROM && !sql.starts_with(COMPRESSED) {
        return Ok(sql);
    }
    Ok(format!("{COMPRESSED}{}", BASE64_URL_SAFE.encode(zstd::bulk::compress(sql.as_bytes(), 3)?)))
}

/// Decompresses a prepared statement. `room` is the number of bytes left for all the compressed
/// statements of the request.
fn expand(carried: String, room: &mut usize) -> Reply<String> {
    let Some(encoded) = carried.strip_prefix(COMPRESSED) else {
        return Ok(carried);
    };
    let mut sql = Vec::new();
    let expanded = BASE64_URL_SAFE.decode(encoded).ok().and_then(|frame| {
        let mut decoder = zstd::Decoder::with_buffer(frame.as_slice()).ok()?;
        decoder.window_log_max(23).ok()?;
        decoder.take(*room as u64 + 1).read_to_end(&mut sql).ok()
    });
    let damaged = || Problem::bad_request("a compressed prepared statement is damaged");
    *room = room.checked_sub(expanded.ok_or_else(damaged)?).ok_or_else(|| {
        Problem::bad_request(format!(
            "the prepared statements exceed {MAX_REQUEST}: deallocate some"
        ))
    })?;
    String::from_utf8(sql).map_err(|_| damaged())
}
