//! The 300 MiB of text that dbgen cuts comments from, held in a sixth of that.
//!
//! It is kept as one byte for each word, with an index from offsets in the text to words.

use std::ops::Range;
use std::sync::{Mutex, OnceLock, TryLockError};
use std::time::Duration;

use mortise_spi::{Context, Error, Result};

use crate::grammar::Grammar;

pub(crate) const TEXT_LENGTH: usize = 300 << 20;
/// The index has an entry for every so many bytes of text.
const STRIDE: usize = 128;
/// The longest that a word may be, so that every word can be copied with one fixed-size move.
const SLOT: usize = 32;
/// How much text is generated between checks for cancellation.
const STEP: usize = 4 << 20;

pub(crate) struct Text {
    spellings: Box<[[u8; SLOT]; 256]>,
    lengths: [u8; 256],
    words: Vec<u8>,
    /// The number of the word at each entry's offset, times `SLOT`, plus the
    /// offset within that word.
    index: Vec<u32>,
}

impl Text {
    /// Returns the text, building it on first use. If a caller is cancelled, the next continues its
    /// work.
    pub(crate) fn get(ctx: &Context) -> Result<&'static Self> {
        static TEXT: OnceLock<Text> = OnceLock::new();
        static WRITER: Mutex<Option<Writer>> = Mutex::new(None);
        loop {
            if let Some(text) = TEXT.get() {
                return Ok(text);
            }
            ctx.check()?;
            match WRITER.try_lock() {
                Ok(mut writer) if TEXT.get().is_none() => {
                    let mut going = writer.take().unwrap_or_else(Writer::new);
                    going.step();
                    if going.length > TEXT_LENGTH {
                        return Ok(TEXT.get_or_init(|| going.text));
                    }
                    *writer = Some(going);
                }
                Ok(_) => {}
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(5)),
                Err(TryLockError::Poisoned(_)) => {
                    return Err(Error::internal("generating the comment text failed earlier"));
                }
            }
        }
    }

    /// The text of each cut, one after another.
    pub(crate) fn join(&self, cuts: &[Range<usize>]) -> Vec<u8> {
        // Each lookup misses the cache. In short loops of their own the misses overlap.
        let starts: Vec<_> = cuts.iter().map(|cut| self.word_before(cut.start)).collect();
        let fetch = |(number, _): &(usize, usize)| self.words[*number] ^ self.words[number + SLOT];
        std::hint::black_box(starts.iter().map(fetch).fold(0, u8::wrapping_add));
        let total: usize = cuts.iter().map(Range::len).sum();
        let mut joined = vec![0; total + SLOT];
        let mut at = 0;
        for (cut, (mut number, mut skip)) in cuts.iter().zip(starts) {
            let mut word = self.words[number];
            while skip >= self.length(word) {
                skip -= self.length(word);
                number += 1;
                word = self.words[number];
            }
            let end = at + cut.len();
            let first = &self.spellings[usize::from(word)][skip..self.length(word)];
            joined[at..at + first.len()].copy_from_slice(first);
            at += first.len();
            while at < end {
                number += 1;
                let word = self.words[number];
                joined[at..at + SLOT].copy_from_slice(&self.spellings[usize::from(word)]);
                at += self.length(word);
            }
            at = end;
        }
        joined.truncate(total);
        joined
    }

    /// The number of a word at or shortly before `offset`, and the distance between them.
    fn word_before(&self, offset: usize) -> (usize, usize) {
        // dbgen's text lacks the space that our first word starts with.
        let offset = offset + 1;
        let entry = self.index[offset / STRIDE] as usize;
        (entry / SLOT, entry % SLOT + offset % STRIDE)
    }

    fn length(&self, word: u8) -> usize {
        self.lengths[usize::from(word)].into()
    }
}

struct Writer {
    grammar: Grammar,
    text: Text,
    words: usize,
    length: usize,
}

impl Writer {
    fn new() -> Self {
        let grammar = Grammar::new();
        let mut text = Text {
            spellings: Box::new([[0; SLOT]; 256]),
            lengths: [0; 256],
            words: vec![0; TEXT_LENGTH / 6],
            index: vec![0; (TEXT_LENGTH + 2 * STEP) / STRIDE],
        };
        for (id, word) in grammar.words.iter().enumerate() {
            text.spellings[id][..word.len()].copy_from_slice(word.as_bytes());
            text.lengths[id] = word.len() as u8;
        }
        Self { grammar, text, words: 0, length: 0 }
    }

    fn step(&mut self) {
        let mut words = Vec::new();
        // A word and its space are about eight bytes.
        while words.len() < STEP / 8 {
            self.grammar.write_sentence(&mut words);
        }
        self.text.words[self.words..][..words.len()].copy_from_slice(&words);
        let (index, mut length) = (&mut self.text.index, self.length);
        let mut next_entry = length.next_multiple_of(STRIDE);
        for (number, word) in (self.words..).zip(&words) {
            let end = length + usize::from(self.text.lengths[usize::from(*word)]);
            if next_entry < end {
                index[next_entry / STRIDE] = (number * SLOT + next_entry - length) as u32;
                next_entry += STRIDE;
            }
            length = end;
        }
        (self.words, self.length) = (self.words + words.len(), length);
    }
}
