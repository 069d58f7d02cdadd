//! Thrift's binary protocol for peers that are not trusted. Nothing here knows of Hive.
//!
//! The `thrift` crate reads and writes the values. It allocates a string's claimed length before
//! it has the bytes, so a [`Scanner`] first shows that the whole message is there.

mod scanner;
mod wire;

use ::thrift::protocol::{
    TBinaryInputProtocol, TBinaryOutputProtocol, TInputProtocol, TMessageIdentifier, TMessageType,
    TOutputProtocol,
};
use ::thrift::{ApplicationError, ApplicationErrorKind};
pub(super) use ::thrift::{Error, Result, protocol::TType};

pub(super) use scanner::{Limits, Scanner};
pub(super) use wire::{
    Binary, Field, Strings, Wire, malformed, read_struct, structs, write_struct,
};

pub(super) type Input<'a> = TBinaryInputProtocol<&'a [u8]>;
pub(super) type Output<'a> = TBinaryOutputProtocol<&'a mut Vec<u8>>;

/// A call that is whole and within the limits.
pub(super) struct Call<'a> {
    header: TMessageIdentifier,
    arguments: &'a [u8],
}

impl<'a> Call<'a> {
    pub(super) fn parse(message: &'a [u8], limits: Limits) -> Result<Self> {
        if Scanner::new(limits).advance(message)? != Some(message.len()) {
            return Err(malformed("the bytes are not exactly one message"));
        }
        let mut input = Input::new(message, true);
        let header = input.read_message_begin()?;
        if header.message_type != TMessageType::Call {
            return Err(malformed("the message is not a call"));
        }
        Ok(Self { header, arguments: input.transport })
    }

    pub(super) fn method(&self) -> &str {
        &self.header.name
    }

    /// The argument with id 1.
    pub(super) fn argument<T: Wire>(&self) -> Result<T> {
        let mut found = None;
        read_struct(&mut Input::new(self.arguments, true), |input, id, kind| {
            Ok(id == 1 && <T as Field>::read_into(&mut found, input, kind)?)
        })?;
        <T as Field>::finish(found, "the request")
    }

    pub(super) fn reply(&self, value: &impl Wire) -> Result<Vec<u8>> {
        self.answer(TMessageType::Reply, |out| write_struct(out, |out| value.write_field(out, 0)))
    }

    pub(super) fn unknown_method(&self) -> Result<Vec<u8>> {
        // Clients look for these words.
        let message = format!("Invalid method name: '{}'", self.method());
        self.exception(ApplicationErrorKind::UnknownMethod, message)
    }

    pub(super) fn bad_argument(&self, cause: &Error) -> Result<Vec<u8>> {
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
        let mut bytes = Vec::with_capacity(256);
        let mut out = Output::new(&mut bytes, true);
        out.write_message_begin(&TMessageIdentifier { message_type, ..self.header.clone() })?;
        body(&mut out)?;
        Ok(bytes)
    }
}

/// The cause of an error, which its `Display` leaves out.
pub(super) fn describe(error: &Error) -> String {
    match error {
        Error::Protocol(error) => error.message.clone(),
        Error::Transport(error) => error.message.clone(),
        other => other.to_string(),
    }
}
