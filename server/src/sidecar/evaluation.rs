//! One call of a scalar function. Values go both ways in the forms of the `json` encoding.

use std::sync::Arc;
use std::time::SystemTime;

use axum::Json;
use axum::body::Body;
use axum::extract::Path;
use axum::response::IntoResponse;
use chrono::{DateTime, Utc};
use mortise_host::{Host, SqlType};
use mortise_spi::arrow_schema::{DataType, Field, Schema, TimeUnit};
use mortise_spi::{Context, EncodedSegment, Error, Result, sqlstate};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::refusal;
use crate::http::{Caller, Reply};
use crate::paging::parts::JSON;
use crate::trino::headers;

const MAX_NESTING: usize = 16;

#[derive(Deserialize)]
struct Call {
    #[serde(default)]
    arguments: Vec<Typed>,
}

/// The value stays text, so that no digit is lost.
#[derive(Deserialize, Serialize)]
struct Typed {
    #[serde(rename = "type")]
    type_name: String,
    value: Box<RawValue>,
}

pub(super) async fn evaluate(caller: Caller, Path(name): Path<String>, body: Body) -> Reply {
    let (mut session, _) = headers::read(&caller, caller.user(None).await?)?;
    let call: Call = caller.read_json(body).await?;
    let now = DateTime::<Utc>::from(SystemTime::now());
    session.settings.start_micros = Some(now.timestamp_micros());
    let work = move |ctx: &Context| compute(&session.host, ctx, &name, &call.arguments);
    Ok(match caller.service.while_client_waits(Context::new(session.settings), work).await {
        Ok(result) => Json(result).into_response(),
        Err(error) => refusal(&error).into_response(),
    })
}

fn compute(host: &Host, ctx: &Context, name: &str, arguments: &[Typed]) -> Result<Typed> {
    let field = |(number, argument): (usize, &Typed)| {
        let text = argument.type_name.to_lowercase();
        let data_type = parse_type(&text, &ctx.session().time_zone, 0).ok_or_else(|| {
            Error::unsupported(format_args!("an argument of type {text:?}"))
                .with_sqlstate(sqlstate::TYPE_NOT_FOUND)
        })?;
        Ok(Field::new(format!("argument {number}"), data_type, true))
    };
    let columns = Schema::new((1..).zip(arguments).map(field).collect::<Result<Vec<_>>>()?);
    let values: Vec<&str> = arguments.iter().map(|argument| argument.value.get()).collect();
    let (json, row) = (host.encoding(JSON)?, format!("[[{}]]", values.join(",")));
    let malformed = || Error::internal("the function did not give one value");
    let mut rows =
        json.create_decoder(ctx, Arc::new(columns))?.decode(ctx, EncodedSegment::new(row))?;
    let row = rows.next().ok_or_else(malformed)??;

    let result = host.engine()?.evaluate(ctx, name, &row, host.environment())?;
    let type_name =
        SqlType::of(result.schema().fields().first().ok_or_else(malformed)?).to_string();
    let encoded = json.create_encoder(ctx, result.schema())?.encode(ctx, &[result])?;
    let [[value]]: [[Box<RawValue>; 1]; 1] =
        serde_json::from_slice(&encoded.data).map_err(|_| malformed())?;
    Ok(Typed { type_name, value })
}

/// A scalar type, or an array of one, by its SQL name.
fn parse_type(text: &str, zone: &str, depth: usize) -> Option<DataType> {
    let (name, inside, suffix) = match text.split_once('(') {
        Some((name, rest)) => {
            rest.rsplit_once(')').map(|(inside, suffix)| (name, inside, suffix))?
        }
        None => text.trim().split_once(' ').map_or((text, "", ""), |(name, rest)| (name, "", rest)),
    };
    let unit = || match inside.trim() {
        "0" => Some(TimeUnit::Second),
        "" | "3" => Some(TimeUnit::Millisecond),
        "6" => Some(TimeUnit::Microsecond),
        "9" => Some(TimeUnit::Nanosecond),
        _ => None,
    };
    Some(match (name.trim(), suffix.trim()) {
        ("boolean", "") => DataType::Boolean,
        ("tinyint", "") => DataType::Int8,
        ("smallint", "") => DataType::Int16,
        ("integer", "") => DataType::Int32,
        ("bigint", "") => DataType::Int64,
        ("real", "") => DataType::Float32,
        ("double", "") => DataType::Float64,
        ("varchar", "") => DataType::Utf8,
        ("varbinary", "") => DataType::Binary,
        ("date", "") => DataType::Date32,
        ("decimal", "") => {
            let (precision, scale) = inside.split_once(',').unwrap_or((inside, "0"));
            let precision = precision.trim().parse().ok().filter(|p| (1..=38).contains(p))?;
            let scale = scale.trim().parse::<u8>().ok().filter(|scale| *scale <= precision)?;
            DataType::Decimal128(precision, scale as i8)
        }
        ("time", "") => match unit()? {
            coarse @ (TimeUnit::Second | TimeUnit::Millisecond) => DataType::Time32(coarse),
            fine => DataType::Time64(fine),
        },
        ("timestamp", "") => DataType::Timestamp(unit()?, None),
        ("timestamp", "with time zone") => DataType::Timestamp(unit()?, Some(zone.into())),
        ("array", "") if depth < MAX_NESTING => {
            DataType::new_list(parse_type(inside, zone, depth + 1)?, true)
        }
        _ => return None,
    })
}
