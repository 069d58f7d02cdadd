//! The unit of the channel: a fixed header and up to five parts.

use std::io::{self, IoSlice, Read, Write};

use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::bytes::Bytes;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Calls `method` of the object `target`. `id` also names the call's context.
    Call,
    /// Asks the stream `target` for a batch. Unless 0, `method` is a shared slot to put it in.
    NextBatch,
    /// Unless 0, `target` is the length of the bytes, which are then in that slot.
    Reply,
    /// A reply that is an error, in `json`.
    Failure,
    /// The sender is done with the object or stream `target`.
    Release,
    /// The context `id` is cancelled.
    Cancel,
    /// The context `id` will not be cancelled any more.
    Forget,
    /// A log record, in `json`.
    Log,
}

const KINDS: [Kind; 8] = [
    Kind::Call,
    Kind::NextBatch,
    Kind::Reply,
    Kind::Failure,
    Kind::Release,
    Kind::Cancel,
    Kind::Forget,
    Kind::Log,
];

const WORDS: usize = 9;
const ABSENT: u64 = u64::MAX;

pub(super) struct Frame {
    pub(super) kind: Kind,
    pub(super) id: u64,
    pub(super) target: u64,
    pub(super) method: u64,
    pub(super) session: Option<Bytes>,
    pub(super) json: Option<Bytes>,
    pub(super) bytes: Option<Bytes>,
    /// Sent in place of `bytes`, and received there in one piece.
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
            target: 0,
            method: 0,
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
        let words =
            [self.kind as u64, self.id, self.target, self.method].into_iter().chain(lengths);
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
        let [kind, id, target, method, lengths @ ..] = header.map(u64::from_le_bytes);
        let kind = KINDS
            .into_iter()
            .find(|known| *known as u64 == kind)
            .ok_or(io::ErrorKind::InvalidData)?;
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
        Ok(Self {
            kind,
            id,
            target,
            method,
            session,
            json,
            bytes,
            pieces: Vec::new(),
            stream,
            object,
        })
    }
}
