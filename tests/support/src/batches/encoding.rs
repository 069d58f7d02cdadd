use std::sync::Arc;

use mortise_spi::arrow_array::types::{Int8Type, Int16Type};
use mortise_spi::arrow_array::{
    ArrayRef, DictionaryArray, Int16Array, Int64Array, RecordBatch, RunArray,
};
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{
    Component, Config, Context, EncodedSegment, ErrorKind, QueryDataEncoderFactory, Result,
};

use super::assert_same_rows;

/// A batch of one nullable column named `c`.
pub fn one_column(array: ArrayRef) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable([("c", array, true)]).expect("one column")
}

/// An encoding under test, and the checks that every encoding must pass.
pub struct Encoding(pub Box<dyn QueryDataEncoderFactory>);

impl Encoding {
    /// The encoding `F` with no properties set.
    pub fn open<F: Component + QueryDataEncoderFactory>() -> Self {
        Self(Box::new(F::open(&Context::default(), &Config::default()).expect("no configuration")))
    }

    /// One segment.
    pub fn encode(&self, schema: &SchemaRef, batches: &[RecordBatch]) -> Result<EncodedSegment> {
        let ctx = Context::default();
        self.0.create_encoder(&ctx, schema.clone())?.encode(&ctx, batches)
    }

    /// The segment of one batch.
    #[track_caller]
    pub fn segment(&self, batch: &RecordBatch) -> EncodedSegment {
        self.encode(batch.schema_ref(), std::slice::from_ref(batch)).expect("an encodable batch")
    }

    /// The batches of one segment.
    pub fn decode(&self, schema: &SchemaRef, segment: EncodedSegment) -> Result<Vec<RecordBatch>> {
        let ctx = Context::default();
        self.0.create_decoder(&ctx, schema.clone())?.decode(&ctx, segment)?.collect()
    }

    /// Asserts that decoding gives back what was encoded.
    #[track_caller]
    pub fn assert_round_trip(&self, schema: &SchemaRef, batches: &[RecordBatch]) {
        let segment = self.encode(schema, batches).expect("encodable batches");
        assert_same_rows(&self.decode(schema, segment).expect("a whole segment"), batches);
    }

    /// Asserts that a segment can hold more values than the keys or run ends of one batch count.
    pub fn assert_carries_full_batches(&self) {
        let dictionary = |first: i64| {
            let values = Arc::new(Int64Array::from_iter_values(first..first + 128));
            one_column(Arc::new(DictionaryArray::<Int8Type>::new((0..=127).collect(), values)))
        };
        let run = |value: i64| {
            let (ends, values) = (Int16Array::from(vec![17_000]), Int64Array::from(vec![value]));
            one_column(Arc::new(RunArray::<Int16Type>::try_new(&ends, &values).expect("one run")))
        };
        for batches in [[0, 100, 1000].map(dictionary).to_vec(), [1, 2].map(run).to_vec()] {
            self.assert_round_trip(batches[0].schema_ref(), &batches);
        }
    }

    /// Asserts that every proper prefix of a batch's segment is refused, and that a changed byte
    /// gives rows or a refusal but no panic.
    pub fn assert_survives_damage(&self, batch: &RecordBatch) {
        let whole = self.segment(batch);
        let decode = |data: Vec<u8>| {
            let mut segment = whole.clone();
            segment.data = data.into();
            self.decode(batch.schema_ref(), segment).inspect_err(|error| {
                assert_eq!(error.kind(), ErrorKind::InvalidData, "{error}");
                assert!(error.message().contains("segment is damaged"), "{error}");
            })
        };
        for at in 0..whole.data.len() {
            assert!(decode(whole.data[..at].to_vec()).is_err(), "{at} bytes passed as a segment");
            let mut changed = whole.data.to_vec();
            changed[at] ^= [0x7f, 0x80, 0x01][at % 3];
            drop(decode(changed));
        }
    }
}
