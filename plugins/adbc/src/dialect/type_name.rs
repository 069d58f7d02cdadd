//! Takes apart the name of a type that is not nested, such as `timestamp(3) with time zone`.

use mortise_spi::arrow_schema::{DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType};

pub(super) struct TypeName {
    /// The name without its numbers, in lower case.
    pub(super) words: String,
    numbers: Vec<i32>,
}

impl TypeName {
    pub(super) fn parse(declared: &str) -> Self {
        let (before, rest) = declared.split_once('(').unwrap_or((declared, ""));
        let (inside, after) = rest.split_once(')').unwrap_or_default();
        let words: Vec<_> = before.split_whitespace().chain(after.split_whitespace()).collect();
        let numbers = inside.split(',').map(|number| number.trim().parse().ok());
        let numbers = numbers.collect::<Option<_>>().unwrap_or_default();
        Self { words: words.join(" ").to_ascii_lowercase(), numbers }
    }

    /// The Arrow type that holds every value of this decimal type. If there is none, it is the
    /// usual width with `default_scale`.
    pub(super) fn decimal(&self, default_scale: i8) -> DataType {
        let unbounded = DataType::Decimal128(DECIMAL128_MAX_PRECISION, default_scale);
        let (precision, scale) = match self.numbers[..] {
            [precision] => (precision, 0),
            [precision, scale] if scale < 0 => (precision.saturating_sub(scale), 0),
            [precision, scale] => (precision.max(scale), scale),
            _ => return unbounded,
        };
        match u8::try_from(precision) {
            Ok(digits @ 1..=DECIMAL128_MAX_PRECISION) => DataType::Decimal128(digits, scale as i8),
            Ok(digits @ 1..=DECIMAL256_MAX_PRECISION) => DataType::Decimal256(digits, scale as i8),
            _ => unbounded,
        }
    }
}
