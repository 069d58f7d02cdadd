//! URLs, which Trino reads with Java's `URI`: by RFC 2396, and without normalizing them.

use std::sync::LazyLock;

use mortise_spi::Result;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use regex::Regex;

use crate::errors::{ensure, refused};
use crate::registry::{Function, strict};
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("url_extract_protocol(varchar(x)) -> varchar(x)", |_, v| part(v, |url| url.scheme)),
    strict("url_extract_host(varchar(x)) -> varchar(x)", |_, v| part(v, |url| url.host)),
    strict("url_extract_path(varchar(x)) -> varchar(x)", |_, v| part(v, |url| url.path)),
    strict("url_extract_query(varchar(x)) -> varchar(x)", |_, v| {
        part(v, |url| url.query.unwrap_or_default())
    }),
    strict("url_extract_fragment(varchar(x)) -> varchar(x)", |_, v| part(v, |url| url.fragment)),
    strict("url_extract_port(varchar(x)) -> bigint", |_, v| {
        Ok(parse(v[0].text())?.and_then(|url| url.port).into())
    }),
    strict("url_extract_parameter(varchar(x), varchar(y)) -> varchar(x)", |_, v| {
        let query = parse(v[0].text())?.and_then(|url| url.query);
        let mut pairs = query
            .into_iter()
            .flat_map(|query| query.split('&'))
            .map(|it| it.split_once('=').unwrap_or((it, "")));
        let value = pairs
            .find(|(name, _)| *name == v[1].text())
            .map(|(_, value)| decode(&value.replace('+', " ")));
        Ok(value.transpose()?.into())
    }),
    strict("url_encode(varchar(x)) -> varchar(x * 12)", |call, v| {
        call.reserve(v[0].text().len() * 3)?;
        Ok(utf8_percent_encode(v[0].text(), ENCODED).to_string().replace(' ', "+").into())
    }),
    strict("url_decode(varchar(x)) -> varchar(x)", |_, v| {
        if v[0].text().contains("%+") || v[0].text().contains("%-") {
            return Err(refused("url_decode of a % with a sign"));
        }
        ensure(
            has_valid_escapes(v[0].text()),
            "each % must be followed by two hexadecimal digits",
        )?;
        decode(&v[0].text().replace('+', " ")).map(Value::from)
    }),
];

const ENCODED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'*').remove(b' ');

fn whole(pattern: &str) -> Regex {
    Regex::new(&format!("^{pattern}$")).expect("the pattern is a constant")
}

static PARTS: LazyLock<Regex> =
    LazyLock::new(|| whole(r"(?:([^:/?#]*):)?(?://([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#([^#]*))?"));
static SCHEME: LazyLock<Regex> = LazyLock::new(|| whole("[A-Za-z][A-Za-z0-9+.-]*"));
/// An authority that does not match is still valid, and has no host.
static SERVER: LazyLock<Regex> = LazyLock::new(|| {
    let (rest, byte) = ("(?:[A-Za-z0-9-]*[A-Za-z0-9])?", "0*(?:25[0-5]|2[0-4][0-9]|1?[0-9]?[0-9])");
    let name = format!(r"(?:(?:[A-Za-z0-9]{rest}\.)*[A-Za-z]{rest}|[0-9]{rest})\.?");
    whole(&format!(r"(?:[^@]*@)?((?:{byte}\.){{3}}{byte}|{name})(?::([0-9]*))?"))
});

#[derive(Default)]
struct Url<'a> {
    scheme: &'a str,
    host: &'a str,
    port: Option<i64>,
    path: &'a str,
    query: Option<&'a str>,
    fragment: &'a str,
}

fn has_valid_escapes(text: &str) -> bool {
    text.split('%').skip(1).all(|after| {
        after.get(..2).is_some_and(|it| it.bytes().all(|byte| byte.is_ascii_hexdigit()))
    })
}

/// `None` if Java rejects it.
fn parse(text: &str) -> Result<Option<Url<'_>>> {
    let is_illegal = |c: char| c.is_whitespace() || c.is_control() || "\"<>\\^`{|}".contains(c);
    let Some(parts) =
        PARTS.captures(text).filter(|_| !text.contains(is_illegal) && has_valid_escapes(text))
    else {
        return Ok(None);
    };
    let [scheme, authority, path, query, fragment] =
        [1, 2, 3, 4, 5].map(|group| parts.get(group).map(|it| it.as_str()));
    let path = path.unwrap_or_default();
    let mut url = Url {
        scheme: scheme.unwrap_or_default(),
        fragment: fragment.unwrap_or_default(),
        ..Url::default()
    };
    if scheme.is_some_and(|scheme| !SCHEME.is_match(scheme)) {
        return Ok(None);
    }
    // As in `mailto:someone`, which has no path.
    if scheme.is_some() && authority.is_none() && !path.starts_with('/') {
        return Ok((!path.is_empty() || query.is_some()).then_some(url));
    }
    if authority.is_some_and(|it| it.contains(['[', ']'])) {
        return Err(refused("URLs with an IPv6 address"));
    }
    if path.contains(['[', ']'])
        || (authority == Some("")
            && text.ends_with("//")
            && path.is_empty()
            && query.or(fragment).is_none())
    {
        return Ok(None);
    }
    if let Some(server) = authority.and_then(|authority| SERVER.captures(authority)) {
        let [host, port] = [1, 2].map(|group| server.get(group).map_or("", |it| it.as_str()));
        url.port = port.parse::<i32>().ok().map(i64::from);
        url.host = if port.is_empty() || url.port.is_some() { host } else { "" };
    }
    Ok(Some(Url { path, query, ..url }))
}

fn decode(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map(String::from).map_err(|_| refused("escapes in a URL that are not UTF-8"))
}

fn part(v: &[Value], pick: for<'a> fn(&Url<'a>) -> &'a str) -> Result<Value> {
    Ok(parse(v[0].text())?.map(|url| decode(pick(&url))).transpose()?.into())
}
