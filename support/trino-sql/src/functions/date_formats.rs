//! Functions that write dates and durations as text, and read them.

use mortise_spi::Result;

use crate::calendar::{self, DAY, MILLISECOND, MINUTE, local};
use crate::errors::{ensure, invalid, refused};
use crate::evaluation::Call;
use crate::formats::date_patterns::Pattern;
use crate::formats::times;
use crate::registry::{Function, strict};
use crate::value::Value;
use crate::zone::offset_text;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("date_format(STAMP, varchar(x)) -> varchar", |call, v| format(call, v, Pattern::mysql)),
    strict("format_datetime(STAMP, varchar(x)) -> varchar", |call, v| {
        format(call, v, Pattern::joda)
    }),
    strict("date_parse(varchar(x), varchar(y)) -> timestamp(3)", |_, v| {
        Ok(Value::Wide(Pattern::mysql(v[1].text())?.parse(v[0].text())?.0))
    }),
    strict("parse_datetime(varchar(x), varchar(y)) -> zoned(3)", |call, v| {
        let (time, zone) = Pattern::joda(v[1].text())?.parse(v[0].text())?;
        let zone = zone.unwrap_or(call.zone());
        Ok(Value::Instant(zone.strict_instant(time)?, zone))
    }),
    strict("to_iso8601(date) -> varchar(16)", |_, v| {
        Ok(times::date_text(v[0].wide() * DAY)?.into())
    }),
    strict("to_iso8601(timestamp(p)) -> varchar(22 + p + min(p, 1))", to_iso),
    strict("to_iso8601(zoned(p)) -> varchar(28 + p + min(p, 1))", to_iso),
    strict("from_iso8601_date(varchar(x)) -> date", |_, v| {
        ensure(!v[0].text().contains('T'), "a date has no time")?;
        Ok(Value::Integer(times::read_iso(v[0].text())?.local.div_euclid(DAY) as i64))
    }),
    strict("from_iso8601_timestamp(varchar(x)) -> zoned(3)", |call, v| {
        from_iso(call, v, MILLISECOND)
    }),
    strict("from_iso8601_timestamp_nanos(varchar(x)) -> zoned(9)", |call, v| {
        // Java's own parser reads this one, and it wants every field in full.
        let text = v[0].text();
        let is_full =
            text.get(10..).is_some_and(|time| time.starts_with('T') && time.get(3..4) == Some(":"))
                && text.split(['T', '-', '+', ':', '.', 'Z']).take(6).all(|part| part.len() != 1)
                && !text.contains(',')
                && text[10..].rsplit_once(['+', '-']).is_none_or(|(_, offset)| offset.len() == 5);
        if is_full {
            from_iso(call, v, 1)
        } else {
            Err(refused("this form of ISO 8601: write it as 2001-08-22T03:04:05Z"))
        }
    }),
    strict("parse_duration(varchar(x)) -> daytime", parse_duration),
    strict("human_readable_seconds(double) -> varchar", readable_seconds),
];

fn format(call: &Call<'_>, v: &[Value], pattern: fn(&str) -> Result<Pattern>) -> Result<Value> {
    call.reserve(v[1].text().len() * 6)?;
    let time = calendar::round(local(&v[0], call.type_of(0))?, 3);
    let zoned = v[0].zone().map(|zone| (calendar::round(v[0].wide(), 3), zone));
    Ok(pattern(v[1].text())?.format(time, zoned)?.into())
}

fn to_iso(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let time = local(&v[0], call.type_of(0))?;
    let offset = v[0].zone().map(|_| match (time - v[0].wide()) / MINUTE {
        0 => "Z".to_owned(),
        minutes => offset_text(minutes as i64, ":"),
    });
    let (date, clock) = (times::date_text(time)?, times::clock_text(time, call.type_of(0).scale()));
    Ok(format!("{date}T{clock}{}", offset.unwrap_or_default()).into())
}

fn from_iso(call: &Call<'_>, v: &[Value], step: i128) -> Result<Value> {
    let written = times::read_iso(v[0].text())?;
    let zone = written.zone.unwrap_or(call.zone());
    let time = written.local.div_euclid(step) * step;
    Ok(Value::Instant(
        if step == MILLISECOND { zone.strict_instant(time) } else { zone.lenient_instant(time) }?,
        zone,
    ))
}

fn parse_duration(_: &Call<'_>, v: &[Value]) -> Result<Value> {
    let text = v[0].text().trim_ascii();
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(0));
    let units = [
        ("ns", 1e-6),
        ("us", 1e-3),
        ("ms", 1.0),
        ("s", 1e3),
        ("m", 6e4),
        ("h", 3.6e6),
        ("d", 8.64e7),
    ];
    let factor =
        units.iter().find(|(name, _)| *name == unit.trim_ascii()).map(|(_, factor)| factor);
    let number =
        number.parse::<f64>().ok().filter(|_| !number.starts_with('.') && !number.ends_with('.'));
    let (number, factor) = number
        .zip(factor)
        .ok_or_else(|| invalid("a duration is a number and a unit, such as 1.5h"))?;
    ensure(number * factor < i64::MAX as f64, "the duration is too long")?;
    Ok(Value::Integer((number * factor).round() as i64))
}

fn readable_seconds(_: &Call<'_>, v: &[Value]) -> Result<Value> {
    ensure(v[0].float().is_finite(), "the seconds must be finite")?;
    let (mut rest, mut parts) = (v[0].float().abs().round() as i64, Vec::new());
    for (name, length) in
        [("week", 604_800), ("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1)]
    {
        match rest / length {
            0 => {}
            1 => parts.push(format!("1 {name}")),
            count => parts.push(format!("{count} {name}s")),
        }
        rest %= length;
    }
    Ok(if parts.is_empty() { "0 seconds".into() } else { parts.join(", ").into() })
}
