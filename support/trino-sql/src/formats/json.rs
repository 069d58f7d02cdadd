//! Reads and writes JSON as Trino does. A reader can stop early, because Trino takes a value from
//! text that is broken further on.

use std::collections::BTreeMap;

use mortise_spi::Result;
use serde_json::value::RawValue;

use super::floats;
use crate::decimal;
use crate::errors::refused;
use crate::types::Type;

const MAX_DEPTH: usize = 200;

#[derive(Clone)]
pub(crate) enum Json {
    Null,
    Boolean(bool),
    /// As it is written.
    Number(String),
    Text(String),
    Array(Vec<Json>),
    Object(Vec<(String, Json)>),
}

/// Why a text gave no value.
pub(crate) enum Stop {
    Malformed,
    /// Trino may read it.
    Unsupported(&'static str),
}

pub(crate) type Read<T> = std::result::Result<T, Stop>;

/// `None` if the text is malformed.
pub(crate) fn if_valid<T>(read: Read<T>) -> Result<Option<T>> {
    match read {
        Ok(value) => Ok(Some(value)),
        Err(Stop::Malformed) => Ok(None),
        Err(Stop::Unsupported(what)) => Err(refused(what)),
    }
}

pub(crate) struct Reader<'a> {
    rest: &'a str,
    depth: usize,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { rest: text, depth: 0 }
    }

    pub(crate) fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start_matches([' ', '\t', '\r', '\n']);
        self.rest.chars().next()
    }

    pub(crate) fn accept(&mut self, symbol: char) -> bool {
        let is_next = self.peek() == Some(symbol);
        self.rest = &self.rest[usize::from(is_next)..];
        is_next
    }

    /// Moves to the next item of an array or object, and says whether there is one.
    pub(crate) fn next_item(&mut self, is_first: bool, end: char) -> Read<bool> {
        match self.accept(end) {
            false if !is_first && !self.accept(',') => Err(Stop::Malformed),
            is_end => Ok(!is_end),
        }
    }

    pub(crate) fn key(&mut self) -> Read<String> {
        match (self.peek() == Some('"')).then(|| self.value()).transpose()? {
            Some(Json::Text(key)) if self.accept(':') => Ok(key),
            _ => Err(Stop::Malformed),
        }
    }

    pub(crate) fn value(&mut self) -> Read<Json> {
        if self.accept('[') {
            return self.items(']', Self::value).map(Json::Array);
        }
        if self.accept('{') {
            return self
                .items('}', |reader| Ok((reader.key()?, reader.value()?)))
                .map(Json::Object);
        }
        let mut scalars = serde_json::Deserializer::from_str(self.rest).into_iter::<&RawValue>();
        let written = scalars.next().and_then(|scalar| scalar.ok()).ok_or(Stop::Malformed)?.get();
        self.rest = &self.rest[scalars.byte_offset()..];
        Ok(match written {
            "null" => Json::Null,
            "true" | "false" => Json::Boolean(written == "true"),
            _ if written.starts_with('"') => Json::Text(
                serde_json::from_str(written)
                    .map_err(|_| Stop::Unsupported("half of a surrogate pair in JSON"))?,
            ),
            _ => Json::Number(written.to_owned()),
        })
    }

    fn items<T>(&mut self, end: char, item: fn(&mut Self) -> Read<T>) -> Read<Vec<T>> {
        if self.depth >= MAX_DEPTH {
            return Err(Stop::Unsupported("JSON that is nested more than 200 deep"));
        }
        self.depth += 1;
        let mut items = Vec::new();
        while self.next_item(items.is_empty(), end)? {
            items.push(item(self)?);
        }
        self.depth -= 1;
        Ok(items)
    }
}

impl Json {
    /// A whole text.
    pub(crate) fn parse(text: &str) -> Read<Self> {
        let mut reader = Reader::new(text);
        let value = reader.value()?;
        if reader.peek().is_none() { Ok(value) } else { Err(Stop::Malformed) }
    }

    /// The text of a scalar other than null.
    pub(crate) fn scalar_text(&self) -> Option<String> {
        match self {
            Self::Boolean(truth) => Some(truth.to_string()),
            Self::Number(text) | Self::Text(text) => Some(text.clone()),
            _ => None,
        }
    }

    /// With each number as Trino writes it after reading it, and with sorted keys if `sort` says so.
    pub(crate) fn rewritten(self, sort: bool) -> Self {
        match self {
            Self::Number(text) if is_fraction(&text) => {
                Self::float(text.parse().unwrap_or(f64::NAN), &Type::Double)
            }
            Self::Number(text) if text == "-0" => Self::Number("0".into()),
            Self::Array(items) => {
                Self::Array(items.into_iter().map(|item| item.rewritten(sort)).collect())
            }
            Self::Object(members) => {
                let members = members.into_iter().map(|(key, value)| (key, value.rewritten(sort)));
                if sort { Self::sorted(members) } else { Self::Object(members.collect()) }
            }
            scalar => scalar,
        }
    }

    /// An object in Java's order of texts, with the last value of each key.
    pub(crate) fn sorted(members: impl IntoIterator<Item = (String, Self)>) -> Self {
        let keyed =
            members.into_iter().map(|member| (Vec::from_iter(member.0.encode_utf16()), member));
        Self::Object(keyed.collect::<BTreeMap<_, _>>().into_values().collect())
    }

    pub(crate) fn float(value: f64, of: &Type) -> Self {
        (if value.is_finite() { Self::Number } else { Self::Text })(floats::java_text(value, of))
    }

    pub(crate) fn to_text(&self) -> String {
        let joined = |parts: Vec<String>| parts.join(",");
        match self {
            Self::Null => "null".into(),
            Self::Boolean(truth) => truth.to_string(),
            Self::Number(text) => text.clone(),
            Self::Text(text) => quoted(text),
            Self::Array(items) => {
                format!("[{}]", joined(items.iter().map(Self::to_text).collect()))
            }
            Self::Object(members) => {
                let members = members
                    .iter()
                    .map(|(key, value)| format!("{}:{}", quoted(key), value.to_text()));
                format!("{{{}}}", joined(members.collect()))
            }
        }
    }
}

pub(crate) fn is_fraction(number: &str) -> bool {
    number.contains(['.', 'e', 'E'])
}

fn quoted(text: &str) -> String {
    let mut result = String::from('"');
    for character in text.chars() {
        match "\"\\\u{8}\t\n\u{c}\r".chars().position(|special| special == character) {
            Some(position) => result.extend(['\\', char::from(b"\"\\btnfr"[position])]),
            None if character < ' ' || character.len_utf16() > 1 => {
                result.extend(
                    character.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04X}")),
                );
            }
            None => result.push(character),
        }
    }
    result + "\""
}

/// Java's `BigDecimal.toString`, which has an exponent for values below a millionth.
pub(crate) fn decimal_text(digits: i128, scale: u8) -> String {
    let fraction = digits.unsigned_abs().to_string().len() as u8 - 1;
    match i32::from(fraction) - i32::from(scale) {
        exponent @ ..-6 => format!("{}E{exponent}", decimal::to_text(digits, fraction)),
        _ => decimal::to_text(digits, scale),
    }
}
