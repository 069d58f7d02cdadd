//! The input is the lines of a request's headers, an empty line, and a body.

#![no_main]

use arrow_array::timezone::Tz;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Uri};
use libfuzzer_sys::fuzz_target;
use mortise_fuzz::{MAX_REQUEST, RUNTIME, SERVER, assert_printable, room_for, within};
use mortise_host::{SessionChange, SqlSession};
use mortise_server::fuzzing::Outcome;

fuzz_target!(init: { let _ = (&*SERVER, &*RUNTIME); }, |data: &[u8]| {
    let end = data.windows(2).position(|pair| pair == b"\n\n");
    let (head, body) = end.map_or((data, &[][..]), |end| (&data[..end], &data[end + 2..]));
    let headers = head.split(|byte| *byte == b'\n').filter_map(header).collect();
    // Compressed statements may expand to the limit.
    within(room_for(data) + 16 * MAX_REQUEST, || RUNTIME.block_on(check(&headers, body)));
});

fn header(line: &[u8]) -> Option<(HeaderName, HeaderValue)> {
    let (name, value) = line.split_at(line.iter().position(|byte| *byte == b':')?);
    HeaderName::from_bytes(name).ok().zip(HeaderValue::from_bytes(value[1..].trim_ascii()).ok())
}

async fn check(headers: &HeaderMap, body: &[u8]) {
    let Some(base) = accepted(SERVER.base(headers).await).await else { return };
    // A client must be able to follow each URI that it is given.
    let uri: Uri = format!("{base}/v1/x").parse().unwrap_or_else(|_| panic!("{base:?}"));
    assert!(matches!(uri.scheme_str(), Some("http" | "https")), "{base:?}");
    assert!(uri.path().ends_with("/v1/x") && uri.query().is_none(), "{base:?}");
    assert!(uri.host().is_some_and(|host| !host.is_empty()), "{base:?}");
    assert!(uri.authority().is_some_and(|it| !it.as_str().contains('@')), "{base:?}");

    if let Some(session) = accepted(SERVER.v2_session(headers, body.to_vec()).await).await {
        check_session(&session).await;
    }
    let Some(session) = accepted(SERVER.session(headers).await).await else { return };
    check_session(&session).await;
    let carried: usize = headers.values().map(HeaderValue::len).sum();
    assert!(session.prepared.values().map(String::len).sum::<usize>() <= MAX_REQUEST + 2 * carried);

    // What a client is told to carry comes back as it was.
    let text = String::from_utf8_lossy(body);
    let (name, value) = text.split_once('\n').unwrap_or((&text, ""));
    let change = SessionChange::SetProperty(name.into(), value.into());
    let back = carry(headers, &change, "set-session", "x-trino-session").await;
    assert_eq!(back.settings.properties.iter().collect::<Vec<_>>(), [(name, value)]);
    let change = SessionChange::Prepare(name.into(), value.into());
    let back = carry(headers, &change, "added-prepare", "x-trino-prepared-statement").await;
    assert_eq!(back.prepared, [(name.into(), value.into())].into());
}

async fn check_session(session: &SqlSession) {
    let (user, zone) = (&session.settings.user, &session.settings.time_zone);
    assert!(!user.trim().is_empty(), "{user:?} is no user");
    assert!(zone.parse::<Tz>().is_ok(), "Arrow does not know the zone {zone:?}");
    let again = session_of("x-trino-time-zone", zone.parse().unwrap()).await;
    assert_eq!(&again.settings.time_zone, zone);
}

async fn carry(
    headers: &HeaderMap,
    change: &SessionChange,
    told_in: &str,
    sent_in: &'static str,
) -> SqlSession {
    let answer = SERVER.answer(headers, change).await.unwrap();
    let (_, value) = answer.iter().find(|(name, _)| name.as_str().ends_with(told_in)).unwrap();
    session_of(sent_in, value.clone()).await
}

async fn session_of(name: &'static str, value: HeaderValue) -> SqlSession {
    let mut headers = HeaderMap::new();
    headers.insert("x-trino-user", HeaderValue::from_static("ann"));
    headers.insert(name, value);
    SERVER.session(&headers).await.unwrap()
}

/// A refusal blames the client, in one line.
async fn accepted<T>(outcome: Outcome<T>) -> Option<T> {
    let refusal = match outcome {
        Ok(value) => return Some(value),
        Err(refusal) => refusal,
    };
    assert!(refusal.status().is_client_error(), "{refusal:?}");
    let body = axum::body::to_bytes(refusal.into_body(), usize::MAX).await.unwrap();
    assert_printable(str::from_utf8(&body).unwrap().strip_suffix('\n').unwrap());
    None
}
