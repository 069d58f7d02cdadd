use std::sync::Arc;

use arrow_flight::flight_service_client::FlightServiceClient;
use futures::{StreamExt, stream};
use mortise_flight_wire::{batch_messages, schema_message};
use mortise_spi::arrow_array::{ArrayRef, Int64Array, LargeStringArray, RecordBatch, StringArray};

use crate::{assert_fails, catalogs, connect, listed, numbers, path, put, read, start, values};

fn batch<const N: usize>(columns: [(&str, &ArrayRef); N]) -> [RecordBatch; 1] {
    [RecordBatch::try_from_iter(columns.map(|(name, column)| (name, column.clone()))).unwrap()]
}

#[tokio::test]
async fn a_put_creates_and_then_appends_by_name() {
    let server = start(catalogs(&[])).await;
    let mut client = connect(&server);
    let [one, null] = [Some(1), None].map(|it| Arc::new(Int64Array::from(vec![it])) as ArrayRef);
    let text: ArrayRef = Arc::new(StringArray::from(vec!["a"]));
    let large: ArrayRef = Arc::new(LargeStringArray::from(vec!["a"]));
    let first = batch([("n", &one), ("s", &text)]);
    assert_eq!(put(&mut client, "memory.t", &first).await.unwrap(), r#"{"rows":1}"#);
    put(&mut client, "memory.t", &batch([("s", &large), ("n", &one)])).await.unwrap();
    for (wrong, words) in [
        (batch([("n", &one)]), "stream has no column"),
        (batch([("n", &one), ("s", &text), ("x", &one)]), "'memory.default.t' has no column"),
        (batch([("n", &text), ("s", &text)]), "not Int64"),
        (batch([("n", &null), ("s", &text)]), "does not take NULL"),
    ] {
        assert_fails(put(&mut client, "memory.t", &wrong).await, words);
    }
    assert_eq!(read(&mut client, "memory.t").await.unwrap(), [first.clone(), first].concat());
    assert_fails(put(&mut client, "tpch.tiny.t", &[numbers(0..1)]).await, "not supported");
}

#[tokio::test]
async fn headers_and_limits_refuse_a_whole_upload() {
    let server = start(catalogs(&[("flight-server.max-message-size", "4kB")])).await;
    put(&mut connect(&server), "memory.t", &[numbers(0..2)]).await.unwrap();
    for (table, header, value, rows, words) in [
        ("memory.t", "x-mortise-write", "create", 1, "already exists"),
        ("memory.u", "x-mortise-write", "append", 1, "does not exist"),
        ("memory.t", "x-mortise-write", "replace", 1, "create or append"),
        ("memory.t", "x-mortise-rows", "3", 1, "has 2 rows"),
        ("memory.t", "x-other", "", 1000, "flight-server.max-message-size"),
    ] {
        let mut client = connect(&server);
        client.add_header(header, value).unwrap();
        assert_fails(put(&mut client, table, &[numbers(0..1), numbers(0..rows)]).await, words);
    }
    assert_eq!(values(&read(&mut connect(&server), "memory.t").await.unwrap()), [0, 1]);
}

#[tokio::test]
async fn an_upload_that_is_cancelled_or_falls_silent_leaves_nothing() {
    for (limit, words) in [
        (None, ""),
        (Some(("query.client.timeout", "2s")), "query.client.timeout"),
        (Some(("query.max-run-time", "2s")), "query_max_run_time"),
    ] {
        let server = start(catalogs(limit.as_slice())).await;
        let rows = numbers(0..9);
        let first = schema_message(rows.schema_ref()).with_descriptor(path("memory.t"));
        let messages = stream::iter([first].into_iter().chain(batch_messages(&rows).unwrap()));
        let mut request = tonic::Request::new(messages.chain(stream::pending()));
        let reset = request.cancellation_handle();
        let mut stub: FlightServiceClient<_> = connect(&server).into_inner();
        let (outcome, ()) = tokio::join!(stub.do_put(request), async {
            if limit.is_none() {
                listed(&server, "DoPut", "RUNNING").await;
                assert_fails(read(&mut connect(&server), "memory.t").await, "does not exist");
                reset.cancel();
            }
        });
        assert_fails(outcome.map(drop), words);
        listed(&server, "DoPut", "FAILED").await;
        assert_fails(read(&mut connect(&server), "memory.t").await, "does not exist");
    }
}
