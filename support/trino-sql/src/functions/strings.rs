//! Functions of texts. Positions and lengths count code points, from 1.

use mortise_spi::Result;
use unicode_normalization::UnicodeNormalization;

use super::maps;
use crate::errors::{ensure, invalid, refused};
use crate::evaluation::Call;
use crate::registry::{Function, nullable, strict};
use crate::types::Type;
use crate::value::Value;

/// The product of the lengths of two texts that `levenshtein_distance` compares, as in Trino.
const MAX_COMPARISONS: usize = 1_000_000;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("chr(bigint) -> varchar(1)", |_, v| {
        let character = u32::try_from(v[0].integer()).ok().and_then(char::from_u32);
        Ok(character.ok_or_else(|| invalid("that is no code point"))?.to_string().into())
    }),
    strict("codepoint(varchar(1)) -> integer", |_, v| {
        Ok(u32::from(
            v[0].text().parse::<char>().map_err(|_| invalid("the text must be one character"))?,
        )
        .into())
    }),
    strict("concat(varchar, varchar...) -> varchar", |call, v| join(call, v, "")),
    strict("concat(char(x), char(y)) -> char(x + y)", |call, v| join(call, v, "")),
    nullable("concat_ws(varchar, varchar...) -> varchar", |call, v| {
        join_with(call, &v[0], &v[1..])
    }),
    strict("concat_ws(varchar, array(varchar)) -> varchar", |call, v| {
        join_with(call, &v[0], v[1].items())
    }),
    strict("length(varchar(x)) -> bigint", |_, v| Ok(Value::count(v[0].text().chars().count()))),
    strict("length(char(x)) -> bigint", |_, v| Ok(Value::count(v[0].text().chars().count()))),
    strict("lower(varchar(x)) -> varchar(x)", |_, v| Ok(lower(v[0].text()).into())),
    strict("lower(char(x)) -> char(x)", |_, v| Ok(lower(v[0].text()).into())),
    strict("upper(varchar(x)) -> varchar(x)", |_, v| Ok(upper(v[0].text()).into())),
    strict("upper(char(x)) -> char(x)", |_, v| Ok(upper(v[0].text()).into())),
    strict("reverse(varchar(x)) -> varchar(x)", |_, v| {
        Ok(String::from_iter(v[0].text().chars().rev()).into())
    }),
    strict("lpad(varchar(x), bigint, varchar(y)) -> varchar", pad_text),
    strict("rpad(varchar(x), bigint, varchar(y)) -> varchar", pad_text),
    strict("trim(varchar(x)) -> varchar(x)", trim),
    strict("trim(varchar(x), varchar) -> varchar(x)", trim),
    strict("trim(char(x)) -> varchar(x)", trim),
    strict("ltrim(varchar(x)) -> varchar(x)", trim),
    strict("ltrim(varchar(x), varchar) -> varchar(x)", trim),
    strict("ltrim(char(x)) -> varchar(x)", trim),
    strict("rtrim(varchar(x)) -> varchar(x)", trim),
    strict("rtrim(varchar(x), varchar) -> varchar(x)", trim),
    strict("rtrim(char(x)) -> varchar(x)", trim),
    strict("replace(varchar(x), varchar(y)) -> varchar(x)", replace),
    strict("replace(varchar(x), varchar(y), varchar(z)) -> varchar(x + z * (x + 1))", replace),
    strict("translate(varchar(x), varchar(y), varchar(z)) -> varchar", translate),
    strict("substr|substring(varchar(x), bigint) -> varchar(x)", substring),
    strict("substr|substring(varchar(x), bigint, bigint) -> varchar(x)", substring),
    strict("substr|substring(char(x), bigint) -> varchar(x)", substring),
    strict("substr|substring(char(x), bigint, bigint) -> varchar(x)", substring),
    strict("strpos(varchar(x), varchar(y)) -> bigint", position),
    strict("strpos(varchar(x), varchar(y), bigint) -> bigint", position),
    strict("starts_with(varchar(x), varchar(y)) -> boolean", |_, v| {
        Ok(v[0].text().starts_with(v[1].text()).into())
    }),
    strict("split(varchar(x), varchar(y)) -> array(varchar(x))", split),
    strict("split(varchar(x), varchar(y), bigint) -> array(varchar(x))", split),
    strict("split_part(varchar(x), varchar(y), bigint) -> varchar(x)", |_, v| {
        ensure(v[2].integer() > 0, "the index must be above zero")?;
        let (text, index) = (v[0].text(), v[2].integer() as usize - 1);
        Ok(match v[1].text() {
            "" => text.chars().nth(index).map(String::from).into(),
            delimiter => text.split(delimiter).nth(index).into(),
        })
    }),
    strict("split_to_map(varchar, varchar, varchar) -> map(varchar, varchar)", |call, v| {
        maps::of_entries(&pairs(call, v)?)
    }),
    strict(
        "split_to_multimap(varchar, varchar, varchar) -> map(varchar, array(varchar))",
        |call, v| maps::grouped(&pairs(call, v)?),
    ),
    strict("hamming_distance(varchar(x), varchar(y)) -> bigint", |_, v| {
        strsim::hamming(v[0].text(), v[1].text())
            .map(Value::count)
            .map_err(|_| invalid("the texts must have the same length"))
    }),
    strict("levenshtein_distance(varchar(x), varchar(y)) -> bigint", |call, v| {
        let (a, b) = (v[0].text().chars().count(), v[1].text().chars().count());
        ensure(
            a.max(b) * a.min(b).saturating_sub(1) <= MAX_COMPARISONS,
            "the texts are too long to compare",
        )?;
        call.spend(a * b).map(|()| Value::count(strsim::levenshtein(v[0].text(), v[1].text())))
    }),
    strict("luhn_check(varchar) -> boolean", luhn_check),
    strict("soundex(varchar) -> varchar(4)", soundex),
    strict("normalize(varchar(x), varchar(y)) -> varchar", |call, v| {
        let text = v[0].text();
        call.reserve(text.len() * 11)
            .or_else(|error| if text.is_ascii() { Ok(()) } else { Err(error) })?;
        Ok(Value::from(match v[1].text() {
            "NFC" => text.nfc().collect::<String>(),
            "NFD" => text.nfd().collect(),
            "NFKC" => text.nfkc().collect(),
            "NFKD" => text.nfkd().collect(),
            _ => return Err(invalid("the form must be NFC, NFD, NFKC or NFKD")),
        }))
    }),
    strict("to_utf8(varchar(x)) -> varbinary", |_, v| Ok(v[0].bytes().into())),
    strict("from_utf8(varbinary) -> varchar", |_, v| from_utf8(v[0].bytes(), "\u{fffd}")),
    strict("from_utf8(varbinary, varchar(x)) -> varchar", |_, v| {
        ensure(v[1].text().chars().count() <= 1, "the replacement must be empty or one character")?;
        from_utf8(v[0].bytes(), v[1].text())
    }),
];

