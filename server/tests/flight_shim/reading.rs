use arrow_flight::{FlightClient, FlightDescriptor, FlightInfo, Ticket};
use futures::{StreamExt, TryStreamExt};
use mortise_host::ScanOptions;
use mortise_spi::arrow_schema::Schema;
use mortise_spi::{Context, QualifiedName};
use mortise_test_support::batches::assert_same_rows;

use crate::{
    assert_fails, catalogs, connect, listed, numbers, path, put, read, redeem, start, tickets,
    values,
};

async fn listing(client: &mut FlightClient, criteria: &'static str) -> Vec<FlightInfo> {
    client.list_flights(criteria).await.unwrap().try_collect().await.unwrap()
}

#[tokio::test]
async fn a_flight_has_the_rows_of_a_scan() {
    let server = start(catalogs(&[])).await;
    assert!(server.host().engine().is_err());
    let (mut client, orders) = (connect(&server), QualifiedName::new("tpch", "tiny", "orders"));
    let scanned =
        server.host().scan(&Context::default(), &orders, &ScanOptions::default()).unwrap();
    assert_eq!(client.get_schema(path("tpch.tiny.orders")).await.unwrap(), **scanned.schema());
    let scanned: Vec<_> = scanned.map(Result::unwrap).collect();
    assert_same_rows(&read(&mut client, "TPCH.tiny.orders").await.unwrap(), &scanned);
    listed(&server, "DoGet", "FINISHED").await;
}

#[tokio::test]
async fn splits_are_grouped_in_order() {
    const SPLIT: i64 = 64 * 1024;
    let server = start(catalogs(&[])).await;
    let mut client = connect(&server);
    let batches: Vec<_> = (0..35).map(|at| numbers(at * SPLIT..(at + 1) * SPLIT)).collect();
    put(&mut client, "memory.t", &batches).await.unwrap();
    let info = client.get_flight_info(path("memory.default.t")).await.unwrap();
    assert_eq!((info.endpoint.len(), info.total_records), (32, 35 * SPLIT));
    assert!(values(&read(&mut client, "memory.t").await.unwrap()).into_iter().eq(0..35 * SPLIT));
}

#[tokio::test]
async fn a_listing_outlives_a_catalog_that_is_down() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let uri = format!("grpc://{}", silent.local_addr().unwrap());
    let down = [
        ("connector.name", "flight"),
        ("flight.uri", &uri),
        ("flight.request-timeout", "10ms"),
        ("flight.max-retries", "0"),
    ];
    let server = start(catalogs(&[]).catalog("down", down)).await;
    let mut client = connect(&server);
    let nation = Some(path("tpch.tiny.nation"));
    assert!(listing(&mut client, "").await.iter().any(|it| it.flight_descriptor == nation));
    let tiny = listing(&mut client, r#"["tpch", "tiny"]"#).await;
    assert_eq!(tiny.len(), 8);
    assert_eq!(Schema::try_from(tiny[0].clone()).unwrap().field(0).name(), "c_custkey");
    assert_fails(client.list_flights(r#"["down"]"#).await.map(drop), "flight.request-timeout");
}

#[tokio::test]
async fn bad_requests_name_their_cause() {
    let server = start(catalogs(&[])).await;
    let mut client = connect(&server);
    assert_fails(read(&mut client, "tpch.tiny.nations").await, "does not exist");
    assert_fails(read(&mut client, "tpch").await, "[catalog, schema, table]");
    assert_fails(client.get_schema(FlightDescriptor::new_cmd("SELECT 1")).await, "malformed");
    assert_fails(client.list_flights("tpch").await.map(drop), "JSON array");
    client.add_header("x-mortise-columns", r#"["x"]"#).unwrap();
    assert_fails(read(&mut client, "tpch.tiny.nation").await, "no column 'x'");
}

#[tokio::test]
async fn a_ticket_can_be_used_again_but_not_changed() {
    let server = start(catalogs(&[])).await;
    let mut client = connect(&server);
    let ticket = tickets(&mut client, "tpch.tiny.region").await.unwrap().remove(0);
    for at in 0..ticket.ticket.len() {
        let mut changed = ticket.ticket.to_vec();
        changed[at] ^= 1;
        assert_fails(redeem(&mut client, &Ticket::new(changed)).await, "GetFlightInfo again");
    }
    let before = redeem(&mut client, &ticket).await.unwrap();
    server.reload().await.unwrap();
    assert_eq!(redeem(&mut client, &ticket).await.unwrap(), before);
}

#[tokio::test]
async fn an_unused_ticket_expires() {
    let server = start(catalogs(&[("query.client.timeout", "100ms")])).await;
    let mut client = connect(&server);
    let ticket = tickets(&mut client, "tpch.tiny.region").await.unwrap().remove(0);
    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
    assert_fails(redeem(&mut client, &ticket).await, "has expired");
}

#[tokio::test]
async fn a_download_holds_a_turn_until_it_is_dropped() {
    let limits = [("query.max-concurrent-queries", "1"), ("query.max-queued-queries", "0")];
    let server = start(catalogs(&limits)).await;
    let (mut holder, mut other) = (connect(&server), connect(&server));
    let endless = tickets(&mut holder, "tpch.sf100.lineitem").await.unwrap().remove(0);
    let mut download = holder.do_get(endless).await.unwrap();
    download.next().await.unwrap().unwrap();
    assert_fails(read(&mut other, "tpch.tiny.region").await, "query.max-queued-queries");
    drop(download);
    let freed = async { while read(&mut other, "tpch.tiny.region").await.is_err() {} };
    tokio::time::timeout(std::time::Duration::from_secs(60), freed).await.unwrap();
}

#[tokio::test]
async fn a_stop_ends_a_download_with_an_error() {
    let server = start(catalogs(&[])).await;
    let mut client = connect(&server);
    let endless = tickets(&mut client, "tpch.sf100.lineitem").await.unwrap().remove(0);
    let download = client.do_get(endless).await.unwrap().try_for_each(async |_| Ok(()));
    assert_fails(tokio::join!(download, server.stop()).0, "shutting down");
}
