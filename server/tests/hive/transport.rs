use std::io::{ErrorKind, Read, Write};
use std::net::Shutdown;

use mortise_test_support::seeded;
use proptest::collection::vec;
use proptest::prelude::*;
use thrift::protocol::TMessageType;

use crate::client::*;
use crate::fixture::{Fixture, SHARED};
use crate::value::{Value, fields};

/// What the server sends before it closes the connection.
pub fn last_words(mut client: Client) -> Vec<u8> {
    let mut bytes = Vec::new();
    if let Err(error) = client.stream.read_to_end(&mut bytes) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    }
    bytes
}

/// The status and body of the response.
pub fn post(fixture: &Fixture, headers: &str, body: &[u8]) -> (u16, Vec<u8>) {
    let mut client = fixture.connect();
    let head = format!(
        "POST /cliservice/ HTTP/1.1\r\nHost: h\r\nConnection: close\r\n{headers}\
         Content-Length: {}\r\n\r\n",
        body.len()
    );
    client.send(&[head.as_bytes(), body].concat());
    let response = last_words(client);
    let body = response.windows(4).position(|it| it == b"\r\n\r\n").unwrap() + 4;
    (str::from_utf8(&response[9..12]).unwrap().parse().unwrap(), response[body..].to_vec())
}

pub const THRIFT: &str = "Content-Type: application/x-thrift\r\n";

fn sasl(fixture: &Fixture) -> Client {
    Client::sasl(fixture.address(), "PLAIN", "\0ann\0x").unwrap()
}

/// A call whose arguments are `body`.
fn call_of(body: &[u8]) -> Vec<u8> {
    [&[0x80, 1, 0, 1][..], &frame(b"OpenSession"), &[0, 0, 0, 77], body].concat()
}

#[test]
fn one_session_serves_all_three_transports() {
    let mut framed = sasl(&SHARED);
    let session = framed.call("OpenSession", fields! {1: V10, 2: "login"}).unwrap()[3].clone();
    let request = fields! {1: &session, 2: "SELECT current_user"};
    let (status, reply) = post(&SHARED, THRIFT, &message("ExecuteStatement", &request));
    assert_eq!(status, 200);
    let operation = checked(&read_reply(&reply[..]).1).unwrap()[2].clone();
    assert_eq!(SHARED.connect().drain(&operation, NEXT, 10).unwrap(), ["ann"]);
}

#[test]
fn an_unknown_method_or_a_bad_argument_keeps_the_connection() {
    for mut client in [SHARED.connect(), sasl(&SHARED)] {
        let nested = fields! {1: Value::List(vec![fields! {2: &[("a", "b")][..]}])};
        let (kind, exception) = client.exchange("GetLog", &nested);
        assert_eq!(kind, TMessageType::Exception);
        assert_eq!(exception.show(), "(1:Invalid method name: 'GetLog' 2:1)");
        let (kind, exception) = client.exchange("OpenSession", &fields! {1: "ten"});
        assert!(kind == TMessageType::Exception && exception[1].show().contains("client_protocol"));
        let session = client.call("OpenSession", fields! {1: V10, 99: nested}).unwrap()[3].clone();
        assert_fails(client.call("GetDelegationToken", fields! {1: session}), "0A000", "token");
    }
}

