//! Regular expressions.

use mortise_spi::Result;
use regex::{Captures, Regex};

use crate::errors::{ensure, invalid};
use crate::evaluation::Call;
use crate::registry::{Function, strict};
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("regexp_like(varchar(x), varchar) -> boolean", |call, v| {
        Ok(call.patterns().java(v[1].text(), v[0].text())?.regex.is_match(v[0].text()).into())
    }),
    strict("regexp_count(varchar(x), varchar) -> bigint", |call, v| {
        with_matches(call, v, 0, |_, mut matches| {
            matches.try_fold(0, |count, it| it.map(|_| count + 1)).map(Value::count)
        })
    }),
    strict("regexp_extract(varchar(x), varchar) -> varchar(x)", extract),
    strict("regexp_extract(varchar(x), varchar, bigint) -> varchar(x)", extract),
    strict("regexp_extract_all(varchar(x), varchar) -> array(varchar(x))", extract),
    strict("regexp_extract_all(varchar(x), varchar, bigint) -> array(varchar(x))", extract),
    strict("regexp_position(varchar(x), varchar) -> integer", position),
    strict("regexp_position(varchar(x), varchar, integer) -> integer", position),
    strict("regexp_position(varchar(x), varchar, integer, integer) -> integer", position),
    strict("regexp_replace(varchar(x), varchar) -> varchar(x)", |call, v| {
        replace(call, v, |_, _| Ok("".into()))
    }),
    strict(
        "regexp_replace(varchar(x), varchar, varchar(y)) -> varchar(x + max(x * y / 2, y) * (x + 1))",
        |call, v| replace(call, v, |regex, found| expand(call, v[2].text(), regex, found)),
    ),
    strict(
        "regexp_replace(varchar, varchar, function(array(varchar), varchar)) -> varchar",
        |call, v| {
            replace(call, v, |_, found| {
                let groups =
                    found.iter().skip(1).map(|group| Ok(group.map(|it| it.as_str()).into()));
                call.apply(2, &[&call.list(groups)?])
            })
        },
    ),
    strict("regexp_split(varchar(x), varchar) -> array(varchar(x))", |call, v| {
        with_matches(call, v, 0, |_, matches| {
            let (text, mut start) = (v[0].text(), 0);
            let ranges = matches
                .map(|found| Ok(found?.get_match().range()))
                .chain([Ok(text.len()..text.len())]);
            call.list(ranges.map(|range: Result<_>| {
                let range = range?;
                Ok(text[std::mem::replace(&mut start, range.end)..range.start].into())
            }))
        })
    }),
];

type Matches<'a, 't> = Box<dyn Iterator<Item = Result<Captures<'t>>> + 'a>;

/// Unlike in Rust, an empty match may come right after another match.
fn with_matches<'t>(
    call: &Call<'_>,
    v: &'t [Value],
    start: usize,
    work: impl FnOnce(&Regex, Matches<'_, 't>) -> Result<Value>,
) -> Result<Value> {
    let (text, mut next) = (v[0].text(), Some(start));
    let regex = &call.patterns().java(v[1].text(), text)?.regex;
    let matches = std::iter::from_fn(|| {
        let found = regex.captures_at(text, next?)?;
        let range = found.get_match().range();
        next = if range.is_empty() {
            text[range.end..].chars().next().map(|c| range.end + c.len_utf8())
        } else {
            Some(range.end)
        };
        Some(call.spend(1024).map(|()| found))
    });
    work(regex, Box::new(matches))
}

fn extract(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    with_matches(call, v, 0, |regex, matches| {
        let group = v.get(2).map_or(0, Value::integer);
        ensure((0..regex.captures_len() as i64).contains(&group), "the pattern has no such group")?;
        let mut groups =
            matches.map(|found| Ok(found?.get(group as usize).map(|it| it.as_str()).into()));
        if call.name() == "regexp_extract" {
            groups.next().unwrap_or(Ok(Value::Null))
        } else {
            call.list(groups)
        }
    })
}

fn position(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (start, occurrence) =
        (v.get(2).map_or(1, Value::integer), v.get(3).map_or(1, Value::integer));
    ensure(start > 0 && occurrence > 0, "the start and the occurrence must be above zero")?;
    call.patterns().java(v[1].text(), v[0].text())?;
    let Some((start, _)) = v[0].text().char_indices().nth(start as usize - 1) else {
        return Ok(Value::Integer(-1));
    };
    with_matches(call, v, start, |_, mut matches| {
        let found = matches.nth(occurrence as usize - 1).transpose()?;
        Ok(found
            .map_or(-1, |it| v[0].text()[..it.get_match().start()].chars().count() as i64 + 1)
            .into())
    })
}

fn replace(
    call: &Call<'_>,
    v: &[Value],
    replacement: impl Fn(&Regex, &Captures<'_>) -> Result<Value>,
) -> Result<Value> {
    with_matches(call, v, 0, |regex, matches| {
        let (text, mut result, mut copied) = (v[0].text(), String::new(), 0);
        for found in matches {
            let found = found?;
            let Value::Text(new) = replacement(regex, &found)? else { return Ok(Value::Null) };
            call.push(&mut result, &text[copied..found.get_match().start()])?;
            call.push(&mut result, &new)?;
            copied = found.get_match().end();
        }
        Ok((result + &text[copied..]).into())
    })
}

/// Fills in `$1` and `${name}`. A backslash makes the next character plain.
fn expand(
    call: &Call<'_>,
    mut template: &str,
    regex: &Regex,
    found: &Captures<'_>,
) -> Result<Value> {
    let (mut result, bad) = (String::new(), || {
        invalid("the replacement has a $ without a group, or ends with a backslash")
    });
    while let Some(at) = template.find(['$', '\\']) {
        result += &template[..at];
        let rest = &template[at + 1..];
        let (text, length) = if template[at..].starts_with('\\') {
            let length = rest.chars().next().ok_or_else(bad)?.len_utf8();
            (Some(&rest[..length]), length)
        } else if let Some((name, _)) = rest.strip_prefix('{').and_then(|rest| rest.split_once('}'))
        {
            regex.capture_names().flatten().find(|own| *own == name).ok_or_else(bad)?;
            (found.name(name).map(|it| it.as_str()), name.len() + 2)
        } else {
            // The number has as many digits as still name a group.
            let number = |length| {
                rest.get(..length)?.parse::<usize>().ok().filter(|_| !rest.starts_with('+'))
            };
            let numbers = (1..)
                .map_while(|length| Some((number(length).filter(|it| *it < found.len())?, length)));
            let (group, length) = numbers.last().ok_or_else(bad)?;
            (found.get(group).map(|it| it.as_str()), length)
        };
        call.push(&mut result, text.unwrap_or_default())?;
        template = &rest[length..];
    }
    Ok((result + template).into())
}
