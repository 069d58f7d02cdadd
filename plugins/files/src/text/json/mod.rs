//! JSON Lines.

mod objects;

use std::collections::HashMap;
use std::sync::Arc;

use mortise_spi::arrow_array::builder::StringViewBuilder;
use mortise_spi::arrow_array::{ArrayRef, ListArray, StructArray};
use mortise_spi::arrow_buffer::{NullBuffer, OffsetBuffer};
use mortise_spi::arrow_schema::DataType;
use mortise_spi::{Error, Result};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::lines::Lines;
use super::seen::SeenColumn;
use super::survey::{Findings, Sections};
use super::{BATCH_BYTES, Kind, Style, Syntax, arrays, at_line, dates, excerpt, numbers};
use crate::data::{BATCH_ROWS, Chunk, Chunks, StoredColumn};
use crate::names::check_column_count;
use objects::{Members, Objects, Text, as_written};

fn parse<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| {
        let cause = error.to_string();
        let cause = cause.split(" at line ").next().unwrap_or_default();
        Error::invalid_data(format!("the object is not valid JSON ({cause}); correct or remove it"))
    })
}

/// One value of a repeated key would be lost.
fn distinct_members(json: &str) -> Result<Vec<(Text<'_>, &RawValue)>> {
    let Members(members) = parse(json)?;
    let mut keys: Vec<&str> = members.iter().map(|(key, _)| &*key.0).collect();
    keys.sort_unstable();
    if let Some(pair) = keys.windows(2).find(|pair| pair[0] == pair[1]) {
        let key = excerpt(pair[0]);
        return Err(Error::invalid_data(format!("an object has the key {key} twice; remove one")));
    }
    Ok(members)
}

pub(super) fn survey(lines: &mut Lines, sections: &mut Sections) -> Result<Findings> {
    let (mut columns, mut positions) = (Vec::new(), HashMap::new());
    let mut observe = |object: &str| {
        for (Text(key), value) in distinct_members(object)? {
            let at = positions.get(&*key).copied().unwrap_or(columns.len());
            if at == columns.len() {
                check_column_count(at + 1)?;
                columns.push(SeenColumn::new(&key, at));
                positions.insert(key.into_owned(), at);
            }
            columns[at].merge(kind_of(value.get())?);
        }
        Ok(())
    };
    let (mut objects, mut object) = (Objects::default(), String::new());
    while let Some(line) = objects.next(lines, &mut object)? {
        observe(&object).map_err(|error: Error| at_line(line, error))?;
        object.clear();
        sections.count_rows(1);
        if objects.is_between_lines() && !lines.is_within_line() {
            sections.offer_break(lines.offset(), lines.number());
        }
    }
    let syntax = Syntax::Json(columns.iter().map(|column| column.header.clone()).collect());
    Ok(Findings { syntax, columns, first_row: None, may_have_escapes: false, warnings: Vec::new() })
}

fn kind_of(json: &str) -> Result<Kind> {
    Ok(match json.as_bytes().first() {
        None | Some(b'n') => Kind::Unknown,
        Some(b't' | b'f') => Kind::Boolean,
        Some(b'"') => {
            dates::parse_iso(&parse::<Text>(json)?.0).map_or(Kind::Text, |m| Kind::Moment(m.facts))
        }
        Some(b'[') => {
            let mut item = Kind::Unknown;
            for value in parse::<Vec<&RawValue>>(json)? {
                item.merge(kind_of(value.get())?);
            }
            Kind::List(item.into())
        }
        Some(b'{') => {
            let members = distinct_members(json)?.into_iter();
            let fields =
                members.map(|(key, value)| Ok((key.0.into_owned(), kind_of(value.get())?)));
            let mut object = Kind::Object(Vec::new());
            object.merge(Kind::Object(fields.collect::<Result<_>>()?));
            object
        }
        Some(_) => {
            numbers::parse(&as_written(json), Style::American).map_or(Kind::Text, |mut number| {
                number.digits.code_like = false;
                Kind::Number(number.digits)
            })
        }
    })
}

pub(super) fn read(
    mut lines: Lines,
    keys: &[String],
    columns: Vec<StoredColumn>,
) -> Result<Chunks> {
    let key = |column: &StoredColumn| Some((keys.get(column.at)?.clone(), column.field.clone()));
    let columns: Vec<_> = columns
        .iter()
        .map(key)
        .collect::<Option<_>>()
        .ok_or_else(|| Error::invalid_input("the split names a key that the file lacks"))?;
    let mut objects = Objects::default();
    let mut next_chunk = move || {
        let (mut text, mut edges) = (String::new(), vec![0]);
        while edges.len() <= BATCH_ROWS
            && text.len() < BATCH_BYTES
            && objects.next(&mut lines, &mut text)?.is_some()
        {
            edges.push(text.len());
        }
        let rows: Vec<_> = edges.windows(2).map(|edge| Some(&text[edge[0]..edge[1]])).collect();
        let wanted: Vec<_> = columns.iter().map(|(key, f)| (key.as_str(), f.data_type())).collect();
        let chunk = Chunk { columns: member_arrays(&rows, &wanted)?, rows: rows.len() };
        Ok((chunk.rows > 0).then_some(chunk))
    };
    Ok(Box::new(std::iter::from_fn(move || next_chunk().transpose())))
}

fn present(value: &RawValue) -> Option<&str> {
    Some(value.get()).filter(|json| *json != "null")
}

/// One array for each wanted key, with its value in each object.
fn member_arrays(objects: &[Option<&str>], wanted: &[(&str, &DataType)]) -> Result<Vec<ArrayRef>> {
    let mut values: HashMap<&str, Vec<Option<&str>>> =
        wanted.iter().map(|(key, _)| (*key, vec![None; objects.len()])).collect();
    for (row, object) in objects.iter().enumerate() {
        let Some(object) = object else { continue };
        for (Text(key), value) in parse::<Members>(object)?.0 {
            if let Some(column) = values.get_mut(&*key) {
                column[row] = present(value);
            }
        }
    }
    wanted.iter().map(|(key, data_type)| array(&values[key], data_type)).collect()
}

fn array(values: &[Option<&str>], data_type: &DataType) -> Result<ArrayRef> {
    let nulls = || Some(values.iter().map(Option::is_some).collect::<NullBuffer>());
    match data_type {
        DataType::Struct(fields) => {
            let wanted: Vec<_> =
                fields.iter().map(|f| (f.name().as_str(), f.data_type())).collect();
            let members = member_arrays(values, &wanted)?;
            Ok(Arc::new(StructArray::try_new(fields.clone(), members, nulls())?))
        }
        DataType::List(item) => {
            let lists = values.iter().map(|list| parse::<Vec<&RawValue>>(list.unwrap_or("[]")));
            let lists = lists.collect::<Result<Vec<_>>>()?;
            let offsets = OffsetBuffer::from_lengths(lists.iter().map(Vec::len));
            let items: Vec<_> = lists.into_iter().flatten().map(present).collect();
            let items = array(&items, item.data_type())?;
            Ok(Arc::new(ListArray::try_new(item.clone(), offsets, items, nulls())?))
        }
        _ => {
            let mut texts = StringViewBuilder::with_capacity(values.len());
            for value in values {
                match value {
                    Some(json) if json.starts_with('"') => {
                        texts.append_value(parse::<Text>(json)?.0)
                    }
                    other => texts.append_option(other.map(as_written)),
                }
            }
            arrays::typed(texts.finish(), data_type, Style::American)
        }
    }
}
