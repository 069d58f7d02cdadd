//! Frames, the messages between host and child: a fixed header and up to five parts.

use std::io::{self, IoSlice, Read, Write};
use std::num::NonZeroU64;

use mortise_spi::Error;
use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::bytes::Bytes;

/// What a frame asks for or reports. A `handle` names an object or stream of the receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Calls a method, by its place in `Method::ALL`. The frame's id also names the call's context.
    Call { handle: u64, method: u64 },
    /// Asks a stream for a batch, and may lend a slot of shared memory to put it in.
    NextBatch { handle: u64, slot: Option<NonZeroU64> },
    /// Answers the request with the same id. With `bytes_in_slot`, the batch is in the lent slot.
    Reply { bytes_in_slot: Option<NonZeroU64> },
    /// Answers with an error, which is in `json`.
    Failure,
    /// The sender no longer needs the object or stream.
    Release { handle: u64 },
    /// The context with the frame's id is cancelled.
    Cancel,
    /// The receiver can forget the context with the frame's id, which will never be cancelled.
    Forget,
    /// A log record, which is in `json`. For a warning or a metric, `bytes` is the id of its query.
    /// A metric's text starts with the id of its counters.
    Log,
}

impl Kind {
    /// A reply whose parts are all in the frame.
    pub(super) const REPLY: Self = Self::Reply { bytes_in_slot: None };

    /// A tag and two operands, which are 0 where unused.
    fn to_words(self) -> [u64; 3] {
        let or_zero = |number: Option<NonZeroU64>| number.map_or(0, NonZeroU64::get);
        match self {
            Self::Call { handle, method } => [0, handle, method],
            Self::NextBatch { handle, slot } => [1, handle, or_zero(slot)],
            Self::Reply { bytes_in_slot } => [2, or_zero(bytes_in_slot), 0],
            Self::Failure => [3, 0, 0],
            Self::Release { handle } => [4, handle, 0],
            Self::Cancel => [5, 0, 0],
            Self::Forget => [6, 0, 0],
            Self::Log => [7, 0, 0],
        }
    }

    fn from_words(words: [u64; 3]) -> Option<Self> {
        Some(match words {
            [0, handle, method] => Self::Call { handle, method },
            [1, handle, slot] => Self::NextBatch { handle, slot: NonZeroU64::new(slot) },
            [2, length, 0] => Self::Reply { bytes_in_slot: NonZeroU64::new(length) },
            [3, 0, 0] => Self::Failure,
            [4, handle, 0] => Self::Release { handle },
            [5, 0, 0] => Self::Cancel,
            [6, 0, 0] => Self::Forget,
            [7, 0, 0] => Self::Log,
            _ => return None,
        })
    }
}

/// The error for anything that the other side should never have sent.
pub(super) fn garbled() -> Error {
    Error::internal("the channel to another process is garbled")
}

const WORDS: usize = 9;
const ABSENT: u64 = u64::MAX;

pub(super) struct Frame {
    pub(super) kind: Kind,
    pub(super) id: u64,
    pub(super) session: Option<Bytes>,
    pub(super) json: Option<Bytes>,
    pub(super) bytes: Option<Bytes>,
    /// An alternative to `bytes` for sending. The receiver gets the pieces joined, in `bytes`.
    pub(super) pieces: Vec<Buffer>,
    /// A handle, then the stream's schema.
    pub(super) stream: Option<Bytes>,
    /// A handle, then the object's interfaces as JSON.
    pub(super) object: Option<Bytes>,
}

impl Frame {
    pub(super) fn new(kind: Kind, id: u64) -> Self {
        Self {
            kind,
            id,
            session: None,
            json: None,
            bytes: None,
            pieces: Vec::new(),
            stream: None,
            object: None,
        }
    }

    pub(super) fn write(&self, to: &mut impl Write) -> io::Result<()> {
        let mut parts = [&self.session, &self.json, &self.bytes, &self.stream, &self.object]
            .map(|part| part.as_deref().map(|part| vec![IoSlice::new(part)]));
        if !self.pieces.is_empty() {
            parts[2] = Some(self.pieces.iter().map(|piece| IoSlice::new(piece)).collect());
        }
        let length = |part: &Vec<IoSlice>| part.iter().map(|piece| piece.len() as u64).sum();
        let lengths = parts.each_ref().map(|part| part.as_ref().map_or(ABSENT, length));
        let [tag, first, second] = self.kind.to_words();
        let words = [tag, self.id, first, second].into_iter().chain(lengths);
        let header: Vec<u8> = words.flat_map(u64::to_le_bytes).collect();
        let mut slices = vec![IoSlice::new(&header)];
        slices.extend(parts.into_iter().flatten().flatten());
        let mut rest = slices.as_mut_slice();
        while !rest.is_empty() {
            match to.write_vectored(rest) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(written) => IoSlice::advance_slices(&mut rest, written),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    pub(super) fn read(from: &mut impl Read) -> io::Result<Self> {
        let mut header = [[0; 8]; WORDS];
        from.read_exact(header.as_flattened_mut())?;
        let [tag, id, first, second, lengths @ ..] = header.map(u64::from_le_bytes);
        let kind = Kind::from_words([tag, first, second]).ok_or(io::ErrorKind::InvalidData)?;
        let mut parts = [const { None }; 5];
        for (part, length) in parts.iter_mut().zip(lengths).filter(|(_, length)| *length != ABSENT)
        {
            // A length from a damaged process may be anything, so memory grows with what arrives.
            let mut bytes = Vec::with_capacity(length.min(32 << 20) as usize);
            if from.take(length).read_to_end(&mut bytes)? as u64 != length {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            *part = Some(bytes.into());
        }
        let [session, json, bytes, stream, object] = parts;
        Ok(Self { kind, id, session, json, bytes, pieces: Vec::new(), stream, object })
    }
}
