//! The least that a client of Trino's protocol must do.

use std::collections::BTreeMap;
use std::io::Read;
use std::time::{Duration, Instant};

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

/// A statement, and how its result is fetched.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub(crate) http: &'a Client,
    pub(crate) url: &'a str,
    pub(crate) sql: &'a str,
    pub(crate) encoding: Option<&'a str>,
    /// Session properties, as `NAME=VALUE,...`.
    pub(crate) session: &'a str,
    /// The client's download speed, if it is limited.
    pub(crate) bits_per_second: Option<f64>,
}

pub(crate) fn count_rows(call: Call) -> Result<u64> {
    sum_over_pieces(call, |piece| match piece {
        Piece::Direct(rows) => Ok(serde_json::from_slice::<Vec<IgnoredAny>>(rows)?.len() as u64),
        Piece::Spooled(metadata) => Ok(metadata.rows_count),
    })
}

pub(crate) fn download(call: Call) -> Result<u64> {
    sum_over_pieces(call, |piece| match piece {
        Piece::Direct(rows) => Ok(rows.len() as u64),
        Piece::Spooled(metadata) => Ok(metadata.segment_size),
    })
}

fn sum_over_pieces(call: Call, measure: impl Fn(Piece) -> Result<u64>) -> Result<u64> {
    let submission = call.http.post(format!("{}/v1/statement", call.url)).body(call.sql.to_owned());
    let mut request = submission
        .header("X-Trino-User", "benchmark")
        .header("X-Trino-Session", call.session)
        .header("X-Trino-Query-Data-Encoding", call.encoding.unwrap_or_default());
    let (mut sum, mut body) = (0, Vec::new());
    loop {
        fetch(call, request, &mut body)?;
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
            collect(call, segment, &mut body)?;
            sum += measure(Piece::Spooled(&segment.metadata))?;
        }
        let Some(uri) = page.next_uri else { return Ok(sum) };
        request = call.http.get(uri);
    }
}

fn fetch(call: Call, request: RequestBuilder, body: &mut Vec<u8>) -> Result {
    body.clear();
    let mut response = request.send()?.error_for_status()?;
    // A link carries nothing while the client waits for an answer, and cannot make up for that later.
    let started = Instant::now();
    response.read_to_end(body)?;
    let seconds = call.bits_per_second.map_or(0.0, |speed| body.len() as f64 * 8.0 / speed);
    std::thread::sleep(Duration::from_secs_f64(seconds).saturating_sub(started.elapsed()));
    Ok(())
}

/// Downloads and acknowledges a segment, unless it is inline.
fn collect(call: Call, segment: &Segment, body: &mut Vec<u8>) -> Result {
    let get = |uri: &String| {
        let headers = segment.headers.iter();
        headers.fold(call.http.get(uri), |request, (name, [value])| request.header(name, value))
    };
    let Some((uri, ack_uri)) = segment.uri.as_ref().zip(segment.ack_uri.as_ref()) else {
        return Ok(());
    };
    fetch(call, get(uri), body)?;
    if body.len() as u64 != segment.metadata.segment_size {
        return Err("a segment is not of its stated size".into());
    }
    fetch(call, get(ack_uri), body)
}
