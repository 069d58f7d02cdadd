//! A fast check that string views are valid. Arrow's own check decodes each string by itself.

use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::arrow_data::{ByteView, MAX_INLINE_VIEW_LEN};

/// For each length of inline text, the bits of its view that ASCII may set.
static ASCII_BITS: [u128; MAX_INLINE_VIEW_LEN as usize + 1] = {
    let (mut table, mut length) = ([u32::MAX as u128; _], 1);
    while length < table.len() {
        table[length] = table[length - 1] | 0x7f << (8 * (3 + length));
        length += 1;
    }
    table
};

/// `true` means valid. `false` is inconclusive: a buffer may hold non-UTF-8 bytes between strings.
pub(super) fn are_valid(views: &[u128], buffers: &[Buffer]) -> bool {
    let Ok(texts) =
        buffers.iter().map(|buffer| str::from_utf8(buffer)).collect::<Result<Vec<_>, _>>()
    else {
        return false;
    };
    views.iter().all(|&view| match ASCII_BITS.get(view as u32 as usize) {
        Some(allowed) => view & !allowed == 0 || is_inline_text(view),
        None => {
            let ByteView { length, prefix, buffer_index, offset } = view.into();
            let range = offset as usize..offset as usize + length as usize;
            let text = texts.get(buffer_index as usize).and_then(|text| text.get(range));
            text.and_then(|text| text.as_bytes().first_chunk()) == Some(&prefix.to_le_bytes())
        }
    })
}

#[inline(never)]
fn is_inline_text(view: u128) -> bool {
    let bytes = view.to_le_bytes();
    let (text, padding) = bytes[size_of::<u32>()..].split_at(view as u32 as usize);
    str::from_utf8(text).is_ok() && padding.iter().all(|byte| *byte == 0)
}
