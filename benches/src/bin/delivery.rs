//! What loading, isolating and a second thread do to the time of a scan and its encoding.

use std::hash::{DefaultHasher, Hasher};
use std::process::ExitCode;

use mortise_benches::tpch::write_tables;
use mortise_benches::{LINEITEM_ROWS, Result, Spread, Targets, loading, ratio, table};
use mortise_host::spi::arrow_array::RecordBatch;
use mortise_host::spi::{self, BatchStream, Context, QualifiedName, Session};
use mortise_host::{Host, ScanOptions, SegmentData};
use {mortise_plugin_json as _, mortise_plugin_tpch as _};

fn lineitem(host: &Host, options: &ScanOptions) -> Result<BatchStream> {
    Ok(host.scan(&Context::default(), &table("sf1", "lineitem"), options)?)
}

fn scan(host: &Host, table: &QualifiedName) -> Result {
    let rows = host
        .scan(&Context::default(), table, &ScanOptions::default())?
        .map(|batch| Ok(batch?.num_rows()))
        .sum::<Result<usize>>()?;
    if rows as u64 == LINEITEM_ROWS {
        Ok(())
    } else {
        Err(format!("the scan gave {rows} rows").into())
    }
}

/// Gives each segment of `batches` to `take`, and drops those that were spooled.
fn deliver(
    host: &Host,
    batches: BatchStream,
    encoding: &str,
    threads: usize,
    mut take: impl FnMut(u64, &[u8]),
) -> Result {
    let (ctx, mut options) =
        (Context::default(), host.segment_options(encoding, &Session::default())?);
    options.threads = threads;
    for segment in host.segments(&ctx, batches, &options)? {
        let segment = segment?;
        match (&segment.data, &options.manager) {
            (SegmentData::Spooled(handle), Some(manager)) => {
                take(segment.size, &[]);
                manager.drop_segment(&ctx, handle)?;
            }
            (SegmentData::Inline(bytes), _) => take(segment.size, bytes),
            _ => return Err("a segment was spooled without a manager".into()),
        }
    }
    Ok(())
}

/// A hash of the sizes of the segments, and of the bytes of those that are inline.
fn fingerprint(host: &Host, batches: BatchStream, encoding: &str, threads: usize) -> Result<u64> {
    let mut hasher = DefaultHasher::new();
    deliver(host, batches, encoding, threads, |size, bytes| {
        hasher.write_u64(size);
        hasher.write(bytes);
    })?;
    Ok(hasher.finish())
}

fn main() -> Result<ExitCode> {
    mortise_host::run_child_if_requested();
    let (linked, loaded) = (Host::builder().start()?, loading(&["tpch", "json"]).start()?);
    let (isolated, all) =
        (loading(&["tpch", "json"]).isolate("tpch").start()?, ScanOptions::default());
    let [first, others @ ..] = [&linked, &loaded, &isolated]
        .map(|host| fingerprint(host, lineitem(host, &all)?, "json", 2));
    let first = first?;
    for other in others {
        if other? != first {
            return Err("linked, loaded and isolated plugins give different bytes".into());
        }
    }
    let mut targets = Targets::default();
    let encode = |host: &Host| deliver(host, lineitem(host, &all)?, "json", 2, |_, _| ());
    targets.at_most(
        "time to scan and encode, loaded over linked",
        ratio(21, || encode(&loaded), || encode(&linked))?,
        1.02,
    );
    targets.at_most(
        "time to scan, isolated over in process",
        ratio(
            11,
            || scan(&isolated, &table("sf1", "lineitem")),
            || scan(&loaded, &table("sf1", "lineitem")),
        )?,
        1.25,
    );

    let folder = tempfile::tempdir()?;
    write_tables(folder.path())?;
    let catalog =
        [("connector.name", "files"), ("files.location", &folder.path().to_string_lossy())];
    let files = loading(&["files"]).catalog("files", catalog);
    let (in_process, isolated) = (files.start()?, files.isolate("files").start()?);
    let parquet = QualifiedName::new("files", "default", "lineitem");
    let times = ratio(11, || scan(&isolated, &parquet), || scan(&in_process, &parquet))?;
    println!("the same on Parquet: {}", Spread::from(times));

    let spooling = loading(&["json", "filesystem"]).start()?;
    let held: Vec<RecordBatch> =
        lineitem(&loaded, &all.with_limit(2_000_000))?.collect::<spi::Result<_>>()?;
    let spool = |threads| {
        fingerprint(
            &spooling,
            BatchStream::from_batches(held[0].schema(), held.clone()),
            "json+zstd",
            threads,
        )
    };
    if spool(1)? != spool(2)? {
        return Err("one thread and two give different segments".into());
    }
    targets.at_least(
        "speed of encoding, compressing and spooling, two threads over one",
        ratio(7, || spool(1), || spool(2))?,
        1.8,
    );
    Ok(targets.exit_code())
}
