//! The input is one byte for the size of the pieces, and then all that a client sends.

#![no_main]

use std::os::fd::OwnedFd;

use libfuzzer_sys::fuzz_target;
use mortise_fuzz::{RUNTIME, SERVER, assert_printable, room_for, within};
use mortise_server::fuzzing::HivePort;
use mortise_thrift::{Call, Limits, Scanner, TType};
use thrift::TConfiguration;
use thrift::protocol::{TBinaryInputProtocol, TInputProtocol, TMessageIdentifier, TMessageType};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UnixStream};

/// These stand for the handle of an open session, which no mutation would arrive at.
const HANDLE: [&[u8; 16]; 2] = [b"the-session-guid", b"a-session-secret"];

const START: u8 = 1;
const OK: u8 = 2;
const BAD: u8 = 3;
const COMPLETE: u8 = 5;

fuzz_target!(init: { let _ = (&*SERVER, &*RUNTIME); }, |data: &[u8]| {
    let [piece, sent @ ..] = data else { return };
    let (port, mut sent) = (HivePort::new(&SERVER), sent.to_vec());
    for (stand_in, real) in HANDLE.into_iter().zip(port.open_session().unwrap()) {
        while let Some(at) = sent.windows(16).position(|window| window == stand_in) {
            sent[at..at + 16].copy_from_slice(&real);
        }
    }
    // Each piece costs system calls, so only a short input comes byte by byte.
    let piece = (usize::from(*piece) + 1).max(sent.len() / 32);
    // An answer may list the server's types or settings, whatever the size of its call.
    let room = (1 << 20) + 8 * room_for(data);
    let received = within(room, || RUNTIME.block_on(converse(&port, &sent, piece)));
    match sent.first() {
        Some(&START) => check_sasl(&sent, &received, port.limits()),
        Some(b'A'..=b'Z') => assert!(received.is_empty() || received.starts_with(b"HTTP/1.")),
        _ => check_bare(&sent, &received, port.limits()),
    }
});

/// All that the server sends before it closes the connection.
async fn converse(port: &HivePort, sent: &[u8], piece: usize) -> Vec<u8> {
    // The server only reads and writes, so a socket pair passes for TCP, and uses up no ports.
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    let theirs = TcpStream::from_std(OwnedFd::from(theirs.into_std().unwrap()).into()).unwrap();
    let ((mut from, mut to), mut received) = (ours.split(), Vec::new());
    let send = async {
        for piece in sent.chunks(piece) {
            to.write_all(piece).await?;
            tokio::task::yield_now().await;
        }
        to.shutdown().await
    };
    // Both fail if the server closes first, as it may.
    let _ = tokio::join!(port.serve_connection(theirs), send, from.read_to_end(&mut received));
    received
}

/// Each call gets its answer, up to the first that is broken.
fn check_bare(mut sent: &[u8], mut received: &[u8], limits: Limits) {
    while let Some(length) = scan(sent, limits) {
        let Some(call) = header(sent.split_off(..length).unwrap(), limits) else { break };
        check_answer(&call, &mut received);
    }
    assert_eq!(received, b"");
}

fn check_sasl(mut sent: &[u8], mut received: &[u8], limits: Limits) {
    let is_let_in = handshake(&mut sent).is_some();
    match received.split_off_first() {
        Some(&COMPLETE) => assert!(is_let_in && frame(&mut received) == Some(b"")),
        Some(&BAD) if !is_let_in => {
            assert_printable(str::from_utf8(frame(&mut received).unwrap()).unwrap());
        }
        status => assert!(status.is_none() && !is_let_in),
    }
    while let Some(message) = frame(&mut sent).filter(|_| is_let_in) {
        let Some(call) = header(message, limits) else { break };
        let mut answer = frame(&mut received).expect("a call has no answer");
        check_answer(&call, &mut answer);
        assert_eq!(answer, b"");
    }
    assert_eq!(received, b"");
}

/// RFC 4616, for a server that checks no passwords.
fn handshake(sent: &mut &[u8]) -> Option<()> {
    sent.split_off_first()?;
    let (mechanism, status, response) = (frame(sent)?, *sent.split_off_first()?, frame(sent)?);
    let (acts_as, rest) = str::from_utf8(response).ok()?.split_once('\0')?;
    let (user, _password) = rest.split_once('\0')?;
    let is_plain = mechanism == b"PLAIN" && [OK, COMPLETE].contains(&status);
    (is_plain && ["", user].contains(&acts_as)).then_some(())
}

fn frame<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_be_bytes(bytes.split_off(..4)?.try_into().unwrap());
    bytes.split_off(..length as usize)
}

/// The length of the first message, which does not depend on how it arrives.
fn scan(bytes: &[u8], limits: Limits) -> Option<usize> {
    let whole = Scanner::new(limits).advance(bytes).map_err(drop);
    let mut scanner = Scanner::new(limits);
    let mut steps = (0..=bytes.len()).map(|end| scanner.advance(&bytes[..end]).map_err(drop));
    assert_eq!(steps.find(|step| *step != Ok(None)).unwrap_or(Ok(None)), whole);
    whole.ok().flatten().filter(|length| *length <= bytes.len())
}

/// The header of a call that the server must answer.
fn header(message: &[u8], limits: Limits) -> Option<TMessageIdentifier> {
    Call::parse(message, limits).ok()?;
    let mut rest = message;
    let (header, body) = read(&mut rest);
    // The scanner lets an empty container have any type, and the crate does not.
    assert!(body.is_err() || rest.is_empty(), "the scanner and the crate disagree on the end");
    Some(header)
}

fn check_answer(call: &TMessageIdentifier, received: &mut &[u8]) {
    assert!(!received.is_empty(), "{call:?} has no answer");
    let (answer, body) = read(received);
    body.unwrap();
    assert!(matches!(answer.message_type, TMessageType::Reply | TMessageType::Exception));
    assert_eq!((&answer.name, answer.sequence_number), (&call.name, call.sequence_number));
}

/// Takes one message, as the `thrift` crate reads it.
fn read(bytes: &mut &[u8]) -> (TMessageIdentifier, thrift::Result<()>) {
    let mut input = TBinaryInputProtocol::with_config(bytes, true, TConfiguration::no_limits());
    (input.read_message_begin().unwrap(), input.skip(TType::Struct))
}
