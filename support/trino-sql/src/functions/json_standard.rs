//! The JSON functions of the SQL standard, with their default clauses and with simple paths.

use mortise_spi::Result;

use super::{json, json_casts};
use crate::errors::{ensure, refused};
use crate::evaluation::Call;
use crate::formats::floats;
use crate::formats::json::{Json, if_valid, is_fraction};
use crate::registry::{Function, nullable, strict};
use crate::types::Type;
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] =
    &[
        strict("json_exists(varchar(x), varchar(y)) -> boolean", |call, v| {
            Ok((!select(call, v)?.is_empty()).into())
        }),
        strict("json_query(varchar(x), varchar(y)) -> varchar", |call, v| {
            match &select(call, v)?[..] {
                [one] => Ok(one.clone().rewritten(false).to_text().into()),
                _ => Ok(Value::Null),
            }
        }),
        strict("json_value(varchar(x), varchar(y)) -> varchar", |call, v| {
            match &select(call, v)?[..] {
                [Json::Number(text)] if is_fraction(text) => {
                    Ok(floats::cast_text(floats::parse(text, &Type::Double)?, &Type::Double).into())
                }
                [Json::Number(text)] if text.parse::<i64>().is_err() => {
                    Err(refused("json_value of so large an integer"))
                }
                [one] => Ok(one.clone().rewritten(false).scalar_text().into()),
                _ => Ok(Value::Null),
            }
        }),
        nullable("json_array() -> varchar", array),
        nullable("json_array(any...) -> varchar", array),
        nullable("json_object() -> varchar", object),
        nullable("json_object(varchar, any...) -> varchar", object),
    ];

enum Step<'a> {
    Member(&'a str),
    Index(usize),
    EachItem,
}

/// Whether the path is lax, and its steps.
fn read_path(path: &str) -> Option<(bool, Vec<Step<'_>>)> {
    let (mode, rest) =
        path.trim().split_once(' ').filter(|(mode, _)| ["lax", "strict"].contains(mode))?;
    let (mut rest, mut steps) = (rest.trim_start().strip_prefix('$')?, Vec::new());
    while !rest.is_empty() {
        let (step, after) = if let Some(quoted) = rest.strip_prefix(".\"") {
            quoted.split_once('"').map(|(key, after)| (Step::Member(key), after))?
        } else if let Some(word) = rest
            .strip_prefix('.')
            .filter(|it| it.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_'))
        {
            let (key, after) = word.split_at(
                word.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(word.len()),
            );
            (Step::Member(key), after)
        } else {
            let (index, after) = rest.strip_prefix('[')?.split_once(']')?;
            (if index == "*" { Step::EachItem } else { Step::Index(index.parse().ok()?) }, after)
        };
        steps.push(step);
        rest = after;
    }
    Some((mode == "lax", steps))
}

/// What the path selects. By default an error in the text or on the way is the same as nothing.
fn select(call: &Call<'_>, v: &[Value]) -> Result<Vec<Json>> {
    let (is_lax, steps) = read_path(v[1].text()).ok_or_else(|| {
        refused("this JSON path: it may have lax or strict, $, .key, .\"key\", [0] and [*]")
    })?;
    if v[0].text().trim_ascii().is_empty() {
        return Err(refused(format_args!("{} of empty text: use nullif", call.name())));
    }
    let mut found =
        Vec::from_iter(if_valid(json::reader(call, v[0].text())?.value())?.map(last_of_each_key));
    for step in steps {
        let mut next = Vec::new();
        for value in found {
            let items = match (value, &step) {
                (Json::Array(_), Step::Member(_)) if !is_lax => return Ok(Vec::new()),
                (Json::Array(items), _) => items,
                (other, _) if is_lax || matches!(step, Step::Member(_)) => vec![other],
                _ => return Ok(Vec::new()),
            };
            let before = next.len();
            match step {
                Step::EachItem => next.extend(items),
                Step::Index(index) => next.extend(items.into_iter().nth(index)),
                Step::Member(key) => next.extend(items.into_iter().filter_map(|item| match item {
                    Json::Object(members) => {
                        members.into_iter().find(|(own, _)| own == key).map(|(_, it)| it)
                    }
                    _ => None,
                })),
            }
            if !is_lax && next.len() == before && !matches!(step, Step::EachItem) {
                return Ok(Vec::new());
            }
        }
        found = next;
    }
    Ok(found)
}

fn last_of_each_key(json: Json) -> Json {
    match json {
        Json::Array(items) => Json::Array(items.into_iter().map(last_of_each_key).collect()),
        Json::Object(members) => {
            let members = members.into_iter().map(|(key, value)| (key, last_of_each_key(value)));
            Json::Object(members.collect::<indexmap::IndexMap<_, _>>().into_iter().collect())
        }
        scalar => scalar,
    }
}

fn member(call: &Call<'_>, v: &[Value], position: usize) -> Result<Json> {
    // What another of these functions returns is JSON here, though its type is varchar.
    if ["json_array", "json_object", "json_query"].contains(&call.function_of(position))
        && !v[position].is_null()
    {
        return Ok(json::parse(call, v[position].text())?.rewritten(false));
    }
    match call.type_of(position) {
        of @ (Type::Unknown | Type::Boolean | Type::Varchar(_) | Type::Date) => {
            json_casts::write(&v[position], of)
        }
        of if of.is_number() => json_casts::write(&v[position], of),
        of => Err(refused(format_args!("{of} in {}", call.name()))),
    }
}

fn array(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let items = (0..v.len())
        .filter(|position| !v[*position].is_null())
        .map(|position| member(call, v, position));
    Ok(Json::Array(items.collect::<Result<_>>()?).to_text().into())
}

fn object(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let mut members = indexmap::IndexMap::new();
    for key in (0..v.len()).step_by(2) {
        ensure(
            matches!(call.type_of(key), Type::Varchar(_)) && !v[key].is_null(),
            "a key must be a text",
        )?;
        if members.insert(v[key].text().to_owned(), member(call, v, key + 1)?).is_some() {
            return Err(refused("json_object with a key twice"));
        }
    }
    // Trino writes the members in the order of a Java `HashMap`.
    let buckets = (members.len() * 4).div_ceil(3).next_power_of_two().max(16) as u32;
    members.sort_by_cached_key(|key, _| {
        let hash = key
            .encode_utf16()
            .fold(0_u32, |hash, unit| hash.wrapping_mul(31).wrapping_add(unit.into()));
        (hash ^ hash >> 16) % buckets
    });
    Ok(Json::Object(members.into_iter().collect()).to_text().into())
}
