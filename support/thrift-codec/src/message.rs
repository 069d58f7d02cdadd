//! Calls and their answers, for a server and for a client.

use thrift::protocol::{TInputProtocol, TMessageIdentifier, TMessageType, TOutputProtocol};
use thrift::{ApplicationError, ApplicationErrorKind, TConfiguration};

use crate::{Error, Field, Input, Limits, Output, Result, Scanner, Wire};
use crate::{describe, malformed, read_struct, write_struct};

/// A call that is whole and within the limits.
pub struct Call<'a> {
    header: TMessageIdentifier,
    arguments: &'a [u8],
}

impl<'a> Call<'a> {
    /// Checks a message, and reads its header.
    pub fn parse(message: &'a [u8], limits: Limits) -> Result<Self> {
        let (header, arguments) = open(message, limits)?;
        if header.message_type != TMessageType::Call {
            return Err(malformed("the message is not a call"));
        }
        Ok(Self { header, arguments })
    }

    /// The method's name.
    pub fn method(&self) -> &str {
        &self.header.name
    }

    /// The argument with id 1.
    pub fn argument<T: Wire>(&self) -> Result<T> {
        let mut found = None;
        read_struct(&mut scanned(self.arguments), |input, id, kind| {
            Ok(id == 1 && <T as Field>::read_into(&mut found, input, kind)?)
        })?;
        <T as Field>::finish(found, "the request")
    }

    /// The answer that returns `value`.
    pub fn reply(&self, value: &impl Wire) -> Result<Vec<u8>> {
        self.answer(TMessageType::Reply, |out| write_struct(out, |out| value.write_field(out, 0)))
    }

    /// The answer for a method that the server lacks.
    pub fn unknown_method(&self) -> Result<Vec<u8>> {
        // Clients look for these words.
        let message = format!("Invalid method name: '{}'", self.method());
        self.exception(ApplicationErrorKind::UnknownMethod, message)
    }

    /// The answer for an argument that could not be read.
    pub fn bad_argument(&self, cause: &Error) -> Result<Vec<u8>> {
        self.exception(ApplicationErrorKind::ProtocolError, describe(cause))
    }

    fn exception(&self, kind: ApplicationErrorKind, message: String) -> Result<Vec<u8>> {
        let error = ApplicationError::new(kind, message);
        self.answer(TMessageType::Exception, |out| {
            Error::write_application_error_to_out_protocol(&error, out)
        })
    }

    fn answer(
        &self,
        message_type: TMessageType,
        body: impl FnOnce(&mut Output) -> Result<()>,
    ) -> Result<Vec<u8>> {
        write_message(&TMessageIdentifier { message_type, ..self.header.clone() }, body)
    }
}

/// Encodes a call. Its sequence number is 1, so it must be the first call on its connection.
pub fn write_call(
    method: &str,
    arguments: impl FnOnce(&mut Output) -> Result<()>,
) -> Result<Vec<u8>> {
    let header = TMessageIdentifier::new(method, TMessageType::Call, 1);
    write_message(&header, |out| write_struct(out, arguments))
}

/// What a call returned, or the exception `E` that it declares under id 1. Any other exception
/// is an [`Error::Application`].
pub fn read_reply<T: Wire, E: Wire>(
    message: &[u8],
    method: &str,
    limits: Limits,
) -> Result<std::result::Result<T, E>> {
    let (header, body) = open(message, limits)?;
    let (mut returned, mut thrown, mut failure) = (None, None, None);
    let failed = header.message_type == TMessageType::Exception;
    if !failed && (header.message_type != TMessageType::Reply || header.name != method) {
        return Err(malformed("the message is not a reply to this call"));
    }
    read_struct(&mut scanned(body), |input, id, kind| match (failed, id) {
        (true, 1) => <String as Field>::read_into(&mut failure, input, kind),
        (false, 0) => <T as Field>::read_into(&mut returned, input, kind),
        (false, 1) => <E as Field>::read_into(&mut thrown, input, kind),
        _ => Ok(false),
    })?;
    match thrown {
        _ if failed => {
            let message = failure.unwrap_or_default();
            Err(ApplicationError::new(ApplicationErrorKind::Unknown, message).into())
        }
        Some(thrown) => Ok(Err(thrown)),
        None => <T as Field>::finish(returned, "the result").map(Ok),
    }
}

fn open(message: &[u8], limits: Limits) -> Result<(TMessageIdentifier, &[u8])> {
    if Scanner::new(limits).advance(message)? != Some(message.len()) {
        return Err(malformed("the bytes are not exactly one message"));
    }
    let mut input = scanned(message);
    Ok((input.read_message_begin()?, input.transport))
}

/// Reads bytes that the scanner has checked. The `thrift` crate's own limits are off, because they
/// would override the caller's.
fn scanned(bytes: &[u8]) -> Input<'_> {
    Input::with_config(bytes, true, TConfiguration::no_limits())
}

fn write_message(
    header: &TMessageIdentifier,
    body: impl FnOnce(&mut Output) -> Result<()>,
) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(256);
    let mut out = Output::new(&mut bytes, true);
    out.write_message_begin(header)?;
    body(&mut out)?;
    Ok(bytes)
}
