/// Room for any one value of fixed size, and for the words that are stored past its end.
pub(super) const WINDOW: usize = 96;

/// Zeroing a little at a time leaves the bytes in the cache for the writes that follow.
const STEP: usize = 8 * 1024;

/// The segment so far.
///
/// Writers store whole words into a window of fixed size and then say how many bytes count, which
/// costs one bounds check and no call to `memcpy`. Every value ends with a comma, which
/// [`close`](Self::close) takes back after the last one.
#[derive(Default)]
pub(super) struct Output {
    bytes: Vec<u8>,
    length: usize,
    /// Holds a map key while it is rewritten as a string.
    pub(super) scratch: Vec<u8>,
    /// Why a value had no JSON form.
    pub(super) refusal: Option<&'static str>,
}

impl Output {
    #[inline(always)]
    pub(super) fn put(&mut self, fill: impl FnOnce(&mut [u8; WINDOW]) -> usize) {
        self.put_within(fill);
    }

    #[inline(always)]
    pub(super) fn put_within<const N: usize>(&mut self, fill: impl FnOnce(&mut [u8; N]) -> usize) {
        // The mask changes nothing, and spares a check for overflow.
        let at = self.length & isize::MAX as usize;
        let written = loop {
            match self.bytes.get_mut(..at + N).and_then(|start| start.last_chunk_mut()) {
                Some(window) => break fill(window),
                None => self.grow(N),
            }
        };
        self.length = at + written;
    }

    /// Appends a short text whose length is known when compiling.
    #[inline(always)]
    pub(super) fn literal<const N: usize>(&mut self, text: &[u8; N]) {
        self.put(|window| store(window, 0, *text));
    }

    /// The next `length` bytes, for the caller to fill.
    #[inline]
    pub(super) fn claim(&mut self, length: usize) -> &mut [u8] {
        if self.bytes.len() - self.length < length {
            self.grow(length);
        }
        self.length += length;
        &mut self.bytes[self.length - length..self.length]
    }

    #[inline]
    pub(super) fn append(&mut self, text: &[u8]) {
        self.claim(text.len()).copy_from_slice(text);
    }

    /// Closes an array or object, and appends the comma that follows every value.
    #[inline(always)]
    pub(super) fn close(&mut self, bracket: u8) {
        self.length -= usize::from(self.bytes[self.length - 1] == b',');
        self.literal(&[bracket, b',']);
    }

    #[cold]
    fn grow(&mut self, needed: usize) {
        self.bytes.resize(self.length + needed + STEP, 0);
    }

    /// Prepares for about `more` bytes.
    pub(super) fn reserve(&mut self, more: usize) {
        self.bytes.reserve(more);
    }

    pub(super) fn len(&self) -> usize {
        self.length
    }

    pub(super) fn since(&self, start: usize) -> &[u8] {
        &self.bytes[start..self.length]
    }

    pub(super) fn truncate(&mut self, length: usize) {
        self.length = length;
    }

    /// The one value that was written, without its comma.
    pub(super) fn finish(mut self) -> Vec<u8> {
        self.bytes.truncate(self.length - 1);
        self.bytes
    }
}

/// Stores bytes and returns where they end.
#[inline(always)]
pub(super) fn store<const W: usize, const N: usize>(
    window: &mut [u8; W],
    at: usize,
    bytes: [u8; N],
) -> usize {
    window[at..at + N].copy_from_slice(&bytes);
    at + N
}
