//! Errors and panics keep their meaning across the boundary, and the host goes on.

use std::sync::Arc;
use std::time::SystemTime;

use mortise_host::Catalog;
use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch};
use mortise_spi::bytes::Bytes;
use mortise_spi::*;

use crate::setup::*;

#[track_caller]
fn assert_panic<T>(outcome: Result<T>, plugin: &str, says: &str) {
    let error = outcome.err().expect("an error");
    assert_eq!((error.kind(), error.plugin()), (ErrorKind::Panic, Some(plugin)), "{error}");
    assert_says(error, &[says, plugin]);
}

fn one_row() -> RecordBatch {
    RecordBatch::try_from_iter([("n", Arc::new(Int64Array::from(vec![1])) as ArrayRef)]).unwrap()
}

/// The connector's own stream, with no scan between it and the test.
fn first_split(catalog: &Catalog, ctx: &Context, table: &str) -> BatchStream {
    let scan = ScanRequest::new(TableName::new("do", table), vec![]);
    let handle = catalog.plan_scan(ctx, &scan).unwrap().handle;
    let mut pages = catalog.splits(ctx, &SplitRequest::new(handle.clone())).unwrap();
    let split = pages.next().unwrap().unwrap().remove(0);
    catalog.read(ctx, &ReadRequest::new(handle, split.envelope)).unwrap()
}

#[test]
fn a_panic_in_either_half_of_a_connector_is_an_error() {
    let host = trouble().start().unwrap();
    for (table, says) in [
        ("metadata", "trouble in table"),
        ("read", "trouble in read"),
        ("stream", "trouble in a stream"),
    ] {
        assert_panic(read(&host, &format!("trouble.do.panic_in_{table}")), "trouble", says);
        assert_eq!(number(&host, "trouble.do.mood"), 7);
    }
}

