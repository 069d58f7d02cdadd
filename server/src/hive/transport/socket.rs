//! Reads and writes messages on a connection. Buffers grow with the bytes that arrive, never with a
//! length that the client states.

use std::io::{self, ErrorKind};
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::time::{Instant, timeout, timeout_at};

use super::STALL;
use crate::hive::thrift::{self, Limits, Scanner};
use crate::listener::Stream;

pub(super) fn broken(error: thrift::Error) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, thrift::describe(&error))
}

pub(super) struct Socket {
    stream: BufReader<Stream>,
    /// How long one message may take.
    pub(super) time_limit: Duration,
}

impl Socket {
    pub(super) fn new(stream: BufReader<Stream>, time_limit: Duration) -> Self {
        Self { stream, time_limit }
    }

    /// Waits for a byte or for the end of the stream, without consuming anything.
    pub(super) async fn has_ended(&mut self) -> bool {
        !matches!(self.stream.fill_buf().await, Ok([_, ..]))
    }

    /// Reads one message. `length_of` gives its total length once enough of it has arrived.
    async fn read(
        &mut self,
        mut length_of: impl FnMut(&[u8]) -> io::Result<Option<usize>>,
    ) -> io::Result<Vec<u8>> {
        let (mut message, deadline) = (Vec::new(), Instant::now() + self.time_limit);
        loop {
            let deadline = deadline.min(Instant::now() + STALL);
            let arrived = timeout_at(deadline, self.stream.fill_buf()).await??;
            if arrived.is_empty() {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            let before = message.len();
            message.extend_from_slice(arrived);
            let whole = length_of(&message)?.filter(|length| *length <= message.len());
            message.truncate(whole.unwrap_or(usize::MAX));
            self.stream.consume(message.len() - before);
            if whole.is_some() {
                return Ok(message);
            }
        }
    }

    pub(super) async fn read_byte(&mut self) -> io::Result<u8> {
        Ok(self.read(|_| Ok(Some(1))).await?[0])
    }

    pub(super) async fn read_bare(&mut self, limits: Limits) -> io::Result<Vec<u8>> {
        let mut scanner = Scanner::new(limits);
        self.read(|bytes| scanner.advance(bytes).map_err(broken)).await
    }

    /// Reads a length-prefixed frame, and returns its contents.
    pub(super) async fn read_frame(&mut self, limit: usize) -> io::Result<Vec<u8>> {
        let length_of = |bytes: &[u8]| match bytes.first_chunk().copied().map(u32::from_be_bytes) {
            Some(length) if length as usize > limit => {
                let message = format!("a frame claims {length} bytes; the limit is {limit}");
                Err(io::Error::new(ErrorKind::InvalidData, message))
            }
            length => Ok(length.map(|length| 4 + length as usize)),
        };
        let mut frame = self.read(length_of).await?;
        frame.drain(..4);
        Ok(frame)
    }

    /// Sends `head` and a length-prefixed `body` in a single write, which some clients rely on.
    pub(super) async fn write_frame(&mut self, head: &[u8], body: &[u8]) -> io::Result<()> {
        let length = i32::try_from(body.len()).map_err(io::Error::other)?;
        self.write(&[head, &length.to_be_bytes(), body].concat()).await
    }

    pub(super) async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let written = async {
            self.stream.write_all(bytes).await?;
            self.stream.flush().await
        };
        timeout(self.time_limit, written).await?
    }
}
