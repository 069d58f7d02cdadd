//! A plugin that adds scalar functions, an aggregate and a named type to any engine.
//!
//! ```sql
//! SELECT example.ipv4_text(example.ipv4('10.0.0.1')), example.local_hour(now()), example.ticket();
//! SELECT example.ipv4_prefix_length(address) FROM memory.default.hosts;
//! SET SESSION example.day_starts_at = 6;
//! CREATE TABLE memory.default.hosts (name varchar, address ipv4);
//! ```

use std::net::Ipv4Addr;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use arrow_array::cast::AsArray;
use arrow_array::temporal_conversions::as_datetime_with_timezone;
use arrow_array::timezone::Tz;
use arrow_array::types::{TimestampMicrosecondType, UInt32Type};
use arrow_array::{ArrayRef, BinaryArray, Int64Array, RecordBatch, StringArray, UInt32Array};
use mortise_spi::arrow_schema::{DataType, TimeUnit};
use mortise_spi::types::NamedType;
use mortise_spi::{
    Component, Config, Context, Descriptor, Error, Export, FunctionNamespace, FunctionSpec,
    PropertyScope, PropertySpec, PropertyType, Result, export_plugin,
};

const DAY_STARTS_AT: &str = "day_starts_at";

#[derive(Default)]
struct Example {
    tickets: AtomicI64,
}

impl Component for Example {
    fn describe() -> Descriptor {
        let address = NamedType::new("ipv4", DataType::UInt32, "An IPv4 address.");
        let instant = DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()));
        Descriptor::new()
            .with_function(
                FunctionSpec::new("ipv4", "Reads an address such as 10.0.0.1.")
                    .with_signature(vec![DataType::Utf8.into()], &address),
            )
            .with_function(
                FunctionSpec::new("ipv4_text", "Writes an address with dots.")
                    .with_signature(vec![(&address).into()], DataType::Utf8),
            )
            // This depends on the session but is still deterministic, which only means that equal
            // arguments give equal results within one query.
            .with_function(
                FunctionSpec::new("local_hour", "Whole hours since the day began for the session.")
                    .with_signature(vec![instant.into()], DataType::Int64),
            )
            .with_function(
                FunctionSpec::new("ticket", "A number that no other row has had.")
                    .with_signature(Vec::new(), DataType::Int64)
                    .non_deterministic(),
            )
            .with_function(
                FunctionSpec::new(
                    "ipv4_prefix_length",
                    "How many leading bits all addresses share.",
                )
                .with_signature(vec![(&address).into()], DataType::Int64)
                .aggregate(),
            )
            .with_property(
                PropertySpec::new(DAY_STARTS_AT, PropertyType::Integer, "The hour a day begins.")
                    .with_default(0)
                    .with_range(0, 23)
                    .with_scope(PropertyScope::Session),
            )
            .with_named_type(address)
    }

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self::default())
    }
}

impl FunctionNamespace for Example {
    fn invoke(&self, ctx: &Context, function: &str, arguments: &RecordBatch) -> Result<ArrayRef> {
        Ok(match function {
            "ipv4" => Arc::new(parse_addresses(arguments.column(0))?),
            "ipv4_text" => {
                let addresses = arguments.column(0).as_primitive::<UInt32Type>().iter();
                let texts = addresses.map(|address| Some(Ipv4Addr::from(address?).to_string()));
                Arc::new(texts.collect::<StringArray>())
            }
            "local_hour" => Arc::new(local_hours(ctx, arguments.column(0))?),
            "ticket" => {
                let rows = arguments.num_rows() as i64;
                let first = self.tickets.fetch_add(rows, Ordering::Relaxed);
                Arc::new(Int64Array::from_iter_values(first..first + rows))
            }
            other => return Err(Error::unsupported(format_args!("function {other}"))),
        })
    }

    fn accumulate(
        &self,
        _: &Context,
        _: &str,
        arguments: &RecordBatch,
        groups: &[Range<usize>],
    ) -> Result<BinaryArray> {
        let addresses = arguments.column(0).as_primitive::<UInt32Type>();
        let state =
            |rows: &Range<usize>| bounds(addresses.slice(rows.start, rows.len()).iter().flatten());
        Ok(BinaryArray::from_iter_values(groups.iter().map(state)))
    }

    fn merge(
        &self,
        _: &Context,
        _: &str,
        states: &BinaryArray,
        groups: &[Range<usize>],
    ) -> Result<BinaryArray> {
        let merged = |rows: &Range<usize>| {
            bounds(rows.clone().flat_map(|row| addresses_in(states.value(row))))
        };
        Ok(BinaryArray::from_iter_values(groups.iter().map(merged)))
    }

    fn finish(&self, _: &Context, _: &str, states: &BinaryArray) -> Result<ArrayRef> {
        let shared_bits = |state: Option<&[u8]>| {
            let differing = addresses_in(state?).reduce(|least, greatest| least ^ greatest)?;
            Some(i64::from(differing.leading_zeros()))
        };
        Ok(Arc::new(states.iter().map(shared_bits).collect::<Int64Array>()))
    }
}

/// The aggregate's state: the least and the greatest address, or no bytes if there is none.
fn bounds(addresses: impl Iterator<Item = u32>) -> Vec<u8> {
    let ends = addresses.map(|it| [it, it]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    ends.into_iter().flatten().flat_map(u32::to_be_bytes).collect()
}

fn addresses_in(state: &[u8]) -> impl Iterator<Item = u32> {
    state.as_chunks().0.iter().copied().map(u32::from_be_bytes)
}

fn parse_addresses(texts: &ArrayRef) -> Result<UInt32Array> {
    let parse = |text: &str| {
        let address = text.parse::<Ipv4Addr>().map(u32::from);
        address.map_err(|_| Error::invalid_data(format!("{text:?} is not an IPv4 address")))
    };
    texts.as_string::<i32>().iter().map(|text| text.map(parse).transpose()).collect()
}

fn local_hours(ctx: &Context, instants: &ArrayRef) -> Result<Int64Array> {
    let session = ctx.session();
    let zone: Tz = session.time_zone.parse()?;
    let day_start = session.properties.integer(DAY_STARTS_AT)?;
    Ok(instants.as_primitive::<TimestampMicrosecondType>().unary_opt(|micros| {
        let local = as_datetime_with_timezone::<TimestampMicrosecondType>(micros, zone)?;
        Some(
            (local.naive_local().and_utc().timestamp().div_euclid(3600) - day_start).rem_euclid(24),
        )
    }))
}

export_plugin! { name: "example_functions", components: [Export::functions::<Example>("example")] }
