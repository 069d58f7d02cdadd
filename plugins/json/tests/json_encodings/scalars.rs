use std::sync::Arc;

use arrow_cast::cast;
use half::f16;
use mortise_spi::arrow_array::*;
use mortise_spi::arrow_buffer::i256;
use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_test_support::batches::one_column;
use mortise_test_support::seeded;
use proptest::prelude::*;

use crate::{assert_forms, assert_strings, text_of};

#[test]
fn nulls_booleans_and_integers() {
    assert_forms(NullArray::new(1), &["null"]);
    assert_forms(
        BooleanArray::from(vec![Some(true), Some(false), None]),
        &["true", "false", "null"],
    );
    assert_forms(Int8Array::from(vec![i8::MIN, 0]), &["-128", "0"]);
    assert_forms(Int16Array::from(vec![i16::MIN]), &["-32768"]);
    assert_forms(Int32Array::from(vec![Some(i32::MIN), None]), &["-2147483648", "null"]);
    assert_forms(UInt8Array::from(vec![u8::MAX]), &["255"]);
    assert_forms(UInt16Array::from(vec![u16::MAX]), &["65535"]);
    assert_forms(UInt32Array::from(vec![u32::MAX]), &["4294967295"]);
    assert_strings(UInt64Array::from(vec![0, u64::MAX]), &["0", "18446744073709551615"]);
    let powers = (0..19).map(|power| 10_i64.pow(power));
    for number in powers.flat_map(|power| [power, power - 1, -power]).chain([i64::MIN, i64::MAX]) {
        assert_forms(Int64Array::from(vec![number]), &[&number.to_string()]);
    }
}

#[test]
fn floats_always_have_a_fraction_or_an_exponent() {
    let (values, forms): (Vec<f64>, Vec<_>) = [
        (1.0, "1.0"),
        (0.0, "0.0"),
        (-0.0, "-0.0"),
        (0.001, "0.001"),
        (0.00012, "1.2E-4"),
        (9_999_999.5, "9999999.5"),
        (1e7, "1.0E7"),
        (1e10, "1.0E10"),
        (-12_345_678.25, "-1.234567825E7"),
        (1e22, "1.0E22"),
        (-1.5e-100, "-1.5E-100"),
        (f64::MAX, "1.7976931348623157E308"),
        (5e-324, "5.0E-324"),
        (f64::NAN, "\"NaN\""),
        (f64::INFINITY, "\"Infinity\""),
        (f64::NEG_INFINITY, "\"-Infinity\""),
    ]
    .into_iter()
    .unzip();
    assert_forms(Float64Array::from(values), &forms);
    let reals = Float32Array::from(vec![0.1, 100.0, f32::MAX, f32::NAN]);
    assert_forms(reals, &["0.1", "100.0", "3.4028235E38", "\"NaN\""]);
    let halves = Float16Array::from(vec![f16::MAX, f16::from_f32(0.1), f16::NEG_INFINITY]);
    assert_forms(halves, &["65504.0", "0.099975586", "\"-Infinity\""]);
}

#[test]
fn decimals_have_exactly_their_scale() {
    let decimals = |values: &[i128], scale| {
        Decimal128Array::from(values.to_vec()).with_precision_and_scale(38, scale).unwrap()
    };
    let cents = decimals(&[0, -50, 5, 100, 99_999_999, -100_000_000], 2);
    assert_strings(cents, &["0.00", "-0.50", "0.05", "1.00", "999999.99", "-1000000.00"]);
    assert_strings(decimals(&[1, -12_345_678], 7), &["0.0000001", "-1.2345678"]);
    assert_strings(decimals(&[1], 8), &["0.00000001"]);
    assert_strings(decimals(&[0, -12], -3), &["0", "-12000"]);
    let (most, nines) = (10_i128.pow(38) - 1, "9".repeat(38));
    assert_strings(decimals(&[most], 0), &[&nines]);
    assert_strings(decimals(&[-most], 38), &[&format!("-0.{nines}")]);
    assert_strings(
        Decimal32Array::from(vec![-7]).with_precision_and_scale(9, 3).unwrap(),
        &["-0.007"],
    );
    assert_strings(
        Decimal64Array::from(vec![70]).with_precision_and_scale(18, 1).unwrap(),
        &["7.0"],
    );
    let wide = Decimal256Array::from(vec![-i256::from_string(&nines.repeat(2)).unwrap()]);
    assert_strings(wide.with_precision_and_scale(76, 38).unwrap(), &[&format!("-{nines}.{nines}")]);
}

#[test]
fn text_is_escaped_in_every_layout() {
    let texts =
        StringArray::from(vec!["", "a\"b\\c/", "\0\u{1f}\u{7f}", "\n\r\t\u{8}\u{c}", "é🦀 !#"]);
    let forms =
        [r#""""#, r#""a\"b\\c/""#, "\"\\u0000\\u001f\u{7f}\"", r#""\n\r\t\b\f""#, "\"é🦀 !#\""];
    for layout in [DataType::Utf8, DataType::LargeUtf8, DataType::Utf8View] {
        assert_forms(cast(&texts, &layout).unwrap(), &forms);
    }
}

#[test]
fn bytes_are_base64_unless_they_are_uuids() {
    let bytes = BinaryArray::from_vec(vec![b"", b"\xfb", b"\xff\xfe\xfd"]);
    for layout in [DataType::Binary, DataType::LargeBinary, DataType::BinaryView] {
        assert_strings(cast(&bytes, &layout).unwrap(), &["", "+w==", "//79"]);
    }
    let id = 0x0011_2233_4455_6677_8899_aabb_ccdd_eeff_u128.to_be_bytes();
    let ids: ArrayRef = Arc::new(FixedSizeBinaryArray::try_from_iter([id].into_iter()).unwrap());
    let named = |extension: &str| {
        let marker = [("ARROW:extension:name".to_owned(), extension.to_owned())];
        let field = Field::new("id", ids.data_type().clone(), false).with_metadata(marker.into());
        text_of(
            &RecordBatch::try_new(Arc::new(Schema::new(vec![field])), vec![ids.clone()]).unwrap(),
        )
    };
    assert_eq!(named("arrow.uuid"), r#"[["00112233-4455-6677-8899-aabbccddeeff"]]"#);
    assert_eq!(named("ipaddress"), r#"[["ABEiM0RVZneImaq7zN3u/w=="]]"#);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn text_is_written_as_serde_json_writes_it(
        texts in proptest::collection::vec("[\\x00-\\x7fé🦀]{0,80}|[a-z]{0,100}\"?|[\\x00-\\x02]{30,70}", 1..6),
    ) {
        let rows: Vec<_> = texts.iter().map(|text| [text]).collect();
        let expected = serde_json::to_string(&rows).unwrap();
        assert_eq!(text_of(&one_column(Arc::new(StringArray::from_iter_values(&texts)))), expected);
        assert_eq!(text_of(&one_column(Arc::new(StringViewArray::from_iter_values(&texts)))), expected);
    }
}
