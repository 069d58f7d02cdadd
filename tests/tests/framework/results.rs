//! The result pipeline.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, LazyLock, Mutex};
use std::time::Duration;

use mortise_host::{Host, RetrievalMode, ScanOptions, Segment, SegmentData, SegmentOptions};
use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::*;
use mortise_test_support::batches::{any_batches, assert_same_rows};
use mortise_test_support::seeded;
use proptest::prelude::*;

use crate::setup::*;

const PLUGINS: [&str; 5] =
    [TPCH, JSON, "mortise-plugin-arrow", "mortise-plugin-parquet", FILESYSTEM];

static HOST: LazyLock<(Host, tempfile::TempDir)> = LazyLock::new(|| {
    // A static is never dropped, so its folder is one that Cargo cleans.
    let dir = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    (spooling_to(dir.path()), dir)
});

fn spooling_to(dir: &Path) -> Host {
    builder(&PLUGINS)
        .spooling_manager([
            ("spooling-manager.name", "filesystem"),
            ("fs.location", dir.to_str().unwrap()),
        ])
        .start()
        .unwrap()
}

fn options(host: &Host, encoding: &str, size: u64) -> SegmentOptions {
    let mut options = host.segment_options(encoding, &Session::default()).unwrap();
    (options.initial_size, options.max_size, options.threads) = (size, size, 3);
    options
}

fn numbers(range: std::ops::Range<i64>) -> RecordBatch {
    RecordBatch::try_from_iter([("n", Arc::new(Int64Array::from_iter_values(range)) as ArrayRef)])
        .unwrap()
}

fn cut(host: &Host, batches: impl Into<BatchStream>, options: &SegmentOptions) -> Vec<Segment> {
    host.segments(&Context::default(), batches.into(), options)
        .unwrap()
        .map(Result::unwrap)
        .collect()
}

/// Also checks that the segments follow each other without a gap.
fn decode(
    host: &Host,
    segments: &[Segment],
    columns: &SchemaRef,
    options: &SegmentOptions,
) -> Vec<RecordBatch> {
    let (mut batches, mut offset) = (Vec::new(), 0);
    for segment in segments {
        assert_eq!(segment.row_offset, offset);
        let decoded: Vec<_> = host
            .read_segment(&Context::default(), segment, columns.clone(), options)
            .unwrap()
            .map(Result::unwrap)
            .collect();
        assert_eq!(decoded.iter().map(|batch| batch.num_rows() as u64).sum::<u64>(), segment.rows);
        offset += segment.rows;
        batches.extend(decoded);
    }
    batches
}

fn is_inline(segment: &Segment) -> bool {
    matches!(segment.data, SegmentData::Inline(_))
}

fn files_in(dir: &Path) -> usize {
    dir.read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .map(|path| if path.is_dir() { files_in(&path) } else { 1 })
        .sum()
}

