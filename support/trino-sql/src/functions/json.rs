//! Trino's own JSON functions. Most give NULL for text that is no JSON.

use mortise_spi::Result;

use crate::errors::{invalid, refused};
use crate::evaluation::Call;
use crate::formats::json::{Json, Read, Reader, if_valid, is_fraction};
use crate::registry::{Function, strict};
use crate::types::Type;
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("json_parse(varchar(x)) -> json", |call, v| {
        Ok(parse(call, v[0].text())?.rewritten(true).to_text().into())
    }),
    strict("json_format(json) -> varchar", |_, v| Ok(v[0].clone())),
    strict("is_json_scalar(varchar(x)) -> boolean", is_scalar),
    strict("is_json_scalar(json) -> boolean", is_scalar),
    strict("json_extract(varchar(x), varchar) -> json", extract),
    strict("json_extract(json, varchar) -> json", extract),
    strict("json_extract_scalar(varchar(x), varchar) -> varchar(x)", extract_scalar),
    strict("json_extract_scalar(json, varchar) -> varchar", extract_scalar),
    strict("json_size(varchar(x), varchar) -> bigint", size),
    strict("json_size(json, varchar) -> bigint", size),
    strict("json_array_length(varchar(x)) -> bigint", array_length),
    strict("json_array_length(json) -> bigint", array_length),
    strict("json_array_get(varchar(x), bigint) -> json", array_get),
    strict("json_array_get(json, bigint) -> json", array_get),
    strict("json_array_contains(varchar(x), boolean) -> boolean", array_contains),
    strict("json_array_contains(varchar(x), bigint) -> boolean", array_contains),
    strict("json_array_contains(varchar(x), double) -> boolean", array_contains),
    strict("json_array_contains(varchar(x), varchar(y)) -> boolean", array_contains),
    strict("json_array_contains(json, boolean) -> boolean", array_contains),
    strict("json_array_contains(json, bigint) -> boolean", array_contains),
    strict("json_array_contains(json, double) -> boolean", array_contains),
    strict("json_array_contains(json, varchar(y)) -> boolean", array_contains),
];

/// A tree takes up to this many times the memory of its text.
const TREE_FACTOR: usize = 4;

pub(super) fn reader<'a>(call: &Call<'_>, text: &'a str) -> Result<Reader<'a>> {
    call.reserve(text.len() * TREE_FACTOR).map(|()| Reader::new(text))
}

pub(super) fn parse(call: &Call<'_>, text: &str) -> Result<Json> {
    reader(call, text)?;
    if_valid(Json::parse(text))?.ok_or_else(|| invalid(format!("'{text:.100}' is no JSON")))
}

fn is_scalar(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    Ok((!matches!(parse(call, v[0].text())?, Json::Array(_) | Json::Object(_))).into())
}

/// The keys or indexes of a path such as `$.a["b c"][0]`.
fn steps(path: &str) -> Result<Vec<String>> {
    let is_word = |c: char| c.is_alphanumeric() || "_:".contains(c);
    let step = |rest: &mut &str| -> Option<String> {
        if let Some(quoted) = rest.strip_prefix("[\"") {
            let (key, after) =
                quoted.split_once("\"]").filter(|(key, _)| !key.contains(['"', '\\']))?;
            *rest = after;
            return Some(key.to_owned());
        }
        let (inner, end) = rest
            .strip_prefix('.')
            .map(|it| (it, ""))
            .or(rest.strip_prefix('[').map(|it| (it, "]")))?;
        let (key, after) = inner.split_at(inner.find(|c| !is_word(c)).unwrap_or(inner.len()));
        *rest = after.strip_prefix(end)?;
        (!key.is_empty()).then(|| key.to_owned())
    };
    let bad = || {
        refused(format_args!("the JSON path '{path:.100}': write it as $.key[0][\"other key\"]"))
    };
    let (mut rest, mut steps) = (path.strip_prefix('$').ok_or_else(bad)?, Vec::new());
    while !rest.is_empty() {
        steps.push(step(&mut rest).ok_or_else(bad)?);
    }
    Ok(steps)
}

/// Moves into the array or object that comes next, up to its item `step`. Says whether there is one.
fn enter(reader: &mut Reader<'_>, step: &str) -> Read<bool> {
    let end = if reader.accept('{') {
        '}'
    } else if reader.accept('[') {
        ']'
    } else {
        return Ok(false);
    };
    let mut index = 0_u64;
    while reader.next_item(index == 0, end)? {
        if if end == '}' { reader.key()? == step } else { step.parse() == Ok(index) } {
            return Ok(true);
        }
        reader.value()?;
        index += 1;
    }
    Ok(false)
}

fn at_path(call: &Call<'_>, v: &[Value]) -> Result<Option<Json>> {
    let mut reader = reader(call, v[0].text())?;
    for step in steps(v[1].text())? {
        if if_valid(enter(&mut reader, &step))? != Some(true) {
            return Ok(None);
        }
    }
    if_valid(reader.value())
}

fn extract(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    Ok(at_path(call, v)?.map(|found| found.rewritten(false).to_text()).into())
}

fn extract_scalar(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    Ok(at_path(call, v)?.and_then(|found| found.scalar_text()).into())
}

fn size(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let size = at_path(call, v)?.map(|found| match found {
        Json::Array(items) => items.len(),
        Json::Object(members) => members.len(),
        _ => 0,
    });
    Ok(size.map(Value::count).into())
}

/// The items of an array as far as they can be read, and whether that is to its end.
fn items(call: &Call<'_>, text: &Value) -> Result<(Vec<Json>, bool)> {
    let (mut reader, mut items) = (reader(call, text.text())?, Vec::new());
    let is_array = reader.accept('[');
    let mut read = || {
        while is_array && reader.next_item(items.is_empty(), ']')? {
            items.push(reader.value()?);
        }
        Ok(is_array)
    };
    let is_whole = if_valid(read())? == Some(true);
    Ok((items, is_whole))
}

fn array_length(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (items, is_whole) = items(call, &v[0])?;
    Ok(is_whole.then(|| Value::count(items.len())).into())
}

/// Trino leaves the quotes off a string here, though the result is then no JSON.
fn array_get(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (items, is_whole) = items(call, &v[0])?;
    let index = v[1].wide() + if v[1].wide() < 0 && is_whole { items.len() as i128 } else { 0 };
    Ok(match usize::try_from(index).ok().and_then(|index| items.get(index)) {
        Some(nested @ (Json::Array(_) | Json::Object(_))) => {
            nested.clone().rewritten(false).to_text().into()
        }
        scalar => scalar.and_then(Json::scalar_text).into(),
    })
}

fn array_contains(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let is_it = |item: &Json| match (item, call.type_of(1)) {
        (Json::Boolean(truth), Type::Boolean) => *truth == v[1].is_true(),
        (Json::Number(text), Type::BigInt) => text.parse() == Ok(v[1].integer()),
        (Json::Number(text), Type::Double) => is_fraction(text) && text.parse() == Ok(v[1].float()),
        (Json::Text(text), Type::Varchar(_)) => text == v[1].text(),
        _ => false,
    };
    if *call.type_of(1) == Type::Double && !v[1].float().is_finite() {
        return Ok(false.into());
    }
    let (items, is_whole) = items(call, &v[0])?;
    let is_found = items.iter().any(is_it);
    Ok((is_found || is_whole).then_some(is_found).into())
}
