//! Bytes in any encoding as numbered lines, which end in LF, CRLF or CR.

use std::io::Read;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use mortise_spi::{Context, Error, Result};

use super::at_line;
use crate::settings::ENCODING;
use crate::storage::Reader;

pub(super) const MAX_RECORD_BYTES: usize = 16 << 20;
const CHUNK_BYTES: u64 = 64 << 10;

pub(super) fn too_long(line: u64, advice: &str) -> Error {
    let limit = MAX_RECORD_BYTES >> 20;
    at_line(line, format_args!("it is longer than {limit} MB, which is the limit; {advice}"))
}

/// The encoding that a file's first bytes show.
pub(super) fn marked_encoding(head: &[u8]) -> Result<Option<&'static Encoding>> {
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        return Err(Error::invalid_data("it is UTF-32; save it as UTF-8"));
    }
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Ok(Some(encoding));
    }
    // Separators, digits and Latin letters have a zero byte in UTF-16.
    let zeros = |from| head.iter().skip(from).step_by(2).filter(|byte| **byte == 0).count();
    let is_most = |own: usize, other: usize| own * 4 > head.len() && other * 4 < own;
    let (even, odd) = (zeros(0), zeros(1));
    Ok(is_most(odd, even).then_some(UTF_16LE).or(is_most(even, odd).then_some(UTF_16BE)))
}

/// Whether the bytes are plausible Windows-1252, where runs of non-ASCII bytes are short.
/// Long runs suggest another code page, and runs that are valid UTF-8 suggest UTF-8.
fn looks_western(bytes: &[u8]) -> bool {
    const NO_BREAK_SPACE: u8 = 0xa0;
    const UNASSIGNED: [u8; 5] = [0x81, 0x8d, 0x8f, 0x90, 0x9d];
    // É and ß end words, so a closing quote or a no-break space may follow them.
    const WORD_ENDS: [u8; 2] = [0xc9, 0xdf];
    bytes.split(u8::is_ascii).filter(|run| !run.is_empty()).all(|run| {
        run.iter().filter(|byte| **byte != NO_BREAK_SPACE).count() < 4
            && !run.iter().any(|byte| UNASSIGNED.contains(byte))
            && (str::from_utf8(run).is_err() || WORD_ENDS.contains(&run[0]))
    })
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    Ended,
    /// What follows the decoded text is not of the encoding.
    Malformed,
}

pub(super) struct Lines {
    ctx: Context,
    bytes: Reader,
    decoder: Decoder,
    only_western: bool,
    state: State,
    raw: Vec<u8>,
    text: String,
    /// Where the next line starts in `text`.
    next: usize,
    number: u64,
    offset: u64,
    /// Whether only a part of the last line has been read.
    within_line: bool,
}

impl Lines {
    pub(super) fn new(ctx: &Context, bytes: Reader, encoding: &'static Encoding) -> Self {
        Self {
            ctx: ctx.clone(),
            bytes,
            decoder: encoding.new_decoder_without_bom_handling(),
            only_western: false,
            state: State::Open,
            raw: Vec::new(),
            text: String::new(),
            next: 0,
            number: 0,
            offset: 0,
            within_line: false,
        }
    }

    pub(super) fn of_text(text: &str) -> Self {
        let empty = Self::new(&Context::default(), Box::new(std::io::empty()), UTF_8);
        Self { text: text.to_owned(), state: State::Ended, ..empty }
    }

    pub(super) fn after_line(self, number: u64) -> Self {
        Self { number, ..self }
    }

    pub(super) fn at_offset(self, offset: u64) -> Self {
        Self { offset, ..self }
    }

    /// For an encoding that is a guess: text that does not look Western counts as malformed.
    pub(super) fn only_western(self, only_western: bool) -> Self {
        Self { only_western, ..self }
    }

    /// The number of the last line that was read.
    pub(super) fn number(&self) -> u64 {
        self.number
    }

    /// How many bytes of UTF-8 the lines so far have.
    pub(super) fn offset(&self) -> u64 {
        self.offset
    }

    pub(super) fn is_within_line(&self) -> bool {
        self.within_line
    }

