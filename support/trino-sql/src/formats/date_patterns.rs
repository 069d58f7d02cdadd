//! MySQL's and Joda-Time's patterns for dates, which Trino has for formatting and parsing.

use std::collections::BTreeMap;

use chrono::{Datelike, NaiveDate, Timelike};
use mortise_spi::Result;

use super::times::date_text;
use crate::calendar::{HOUR, MILLISECOND, MINUTE, SECOND, civil, midnight};
use crate::errors::{invalid, refused};
use crate::zone::{Zone, offset_minutes, offset_text};

const MONTHS: &[&str] = &[
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
const DAYS: &[&str] =
    &["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const HALVES: &[&str] = &["AM", "PM"];

/// A field is Joda-Time's letter for it, and how often that is repeated.
#[derive(Clone, Copy)]
enum Part {
    Literal(char),
    Field(char, usize),
}

pub(crate) struct Pattern {
    parts: Vec<Part>,
    is_mysql: bool,
}

impl Pattern {
    pub(crate) fn mysql(text: &str) -> Result<Self> {
        let (mut parts, mut characters) = (Vec::new(), text.chars());
        while let Some(character) = characters.next() {
            let letter = if character == '%' { characters.next() } else { Some(character) };
            let joda = match letter.filter(|_| character == '%') {
                Some('a') => "EEE",
                Some('b') => "MMM",
                Some('c') => "M",
                Some('d') => "dd",
                Some('e') => "d",
                Some('f') => "SSSSSS",
                Some('H') => "HH",
                Some('h' | 'I') => "hh",
                Some('i') => "mm",
                Some('j') => "DDD",
                Some('k') => "H",
                Some('l') => "h",
                Some('M') => "MMMM",
                Some('m') => "MM",
                Some('p') => "a",
                Some('r') => "hh:mm:ss a",
                Some('S' | 's') => "ss",
                Some('T') => "HH:mm:ss",
                Some('v') => "ww",
                Some('W') => "EEEE",
                Some('x') => "xxxx",
                Some('Y') => "yyyy",
                Some('y') => "yy",
                Some(letter @ ('D' | 'U' | 'u' | 'V' | 'w' | 'X')) => {
                    return Err(invalid(format!("%{letter} is not supported in a date format")));
                }
                _ => {
                    parts.extend(letter.map(Part::Literal));
                    continue;
                }
            };
            parts.extend(Self::joda(joda)?.parts);
        }
        Self::of(parts, true)
    }

    pub(crate) fn joda(text: &str) -> Result<Self> {
        let (mut parts, mut characters, mut is_quoted) =
            (Vec::new(), text.chars().peekable(), false);
        while let Some(character) = characters.next() {
            match character {
                '\'' if characters.next_if_eq(&'\'').is_some() => parts.push(Part::Literal('\'')),
                '\'' => is_quoted = !is_quoted,
                _ if is_quoted || !character.is_ascii_alphabetic() => {
                    parts.push(Part::Literal(character))
                }
                'G' | 'C' | 'z' => {
                    return Err(refused(format_args!("{character} in a date pattern")));
                }
                _ if !"yYxMdDweEaHhKkmsSZ".contains(character) => {
                    return Err(invalid(format!("{character} is no letter of a date pattern")));
                }
                _ => {
                    let count =
                        1 + std::iter::from_fn(|| characters.next_if_eq(&character)).count();
                    parts.push(Part::Field(character, count));
                }
            }
        }
        Self::of(parts, false)
    }

    fn of(parts: Vec<Part>, is_mysql: bool) -> Result<Self> {
        if parts.is_empty() {
            Err(invalid("the date pattern is empty"))
        } else {
            Ok(Self { parts, is_mysql })
        }
    }

    /// `local` is the local time of `instant` in `zone`. A time without a zone has neither.
    pub(crate) fn format(&self, local: i128, zoned: Option<(i128, Zone)>) -> Result<String> {
        let (time, mut text) = (date_text(local).and_then(|_| civil(local))?, String::new());
        for part in &self.parts {
            let (letter, count) = match *part {
                Part::Field(letter, count) => (letter, count),
                Part::Literal(character) => {
                    text.push(character);
                    continue;
                }
            };
            let name = |name: &str| {
                name[..if count < 4 { name.len().min(3) } else { name.len() }].to_owned()
            };
            let number = |number: u32| format!("{number:0count$}");
            let year = |year: i32| match year {
                ..=0 => Err(refused("formatting the year 0")),
                _ => Ok(number(if count == 2 { year % 100 } else { year } as u32)),
            };
            text += &match letter {
                'y' | 'Y' => year(time.year())?,
                'x' => year(time.iso_week().year())?,
                'M' if count > 2 => name(MONTHS[time.month0() as usize]),
                'M' => number(time.month()),
                'd' => number(time.day()),
                'D' => number(time.ordinal()),
                'w' => number(time.iso_week().week()),
                'e' => number(time.weekday().number_from_monday()),
                'E' => name(DAYS[time.weekday().num_days_from_monday() as usize]),
                'a' => name(HALVES[time.hour() as usize / 12]),
                'H' => number(time.hour()),
                'h' => number(time.hour12().1),
                'K' => number(time.hour() % 12),
                'k' => number((time.hour() + 23) % 24 + 1),
                'm' => number(time.minute()),
                's' => number(time.second()),
                'S' => format!(
                    "{:0<count$.count$}",
                    format!("{:03}", local.rem_euclid(SECOND) / MILLISECOND)
                ),
                _ => match zoned.ok_or_else(|| {
                    invalid("a timestamp without a zone cannot be formatted with Z")
                })? {
                    (_, zone) if count > 2 => zone.to_string(),
                    (instant, _) => {
                        offset_text(((local - instant) / MINUTE) as i64, &":"[..count - 1])
                    }
                },
            };
        }
        Ok(text)
    }

    /// The local time in milliseconds' precision, and the zone if the text has one.
    pub(crate) fn parse(&self, text: &str) -> Result<(i128, Option<Zone>)> {
        let no_match = || invalid(format!("'{text:.100}' does not match the date pattern"));
        let (mut rest, mut fields) = (text, BTreeMap::new());
        for (position, part) in self.parts.iter().enumerate() {
            match *part {
                Part::Literal(character) => {
                    let is_it = |own: char| own.to_lowercase().eq(character.to_lowercase());
                    rest = rest.strip_prefix(is_it).ok_or_else(no_match)?;
                }
                Part::Field(letter, count) => {
                    let value = self
                        .parse_field(position, letter, count, &mut rest)?
                        .ok_or_else(no_match)?;
                    if fields.insert(if letter == 'Y' { 'y' } else { letter }, value).is_some() {
                        return Err(refused("parsing with a pattern that has a field twice"));
                    }
                }
            }
        }
        let local = if rest.is_empty() { combine(&fields)? } else { None };
        let zone = fields.get(&'Z').map(|minutes| Zone::of_minutes(*minutes)).transpose()?;
        Ok((local.ok_or_else(no_match)?, zone))
    }

    fn parse_field(
        &self,
        position: usize,
        letter: char,
        count: usize,
        rest: &mut &str,
    ) -> Result<Option<i64>> {
        let is_number = |part: &Part| matches!(*part, Part::Field(letter, count) if !"EaZ".contains(letter) && (letter != 'M' || count < 3));
        let most = match (letter, count) {
            ('M', 3..) => return Ok(take_name(rest, MONTHS).map(|month| month + 1)),
            ('E', _) => return Ok(take_name(rest, DAYS)),
            ('a', _) => return Ok(take_name(rest, HALVES)),
            ('Z', ..=2) => return take_offset(rest),
            ('y', 2) if self.is_mysql => {
                let year = take_digits(rest, 2)
                    .filter(|digits| digits.len() == 2)
                    .and_then(|it| it.parse().ok());
                return Ok(year.map(|year: i64| year + if year < 70 { 2000 } else { 1900 }));
            }
            ('y' | 'Y', 2) | ('Z' | 'x' | 'w' | 'e' | 'K' | 'k', _) => {
                return Err(refused(format_args!(
                    "parsing with {} in a date pattern",
                    letter.to_string().repeat(count)
                )));
            }
            ('S', _) => {
                let digits = take_digits(rest, if self.is_mysql { 9 } else { count.min(18) });
                return Ok(digits.and_then(|digits| format!("{digits:0<3.3}").parse().ok()));
            }
            ('y' | 'Y', _)
                if rest
                    .strip_prefix(['+', '-'])
                    .is_some_and(|it| it.starts_with(|c: char| c.is_ascii_digit())) =>
            {
                return Err(refused("parsing a year with a sign"));
            }
            ('y' | 'Y', _)
                if self.is_mysql || self.parts.get(position + 1).is_some_and(is_number) =>
            {
                count
            }
            ('y' | 'Y', _) => count.max(9),
            ('D', _) => count.max(3),
            _ => count.max(2),
        };
        Ok(take_digits(rest, most).and_then(|digits| digits.parse().ok()))
    }
}

fn take_digits<'a>(rest: &mut &'a str, most: usize) -> Option<&'a str> {
    let (digits, after) =
        rest.split_at(rest.bytes().take(most).take_while(u8::is_ascii_digit).count());
    *rest = after;
    (!digits.is_empty()).then_some(digits)
}