pub(super) fn join<'a>(
    call: &Call<'_>,
    texts: impl IntoIterator<Item = &'a Value>,
    separator: &str,
) -> Result<Value> {
    let mut joined = String::new();
    for (position, text) in texts.into_iter().filter(|text| !text.is_null()).enumerate() {
        call.push(&mut joined, if position > 0 { separator } else { "" })?;
        call.push(&mut joined, text.text())?;
    }
    Ok(joined.into())
}

fn join_with(call: &Call<'_>, separator: &Value, texts: &[Value]) -> Result<Value> {
    if separator.is_null() { Ok(Value::Null) } else { join(call, texts, separator.text()) }
}

/// Java maps each code point to one, whatever is around it.
fn lower(text: &str) -> String {
    text.chars().map(|c| c.to_lowercase().next().unwrap_or(c)).collect()
}

fn upper(text: &str) -> String {
    let capital = |c: char| match (c, c.to_uppercase()) {
        // Greek letters with iota below have a capital of one code point beside that of two.
        ('ᾀ'..='ᾇ' | 'ᾐ'..='ᾗ' | 'ᾠ'..='ᾧ', _) => char::from_u32(u32::from(c) + 8),
        ('ᾳ' | 'ῃ' | 'ῳ', _) => char::from_u32(u32::from(c) + 9),
        (_, mut capitals) => (capitals.len() == 1).then(|| capitals.next()).flatten(),
    };
    text.chars().map(|c| capital(c).unwrap_or(c)).collect()
}

