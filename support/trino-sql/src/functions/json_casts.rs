//! Casts to and from JSON.

use mortise_spi::Result;

use super::casts::{between_numbers, cast, from_text, limited, to_text};
use super::{json, maps};
use crate::decimal;
use crate::errors::{cannot_cast, refused};
use crate::evaluation::Call;
use crate::formats::floats;
use crate::formats::json::{Json, decimal_text, is_fraction};
use crate::types::Type;
use crate::value::Value;

fn is_key(of: &Type) -> bool {
    matches!(of, Type::Boolean | Type::Varchar(_)) || of.is_number()
}

pub(super) fn can_write(of: &Type) -> bool {
    match of {
        Type::Map(key, value) => (is_key(key) || **key == Type::Unknown) && can_write(value),
        Type::Array(_) | Type::Row(_) => of.parts().into_iter().all(can_write),
        _ => {
            is_key(of) || matches!(of, Type::Unknown | Type::Json | Type::Date | Type::Timestamp(_))
        }
    }
}

pub(super) fn can_read(of: &Type) -> bool {
    match of {
        Type::Map(key, value) => is_key(key) && can_read(value),
        Type::Array(_) | Type::Row(_) => of.parts().into_iter().all(can_read),
        _ => is_key(of) || *of == Type::Json,
    }
}

pub(super) fn write(value: &Value, of: &Type) -> Result<Json> {
    Ok(match of {
        _ if value.is_null() => Json::Null,
        Type::Boolean => Json::Boolean(value.is_true()),
        Type::Real | Type::Double => Json::float(value.float(), of),
        // It is written out as it is.
        Type::Json => Json::Number(value.text().to_owned()),
        Type::Array(item) => {
            Json::Array(value.items().iter().map(|it| write(it, item)).collect::<Result<_>>()?)
        }
        Type::Row(fields) => Json::Object(
            (fields.iter().zip(value.items()))
                .map(|((name, of), field)| {
                    Ok((name.clone().unwrap_or_default(), write(field, of)?))
                })
                .collect::<Result<_>>()?,
        ),
        Type::Map(key_type, value_type) => {
            let member = |(key, value)| match **key_type {
                Type::Real | Type::Double => {
                    Ok((floats::java_text(Value::float(key), key_type), write(value, value_type)?))
                }
                _ => Ok((to_text(key, key_type)?, write(value, value_type)?)),
            };
            Json::sorted(value.entries().map(member).collect::<Result<Vec<_>>>()?)
        }
        _ if of.is_number() => Json::Number(decimal_text(value.wide(), of.scale())),
        _ => Json::Text(to_text(value, of)?),
    })
}

pub(super) fn read(call: &Call<'_>, text: &str, to: &Type) -> Result<Value> {
    convert(
        call,
        &json::parse(call, text)
            .map_err(|_| refused("casting text that is no JSON, or too large"))?,
        to,
    )
}

fn convert(call: &Call<'_>, json: &Json, to: &Type) -> Result<Value> {
    match (json, to) {
        (_, Type::Json) => Ok(json.clone().rewritten(false).to_text().into()),
        (Json::Null, _) => Ok(Value::Null),
        (Json::Array(items), Type::Array(item)) => {
            call.list(items.iter().map(|it| convert(call, it, item)))
        }
        (Json::Array(items), Type::Row(fields)) if items.len() == fields.len() => {
            call.list(items.iter().zip(fields).map(|(item, (_, of))| convert(call, item, of)))
        }
        (Json::Object(members), Type::Map(key_type, value_type)) => {
            let entry = |(key, value): &(String, Json)| {
                Ok(Value::list([
                    convert(call, &Json::Text(key.clone()), key_type)?,
                    convert(call, value, value_type)?,
                ]))
            };
            maps::of_entries(&call.collect(members.iter().map(entry))?)
        }
        (Json::Object(members), Type::Row(fields)) => call.list(fields.iter().map(|(name, of)| {
            let name = name.as_ref().ok_or_else(|| cannot_cast("an object", to))?;
            let mut found = members.iter().filter(|(key, _)| key.to_lowercase() == *name);
            match (found.next(), found.next()) {
                _ if name.to_lowercase() != *name => {
                    Err(refused("casting JSON to a row whose fields have capitals"))
                }
                (_, Some(_)) => Err(cannot_cast("an object that has a field twice", to)),
                (member, None) => {
                    member.map_or(Ok(Value::Null), |(_, value)| convert(call, value, of))
                }
            }
        })),
        (Json::Array(_) | Json::Object(_), _)
        | (_, Type::Array(_) | Type::Map(..) | Type::Row(_)) => {
            Err(cannot_cast(&json.to_text(), to))
        }
        (Json::Text(text), Type::Varchar(_)) => cast(call, &text.as_str().into(), &Type::TEXT, to),
        (Json::Text(text), _) => from_text(call, text, to),
        (Json::Boolean(truth), _) => cast(call, &(*truth).into(), &Type::Boolean, to),
        (Json::Number(text), Type::Decimal(..)) => from_text(call, text, to),
        (Json::Number(text), Type::Real) if is_fraction(text) => from_text(call, text, to),
        (Json::Number(text), _) if is_fraction(text) || to.is_float() => {
            cast(call, &floats::parse(text, &Type::Double)?.into(), &Type::Double, to)
        }
        (Json::Number(text), Type::Varchar(length)) => limited(text.clone(), *length),
        (Json::Number(text), _) => {
            let digits = decimal::parse(text, 0).flatten().filter(|it| i64::try_from(*it).is_ok());
            between_numbers(&digits.ok_or_else(|| cannot_cast(text, to))?.into(), &Type::BigInt, to)
        }
    }
}
