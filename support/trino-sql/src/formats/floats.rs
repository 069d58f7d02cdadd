//! Floats as text.

use mortise_spi::Result;

use super::trimmed;
use crate::errors::{cannot_cast, refused};
use crate::types::Type;

fn special(value: f64) -> Option<String> {
    let name = if value.is_nan() {
        "NaN"
    } else if value > 0.0 {
        "Infinity"
    } else {
        "-Infinity"
    };
    (!value.is_finite()).then(|| name.to_owned())
}

/// The fewest digits that identify the value, with an exponent and a fraction.
fn scientific(value: f64, of: &Type) -> String {
    let shortest =
        if *of == Type::Real { format!("{:E}", value as f32) } else { format!("{value:E}") };
    // Java takes the nearest two digits if one would do, which matters among the smallest values.
    if shortest.contains('.') { shortest } else { format!("{value:.1E}") }
}

/// Java's `Double.toString` or `Float.toString`.
pub(crate) fn java_text(value: f64, of: &Type) -> String {
    let is_plain = value == 0.0 || (1e-3..1e7).contains(&value.abs());
    special(value).unwrap_or_else(|| match of {
        _ if !is_plain => scientific(value, of),
        Type::Real => format!("{:?}", value as f32),
        _ => format!("{value:?}"),
    })
}

/// `CAST(value AS varchar)`, which keeps seven digits of a `real`.
pub(crate) fn cast_text(value: f64, of: &Type) -> String {
    special(value).unwrap_or_else(|| match of {
        _ if value == 0.0 => format!("{value:E}"),
        Type::Real => {
            let rounded = format!("{:.6E}", scientific(value, of).parse().unwrap_or(value));
            let (digits, exponent) = rounded.split_once('E').unwrap_or_default();
            let digits = digits.trim_end_matches('0');
            format!("{digits}{}E{exponent}", if digits.ends_with('.') { "0" } else { "" })
        }
        _ => scientific(value, of),
    })
}

/// Java's `Double.parseDouble` or `Float.parseFloat`.
pub(crate) fn parse(text: &str, of: &Type) -> Result<f64> {
    let number = trimmed(text);
    let unsigned = number.strip_prefix(['+', '-']).unwrap_or(number);
    if unsigned.starts_with("0x") || unsigned.starts_with("0X") {
        return Err(refused("floats in hexadecimal"));
    }
    let number = match unsigned {
        "NaN" | "Infinity" => number,
        _ if unsigned.starts_with(|first: char| first.is_ascii_digit() || first == '.') => {
            number.strip_suffix(['d', 'D', 'f', 'F']).unwrap_or(number)
        }
        _ => "",
    };
    let parsed =
        if *of == Type::Real { number.parse::<f32>().map(f64::from) } else { number.parse() };
    parsed.map_err(|_| cannot_cast(text, of))
}
