use mortise_host::{Catalog, Host};
use mortise_spi::{
    BatchStream, Context, DataConnector, Envelope, Error, ErrorKind, Fragment, MetadataConnector,
    Result, TableDefinition, TableName, WriteRequest,
};
use tonic::Code;

use crate::service::{Fault, Service};
use crate::{assert_fails, host, numbers, scan};

fn name() -> TableName {
    TableName::new("default", "t")
}

fn creating() -> WriteRequest {
    WriteRequest::create(name(), TableDefinition::new(numbers(0..0).schema()))
}

fn catalog(host: &Host) -> Catalog {
    host.catalog("remote").unwrap()
}

fn write(host: &Host, request: &WriteRequest, streams: Vec<BatchStream>) -> Result<u64> {
    catalog(host).write_table(&Context::default(), request, streams)
}

/// Begins on one host, and writes on another.
fn stage(coordinator: &Host, worker: &Host, rows: i64) -> (Envelope, Vec<Fragment>) {
    let ctx = Context::default();
    let handle = catalog(coordinator).begin_write(&ctx, &creating()).unwrap();
    let fragments = catalog(worker).write(&ctx, &handle, numbers(0..rows).into()).unwrap();
    (handle, fragments)
}

#[test]
fn nothing_is_sent_before_the_commit_and_nothing_is_left_after_it() {
    let (folder, ctx) = (tempfile::tempdir().unwrap(), Context::default());
    for more in [&[][..], &[("staging-directory", folder.path().to_str().unwrap())]] {
        let service = Service::start(None);
        let (coordinator, worker) = (host(&service.uri, more), host(&service.uri, more));
        let (aborted, _) = stage(&coordinator, &worker, 9);
        catalog(&coordinator).abort_write(&ctx, &aborted).unwrap();
        let (winner, loser) = (stage(&coordinator, &worker, 2), stage(&coordinator, &worker, 9));
        assert_eq!(service.count("DoPut"), 0);

        catalog(&coordinator).commit_write(&ctx, &winner.0, &winner.1).unwrap();
        assert_fails(
            catalog(&coordinator).commit_write(&ctx, &loser.0, &loser.1),
            "already exists",
        );
        catalog(&coordinator).abort_write(&ctx, &loser.0).unwrap();
        let streams = vec![numbers(2..3).into(), numbers(2..3).into()];
        assert_eq!(write(&worker, &WriteRequest::insert(name()), streams).unwrap(), 2);
        assert_eq!(scan(&worker).unwrap(), [0, 1, 2, 2]);
        assert_eq!(service.count("DoPut"), 2);
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}

#[test]
fn a_table_without_rows_is_created() {
    let host = host(&Service::start(None).uri, &[]);
    write(&host, &creating(), vec![]).unwrap();
    assert_eq!(scan(&host).unwrap(), [0; 0]);
}

#[test]
fn a_write_that_fails_here_sends_nothing() {
    let service = Service::start(None);
    let host = host(&service.uri, &[("max-write-size", "10kB")]);
    let broken = [Ok(numbers(0..1)), Err(Error::invalid_data("bad row"))];
    let broken = BatchStream::new(numbers(0..0).schema(), broken);
    assert_fails(write(&host, &creating(), vec![broken]), "bad row");
    for sizes in [&[2000][..], &[800, 800]] {
        let streams = sizes.iter().map(|rows| numbers(0..*rows).into()).collect();
        assert_fails(write(&host, &creating(), streams), "flight.max-write-size");
    }
    assert_eq!(service.count("DoPut"), 0);
}

#[test]
fn a_short_staged_file_is_found_before_the_upload() {
    let (folder, service) = (tempfile::tempdir().unwrap(), Service::start(None));
    let host = host(&service.uri, &[("staging-directory", folder.path().to_str().unwrap())]);
    let (handle, fragments) = stage(&host, &host, 9);
    let only_entry =
        |path: &std::path::Path| path.read_dir().unwrap().next().unwrap().unwrap().path();
    std::fs::write(only_entry(&only_entry(folder.path())), "").unwrap();
    assert_fails(catalog(&host).commit_write(&Context::default(), &handle, &fragments), "damaged");
    assert_eq!(service.count("DoPut"), 0);
}

#[test]
fn a_cancelled_upload_stores_nothing() {
    let (service, ctx) = (Service::start(None), Context::default());
    let host = host(&service.uri, &[]);
    service.state().faults.push_back(Fault::Stall(2, ctx.clone()));
    let streams = vec![numbers(0..3_000_000).into()];
    let error = catalog(&host).write_table(&ctx, &creating(), streams).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    assert_fails(scan(&host), "does not exist");
}

#[test]
fn an_upload_is_never_repeated_and_a_lost_answer_is_called_that() {
    let service = Service::start(None);
    let host = host(&service.uri, &[]);
    service.state().faults.push_back(Fault::Fail(usize::MAX, Code::Unavailable));
    let error = write(&host, &creating(), vec![numbers(0..1).into()]).unwrap_err();
    assert!(error.message().contains("may have been made") && !error.is_retryable(), "{error}");
    service.state().faults.push_back(Fault::Fail(1, Code::PermissionDenied));
    assert_fails(write(&host, &creating(), vec![numbers(0..3_000_000).into()]), "out of order");
    assert_eq!(service.count("DoPut"), 2);
}

#[test]
fn what_is_switched_off_or_not_offered_is_refused() {
    let service = Service::of(&[numbers(0..1)]);
    for switch in ["writes-enabled", "inserts-enabled"] {
        let host = host(&service.uri, &[(switch, "false")]);
        assert_fails(write(&host, &WriteRequest::insert(name()), vec![]), "not supported");
    }
    let dropped = catalog(&host(&service.uri, &[])).drop_table(&Context::default(), &name());
    assert_fails(dropped, "mortise.drop-table is not supported");
}