/// A name, whole or in three letters. Joda-Time takes it capitalized, in lower case or in capitals.
fn take_name(rest: &mut &str, names: &[&str]) -> Option<i64> {
    let (number, after) = (0..).zip(names).find_map(|(number, name)| {
        let mut forms = [*name, &name[..name.len().min(3)]]
            .into_iter()
            .flat_map(|form| [form.to_owned(), form.to_lowercase(), form.to_uppercase()]);
        Some((number, forms.find_map(|form| rest.strip_prefix(&form))?))
    })?;
    *rest = after;
    Some(number)
}

fn take_offset(rest: &mut &str) -> Result<Option<i64>> {
    if let Some(after) = rest.strip_prefix(['Z', 'z']) {
        *rest = after;
        return Ok(Some(0));
    }
    if !rest.starts_with(['+', '-']) {
        return Ok(None);
    }
    let length =
        1 + rest[1..].bytes().take_while(|byte| byte.is_ascii_digit() || *byte == b':').count();
    let minutes = offset_minutes(&rest[..length]).filter(|_| [3, 5, 6].contains(&length));
    *rest = &rest[length..];
    minutes.map(Some).ok_or_else(|| refused("this form of offset: write it as +05:30"))
}

/// The local time that parsed fields give, or `None` if one is out of range.
fn combine(fields: &BTreeMap<char, i64>) -> Result<Option<i128>> {
    let has = |letters: &str| letters.chars().any(|letter| fields.contains_key(&letter));
    let is_unclear =
        (has("MdDE") && !has("y")) || (has("D") && has("Md")) || (has("H") && has("h"));
    if ['M', 'd', 'D'].iter().any(|letter| fields.get(letter) == Some(&0)) {
        return Ok(None);
    }
    if is_unclear || fields.get(&'y').is_some_and(|year| !(1..=9999).contains(year)) {
        return Err(refused(
            "parsing a date without a year from 1 to 9999, or with fields that overlap",
        ));
    }
    let field = |letter, range: std::ops::Range<i64>| match fields.get(&letter) {
        Some(value) => range.contains(value).then_some(*value),
        None => Some(range.start),
    };
    let year = fields.get(&'y').map_or(1970, |year| *year as i32);
    let date = || match has("D") {
        true => NaiveDate::from_yo_opt(year, field('D', 1..367)? as u32),
        false => {
            NaiveDate::from_ymd_opt(year, field('M', 1..13)? as u32, field('d', 1..32)? as u32)
        }
    };
    let Some(date) = date() else { return Ok(None) };
    if fields.get(&'E').is_some_and(|day| *day != i64::from(date.weekday().num_days_from_monday()))
    {
        return Err(refused("parsing a date whose weekday is wrong"));
    }
    let time = || {
        let hour = if has("h") { field('h', 1..13)? % 12 } else { field('H', 0..24)? }
            + 12 * i64::from(!has("H")) * field('a', 0..2)?;
        let parts = [
            (hour, HOUR),
            (field('m', 0..60)?, MINUTE),
            (field('s', 0..60)?, SECOND),
            (field('S', 0..1000)?, MILLISECOND),
        ];
        Some(parts.iter().map(|(count, unit)| i128::from(*count) * unit).sum::<i128>())
    };
    Ok(time().map(|time| midnight(date) + time))
}
