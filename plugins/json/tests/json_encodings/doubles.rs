//! Doubles of everyday size have a writer of our own, which is held to `zmij`'s digits.

use std::sync::Arc;

use mortise_spi::arrow_array::Float64Array;
use mortise_test_support::batches::one_column;
use mortise_test_support::seeded;
use proptest::prelude::*;

use crate::text_of;

/// The significant digits of a decimal text, and the power of ten of the first.
fn digits_and_power(text: &str) -> (String, i32) {
    let (mantissa, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let whole = mantissa.split('.').next().unwrap().len() as i32;
    let digits = mantissa.replace('.', "");
    let zeros = (digits.len() - digits.trim_start_matches('0').len()) as i32;
    (digits.trim_matches('0').to_owned(), power.parse::<i32>().unwrap() + whole - 1 - zeros)
}

fn as_java_writes(number: f64) -> String {
    let (digits, power) = digits_and_power(zmij::Buffer::new().format(number.abs()));
    let with_point = |digits: String, whole: usize| {
        let padded = format!("{digits:0<0$}", whole + 1);
        format!("{}.{}", &padded[..whole], &padded[whole..])
    };
    let text = match power {
        -3..0 => with_point("0".repeat(-power as usize) + &digits, 1),
        0..7 => with_point(digits, power as usize + 1),
        _ => format!("{}E{power}", with_point(digits, 1)),
    };
    if number < 0.0 { format!("-{text}") } else { text }
}

fn assert_all_as_java_writes(numbers: Vec<f64>) {
    let text = text_of(&one_column(Arc::new(Float64Array::from(numbers.clone()))));
    let written: Vec<_> = text.trim_matches(['[', ']']).split("],[").collect();
    assert_eq!(written.len(), numbers.len());
    for (written, number) in written.into_iter().zip(numbers) {
        assert_eq!(written, as_java_writes(number));
    }
}

#[test]
fn powers_of_two_and_ten_and_their_neighbours() {
    let twos = (-12..56).map(|power| 2_f64.powi(power));
    let tens = (-5..18).map(|power| format!("1e{power}").parse().unwrap());
    let around = |number: f64| (-3..=3).map(move |step| number.to_bits().wrapping_add_signed(step));
    assert_all_as_java_writes(twos.chain(tens).flat_map(around).map(f64::from_bits).collect());
}

/// With few bits a number can lie halfway between two decimals, and the even one must win.
fn with_any_number_of_bits() -> impl Strategy<Value = f64> {
    (1011_u64..1076, 0..1_u64 << 52, 0..52).prop_map(|(exponent, fraction, dropped)| {
        f64::from_bits(exponent << 52 | fraction >> dropped << dropped)
    })
}

fn with_few_digits() -> impl Strategy<Value = f64> {
    (1..u64::MAX, 0..63u32, -22..3)
        .prop_map(|(digits, dropped, power)| format!("-{}e{power}", digits >> dropped | 1))
        .prop_map(|text| text.parse().unwrap())
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn any_double(numbers in proptest::collection::vec(
        prop_oneof![4 => with_any_number_of_bits(), 2 => with_few_digits(), 1 => prop::num::f64::NORMAL],
        1000,
    )) {
        assert_all_as_java_writes(numbers);
    }
}
