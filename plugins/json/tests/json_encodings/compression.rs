use std::sync::Arc;

use mortise_plugin_json::{JsonLz4, JsonZstd};
use mortise_spi::arrow_array::{Int64Array, RecordBatch, StringArray};
use mortise_spi::{Component, Config, Context, Properties, QueryDataEncoderFactory};
use mortise_test_support::batches::{Encoding, one_column};

use crate::{json, text_of};

const THRESHOLD: &str = "protocol.spooling.encoding.compression.threshold";

pub fn with_threshold<F: Component + QueryDataEncoderFactory>(threshold: &str) -> Encoding {
    let mut properties = Properties::new();
    properties.set(THRESHOLD, threshold);
    Encoding(Box::new(F::open(&Context::default(), &Config::new("json", properties)).unwrap()))
}

pub fn numbers(rows: i64) -> RecordBatch {
    one_column(Arc::new(Int64Array::from_iter_values(0..rows)))
}

fn compressed() -> [Encoding; 2] {
    [Encoding::open::<JsonZstd>(), Encoding::open::<JsonLz4>()]
}

#[test]
fn segments_are_one_zstd_frame_or_one_raw_lz4_block() {
    let batch = numbers(20_000);
    let plain = text_of(&batch).into_bytes();
    let [frame, block] = compressed().map(|encoding| {
        encoding.assert_round_trip(batch.schema_ref(), std::slice::from_ref(&batch));
        let segment = encoding.segment(&batch);
        assert_eq!(segment.uncompressed_size, Some(plain.len() as u64));
        segment.data
    });
    assert_eq!(zstd::zstd_safe::get_frame_content_size(&frame).unwrap(), Some(plain.len() as u64));
    assert_eq!(zstd::zstd_safe::find_frame_compressed_size(&frame), Ok(frame.len()));
    assert_eq!(zstd::bulk::decompress(&frame, plain.len()).unwrap(), plain);
    assert_eq!(lz4_flex::block::decompress(&block, plain.len()).unwrap(), plain);
}

#[test]
fn json_below_the_threshold_stays_plain() {
    let of_size = |size: usize| one_column(Arc::new(StringArray::from(vec!["x".repeat(size - 6)])));
    let configured = [with_threshold::<JsonZstd>("1kB"), with_threshold::<JsonLz4>("1kB")];
    for (encodings, threshold) in [(compressed(), 8192), (configured, 1024)] {
        for encoding in encodings {
            let short = of_size(threshold - 1);
            assert_eq!(encoding.segment(&short), json().segment(&short));
            encoding.assert_round_trip(&short.schema(), &[short]);
            assert_eq!(
                encoding.segment(&of_size(threshold)).uncompressed_size,
                Some(threshold as u64)
            );
        }
    }
}

#[test]
fn the_threshold_is_declared_with_its_range() {
    for descriptor in [JsonZstd::describe(), JsonLz4::describe()] {
        let property = &descriptor.properties[0];
        assert_eq!((&*property.name, property.default.as_deref()), (THRESHOLD, Some("8kB")));
        let accepted = ["1023B", "1kB", "4MB", "5MB"].map(|size| property.check(size).is_ok());
        assert_eq!(accepted, [false, true, true, false]);
    }
}

#[test]
fn a_false_size_is_refused_without_being_allocated() {
    let batch = numbers(2000);
    for encoding in compressed() {
        let mut segment = encoding.segment(&batch);
        let size = segment.uncompressed_size.unwrap();
        for claim in [0, size - 1, size + 1, 1 << 30, u64::MAX] {
            segment.uncompressed_size = Some(claim);
            let used = allocation_counter::measure(|| {
                let error = encoding.decode(batch.schema_ref(), segment.clone()).unwrap_err();
                assert!(error.message().contains(&format!("the stated {claim} bytes")), "{error}");
            });
            assert!(used.bytes_max < 10 * size, "{} bytes for a claim of {claim}", used.bytes_max);
        }
    }
}

#[test]
fn damaged_segments_are_refused() {
    for encoding in [json(), with_threshold::<JsonZstd>("0B"), with_threshold::<JsonLz4>("0B")] {
        encoding.assert_survives_damage(&numbers(40));
    }
}
