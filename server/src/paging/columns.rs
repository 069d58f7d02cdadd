//! Columns and their types, as pages describe them.

use mortise_host::SqlType;
use mortise_spi::arrow_schema::{FieldRef, Schema};
use serde_json::{Value, json};

/// How a client wants types described.
#[derive(Clone, Copy)]
pub(crate) struct TypeForm {
    /// Without it, time and timestamp types omit their precision.
    pub(crate) with_precision: bool,
    /// Presto takes the type of a row's field as text, and Trino as a signature.
    pub(crate) is_presto: bool,
}

pub(crate) fn describe(columns: &Schema, form: TypeForm) -> Value {
    let column = |field: &FieldRef| {
        // The Trino dialect knows lengths and precisions that Arrow's types do not hold.
        let exact =
            field.metadata().get("trino.type").filter(|_| form.with_precision && !form.is_presto);
        if let Some(Value::Object(mut column)) = exact.and_then(|it| serde_json::from_str(it).ok())
        {
            column.insert("name".into(), json!(field.name()));
            return column.into();
        }
        let (name, signature) = present(&SqlType::of(field), form);
        json!({ "name": field.name(), "type": name, "typeSignature": signature })
    };
    columns.fields().iter().map(column).collect()
}

pub(crate) fn presto_name(of: &SqlType) -> String {
    present(of, TypeForm { with_precision: false, is_presto: true }).0
}

/// A type's text and its signature.
fn present(of: &SqlType, form: TypeForm) -> (String, Value) {
    let number = |value: i32| (value.to_string(), json!({ "kind": "LONG", "value": value }));
    let nested = |inner: &SqlType| {
        let (name, signature) = present(inner, form);
        (name, json!({ "kind": "TYPE", "value": signature }))
    };
    let member = |(field, inner): &(String, SqlType)| {
        let (name, signature) = present(inner, form);
        let value = match form.is_presto {
            true => {
                let field = json!({ "name": field, "delimited": identifier(field) != *field });
                json!({ "fieldName": field, "typeSignature": name })
            }
            false => json!({ "fieldName": { "name": field }, "typeSignature": signature }),
        };
        (format!("{} {name}", identifier(field)), json!({ "kind": "NAMED_TYPE", "value": value }))
    };
    let arguments = match of {
        SqlType::Varchar => vec![number(i32::MAX)],
        SqlType::Decimal(precision, scale) => {
            vec![number((*precision).into()), number((*scale).into())]
        }
        SqlType::Time(digits) | SqlType::Timestamp(digits) | SqlType::TimestampWithZone(digits)
            if form.with_precision =>
        {
            vec![number((*digits).into())]
        }
        SqlType::Array(item) => vec![nested(item)],
        SqlType::Map(key, value) => vec![nested(key), nested(value)],
        SqlType::Row(fields) => fields.iter().map(member).collect(),
        _ => Vec::new(),
    };
    let (texts, arguments): (Vec<_>, Vec<_>) = arguments.into_iter().unzip();
    let name = match of {
        _ if texts.is_empty() => of.base_name().to_owned(),
        SqlType::Varchar | SqlType::TimestampWithZone(_) => of.to_string(),
        _ => format!("{}({})", of.base_name(), texts.join(", ")),
    };
    (name, json!({ "rawType": of.base_name(), "arguments": arguments }))
}

fn identifier(name: &str) -> String {
    let is_word = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_');
    match name.bytes().next() {
        Some(b'a'..=b'z' | b'_') if name.bytes().all(is_word) => name.to_owned(),
        _ => format!("\"{}\"", name.replace('"', "\"\"")),
    }
}
