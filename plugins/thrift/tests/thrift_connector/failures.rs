use std::sync::atomic::{AtomicUsize, Ordering};

use mortise_host::{Host, ScanOptions};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::Int64Type;
use mortise_spi::{Context, ErrorKind};
use proptest::prelude::*;

use crate::service::{Answer, Service, framed_reply, id, page, split};
use crate::values::{V, fields, list};
use crate::{assert_fails, host, scan, scan_with};

const COLUMNS: &[(&str, &str)] = &[("n", "bigint")];
const ROWS: &str = "prestoGetRows";

fn numbers(host: &Host) -> Vec<i64> {
    let batches = scan(host).unwrap().into_iter();
    batches.flat_map(|batch| batch["n"].as_primitive::<Int64Type>().values().to_vec()).collect()
}

fn one_number(number: u8, next: Option<u8>) -> V {
    page(vec![fields([(2, fields([(2, list([number.into()], V::Long))]))])], 1, next)
}

/// The last byte of an id, or 0 without one.
fn position(id: Option<&V>) -> u8 {
    match id.map(|id| id.at(&[1])) {
        Some(V::Bytes(bytes)) => bytes[bytes.len() - 1],
        _ => 0,
    }
}

/// Three splits on as many pages, each with the rows of three pages and an empty page between.
fn paged(method: &str, arguments: &V) -> Option<V> {
    match method {
        "prestoGetSplits" => {
            let at = position(arguments.at(&[5]).get(1));
            let next = (at < 2).then(|| (2, id([at + 1])));
            Some(fields([(1, V::List(vec![split(at, &[])]))].into_iter().chain(next)))
        }
        ROWS => Some(match (position(arguments.get(1)), position(arguments.at(&[4]).get(1))) {
            (_, 1) => page(vec![], 0, Some(2)),
            (split, at) => one_number(split * 10 + at, (at < 3).then_some(at + 1)),
        }),
        _ => None,
    }
}

fn answering_rows(answer: impl Fn() -> Answer + Send + Sync + 'static) -> Service {
    Service::start(COLUMNS, move |method, _| (method == ROWS).then(&answer))
}

proptest! {
    #![proptest_config(mortise_test_support::seeded(12))]

    #[test]
    fn failures_on_any_page_repeat_and_lose_nothing(faults in prop::collection::vec(0..6, 16)) {
        let calls = AtomicUsize::new(0);
        let flaky = Service::start(COLUMNS, move |method, arguments| {
            let value = paged(method, arguments)?;
            let whole = framed_reply(method, &fields([(0, value.clone())]));
            Some(match faults.get(calls.fetch_add(1, Ordering::Relaxed)) {
                Some(0) => Answer::Throw { retryable: true },
                Some(1) => Answer::Raw(whole[..whole.len() - 1].to_vec()),
                _ => Answer::Value(value),
            })
        });
        let broken = Service::start(COLUMNS, |_, _| Some(Answer::Raw(Vec::new())));
        let host = host(&format!("{}, {}", broken.address, flaky.address), &[("max-retries", "30")]);
        prop_assert_eq!(numbers(&host), [0, 2, 3, 10, 12, 13, 20, 22, 23]);
    }

    #[test]
    fn a_damaged_reply_never_panics(damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4)) {
        let mut reply = framed_reply(ROWS, &fields([(0, one_number(1, None))]));
        for (index, byte) in damage {
            *index.get_mut(&mut reply[4..]) = byte;
        }
        let service = answering_rows(move || Answer::Raw(reply.clone()));
        let kind = scan(&host(&service.address, &[])).err().map(|error| error.kind());
        prop_assert!(matches!(kind, None | Some(ErrorKind::InvalidData | ErrorKind::Io)), "{kind:?}");
    }
}

#[test]
fn a_split_is_read_from_its_own_servers() {
    let holder = Service::of_page(COLUMNS, one_number(7, None));
    let splits = fields([(1, V::List(vec![split(0, &[&holder.address])]))]);
    let service = Service::start(COLUMNS, move |method, _| {
        (method == "prestoGetSplits").then(|| Answer::Value(splits.clone()))
    });
    assert_eq!(numbers(&host(&service.address, &[])), [7]);
    assert_eq!(*holder.arguments_of(ROWS)[0].at(&[3]), V::Long(16 << 20));
}

#[test]
fn only_a_retryable_exception_is_retried() {
    for (retryable, calls) in [(false, 1), (true, 3)] {
        let service = answering_rows(move || Answer::Throw { retryable });
        assert_fails(scan(&host(&service.address, &[("max-retries", "2")])), "out of order");
        assert_eq!(service.arguments_of(ROWS).len(), calls);
    }
}

#[test]
fn a_token_that_does_not_move_is_refused() {
    let service = Service::of_page(COLUMNS, one_number(1, Some(1)));
    assert_fails(scan(&host(&service.address, &[])), "same token");
}

#[test]
fn refuses_a_reply_past_the_limits() {
    let nested = (0..40).fold(fields([]), |inner, _| fields([(9, inner)]));
    let mut long_list = framed_reply(ROWS, &fields([(9, V::List(vec![]))]));
    let count = long_list.len() - 5;
    long_list[count] = 0x7f;
    for (reply, words) in [
        (b"HTTP/1.1 400".to_vec(), "max-frame-size allows"),
        (framed_reply(ROWS, &nested), "32 levels deep"),
        (long_list, "items in a container"),
        (framed_reply("other", &fields([])), "not a reply to this call"),
    ] {
        let service = answering_rows(move || Answer::Raw(reply.clone()));
        assert_fails(scan(&host(&service.address, &[])), words);
    }
}

#[test]
fn a_silent_service_meets_the_time_limit_or_a_cancellation() {
    let service = Service::start(COLUMNS, |_, _| Some(Answer::Silence));
    let impatient = host(&service.address, &[("request-timeout", "50ms"), ("max-retries", "0")]);
    assert_fails(scan(&impatient), "presto.thrift.client.request-timeout");

    let ctx = Context::default();
    let cancelled = ctx.clone();
    let service = answering_rows(move || {
        cancelled.cancel();
        Answer::Silence
    });
    let patient = host(&service.address, &[("request-timeout", "1d")]);
    let error = scan_with(&patient, &ctx, &ScanOptions::default()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}

#[test]
fn a_bad_address_is_refused_at_the_start() {
    let properties =
        [("connector.name", "presto-thrift"), ("presto.thrift.client.addresses", "127.0.0.1")];
    let started = Host::builder().catalog("remote", properties).start();
    assert_fails(started.map_err(Into::into), "must list HOST:PORT");
}

#[test]
fn works_and_is_dropped_inside_another_runtime() {
    let service = Service::of_page(COLUMNS, one_number(7, None));
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    assert_eq!(runtime.block_on(async { numbers(&host(&service.address, &[])) }), [7]);
}
