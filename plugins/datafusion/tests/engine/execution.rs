//! Laziness, order, cancellation, memory and the engine's threads.

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use mortise_spi::{Context, ErrorKind, Statement};

use crate::fixture::*;
use crate::probe::Record;

#[test]
fn a_limit_reads_few_splits() {
    assert_eq!(rows("SELECT * FROM tpch.sf100.lineitem LIMIT 10").len(), 10);
    let analyzed = rows("EXPLAIN ANALYZE SELECT * FROM tpch.sf100.lineitem LIMIT 10").concat();
    assert!(
        analyzed.contains("splits_read=1]") || analyzed.contains("splits_read=1,"),
        "{analyzed}"
    );

    assert_eq!(rows("SELECT id FROM probe.limited.endless WHERE id % 2 = 0 LIMIT 10").len(), 10);
    eventually("the scan is freed", || Record::of("limited").open_objects() == 0);
}

#[test]
fn one_split_keeps_its_order_and_a_sorted_result_is_one_partition() {
    let ids = rows("SELECT id + 0 FROM probe.d.one_split WHERE id % 2 = 0");
    assert!(ids.into_iter().eq((0..30_000).step_by(2).map(|id| id.to_string())));

    let partitions = |sql| plan(sql).execute(&Context::default()).unwrap().partitions();
    assert_eq!(partitions("SELECT id FROM probe.d.sample"), 3);
    assert_eq!(partitions("SELECT id + 1 FROM probe.d.sample ORDER BY x, id"), 1);
}

#[test]
fn a_plan_can_run_again_and_a_recursive_query_rescans() {
    let sum = plan("SELECT sum(id) FROM probe.d.sample");
    for _ in 0..2 {
        assert_eq!(lines(&execute(&*sum, &Context::default()).unwrap()), ["21945"]);
    }
    let walk = "WITH RECURSIVE r(v) AS (SELECT 0 UNION ALL \
                SELECT id + 50 FROM r JOIN probe.d.sample ON id = v) SELECT max(v) FROM r";
    assert_eq!(rows(walk), ["250"]);
}

#[test]
fn a_cancelled_query_stops_reading_and_frees_its_splits() {
    let (ctx, record) = (Context::default(), Record::of("cancelled"));
    let plan = plan("SELECT n, count(*) FROM probe.cancelled.endless GROUP BY n ORDER BY n");
    let execution = plan.execute(&ctx).unwrap();
    let mut stream = execution.read(&ctx, 0).unwrap();
    eventually("reading starts", || record.splits_read() > 10);
    ctx.cancel();
    // The execution and its stream are still held.
    eventually("the scan is freed", || record.open_objects() == 0);
    assert_eq!(stream.next().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
}

/// An isolated engine sees this whenever the host drops a stream whose next batch is on its way.
#[test]
fn giving_up_one_partition_does_not_cancel_the_others() {
    let ctx = Context::default();
    let execution = plan("SELECT id FROM probe.partitions.endless").execute(&ctx).unwrap();
    let first_reader = ctx.child();
    let mut first = execution.read(&first_reader, 0).unwrap();
    first_reader.cancel();
    assert_eq!(first.next().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    drop(first);

    for partition in 1..3 {
        let batches = execution.read(&ctx, partition).unwrap().take(10);
        assert_eq!(batches.collect::<Result<Vec<_>, _>>().unwrap().len(), 10);
    }
    drop(execution);
    eventually("the scan is freed", || Record::of("partitions").open_objects() == 0);
}

#[test]
fn dropping_a_query_stops_it() {
    let (ctx, record) = (Context::default(), Record::of("dropped"));
    let execution = plan("SELECT max(id) FROM probe.dropped.endless").execute(&ctx).unwrap();
    eventually("reading starts", || record.splits_read() > 10);
    drop(execution);
    eventually("the scan is freed", || record.open_objects() == 0);
}

#[test]
fn a_cancelled_join_gives_its_only_thread_back() {
    let fixture = Fixture::with(&[("datafusion.threads", "1")]);
    let ctx = Context::default();
    let sql = "SELECT max(sin(a.value + b.value)) \
               FROM generate_series(1, 1000000) a, generate_series(1, 1000000) b";
    let execution = fixture.plan(&ctx, &Statement::sql(sql)).unwrap().execute(&ctx).unwrap();
    eventually("joining starts", || {
        execution.progress(&ctx).unwrap().peak_memory_bytes >= 8_000_000
    });
    ctx.cancel();
    assert_eq!(lines(&fixture.run(&["SELECT 1"]).unwrap()), ["1"]);
}

const LARGE_SORT: &str = "SELECT value * 7919 % 400009 AS k, repeat('x', 40) \
                          FROM generate_series(1, 400000) ORDER BY k";

#[test]
fn a_sort_larger_than_the_memory_limit_spills() {
    let folder = tempfile::tempdir().unwrap();
    let spills = ("datafusion.spill-directory", folder.path().to_str().unwrap());
    let fixture = Fixture::with(&[("datafusion.memory-limit", "16MB"), spills]);
    let ctx = context(|session| session.properties.set("execution_target_partitions", "2"));
    let execution = fixture.plan(&ctx, &Statement::sql(LARGE_SORT)).unwrap().execute(&ctx).unwrap();
    let mut keys = Vec::new();
    for batch in execution.read(&ctx, 0).unwrap() {
        keys.extend_from_slice(batch.unwrap().column(0).as_primitive::<Int64Type>().values());
    }
    assert!(keys.len() == 400_000 && keys.is_sorted());
    let progress = execution.progress(&ctx).unwrap();
    assert!(progress.spilled_bytes > 0 && progress.cpu_millis > 0, "{progress:?}");
    assert!(progress.peak_memory_bytes > 0, "{progress:?}");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_sort_that_cannot_spill_fails_cleanly() {
    let config = [("datafusion.memory-limit", "4MB"), ("datafusion.spill-limit", "0B")];
    let fixture = Fixture::with(&config);
    let error = fixture.run(&[LARGE_SORT]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ResourceExhausted);
    assert!(error.message().contains("datafusion.memory-limit"), "{error}");
    eventually("the memory is free again", || {
        fixture.run(&["SELECT * FROM tpch.tiny.nation ORDER BY 2"]).is_ok()
    });
}

#[test]
fn the_engine_is_used_and_dropped_inside_another_runtime() {
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    runtime.block_on(async {
        let (fixture, ctx) = (Fixture::with(&[]), Context::default());
        let plan =
            fixture.plan(&ctx, &Statement::sql("SELECT count(n_name) FROM tpch.tiny.nation"));
        let stream = plan.unwrap().execute(&ctx).unwrap().read(&ctx, 0).unwrap();
        drop(fixture);
        assert_eq!(lines(&stream.collect::<Result<Vec<_>, _>>().unwrap()), ["25"]);
    });
}

#[test]
fn products_of_decimals_are_exact_on_both_sides_of_64_bits() {
    for (a, b) in [
        (i64::MIN as i128, i64::MIN as i128),
        (i64::MAX as i128, -7),
        (1 << 63, 3),
        (-5, -(1 << 63) - 1),
    ] {
        let values = format!("(VALUES ('{a}', '{b}'), (NULL, '1'), ('2', '-3')) AS t(a, b)");
        let products = rows(&format!("SELECT a::decimal(20, 0) * b::decimal(20, 0) FROM {values}"));
        assert_eq!(products, [&(a * b).to_string(), "NULL", "-6"]);
    }
}
