//! The `json` encoder, in its loaded library, against `arrow-json` writing rows as lists.

use std::process::ExitCode;
use std::sync::Arc;

use arrow_json::writer::JsonArray;
use arrow_json::{ReaderBuilder, StructMode, WriterBuilder};
use mortise_benches::{Result, Targets, loading, ratio, table};
use mortise_host::spi::arrow_array::types::Int64Type;
use mortise_host::spi::arrow_array::*;
use mortise_host::spi::{self, Context};
use mortise_host::{Host, ScanOptions};

const ROWS: usize = 8192;
const BATCHES: usize = 12;

/// The same numbers on every run, spread over all 64 bits.
fn noise(seed: usize) -> impl Iterator<Item = u64> {
    let mix = |n: u64| (n ^ (n >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (0..ROWS).map(move |row| mix(mix((seed * ROWS + row + 1) as u64)))
}

fn four_columns(column: impl Fn(usize) -> ArrayRef) -> Result<Vec<RecordBatch>> {
    let batch = |index| {
        RecordBatch::try_from_iter_with_nullable(
            (0..4).map(|c| (format!("c{c}"), column(4 * index + c), true)),
        )
    };
    Ok((0..BATCHES).map(batch).collect::<std::result::Result<_, _>>()?)
}

fn doubles(seed: usize) -> ArrayRef {
    Arc::new(Float64Array::from_iter_values(noise(seed).map(|n| (n >> 11) as f64 / 1e9)))
}

fn zoned_timestamps(seed: usize) -> ArrayRef {
    let in_2024 = noise(seed).map(|n| 1_704_067_200_000_000 + (n % 31_536_000_000_000) as i64);
    Arc::new(TimestampMicrosecondArray::from_iter_values(in_2024).with_timezone("Europe/Oslo"))
}

fn escaped_text(seed: usize) -> ArrayRef {
    let text =
        |n: u64| format!("He said \"take {}\"\n\tat C:\\data\\{:x}, and left", n % 1000, n >> 40);
    Arc::new(StringArray::from_iter_values(noise(seed).map(text)))
}

fn nested(seed: usize) -> ArrayRef {
    let lists =
        noise(seed).map(|n| Some((0..n % 6).map(move |i| Some((n >> (8 * i + 16)) as i64))));
    let names = StringArray::from_iter_values(noise(seed).map(|n| format!("item {}", n % 10_000)));
    let members = vec![
        ("values", Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(lists)) as ArrayRef),
        ("name", Arc::new(names)),
    ];
    Arc::new(StructArray::try_from(members).expect("members of one length"))
}

fn with_arrow_json(batches: &[RecordBatch]) -> Result<Vec<u8>> {
    let mut writer = WriterBuilder::new()
        .with_struct_mode(StructMode::ListOnly)
        .build::<_, JsonArray>(Vec::new());
    batches.iter().try_for_each(|batch| writer.write(batch))?;
    writer.finish()?;
    Ok(writer.into_inner())
}

fn compare(
    host: &Host,
    targets: &mut Targets,
    what: &str,
    batches: &[RecordBatch],
    target: f64,
) -> Result {
    let (ctx, columns, json) = (Context::default(), batches[0].schema(), host.encoding("json")?);
    let encoder = json.create_encoder(&ctx, columns.clone())?;

    // The two spell some values differently, so each is read back by its own reader.
    let expected = arrow_select::concat::concat_batches(&columns, batches)?;
    let ours = json
        .create_decoder(&ctx, columns.clone())?
        .decode(&ctx, encoder.encode(&ctx, batches)?)?
        .collect::<spi::Result<Vec<_>>>()?;
    let mut reader = ReaderBuilder::new(columns.clone())
        .with_struct_mode(StructMode::ListOnly)
        .build_decoder()?;
    reader.serialize(&serde_json::from_slice::<Vec<serde_json::Value>>(&with_arrow_json(
        batches,
    )?)?)?;
    if arrow_select::concat::concat_batches(&columns, &ours)? != expected
        || reader.flush()? != Some(expected)
    {
        return Err(format!("{what}: an encoder does not give back its rows").into());
    }
    let speed_up = ratio(21, || with_arrow_json(batches), || Ok(encoder.encode(&ctx, batches)?))?;
    targets.at_least(&format!("rows per second over arrow-json's, {what}"), speed_up, target);
    Ok(())
}

fn main() -> Result<ExitCode> {
    let (host, mut targets) = (loading(&["tpch", "json"]).start()?, Targets::default());
    let first_rows = ScanOptions::default().with_limit((ROWS * BATCHES) as u64);
    let lineitem = host
        .scan(&Context::default(), &table("sf1", "lineitem"), &first_rows)?
        .collect::<spi::Result<Vec<_>>>()?;
    compare(&host, &mut targets, "lineitem", &lineitem, 5.0)?;
    let kinds = [
        ("doubles", doubles as fn(usize) -> ArrayRef),
        ("zoned timestamps", zoned_timestamps),
        ("nested values", nested),
        ("text that needs escaping", escaped_text),
    ];
    for (what, column) in kinds {
        compare(&host, &mut targets, what, &four_columns(column)?, 2.0)?;
    }
    Ok(targets.exit_code())
}