    pub(super) fn is_malformed(&self) -> bool {
        self.state == State::Malformed
    }

    /// The coming lines, to about `length` bytes, which stay unread.
    pub(super) fn peek(&mut self, length: usize) -> Result<&str> {
        self.line_length(None)?;
        while self.state == State::Open && self.text.len() - self.next < length {
            self.decode_more()?;
        }
        let coming = &self.text[self.next..];
        Ok(match coming.rfind(['\n', '\r']) {
            Some(end) if self.state != State::Ended => &coming[..=end],
            _ => coming,
        })
    }

    pub(super) fn skip(&mut self, lines: u64) -> Result<()> {
        for _ in 0..lines {
            if self.next()?.is_none() {
                break;
            }
        }
        Ok(())
    }

    /// The next line with its ending.
    pub(super) fn next(&mut self) -> Result<Option<&str>> {
        self.advance(None)
    }

    /// Like [`next`](Self::next), but a long line comes in parts that end with `separator`.
    pub(super) fn next_part(&mut self, separator: u8) -> Result<Option<&str>> {
        self.advance(Some(separator))
    }

    fn advance(&mut self, separator: Option<u8>) -> Result<Option<&str>> {
        let length = self.line_length(separator)?;
        if length == 0 {
            return Ok(None);
        }
        let line = &self.text[self.next..self.next + length];
        let is_part = line.as_bytes().last().copied() == separator;
        let continues = std::mem::replace(&mut self.within_line, is_part);
        self.next += length;
        self.number += u64::from(!continues);
        self.offset += length as u64;
        // Files that were joined have a byte-order mark at the start of each.
        Ok(Some(line.strip_prefix('\u{feff}').filter(|_| !continues).unwrap_or(line)))
    }

    fn line_length(&mut self, separator: Option<u8>) -> Result<usize> {
        let (mut searched, number) = (0, self.number + u64::from(!self.within_line));
        loop {
            let coming = &self.text.as_bytes()[self.next..];
            let ending = memchr::memchr2(b'\n', b'\r', &coming[searched..]);
            if let Some(separator) = separator
                && ending.is_none()
                && coming.len() as u64 > CHUNK_BYTES
                && let Some(at) = memchr::memrchr(separator, &coming[searched..])
            {
                return Ok(searched + at + 1);
            }
            searched = ending.map_or(coming.len(), |at| searched + at);
            if searched > MAX_RECORD_BYTES {
                return Err(too_long(number, "put each row on a line of its own"));
            }
            match (&coming[searched..], self.state) {
                ([b'\r', b'\n', ..], _) => return Ok(searched + 2),
                ([] | [b'\r'], State::Open) => self.decode_more()?,
                ([], State::Ended) => return Ok(searched),
                ([], State::Malformed) => {
                    let encoding = self.decoder.encoding().name();
                    let problem = format_args!(
                        "it is not valid {encoding}; save the file as UTF-8, or set {ENCODING} \
                         to its encoding"
                    );
                    return Err(at_line(number, problem));
                }
                _ => return Ok(searched + 1),
            }
        }
    }

    fn decode_more(&mut self) -> Result<()> {
        self.ctx.check()?;
        self.text.drain(..std::mem::take(&mut self.next));
        self.raw.clear();
        let read = self.bytes.by_ref().take(CHUNK_BYTES).read_to_end(&mut self.raw)?;
        if self.only_western && !looks_western(&self.raw) {
            self.state = State::Malformed;
            return Ok(());
        }
        let last = (read as u64) < CHUNK_BYTES;
        let room = self.decoder.max_utf8_buffer_length_without_replacement(read);
        // The decoder writes to all spare capacity of its target, so it gets a small new string.
        let mut decoded = String::with_capacity(room.unwrap_or_default());
        let (result, _) =
            self.decoder.decode_to_string_without_replacement(&self.raw, &mut decoded, last);
        self.text.push_str(&decoded);
        self.state = match result {
            DecoderResult::InputEmpty if last => State::Ended,
            DecoderResult::InputEmpty => State::Open,
            _ => State::Malformed,
        };
        Ok(())
    }
}
