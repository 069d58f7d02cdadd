//! Plugins in child processes.

use std::path::Path;
use std::sync::Arc;

use mortise_host::{Code, Host, HostBuilder, SegmentData};
use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch};
use mortise_spi::{
    BatchStream, Context, DataConnector, ErrorKind, MetadataConnector, ReadRequest, ScanRequest,
    Session, SplitRequest, TableName,
};
use mortise_test_support::batches::{any_batches, assert_same_rows};
use mortise_test_support::{library, seeded};
use proptest::test_runner::TestRunner;
use rustix::process::{Pid, Signal, kill_process};

use crate::setup::*;

fn isolated() -> HostBuilder {
    with_catalogs(with_children(&[TROUBLE, TPCH]), &["trouble", "tpch"]).isolate("trouble")
}

fn pid(host: &Host) -> i64 {
    number(host, "trouble.do.pid")
}

fn signal(pid: i64, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

fn restarts(host: &Host) -> u64 {
    host.metrics().iter().map(|metrics| metrics.restarts).sum()
}

#[test]
fn all_five_traits_and_functions_work_from_child_processes() {
    let packages = [DATAFUSION, TPCH, MEMORY, JSON, FILESYSTEM, "mortise-example-functions"];
    let all = "datafusion, tpch, memory, json, filesystem, example_functions";
    let host = with_children(&packages).property("plugin.isolated", all).start().unwrap();
    assert!(host.metrics().iter().all(|metrics| metrics.isolated));
    let mut session = host.session();
    assert_eq!(session.rows("CREATE TABLE memory.default.o AS SELECT o_orderkey, o_orderstatus FROM tpch.tiny.orders"), ["15000"]);

    let sorted = "SELECT * FROM memory.default.o ORDER BY o_orderkey";
    let (ctx, options) =
        (Context::default(), host.segment_options("json+lz4", &Session::default()).unwrap());
    let batches = session.execute(sorted).unwrap().into_batches();
    let columns = batches.schema().clone();
    let segments: Vec<_> =
        host.segments(&ctx, batches, &options).unwrap().map(Result::unwrap).collect();
    assert!(matches!(segments[1].data, SegmentData::Spooled(_)));
    let back = segments
        .iter()
        .flat_map(|segment| host.read_segment(&ctx, segment, columns.clone(), &options).unwrap());
    assert_eq!(lines(&back.map(Result::unwrap).collect::<Vec<_>>()), session.rows(sorted));
    assert!(
        host.metrics()
            .iter()
            .all(|metrics| metrics.calls > 0 || metrics.plugin == "example_functions")
    );
}

#[test]
fn any_batches_arrive_intact_from_a_child() {
    let host = isolated().start().unwrap();
    let arrives = |(columns, batches): (_, Vec<_>)| {
        create(&host, "trouble.kept.t", BatchStream::from_batches(columns, batches.clone()))
            .unwrap();
        assert_same_rows(&read(&host, "trouble.kept.t").unwrap(), &batches);
        Ok(())
    };
    TestRunner::new(seeded(128)).run(&any_batches(), arrives).unwrap();
}

#[test]
fn a_crash_fails_the_call_in_flight_and_the_next_call_succeeds() {
    let host = isolated().start().unwrap();
    assert_ne!(pid(&host), i64::from(std::process::id()));
    for (table, signal) in [("segfault", "SIGSEGV"), ("abort", "SIGABRT")] {
        let (before, mut bystander) = (pid(&host), scan(&host, "tpch.tiny.nation").unwrap());
        let error = read(&host, &format!("trouble.do.{table}")).unwrap_err();
        assert!(error.is_retryable());
        assert_says(error, &[signal, "plugin trouble"]);
        assert_eq!(bystander.next().unwrap().unwrap().num_rows(), 25);
        assert_ne!(pid(&host), before);
    }
    assert_eq!(restarts(&host), 2);
}

#[test]
fn kill_9_in_mid_query_fails_that_query_and_the_next_one_succeeds() {
    let host = with_catalogs(with_children(&[TROUBLE, DATAFUSION]), &["trouble"])
        .isolate("trouble")
        .start()
        .unwrap();
    let (mut session, victim) = (host.session(), pid(&host));
    let mut result = session.execute("SELECT sum(n) FROM trouble.do.wait_for_cancel").unwrap();
    let handle = result.handle().clone();
    let reader = std::thread::spawn(move || result.next());
    eventually("the scan is under way", || handle.stats().processed_rows > 0);
    signal(victim, Signal::KILL);
    assert_says(reader.join().unwrap().unwrap().unwrap_err(), &["SIGKILL", "plugin trouble"]);
    assert_eq!(session.rows("SELECT n FROM trouble.do.mood"), ["7"]);
}

#[test]
fn a_child_that_passes_a_limit_is_killed() {
    let limits = [
        ("hang", "plugin.isolation.call-timeout", "3s", ErrorKind::TimedOut),
        ("hoard", "plugin.isolation.max-memory", "64MB", ErrorKind::ResourceExhausted),
    ];
    for (table, property, limit, kind) in limits {
        let host = isolated().property(property, limit).start().unwrap();
        let error = read(&host, &format!("trouble.do.{table}")).unwrap_err();
        assert_eq!(error.kind(), kind);
        assert_says(error, &[property, "SIGKILL", "plugin trouble"]);
        assert_eq!(number(&host, "trouble.do.mood"), 7);
    }
}

#[test]
fn a_child_that_ignores_a_cancellation_is_killed() {
    let host = isolated().property("plugin.isolation.cancel-timeout", "100ms").start().unwrap();
    let (stuck, mut stream) = (pid(&host), scan(&host, "trouble.do.hang").unwrap());
    stream.next().unwrap().unwrap();
    drop(stream);
    eventually("the child is gone", || !Path::new(&format!("/proc/{stuck}")).exists());
}

#[test]
fn a_child_hears_of_a_cancellation_that_comes_just_as_its_stream_is_dropped() {
    let host = isolated().property("plugin.isolation.cancel-timeout", "1s").start().unwrap();
    let (before, catalog) = (pid(&host), host.catalog("trouble").unwrap());
    for cancels_first in [true, false] {
        let (ctx, table) = (Context::default(), TableName::new("do", "wait_for_cancel"));
        let plan = catalog.plan_scan(&ctx, &ScanRequest::new(table, vec!["n".into()])).unwrap();
        let mut pages = catalog.splits(&ctx, &SplitRequest::new(plan.handle.clone())).unwrap();
        let split = pages.next().unwrap().unwrap().remove(0).envelope;
        let mut stream = catalog.read(&ctx, &ReadRequest::new(plan.handle, split)).unwrap();
        stream.next().unwrap().unwrap();
        if cancels_first {
            ctx.cancel();
        }
        drop(stream);
        ctx.cancel();
    }
    std::thread::sleep(std::time::Duration::from_millis(1500));
    assert_eq!(pid(&host), before);
}

#[test]
fn restarts_back_off_and_calls_wait_only_as_long_as_configured() {
    let host = isolated().property("plugin.isolation.start-timeout", "0s").start().unwrap();
    let refused = std::iter::repeat_with(|| read(&host, "trouble.do.abort").unwrap_err())
        .take(12)
        .find(|error| error.kind() == ErrorKind::Unavailable);
    assert_says(refused.unwrap(), &["starts again in", "plugin trouble"]);
    eventually("the pause is over", || read(&host, "trouble.do.mood").is_ok());
}

#[test]
fn what_a_plugin_prints_or_reads_cannot_touch_the_channel() {
    let host = isolated().start().unwrap();
    assert_eq!(
        (number(&host, "trouble.do.print"), number(&host, "trouble.do.mood"), restarts(&host)),
        (0, 7, 0)
    );
}

#[test]
fn a_panic_in_a_child_is_an_error_that_costs_no_restart() {
    let host = isolated().start().unwrap();
    assert_says(
        read(&host, "trouble.do.panic_in_read").unwrap_err(),
        &["trouble in read", "plugin trouble"],
    );
    assert_eq!((number(&host, "trouble.do.mood"), restarts(&host)), (7, 0));
}

#[test]
fn a_child_ends_when_its_host_is_dropped() {
    let host = isolated().start().unwrap();
    let (child, mut stream) = (pid(&host), scan(&host, "trouble.do.endless").unwrap());
    stream.next().unwrap().unwrap();
    drop((stream, host));
    eventually("the child is gone", || !Path::new(&format!("/proc/{child}")).exists());
}

#[test]
fn a_restart_runs_the_bytes_that_were_checked_at_the_start() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("libtrouble.so");
    std::fs::copy(library(TROUBLE), &path).unwrap();
    let host = with_catalogs(with_children(&[]).plugin_file(&path), &["trouble"])
        .isolate("trouble")
        .start()
        .unwrap();
    std::fs::write(&path, "no library any more").unwrap();
    read(&host, "trouble.do.abort").unwrap_err();
    assert_eq!(number(&host, "trouble.do.mood"), 7);
}

