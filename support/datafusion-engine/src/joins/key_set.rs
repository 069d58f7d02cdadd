//! The integer keys of a join's left input, as a bitmap.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use datafusion::arrow::array::{Array, AsArray, BooleanArray};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::datatypes::{DataType, Int32Type, Int64Type};

/// The bitmap takes 1 MB. It is exact for keys from 0 to eight million.
const INDEX_BITS: u32 = 23;
const WORDS: usize = 1 << (INDEX_BITS - 6);
/// More keys would set too many bits for the filter to pay.
const MAX_KEYS: usize = 1 << (INDEX_BITS - 2);

pub(super) struct KeySet {
    words: OnceLock<Box<[AtomicU64; WORDS]>>,
    keys: AtomicUsize,
    /// Whether each partition of the input has been read to its end.
    ended: Vec<AtomicBool>,
}

/// Neighbouring keys get neighbouring bits, so that sorted input stays within the cache.
#[inline(always)]
fn place(key: i64) -> (usize, u64) {
    const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;
    let shift = (key as u64 >> INDEX_BITS).wrapping_mul(SCATTER) >> (64 - INDEX_BITS);
    let index = (key as u64).wrapping_add(shift);
    ((index >> 6) as usize % WORDS, 1 << (index % 64))
}

impl KeySet {
    pub(super) fn takes(data_type: &DataType) -> bool {
        matches!(data_type, DataType::Int32 | DataType::Int64)
    }

    pub(super) fn new(partitions: usize) -> Self {
        let ended = (0..partitions).map(|_| AtomicBool::new(false)).collect();
        Self { words: OnceLock::new(), keys: AtomicUsize::new(0), ended }
    }

    fn words(&self) -> &[AtomicU64; WORDS] {
        self.words.get_or_init(|| {
            let words: Box<[_]> = (0..WORDS).map(|_| AtomicU64::new(0)).collect();
            words.try_into().expect("it has that length")
        })
    }

    /// The value under a NULL is added too, which does no harm.
    pub(super) fn add(&self, keys: &dyn Array) {
        if self.keys.fetch_add(keys.len(), Relaxed) > MAX_KEYS {
            return;
        }
        let words = self.words();
        let add = |key: i64| {
            let (word, bit) = place(key);
            if words[word].load(Relaxed) & bit == 0 {
                words[word].fetch_or(bit, Relaxed);
            }
        };
        match keys.as_primitive_opt::<Int32Type>() {
            Some(keys) => keys.values().iter().for_each(|key| add(i64::from(*key))),
            None => keys.as_primitive::<Int64Type>().values().iter().for_each(|key| add(*key)),
        }
    }

    pub(super) fn end(&self, partition: usize) {
        self.ended[partition].store(true, Release);
    }

    /// Whether it holds every key.
    pub(super) fn is_complete(&self) -> bool {
        self.ended.iter().all(|ended| ended.load(Acquire)) && self.keys.load(Relaxed) <= MAX_KEYS
    }

    /// False for some of the `keys` that were not added. True for NULL, which some joins match.
    pub(super) fn may_contain(&self, keys: &dyn Array) -> BooleanArray {
        let found = match keys.as_primitive_opt::<Int32Type>() {
            Some(keys) => self.look_up(keys.values()),
            None => self.look_up(keys.as_primitive::<Int64Type>().values()),
        };
        let kept = keys.nulls().map_or_else(|| found.clone(), |nulls| &found | &!nulls.inner());
        BooleanArray::new(kept, None)
    }

    fn look_up<T: Copy + Into<i64>>(&self, keys: &[T]) -> BooleanBuffer {
        let words = self.words();
        let is_set = |key: &T| {
            let (word, bit) = place((*key).into());
            u64::from(words[word].load(Relaxed) & bit != 0)
        };
        let pack = |keys: &[T]| keys.iter().rfold(0, |bits, key| bits << 1 | is_set(key)).to_le();
        BooleanBuffer::new(keys.chunks(64).map(pack).collect::<Vec<u64>>().into(), 0, keys.len())
    }
}