#[test]
fn messages_may_be_split_or_joined_anywhere() {
    let unknown = Value::List(vec![fields! {1: true, 2: Value::Double(1.0)}; 3]);
    let call = message("OpenSession", &fields! {1: V6, 4: &[("a", "b")][..], 9: unknown});
    let mut client = SHARED.connect();
    for byte in &call {
        client.send(&[*byte]);
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    client.send(&call.repeat(2));
    client.stream.get_ref().shutdown(Shutdown::Write).unwrap();
    for _ in 0..3 {
        assert_eq!(checked(&read_reply(&mut client.stream).1).unwrap()[2], V6.into());
    }
}

#[test]
fn a_false_claim_closes_only_its_connection() {
    let (mut bystander, session) = SHARED.session();
    let (huge, negative) = ([0x7f, 0xff, 0xff, 0xff], [0xff; 4]);
    for bad in [
        [&[0x80, 1, 0, 1][..], &huge].concat(),
        call_of(&[&[11, 0, 1][..], &huge].concat()),
        call_of(&[&[11, 0, 1][..], &negative].concat()),
        call_of(&[&[15, 0, 1, 12][..], &huge].concat()),
        call_of(&[&[14, 0, 1, 2][..], &negative].concat()),
        call_of(&[&[13, 0, 1, 11, 11][..], &huge].concat()),
        call_of(&[15, 0, 1, 0, 0, 0, 0, 9]),
        call_of(&[12, 0, 1].repeat(100)),
        call_of(&[&[15, 0, 1][..], &[15, 0, 0, 0, 1].repeat(100)].concat()),
        vec![0x80, 2, 0, 1],
    ] {
        for (mut client, bytes) in [(SHARED.connect(), bad.clone()), (sasl(&SHARED), frame(&bad))] {
            client.send(&bytes);
            assert_eq!(last_words(client), b"");
        }
        assert_eq!(post(&SHARED, THRIFT, &bad).0, 400);
    }
    for (mut client, bytes) in [(sasl(&SHARED), &huge[..]), (SHARED.connect(), &[1, 0x7f, 0, 0, 0])]
    {
        client.send(bytes);
        assert_eq!(last_words(client), b"");
    }
    assert_eq!(bystander.query(&session, "SELECT 1").unwrap(), ["1"]);
}

#[test]
fn silence_closes_a_connection_unless_it_has_a_session() {
    let fixture = Fixture::with(&[("http-server.net.max-idle-time", "1s")]);
    let (mut patient, session) = fixture.session();
    let (mut halting, _) = fixture.session();
    halting.send(&message("OpenSession", &fields! {1: V10})[..20]);
    let mut posting = fixture.connect();
    posting.send(format!("POST / HTTP/1.1\r\n{THRIFT}Content-Length: 99\r\n\r\nhalf").as_bytes());
    for client in [halting, fixture.connect(), sasl(&fixture)] {
        assert_eq!(last_words(client), b"");
    }
    assert!(last_words(posting).starts_with(b"HTTP/1.1 4"));
    assert_eq!(patient.query(&session, "SET x").unwrap(), ["x is undefined"]);
}

#[test]
fn http_refuses_other_types_and_large_bodies() {
    let call = message("OpenSession", &fields! {1: V10});
    assert_eq!(post(&SHARED, "Content-Type: text/plain\r\n", &call).0, 415);
    assert_eq!(post(&SHARED, THRIFT, &call.repeat(2)).0, 400);
    let mut client = SHARED.connect();
    client
        .send(format!("POST / HTTP/1.1\r\n{THRIFT}Content-Length: 9000000000\r\n\r\n").as_bytes());
    assert!(last_words(client).starts_with(b"HTTP/1.1 413"));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn damage_gets_a_whole_reply_or_none(changes in vec((any::<prop::sample::Index>(), any::<u8>()), 1..4)) {
        let (mut bystander, session) = SHARED.session();
        let mut bytes = message("ExecuteStatement", &fields! {1: &session, 2: "SET x", 3: &[("a", "b")][..]});
        for (index, byte) in changes {
            *index.get_mut(&mut bytes[1..]) = byte;
        }
        let mut client = SHARED.connect();
        client.stream.get_mut().write_all(&bytes).unwrap();
        let _ = client.stream.get_ref().shutdown(Shutdown::Write);
        let reply = last_words(client);
        prop_assert!(reply.is_empty() || (reply.starts_with(&[0x80, 1]) && reply.ends_with(&[0])));
        bystander.call("GetCatalogs", fields! {1: session}).unwrap();
    }
}