#[test]
fn a_table_goes_through_each_encoder_and_the_spooling_manager_and_back() {
    let host = &HOST.0;
    assert_eq!(
        host.encoding_ids(),
        ["arrow", "arrow+zstd", "json", "json+lz4", "json+zstd", "parquet+snappy"]
    );
    let table = read(host, "tpch.tiny.customer").unwrap();
    for encoding in host.encoding_ids() {
        let options = options(host, &encoding, 50_000);
        let segments = cut(host, scan(host, "tpch.tiny.customer").unwrap(), &options);
        assert!(
            segments.len() > 3 && is_inline(&segments[0]) && !segments[1..].iter().any(is_inline)
        );
        assert_same_rows(&decode(host, &segments, &table[0].schema(), &options), &table);
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn decoding_what_was_encoded_gives_the_same_rows((columns, batches) in any_batches(), size in 1..2000_u64, inline_rows in 0..4_u64) {
        for encoding in HOST.0.encoding_ids() {
            let mut options = options(&HOST.0, &encoding, size);
            options.inline_rows = inline_rows;
            let segments = cut(&HOST.0, BatchStream::from_batches(columns.clone(), batches.clone()), &options);
            assert_same_rows(&decode(&HOST.0, &segments, &columns, &options), &batches);
        }
    }
}

#[test]
fn a_huge_batch_is_split_and_segments_double_up_to_their_limit() {
    let mut options = options(&HOST.0, "arrow", 32_000);
    (options.initial_size, options.inline_rows) = (8_000, 10);
    let segments = cut(&HOST.0, numbers(0..12_000), &options);
    assert_eq!(
        segments.iter().map(|segment| segment.rows).collect::<Vec<_>>(),
        [10, 1000, 2000, 4000, 4000, 990]
    );
    assert!(segments.iter().all(|segment| segment.size < 34_000));
}

#[test]
fn small_batches_are_joined_and_a_small_result_is_not_spooled() {
    let batches =
        BatchStream::new(numbers(0..0).schema(), (0..300).map(|n| Ok(numbers(n..n + n % 2))));
    let segments = cut(&HOST.0, batches, &options(&HOST.0, "json", 1 << 20));
    assert_eq!(
        segments.iter().map(|segment| (segment.rows, is_inline(segment))).collect::<Vec<_>>(),
        [(150, true)]
    );
    assert_eq!(cut(&HOST.0, numbers(0..0), &options(&HOST.0, "json", 100)).len(), 0);
}

#[test]
fn only_a_row_that_is_too_large_by_itself_makes_a_segment_too_large() {
    let lengths = [vec![200_000], vec![1; 3000], vec![900; 40], vec![5000], vec![1; 10]].concat();
    let texts = StringArray::from_iter_values(lengths.iter().map(|length| "x".repeat(*length)));
    let batch = RecordBatch::try_from_iter([("s", Arc::new(texts) as ArrayRef)]).unwrap();
    let options = options(&HOST.0, "json", 4000);
    let segments = cut(&HOST.0, batch.clone(), &options);
    assert!(
        segments
            .iter()
            .all(|segment| !is_inline(segment) && (segment.rows == 1 || segment.size < 5000))
    );
    assert!(segments.len() < 40, "{} segments", segments.len());
    assert_same_rows(&decode(&HOST.0, &segments, &batch.schema(), &options), &[batch]);
}

#[test]
fn with_a_delay_rows_do_not_wait_for_a_source_that_stalls() {
    let (more, later) = std::sync::mpsc::channel();
    let stalling =
        BatchStream::new(numbers(0..0).schema(), [Ok(numbers(0..3))].into_iter().chain(later));
    let mut options = options(&HOST.0, "json", 1 << 20);
    options.max_delay = Some(Duration::from_millis(1));
    let mut segments = HOST.0.segments(&Context::default(), stalling, &options).unwrap();
    assert_eq!(segments.next().unwrap().unwrap().rows, 3);
    more.send(Ok(numbers(3..5))).unwrap();
    drop(more);
    assert_eq!(segments.map(|segment| segment.unwrap().rows).collect::<Vec<_>>(), [2]);
}

/// Holds the first segment until a later one has been stored.
struct Overtaken {
    manager: Arc<dyn SpoolingManager>,
    stored: (Mutex<usize>, Condvar),
}

impl SpoolingManager for Overtaken {
    fn spool(&self, ctx: &Context, info: &SegmentInfo, data: ByteStream) -> Result<SegmentHandle> {
        let (data, (count, changed)) = (data.into_bytes()?, &self.stored);
        if data.starts_with(b"[[0]") {
            let waited = changed.wait_timeout_while(
                count.lock().unwrap(),
                Duration::from_secs(120),
                |count| *count == 0,
            );
            assert!(!waited.unwrap().1.timed_out(), "segments are not made in parallel");
        }
        *count.lock().unwrap() += 1;
        changed.notify_all();
        self.manager.spool(ctx, info, data.into())
    }

    fn unspool(&self, ctx: &Context, segment: &SegmentHandle) -> Result<ByteStream> {
        self.manager.unspool(ctx, segment)
    }

    fn drop_segment(&self, ctx: &Context, segment: &SegmentHandle) -> Result<()> {
        self.manager.drop_segment(ctx, segment)
    }
}

#[test]
fn segments_are_made_in_parallel_and_come_in_order() {
    let mut options = options(&HOST.0, "json", 800);
    options.manager =
        Some(Arc::new(Overtaken { manager: options.manager.unwrap(), stored: Default::default() }));
    options.inline_rows = 0;
    let batch = numbers(0..2000);
    assert_same_rows(
        &decode(&HOST.0, &cut(&HOST.0, batch.clone(), &options), &batch.schema(), &options),
        &[batch],
    );
}

#[test]
fn the_pipeline_waits_for_its_reader_and_cleans_up_when_dropped() {
    let (dir, pulled) = (tempfile::tempdir().unwrap(), Arc::new(AtomicU64::new(0)));
    let (host, counter) = (spooling_to(dir.path()), pulled.clone());
    let endless = std::iter::repeat_with(move || {
        counter.fetch_add(1, Ordering::SeqCst);
        Ok(numbers(0..100))
    });
    let mut options = options(&host, "json", 800);
    options.inline_rows = 0;
    let mut segments = host
        .segments(&Context::default(), BatchStream::new(numbers(0..0).schema(), endless), &options)
        .unwrap();
    for taken in 1..=20 {
        segments.next().unwrap().unwrap();
        assert!(pulled.load(Ordering::SeqCst) <= taken + 6);
    }
    eventually("segments are spooled ahead", || files_in(dir.path()) > 21);
    drop(segments);
    eventually("the source is dropped, and only delivered segments remain", || {
        Arc::strong_count(&pulled) == 1 && files_in(dir.path()) == 20
    });
}

#[test]
fn a_failure_anywhere_ends_the_segments_with_an_error() {
    let host = with_catalogs(builder(&[TROUBLE, JSON]), &["trouble"])
        .spooling_manager([("spooling-manager.name", "trouble")])
        .start()
        .unwrap();
    let last = |batches: BatchStream, encoding, inline_rows| {
        let mut options = options(&host, encoding, 800);
        options.inline_rows = inline_rows;
        host.segments(&Context::default(), batches, &options).unwrap().last().unwrap().unwrap_err()
    };
    assert_says(last(scan(&host, "trouble.do.fail").unwrap(), "json", 1), &["out of tape"]);
    assert_says(last(numbers(0..500).into(), "trouble", 1), &["trouble in encode"]);
    assert_says(last(numbers(0..500).into(), "json", 0), &["trouble in spool"]);
    let panicking = BatchStream::new(
        numbers(0..0).schema(),
        std::iter::once_with(|| panic!("in the application")),
    );
    assert_says(last(panicking, "json", 1), &["in the application"]);
}

#[test]
fn by_default_segments_go_to_a_private_folder_that_goes_with_the_host() {
    use std::os::unix::fs::PermissionsExt;
    let host = builder(&[JSON, FILESYSTEM]).start().unwrap();
    let dir = Path::new(host.spooling().unwrap().properties.get("fs.location").unwrap()).to_owned();
    assert_eq!(
        (host.spooling().unwrap().retrieval_mode, dir.exists()),
        (RetrievalMode::CoordinatorProxy, false)
    );
    cut(&host, numbers(0..2000), &options(&host, "json", 1 << 20));
    // The segment, and the file that marks the folder's owner.
    assert_eq!((files_in(&dir), dir.metadata().unwrap().permissions().mode() & 0o777), (2, 0o700));
    drop(host);
    assert!(!dir.exists());
}

#[test]
fn session_properties_override_the_configuration() {
    let mut session = Session::default();
    session.properties = Properties::from_iter([
        ("spooling_max_segment_size", "2MB"),
        ("spooling_inlining_enabled", "FALSE"),
    ]);
    let options = HOST.0.segment_options("json", &session).unwrap();
    assert_eq!(
        (options.max_size, options.inline_rows, options.manager.is_some()),
        (2 << 20, 0, true)
    );
    session.properties.set("spooling_enabled", "false");
    assert!(HOST.0.segment_options("json", &session).unwrap().manager.is_none());
    session.properties.set("spooling_max_segment_size", "2TB");
    assert!(HOST.0.segment_options("json", &session).is_err());
}

#[test]
fn a_scan_keeps_split_order_and_stops_at_its_limit() {
    let options = ScanOptions::default().with_columns(["O_ORDERKEY"]).with_limit(200_000);
    let batches: Vec<_> = HOST
        .0
        .scan(&Context::default(), &name("tpch.sf1000.orders"), &options)
        .unwrap()
        .map(Result::unwrap)
        .collect();
    let keys: Vec<i64> = lines(&batches).iter().map(|key| key.parse().unwrap()).collect();
    assert!(keys.len() == 200_000 && keys[0] == 1 && keys.is_sorted_by(|a, b| a < b));
}