/// Java's whitespace has no spaces that do not break.
fn is_whitespace(c: char) -> bool {
    ('\u{1c}'..='\u{1f}').contains(&c)
        || (c.is_whitespace() && !"\u{85}\u{a0}\u{2007}\u{202f}".contains(c))
}

fn trim(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let listed = v
        .get(1)
        .map(|characters| characters.text().chars().collect::<std::collections::BTreeSet<_>>());
    let is_removed =
        |c| listed.as_ref().map_or_else(|| is_whitespace(c), |listed| listed.contains(&c));
    let text = if matches!(call.type_of(0), Type::Char(_)) {
        v[0].text().trim_end_matches(' ')
    } else {
        v[0].text()
    };
    Ok(Value::from(match call.name() {
        "ltrim" => text.trim_start_matches(is_removed),
        "rtrim" => text.trim_end_matches(is_removed),
        _ => text.trim_matches(is_removed),
    }))
}

/// `lpad` or `rpad`, of characters or of bytes.
pub(super) fn pad<T: Copy>(
    call: &Call<'_>,
    items: &[T],
    length: i64,
    padding: &[T],
) -> Result<Vec<T>> {
    ensure((0..=i32::MAX.into()).contains(&length), "the length must be from 0 to 2147483647")?;
    ensure(!padding.is_empty(), "the padding must not be empty")?;
    call.reserve(length as usize * size_of::<T>())?;
    let kept = items.iter().take(length as usize);
    let added = padding.iter().cycle().take((length as usize).saturating_sub(items.len()));
    Ok(if call.name() == "lpad" {
        added.chain(kept).copied().collect()
    } else {
        kept.chain(added).copied().collect()
    })
}

fn pad_text(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let characters = |position: usize| Vec::from_iter(v[position].text().chars());
    Ok(String::from_iter(pad(call, &characters(0), v[1].integer(), &characters(2))?).into())
}

fn replace(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (text, old, new) = (v[0].text(), v[1].text(), v.get(2).map_or("", Value::text));
    call.reserve(text.matches(old).count().saturating_mul(new.len()))?;
    Ok(text.replace(old, new).into())
}

fn translate(_: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (mut table, mut replacements) = (std::collections::HashMap::new(), v[2].text().chars());
    for old in v[1].text().chars() {
        let new = replacements.next();
        table.entry(old).or_insert(new);
    }
    Ok(String::from_iter(
        v[0].text().chars().filter_map(|c| table.get(&c).copied().unwrap_or(Some(c))),
    )
    .into())
}

/// The items that a start and a length pick. A negative start counts from the end.
pub(super) fn picked(v: &[Value], size: impl Fn() -> usize) -> (usize, usize) {
    let (start, length) =
        (v[1].integer(), v.get(2).map_or(i64::MAX, Value::integer).max(0) as usize);
    let skipped = if start < 0 {
        size().checked_sub(start.unsigned_abs() as usize)
    } else {
        (start as usize).checked_sub(1)
    };
    skipped.map_or((0, 0), |skipped| (skipped, length))
}

fn substring(_: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (skipped, length) = picked(v, || v[0].text().chars().count());
    let offset =
        |text: &str, count| text.char_indices().nth(count).map_or(text.len(), |(at, _)| at);
    let rest = &v[0].text()[offset(v[0].text(), skipped)..];
    Ok(rest[..offset(rest, length)].into())
}

