use mortise_host::ScanOptions;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{Context, ErrorKind, MetadataConnector, TableName};
use tonic::Code;

use crate::service::{Fault, Service};
use crate::{assert_fails, host, numbers, scan, scan_with};

fn three_batches() -> [RecordBatch; 3] {
    [numbers(0..2), numbers(2..4), numbers(4..6)]
}

#[test]
fn paths_are_tables() {
    let paths: [&[&str]; 4] =
        [&["a", "u"], &["default", "v"], &["a", "b", "c"], &["a", "b", "c", "d"]];
    let service = paths
        .iter()
        .fold(Service::of(&three_batches()), |it, path| it.with(path, &[numbers(0..1)]));
    let (ctx, catalog) = (Context::default(), host(&service.uri, &[]).catalog("remote").unwrap());
    assert_eq!(service.state().calls, []);
    assert_eq!(catalog.list_schemas(&ctx).unwrap(), ["a", "default", "information_schema"]);
    assert_eq!(catalog.list_tables(&ctx, "default").unwrap(), ["t", "v"]);
    assert_fails(catalog.list_tables(&ctx, "b"), "does not exist");
    let exists =
        |schema, table| catalog.table(&ctx, &TableName::new(schema, table)).unwrap().is_some();
    assert!(
        exists("default", "t") && exists("default", "v") && exists("A", "U") && !exists("a", "t")
    );

    let below = host(&service.uri, &[("path-prefix", "a")]).catalog("remote").unwrap();
    assert_eq!(below.list_tables(&ctx, "default").unwrap(), ["u"]);
    assert_eq!(below.list_tables(&ctx, "b").unwrap(), ["c"]);
}

#[test]
fn rows_are_counted_without_a_column() {
    let host = host(&Service::of(&three_batches()).uri, &[]);
    let options = ScanOptions::default().with_columns([""; 0]);
    let batches = scan_with(&host, &Context::default(), &options).unwrap();
    assert_eq!(batches.iter().map(RecordBatch::num_rows).sum::<usize>(), 6);
}

#[test]
fn two_failures_at_any_points_repeat_and_lose_nothing() {
    let (first, second) = (Service::of(&three_batches()), Service::of(&three_batches()));
    first.state().locations = vec!["ucx://x".into(), first.uri.clone(), second.uri.clone()];
    let host = host(&first.uri, &[]);
    for (early, late) in (0..5).flat_map(|early| (0..5).map(move |late| (early, late))) {
        first.state().faults.push_back(Fault::Fail(early, Code::Unavailable));
        second.state().faults.push_back(Fault::Fail(late, Code::Internal));
        assert_eq!(scan(&host).unwrap(), [0, 1, 2, 3, 4, 5]);
    }
    assert_eq!((first.count("DoGet"), second.count("DoGet")), (50, 25));
}

#[test]
fn a_location_with_another_order_is_used_only_before_the_first_row() {
    let first = Service::of(&three_batches());
    let reversed = Service::of(&[numbers(4..6), numbers(2..4), numbers(0..2)]);
    let short = Service::of(&[numbers(0..2)]);
    let host = host(&first.uri, &[("max-retries", "0")]);
    let failing_over = |to: &Service, after| {
        first.state().locations = vec![first.uri.clone(), to.uri.clone()];
        first.state().faults.push_back(Fault::Fail(after, Code::Unavailable));
        scan(&host)
    };
    assert_eq!(failing_over(&reversed, 1).unwrap(), [4, 5, 2, 3, 0, 1]);
    assert_fails(failing_over(&reversed, 2), "could repeat or lose rows");
    assert_fails(failing_over(&short, 3), "could repeat or lose rows");
}

#[test]
fn retries_end() {
    for (code, calls) in [(Code::Unavailable, 3), (Code::PermissionDenied, 1)] {
        let service = Service::of(&three_batches());
        service.state().faults.extend(vec![Fault::Fail(2, code); 9]);
        assert_fails(scan(&host(&service.uri, &[])), "out of order");
        assert_eq!(service.count("DoGet"), calls);
    }
}

#[test]
fn a_stream_without_the_column_is_refused() {
    let service = Service::of(&three_batches());
    let other = RecordBatch::try_from_iter([("m", numbers(0..1).column(0).clone())]).unwrap();
    service.state().locations = vec![Service::of(&[other]).uri];
    assert_fails(scan(&host(&service.uri, &[])), "no column \"n\"");
}

#[test]
fn silence_meets_the_time_limit_or_a_cancellation() {
    let (service, ctx) = (Service::of(&three_batches()), Context::default());
    service.state().faults.extend([Fault::Stall(2, ctx.clone()), Fault::Stall(2, ctx.clone())]);
    let patient = host(&service.uri, &[("request-timeout", "1d")]);
    let error = scan_with(&patient, &ctx, &ScanOptions::default()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    let impatient = host(&service.uri, &[("request-timeout", "500ms"), ("max-retries", "0")]);
    assert_fails(scan(&impatient), "flight.request-timeout");
}

#[test]
fn a_large_message_names_its_limit() {
    let service = Service::of(&[numbers(0..1000)]);
    assert_fails(
        scan(&host(&service.uri, &[("max-message-size", "2kB")])),
        "flight.max-message-size",
    );
}

#[test]
fn works_and_is_dropped_inside_another_runtime() {
    let service = Service::of(&[numbers(0..1)]);
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    runtime.block_on(async {
        let host = host(&service.uri, &[]);
        let catalog = host.catalog("remote").unwrap();
        // More calls than a task may make without yielding.
        for _ in 0..100 {
            catalog.list_schemas(&Context::default()).unwrap();
        }
        assert_eq!(scan(&host).unwrap(), [0]);
    });
}

#[test]
fn a_dictionary_may_arrive_as_plain_values() {
    use mortise_spi::arrow_array::types::Int8Type;
    use mortise_spi::arrow_array::{DictionaryArray, StringArray};
    let words = [Some("a"), None, Some("a")];
    let batch = |values| RecordBatch::try_from_iter([("w", values)]).unwrap();
    let announced = batch(std::sync::Arc::new(DictionaryArray::<Int8Type>::from_iter(words)));
    let service = Service::of(&[batch(std::sync::Arc::new(StringArray::from_iter(words)))]);
    service.state().announced = Some(announced.schema());
    let read = scan_with(&host(&service.uri, &[]), &Context::default(), &ScanOptions::default());
    assert_eq!(read.unwrap(), [announced]);
}
