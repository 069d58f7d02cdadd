//! The `async` API. Every other test uses the blocking one, with no runtime at all.

use futures::TryStreamExt;
use mortise_host::{ScanOptions, unblock};
use mortise_spi::{Context, ErrorKind};

use crate::setup::*;

#[tokio::test(flavor = "current_thread")]
async fn plugins_with_runtimes_of_their_own_work_inside_the_applications() {
    let host =
        unblock(|| Ok(builder(&[TPCH, JSON, FILESYSTEM, DATAFUSION]).start()?)).await.unwrap();
    let mut session = host.session();
    session.execute_async("USE tpch.tiny").await.unwrap();
    let batches: Vec<_> = session
        .execute_async("SELECT count(*) FROM nation")
        .await
        .unwrap()
        .into_stream()
        .try_collect()
        .await
        .unwrap();
    assert_eq!(lines(&batches), ["25"]);

    let orders =
        session.execute_async("SELECT o_orderkey FROM orders").await.unwrap().into_batches();
    let options = host.segment_options("json", &session.settings).unwrap();
    let segments: Vec<_> =
        host.segments_async(&Context::default(), orders, options).try_collect().await.unwrap();
    assert_eq!(segments.iter().map(|segment| segment.rows).collect::<Vec<_>>(), [1000, 14_000]);
}

#[tokio::test(flavor = "current_thread")]
async fn a_plugin_that_blocks_does_not_block_the_runtime() {
    let (host, ctx) = (trouble().start().unwrap(), Context::default());
    let mut stream =
        host.scan_async(&ctx, name("trouble.do.wait_for_cancel"), ScanOptions::default());
    stream.next().await.unwrap().unwrap();
    // The only thread of the runtime must be free to cancel, or the wait never ends.
    let (waited, ()) = tokio::join!(biased; stream.next(), async { ctx.cancel() });
    assert_eq!(waited.unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn any_executor_will_do() {
    let host = builder(&[TPCH]).start().unwrap();
    let scan = |table| {
        futures::executor::block_on(
            host.scan_async(&Context::default(), name(table), ScanOptions::default())
                .try_collect::<Vec<_>>(),
        )
    };
    assert_eq!(lines(&scan("tpch.tiny.region").unwrap()).len(), 5);
    assert_eq!(scan("tpch.tiny.nothing").unwrap_err().kind(), ErrorKind::NotFound);
}