#[test]
fn without_a_child_program_an_isolated_plugin_is_refused_and_not_loaded_here() {
    let report = trouble().isolate("trouble").start().unwrap_err();
    assert_eq!((codes(&report), &report.plugins[0].loaded), (vec![Code::MissingProperty], &None));
    assert_says(report, &["run_child_if_requested"]);
    assert_says(
        trouble().child_program("/nonexistent").start().unwrap_err(),
        &["cannot be started"],
    );
}

/// Different for each seed, so that a batch cannot pass for another.
fn numbers(seed: i64, rows: i64) -> RecordBatch {
    let values = Int64Array::from_iter_values((0..rows).map(|row| row * 1000 + seed));
    RecordBatch::try_from_iter([("n", Arc::new(values) as ArrayRef)]).unwrap()
}

#[test]
fn large_batches_stay_intact_while_more_arrive_and_after_their_child_has_died() {
    let host = isolated().start().unwrap();
    // More batches than shared memory has slots, one too large for a slot, and a small one.
    let sizes = [20_000; 40].into_iter().chain([600_000, 10]);
    let batches: Vec<_> = (0..).zip(sizes).map(|(seed, rows)| numbers(seed, rows)).collect();
    let stream = BatchStream::from_batches(batches[0].schema(), batches.clone());
    create(&host, "trouble.kept.large", stream).unwrap();

    let mut held = read(&host, "trouble.kept.large").unwrap();
    assert_same_rows(&held, &batches);
    held.truncate(3);
    assert_same_rows(&read(&host, "trouble.kept.large").unwrap(), &batches);
    signal(pid(&host), Signal::KILL);
    drop(host);
    assert_same_rows(&held, &batches[..3]);
}

#[test]
fn a_scan_is_local_only_if_its_connector_says_so_and_is_in_this_process() {
    let is_local = |builder: HostBuilder, catalog, schema, table| {
        let request = ScanRequest::new(TableName::new(schema, table), Vec::new());
        let catalog = builder.start().unwrap().catalog(catalog).unwrap();
        catalog.plan_scan(&Context::default(), &request).unwrap().is_local
    };
    let in_process = || with_catalogs(with_children(&[TROUBLE, TPCH]), &["trouble", "tpch"]);
    assert!(is_local(in_process(), "tpch", "tiny", "nation"));
    assert!(!is_local(in_process().isolate("tpch"), "tpch", "tiny", "nation"));
    assert!(!is_local(in_process(), "trouble", "do", "pid"));
}
