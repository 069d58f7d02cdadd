//! The least that a client of Trino's protocol must do.

use std::collections::BTreeMap;
use std::io::Read;
use std::time::Duration;

use reqwest::blocking::{Client, RequestBuilder};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::Result;

/// Our server writes a direct page's rows last, after this.
const BEFORE_ROWS: &[u8] = b",\"data\":[";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page {
    next_uri: Option<String>,
    data: Option<Spooled>,
    error: Option<serde_json::Value>,
}

#[derive(Deserialize)]
struct Spooled {
    segments: Vec<Segment>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Segment {
    uri: Option<String>,
    ack_uri: Option<String>,
    #[serde(default)]
    headers: BTreeMap<String, [String; 1]>,
    metadata: Metadata,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Metadata {
    rows_count: u64,
    segment_size: u64,
}

enum Piece<'a> {
    /// A JSON array of rows.
    Direct(&'a [u8]),
    Spooled(&'a Metadata),
}

pub(crate) fn http() -> Result<Client> {
    Ok(Client::builder().no_proxy().timeout(Duration::from_secs(120)).build()?)
}

pub(crate) fn count_rows(
    http: &Client,
    url: &str,
    sql: &str,
    encoding: Option<&str>,
) -> Result<u64> {
    sum_over_pieces(http, url, sql, encoding, |piece| match piece {
        Piece::Direct(rows) => Ok(serde_json::from_slice::<Vec<IgnoredAny>>(rows)?.len() as u64),
        Piece::Spooled(metadata) => Ok(metadata.rows_count),
    })
}

pub(crate) fn download(http: &Client, url: &str, sql: &str, encoding: Option<&str>) -> Result<u64> {
    sum_over_pieces(http, url, sql, encoding, |piece| match piece {
        Piece::Direct(rows) => Ok(rows.len() as u64),
        Piece::Spooled(metadata) => Ok(metadata.segment_size),
    })
}

fn sum_over_pieces(
    http: &Client,
    url: &str,
    sql: &str,
    encoding: Option<&str>,
    measure: impl Fn(Piece) -> Result<u64>,
) -> Result<u64> {
    let submission = http.post(format!("{url}/v1/statement")).body(sql.to_owned());
    let mut request = submission
        .header("X-Trino-User", "benchmark")
        .header("X-Trino-Query-Data-Encoding", encoding.unwrap_or_default());
    let (mut sum, mut body) = (0, Vec::new());
    loop {
        fetch(request, &mut body)?;
        if let Some(at) = body.windows(BEFORE_ROWS.len()).position(|text| text == BEFORE_ROWS) {
            sum += measure(Piece::Direct(&body[at + BEFORE_ROWS.len() - 1..body.len() - 1]))?;
            body.truncate(at);
            body.push(b'}');
        }
        let page: Page = serde_json::from_slice(&body)?;
        if let Some(error) = page.error {
            return Err(error["message"].to_string().into());
        }
        for segment in page.data.iter().flat_map(|spooled| &spooled.segments) {
            collect(http, segment, &mut body)?;
            sum += measure(Piece::Spooled(&segment.metadata))?;
        }
        let Some(uri) = page.next_uri else { return Ok(sum) };
        request = http.get(uri);
    }
}

fn fetch(request: RequestBuilder, body: &mut Vec<u8>) -> Result {
    body.clear();
    request.send()?.error_for_status()?.read_to_end(body)?;
    Ok(())
}

/// Downloads and acknowledges a segment, unless it is inline.
fn collect(http: &Client, segment: &Segment, body: &mut Vec<u8>) -> Result {
    let get = |uri: &String| {
        let headers = segment.headers.iter();
        headers.fold(http.get(uri), |request, (name, [value])| request.header(name, value))
    };
    let Some((uri, ack_uri)) = segment.uri.as_ref().zip(segment.ack_uri.as_ref()) else {
        return Ok(());
    };
    fetch(get(uri), body)?;
    if body.len() as u64 != segment.metadata.segment_size {
        return Err("a segment is not of its stated size".into());
    }
    fetch(get(ack_uri), body)
}
