//! Strings, base64 and UUIDs.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::arrow_data::{ByteView, MAX_INLINE_VIEW_LEN};

use super::output::{Output, store};

const HEX: &[u8; 16] = b"0123456789abcdef";
const CHUNK: usize = 16;

/// For each byte that needs one: its escape, and the escape's length in the last place.
static ESCAPES: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < 0x20 {
        table[byte] = [b'\\', b'u', b'0', b'0', HEX[byte >> 4], HEX[byte & 15], 0, 6];
        byte += 1;
    }
    let (bytes, letters) = (b"\"\\\n\r\t\x08\x0c", b"\"\\nrtbf");
    let mut short = 0;
    while short < bytes.len() {
        table[bytes[short] as usize] = [b'\\', letters[short], 0, 0, 0, 0, 0, 2];
        short += 1;
    }
    table
};

/// How many bytes come before the first that needs an escape.
///
/// A subtraction borrows from the top bit of a byte that is too small. It can spoil the bytes after
/// that one, but never one before it.
#[inline(always)]
fn plain_prefix(chunk: u128) -> usize {
    let flags = |word: u64| {
        let each = |byte: u8| u64::from_le_bytes([byte; 8]);
        // Flipping bit 1 puts the quote right after the control characters.
        let control_or_quote = (word ^ each(2)).wrapping_sub(each(0x21));
        let backslash = (word ^ each(b'\\')).wrapping_sub(each(1));
        u128::from((control_or_quote | backslash) & !word & each(0x80))
    };
    (flags(chunk as u64) | flags((chunk >> 64) as u64) << 64).trailing_zeros() as usize / 8
}

#[inline(always)]
fn load(source: &[u8]) -> [u8; CHUNK] {
    #[cold]
    fn padded(source: &[u8]) -> [u8; CHUNK] {
        let mut chunk = [b' '; CHUNK];
        chunk[..source.len()].copy_from_slice(source);
        chunk
    }
    source.first_chunk().copied().unwrap_or_else(|| padded(source))
}

/// Writes the first `length` bytes of `source`. What follows them only lets the last chunk be
/// loaded whole.
#[inline(always)]
pub(super) fn string(out: &mut Output, mut source: &[u8], mut length: usize) {
    out.literal(b"\"");
    loop {
        let chunk = load(source);
        let plain = plain_prefix(u128::from_le_bytes(chunk));
        if plain >= length {
            return out.put(|window| {
                store(window, 0, chunk);
                store(window, length, *b"\",")
            });
        }
        if plain == CHUNK {
            out.literal(&chunk);
            (source, length) = (&source[CHUNK..], length - CHUNK);
        } else {
            let escape = ESCAPES[usize::from(chunk[plain])];
            out.put(|window| {
                store(window, 0, chunk);
                store(window, plain, escape);
                plain + usize::from(escape[7])
            });
            (source, length) = (&source[plain + 1..], length - plain - 1);
        }
    }
}

#[inline(always)]
pub(super) fn string_view(out: &mut Output, view: u128, buffers: &[Buffer]) {
    let length = view as u32 as usize;
    if length > MAX_INLINE_VIEW_LEN as usize {
        let view = ByteView::from(view);
        return string(out, &buffers[view.buffer_index as usize][view.offset as usize..], length);
    }
    let text = view >> 32;
    if plain_prefix(text) < length {
        return escaped_inline(out, text, length);
    }
    out.put(|window| {
        window[0] = b'"';
        store(window, 1, text.to_le_bytes());
        store(window, 1 + length, *b"\",")
    });
}

#[inline(never)]
fn escaped_inline(out: &mut Output, text: u128, length: usize) {
    let mut padded = [0; 2 * CHUNK];
    padded[..CHUNK].copy_from_slice(&text.to_le_bytes());
    string(out, &padded, length);
}

/// Turns the value written since `start` into an object's key.
pub(super) fn make_key(out: &mut Output, start: usize) {
    if out.since(start)[0] != b'"' {
        let mut text = std::mem::take(&mut out.scratch);
        text.clear();
        text.extend_from_slice(out.since(start));
        let length = text.len() - 1;
        text.extend_from_slice(&[0; CHUNK]);
        out.truncate(start);
        string(out, &text, length);
        out.scratch = text;
    }
    out.truncate(out.len() - 1);
    out.literal(b":");
}

pub(super) fn base64(out: &mut Output, bytes: &[u8]) {
    out.literal(b"\"");
    let room = out.claim(bytes.len().div_ceil(3) * 4);
    STANDARD.encode_slice(bytes, room).expect("four characters for every three bytes");
    out.literal(b"\",");
}

pub(super) fn uuid(out: &mut Output, bytes: &[u8]) {
    out.put(|window| {
        let mut at = store(window, 0, *b"\"");
        for (index, byte) in bytes.iter().enumerate() {
            if matches!(index, 4 | 6 | 8 | 10) {
                at = store(window, at, *b"-");
            }
            at = store(window, at, [HEX[usize::from(byte >> 4)], HEX[usize::from(byte & 15)]]);
        }
        store(window, at, *b"\",")
    });
}
