//! Large results bypass the coordinator.

use mortise_host::SegmentData;
use mortise_test_support::library;

use crate::harness::{Coordinator, rows_of, run, session_in};

const KEY: (&str, &str) =
    ("protocol.spooling.shared-secret-key", "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY=");

#[test]
fn workers_spool_a_large_result_in_order() {
    let store = tempfile::tempdir().unwrap();
    let location = store.path().to_str().unwrap();
    let coordinator = Coordinator::start(|host| {
        (mortise_server::declare_properties(host).plugin_file(library("mortise-plugin-arrow")))
            .plugin_file(library("mortise-plugin-filesystem"))
            .spooling_manager([("spooling-manager.name", "filesystem"), ("fs.location", location)])
            .property(KEY.0, KEY.1)
    });
    let manager = format!("spooling-manager.name=filesystem\nfs.location={location}");
    let worker = || coordinator.worker().file("spooling-manager.properties", &manager);
    let _workers = [(); 2].map(|()| worker().property(KEY.0, KEY.1).start());
    coordinator.await_workers(&["active", "active"]);

    let (host, mut session) = (&coordinator.host, session_in(&coordinator.host, "tpch.tiny"));
    run(&mut session, "SET SESSION spooling_max_segment_size = '32kB'").unwrap();
    let sql = "SELECT o_orderkey, o_clerk FROM orders ORDER BY 1 DESC";
    let result = session.execute(sql).unwrap();
    let (ctx, columns) = (result.handle().context().clone(), result.columns().clone());
    let options = host.segment_options("arrow", ctx.session()).unwrap();
    let segments: Vec<_> = host.result_segments(&ctx, result, &options).unwrap().collect();
    let encoder = host.metrics().into_iter().find(|metrics| metrics.plugin == "arrow");
    assert_eq!(encoder.unwrap().calls, 0);

    let mut rows = Vec::new();
    for segment in segments.into_iter().map(Result::unwrap) {
        assert!(matches!(segment.data, SegmentData::Spooled(_)));
        assert_eq!(segment.row_offset, rows.len() as u64);
        let batches = host.read_segment(&Default::default(), &segment, columns.clone(), &options);
        rows.extend(rows_of(batches.unwrap()).unwrap());
    }
    assert_eq!(rows, run(&mut session, sql).unwrap());
}
