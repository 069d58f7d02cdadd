//! The Flight listener of a server that has no engine, with `arrow-flight`'s client.

mod access;
mod federation;
mod reading;
mod writing;

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use arrow_flight::encode::FlightDataEncoderBuilder;
use arrow_flight::error::Result;
use arrow_flight::{FlightClient, FlightDescriptor, Ticket};
use futures::{TryStreamExt, stream};
use mortise_host::{Host, HostBuilder};
use mortise_server::Server;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::Int64Type;
use mortise_spi::arrow_array::{Int64Array, RecordBatch};
use tonic::transport::Endpoint;
use {mortise_plugin_flight as _, mortise_plugin_memory as _, mortise_plugin_tpch as _};

fn catalogs(properties: &[(&str, &str)]) -> HostBuilder {
    let named = |host: HostBuilder, name| host.catalog(name, [("connector.name", name)]);
    let host = ["memory", "tpch"].into_iter().fold(Host::builder(), named);
    properties.iter().fold(host, |host, (name, value)| host.property(*name, *value))
}

async fn start(host: HostBuilder) -> Server {
    Server::builder(host).listen("127.0.0.1:0").flight_listen("127.0.0.1:0").start().await.unwrap()
}

fn connect(server: &Server) -> FlightClient {
    let uri = server.flight_url().unwrap().replace("grpc", "http");
    FlightClient::new(Endpoint::from_shared(uri).unwrap().connect_lazy())
}

fn path(dotted: &str) -> FlightDescriptor {
    FlightDescriptor::new_path(dotted.split('.').map(str::to_owned).collect())
}

fn numbers(range: Range<i64>) -> RecordBatch {
    RecordBatch::try_from_iter([("n", Arc::new(Int64Array::from_iter_values(range)) as _)]).unwrap()
}

fn values(batches: &[RecordBatch]) -> Vec<i64> {
    batches
        .iter()
        .flat_map(|it| it.column(0).as_primitive::<Int64Type>().values().to_vec())
        .collect()
}

async fn tickets(client: &mut FlightClient, table: &str) -> Result<Vec<Ticket>> {
    let endpoints = client.get_flight_info(path(table)).await?.endpoint;
    Ok(endpoints.into_iter().map(|endpoint| endpoint.ticket.unwrap()).collect())
}

async fn redeem(client: &mut FlightClient, ticket: &Ticket) -> Result<Vec<RecordBatch>> {
    client.do_get(ticket.clone()).await?.try_collect().await
}

async fn read(client: &mut FlightClient, table: &str) -> Result<Vec<RecordBatch>> {
    let mut batches = Vec::new();
    for ticket in tickets(client, table).await? {
        batches.extend(redeem(client, &ticket).await?);
    }
    Ok(batches)
}

/// Returns the server's answer.
async fn put(client: &mut FlightClient, table: &str, batches: &[RecordBatch]) -> Result<String> {
    let encoder = FlightDataEncoderBuilder::new().with_flight_descriptor(Some(path(table)));
    let messages = encoder.build(stream::iter(Vec::from_iter(batches.iter().cloned().map(Ok))));
    let results: Vec<_> = client.do_put(messages).await?.try_collect().await?;
    Ok(String::from_utf8(results[0].app_metadata.to_vec()).unwrap())
}

/// Waits until the server lists a query with these words in this state.
async fn listed(server: &Server, words: &str, state: &str) {
    let mut client = connect(server);
    client.add_header("x-mortise-columns", r#"["query","state"]"#).unwrap();
    for _ in 0..3000 {
        for batch in read(&mut client, "system.runtime.queries").await.unwrap() {
            let column = |index| batch.column(index).as_string::<i32>().iter().flatten();
            if column(0).zip(column(1)).any(|row| row.0.contains(words) && row.1 == state) {
                return;
            }
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("no query with {words:?} became {state}");
}

#[track_caller]
fn assert_fails<T: Debug>(outcome: std::result::Result<T, impl ToString>, words: &str) {
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains(words), "{error}");
}