#[test]
fn a_connector_that_has_panicked_is_replaced_and_not_used_again() {
    let host = trouble().start().unwrap();
    create(&host, "trouble.kept.t", one_row().into()).unwrap();
    assert!(read(&host, "trouble.do.panic_in_stream").is_err());
    assert_eq!(number(&host, "trouble.kept.t"), 1, "only the stream was poisoned");
    assert!(read(&host, "trouble.do.panic_in_read").is_err());
    assert_eq!(read(&host, "trouble.kept.t").unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn a_panic_in_a_destructor_is_contained() {
    let (catalog, ctx) =
        (trouble().start().unwrap().catalog("trouble").unwrap(), Context::default());
    drop(first_split(&catalog, &ctx, "panic_in_drop"));
    assert_eq!(catalog.list_schemas(&ctx).unwrap(), ["do", "information_schema", "kept"]);
}

#[test]
fn a_panic_in_an_encoder_poisons_that_encoder_alone() {
    let (encoding, ctx, batch) =
        (trouble().start().unwrap().encoding("trouble").unwrap(), Context::default(), one_row());
    let encoder = encoding.create_encoder(&ctx, batch.schema()).unwrap();
    assert_panic(encoder.encode(&ctx, &[]), "trouble", "panic in encode: trouble in encode");
    assert_panic(encoder.encode(&ctx, &[]), "trouble", "unusable after an earlier failure");
    let decoder = encoding.create_decoder(&ctx, batch.schema()).unwrap();
    assert_panic(
        decoder.decode(&ctx, EncodedSegment::default()),
        "trouble",
        "panic in decode: no message",
    );
}

#[test]
fn a_panic_in_a_spooling_manager_is_an_error() {
    let host = trouble().spooling_manager([("spooling-manager.name", "trouble")]).start().unwrap();
    let (manager, ctx, handle) = (
        &host.spooling().unwrap().manager,
        Context::default(),
        SegmentHandle::new("x", SystemTime::now()),
    );
    assert_panic(
        manager.spool(&ctx, &SegmentInfo::new("json", 1), Bytes::new().into()),
        "trouble",
        "trouble in spool",
    );
    assert_panic(
        manager.unspool(&ctx, &handle).unwrap().into_bytes(),
        "trouble",
        "trouble in a chunk",
    );
    assert_eq!(manager.drop_segment(&ctx, &handle), Ok(()));
}

#[test]
fn a_panic_in_an_engine_or_under_it_names_the_plugin_at_fault() {
    let host = with_catalogs(builder(&[TROUBLE, TINY_ENGINE]), &["trouble"]).start().unwrap();
    let mut session = host.session();
    assert_panic(session.try_rows("PANIC"), "tiny_engine", "trouble in plan");
    assert_panic(
        session.try_rows("SELECT * FROM trouble.do.panic_in_stream"),
        "trouble",
        "trouble in a stream",
    );
    let functions = host.environment().functions(&Context::default(), "troubles").unwrap();
    assert_panic(
        functions.invoke(&Context::default(), "explode", &one_row()),
        "trouble",
        "trouble in explode",
    );
    assert_eq!(session.rows("SELECT * FROM trouble.do.mood"), ["7"]);
}

#[test]
fn an_error_keeps_every_part_through_a_stream_and_an_engine() {
    let host = with_catalogs(builder(&[TROUBLE, TINY_ENGINE]), &["trouble"]).start().unwrap();
    let expected = Error::new(ErrorKind::ResourceExhausted, "out of tape")
        .with_sqlstate("53100")
        .with_retryable(true);
    let expected = expected.with_location(3, 4).with_plugin("trouble");
    assert_eq!(read(&host, "trouble.do.fail").unwrap_err(), expected);
    assert_eq!(host.session().error("SELECT * FROM trouble.do.fail"), expected);
}

#[test]
fn a_batch_that_differs_from_its_streams_schema_is_stopped_in_the_plugin() {
    assert_says(
        read(&trouble().start().unwrap(), "trouble.do.wrong_type").unwrap_err(),
        &["does not match its stream's schema", "plugin trouble"],
    );
}

#[test]
fn cancellation_reaches_a_stream_that_has_outlived_its_call() {
    for setup in
        [trouble(), with_catalogs(with_children(&[TROUBLE]), &["trouble"]).isolate("trouble")]
    {
        let (catalog, ctx) =
            (setup.start().unwrap().catalog("trouble").unwrap(), Context::default());
        let mut stream = first_split(&catalog, &ctx, "wait_for_cancel");
        stream.next().unwrap().unwrap();
        ctx.cancel();
        // The plugin returns only once it has seen the cancellation.
        assert_eq!(stream.next().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    }
}

#[test]
fn a_wrong_name_says_which_part_is_wrong() {
    let host = builder(&[TPCH]).start().unwrap();
    let wrong = [
        ("tpcj.tiny.nation", sqlstate::CATALOG_NOT_FOUND, "did you mean 'tpch'?"),
        ("tpch.huge.nation", sqlstate::SCHEMA_NOT_FOUND, "schema 'tpch.huge' does not exist"),
        ("tpch.tiny.nations", sqlstate::TABLE_NOT_FOUND, "did you mean 'nation'?"),
    ];
    for (table, state, says) in wrong {
        let error = scan(&host, table).unwrap_err();
        assert_eq!(error.sqlstate(), state);
        assert_says(error, &[says]);
    }
    assert_eq!(read(&host, "TPCH.Tiny.NATION").unwrap(), read(&host, "tpch.tiny.nation").unwrap());
}

#[test]
fn the_debug_form_of_an_error_keeps_lines_and_cannot_steer_a_terminal() {
    let error = Error::invalid_input("no 'é\\' \"here\"\n\u{1b}[2J\u{202e}").with_plugin("p");
    assert_eq!(
        format!("{error:?}"),
        "no 'é\\' \"here\"\n\\u{1b}[2J\\u{202e} (plugin p)\n(InvalidInput, SQLSTATE 42000)"
    );
    assert_says(format!("{error:#?}"), &["kind: InvalidInput", "retryable: false"]);
}
