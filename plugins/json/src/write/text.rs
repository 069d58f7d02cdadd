//! Strings, base64 and UUIDs.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::arrow_data::{ByteView, MAX_INLINE_VIEW_LEN};
use wide::u8x16;

use super::output::{Output, store};

const HEX: &[u8; 16] = b"0123456789abcdef";
const CHUNK: usize = 32;
/// A chunk, and enough after it to load a whole chunk from any place in it.
type Padded = [u8; 2 * CHUNK];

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

/// One bit for each byte that needs an escape.
#[inline(always)]
fn escapes_in(bytes: [u8; 16]) -> u32 {
    let (bytes, each) = (u8x16::from_array(bytes), u8x16::splat);
    let control = bytes.min(each(0x1f)).simd_eq(bytes);
    (control | bytes.simd_eq(each(b'"')) | bytes.simd_eq(each(b'\\'))).to_bitmask()
}

#[inline(always)]
fn bytes_at<const N: usize>(text: &Padded, at: usize) -> [u8; N] {
    *text[at..].first_chunk().expect("a load starts within the chunk")
}

#[cold]
fn padded(source: &[u8]) -> Padded {
    let mut text = [0; 2 * CHUNK];
    text[..source.len()].copy_from_slice(source);
    text
}

/// Writes the first `length` bytes of `source`. What follows them only lets the last chunk be
/// loaded whole.
#[inline(always)]
pub(super) fn string(out: &mut Output, mut source: &[u8], mut length: usize) {
    if let Some(&text) = source.first_chunk::<16>().filter(|_| length <= 16)
        && escapes_in(text) & ((1 << length) - 1) == 0
    {
        return quoted(out, text, length);
    }
    out.literal(b"\"");
    loop {
        let text = match source.first_chunk() {
            Some(text) => text,
            None => &padded(source),
        };
        let count = length.min(CHUNK);
        let escapes = escapes_in(bytes_at(text, 0)) | escapes_in(bytes_at(text, 16)) << 16;
        match escapes & ((1_u64 << count) - 1) as u32 {
            0 => out.put(|window| store(window, 0, bytes_at::<CHUNK>(text, 0)) - CHUNK + count),
            escapes => escaped_chunk(out, text, count, escapes),
        }
        if length <= CHUNK {
            return out.literal(b"\",");
        }
        (source, length) = (&source[CHUNK..], length - CHUNK);
    }
}

/// Writes a chunk that needs escapes. After each one it stores a full chunk's width of the
/// remaining text, which avoids copies of variable length.
#[inline(always)]
fn escaped_chunk(out: &mut Output, text: &Padded, count: usize, mut escapes: u32) {
    // `u8` positions need no bounds checks. An escaped chunk is at most 192 bytes long.
    out.put_within(|window: &mut [u8; 256 + CHUNK]| {
        store(window, 0, bytes_at::<CHUNK>(text, 0));
        let mut growth = 0_u8;
        while escapes != 0 {
            let at = escapes.trailing_zeros() as u8;
            let escape = ESCAPES[usize::from(text[usize::from(at)])];
            store(window, usize::from(at + growth), escape);
            growth += escape[7] - 1;
            let rest = bytes_at::<CHUNK>(text, usize::from(at + 1));
            store(window, usize::from(at + 1 + growth), rest);
            escapes &= escapes - 1;
        }
        count + usize::from(growth)
    });
}

#[inline(always)]
pub(super) fn string_view(out: &mut Output, view: &u128, buffers: &[Buffer]) {
    let length = *view as u32 as usize;
    if length > MAX_INLINE_VIEW_LEN as usize {
        let view = ByteView::from(*view);
        return string(out, &buffers[view.buffer_index as usize][view.offset as usize..], length);
    }
    let bytes = view.to_le_bytes();
    if escapes_in(bytes) >> 4 & ((1 << length) - 1) != 0 {
        return escaped_inline(out, &bytes[4..], length);
    }
    quoted::<12>(out, *bytes.last_chunk().expect("a view has 16 bytes"), length);
}

/// The first `length` bytes of `text`, which need no escape.
#[inline(always)]
fn quoted<const N: usize>(out: &mut Output, text: [u8; N], length: usize) {
    out.put(|window| {
        window[0] = b'"';
        store(window, 1, text);
        store(window, 1 + length, *b"\",")
    });
}

#[inline(never)]
fn escaped_inline(out: &mut Output, text: &[u8], length: usize) {
    string(out, text, length);
}

/// Turns the value written since `start` into an object's key.
pub(super) fn make_key(out: &mut Output, start: usize) {
    if out.since(start)[0] != b'"' {
        let mut text = std::mem::take(&mut out.scratch);
        text.clear();
        text.extend_from_slice(out.since(start));
        let length = text.len() - 1;
        text.extend_from_slice(&[0; 2 * CHUNK]);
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
