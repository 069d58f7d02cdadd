//! Thrift's binary protocol for peers that are not trusted.
//!
//! The `thrift` crate reads and writes the values. It allocates a string's claimed length before
//! it has the bytes, so a [`Scanner`] first shows that the whole message is there.

mod message;
mod scanner;
mod wire;

use thrift::protocol::{TBinaryInputProtocol, TBinaryOutputProtocol};
pub use thrift::{Error, Result, protocol::TType};

pub use message::{Call, read_reply, write_call};
pub use scanner::{Limits, Scanner};
pub use wire::{
    Binary, Field, Strings, Wire, malformed, read_struct, write_struct, write_struct_field,
};

/// What values are read from.
pub type Input<'a> = TBinaryInputProtocol<&'a [u8]>;
/// What values are written to.
pub type Output<'a> = TBinaryOutputProtocol<&'a mut Vec<u8>>;

/// The cause of an error, which its `Display` leaves out.
pub fn describe(error: &Error) -> String {
    match error {
        Error::Protocol(error) => error.message.clone(),
        Error::Transport(error) => error.message.clone(),
        other => other.to_string(),
    }
}