/// Occurrences may overlap.
fn position(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let (text, part, instance) = (v[0].text(), v[1].text(), v.get(2).map_or(1, Value::integer));
    ensure(
        instance != 0 && instance != i64::MIN,
        "the instance must not be zero, or the least bigint",
    )?;
    if part.is_empty() {
        return Ok(Value::Integer(1));
    }
    let (mut range, mut found) = (0..text.len(), 0);
    for _ in 0..instance.unsigned_abs() {
        call.spend(part.len())?;
        let rest = &text[range.clone()];
        let Some(at) = (if instance > 0 { rest.find(part) } else { rest.rfind(part) }) else {
            return Ok(Value::Integer(0));
        };
        found = range.start + at;
        match instance > 0 {
            true => range.start = text.ceil_char_boundary(found + 1),
            false => range.end = text.floor_char_boundary(found + part.len() - 1),
        }
    }
    Ok(Value::count(text[..found].chars().count() + 1))
}

fn split(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let limit = v.get(2).map_or(i32::MAX.into(), Value::integer);
    ensure((1..=i32::MAX.into()).contains(&limit), "the limit must be from 1 to 2147483647")?;
    ensure(!v[1].text().is_empty(), "the delimiter must not be empty")?;
    call.list(v[0].text().splitn(limit as usize, v[1].text()).map(|part| Ok(part.into())))
}

fn pairs(call: &Call<'_>, v: &[Value]) -> Result<Vec<Value>> {
    let (between, within) = (v[1].text(), v[2].text());
    ensure(
        !between.is_empty() && !within.is_empty() && between != within,
        "the delimiters must differ, and not be empty",
    )?;
    call.collect(v[0].text().split_terminator(between).map(|entry| {
        let parts: Vec<_> = entry.splitn(3, within).map(Value::from).collect();
        ensure(parts.len() == 2, "each entry must have its delimiter once")
            .map(|()| Value::list(parts))
    }))
}

fn luhn_check(_: &Call<'_>, v: &[Value]) -> Result<Value> {
    let digits = v[0].bytes();
    ensure(digits.iter().all(u8::is_ascii_digit), "the text must have only digits")?;
    let weighted = digits
        .iter()
        .rev()
        .zip([1, 2].iter().cycle())
        .map(|(digit, by)| usize::from(digit - b'0') * by);
    Ok((!digits.is_empty() && weighted.map(|it| it / 10 + it % 10).sum::<usize>() % 10 == 0).into())
}

fn soundex(_: &Call<'_>, v: &[Value]) -> Result<Value> {
    if !v[0].text().is_ascii() {
        return Err(refused("soundex of text that is not ASCII"));
    }
    let code = |letter: u8| b"01230120022455012623010202"[usize::from(letter - b'A')];
    let mut letters =
        v[0].text().bytes().filter(u8::is_ascii_alphabetic).map(|it| it.to_ascii_uppercase());
    let Some(first) = letters.next() else { return Ok("".into()) };
    let (mut result, mut last) = (String::from(char::from(first)), code(first));
    for digit in letters.filter(|letter| !b"HW".contains(letter)).map(code) {
        result.extend((digit != b'0' && digit != last).then_some(char::from(digit)));
        last = digit;
    }
    Ok(format!("{result:0<4.4}").into())
}

/// Trino divides broken sequences in another way than Rust does, so only single bytes are replaced.
fn from_utf8(bytes: &[u8], replacement: &str) -> Result<Value> {
    let mut text = String::new();
    let mut follows_invalid = false;
    for chunk in bytes.utf8_chunks() {
        let is_continuation = chunk.invalid().first().is_some_and(|byte| byte & 0xc0 == 0x80);
        if follows_invalid && chunk.valid().is_empty() && is_continuation {
            return Err(refused("from_utf8 of these invalid bytes"));
        }
        follows_invalid = chunk.invalid().first().is_some_and(|byte| (0xc0..0xfe).contains(byte));
        text += chunk.valid();
        text += if chunk.invalid().is_empty() { "" } else { replacement };
    }
    Ok(text.into())
}
