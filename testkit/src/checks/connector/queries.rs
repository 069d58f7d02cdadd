//! Checks what a connector does with the query that it serves: its scope, credentials and metrics.

use std::sync::Arc;

use mortise_spi::{Capability, Context, Envelope, PropertyScope};

use super::halves::{ALL_TOO_LARGE, Halves};
use super::temporary_table::TemporaryTable;
use crate::harness::{Harness, unique_name};
use crate::outcome::{ErrorContext, Outcome, Stop, Verdict, ensure, skip};
use crate::setup::CATALOG;

/// More than a pool of connections usually holds, so that a query which keeps one is noticed.
const CANCELLED_QUERIES: usize = 40;

fn new_query(harness: &Harness<'_>) -> Context {
    let mut session = harness.ctx.session().clone();
    session.query_id = unique_name();
    harness.ctx.with_session(session).child()
}

/// Halves that are called through the host, which begins the query, and ends it when they are dropped.
fn in_query<'a>(harness: &'a Harness<'a>, ctx: &'a Context) -> Verdict<Halves<'a>> {
    let catalog = Arc::new(harness.host.catalog(CATALOG)?);
    Ok(Halves { ctx, metadata: catalog.clone(), data: catalog, ..Halves::of(harness)? })
}

pub(super) fn scope(harness: &Harness<'_>) -> Verdict {
    harness.require(Capability::QUERY_SCOPE)?;
    let halves = Halves::of(harness)?;
    let unknown = halves.metadata.end_query(&new_query(harness));
    unknown.during("ending a query that it does not know")?;
    let mut cancellations = 0..CANCELLED_QUERIES;
    halves.each_table(ALL_TOO_LARGE, |sample| {
        let Some(outside) = halves.whole(sample)? else { return Ok(false) };
        let (ctx, request) = (new_query(harness), halves.request(sample));
        let lasting = in_query(harness, &ctx)?;
        lasting.scan(&request)?.rows()?.equal(&outside.rows()?).during("in a query")?;
        for earlier in cancellations.by_ref() {
            let ctx = new_query(harness);
            let brief = in_query(harness, &ctx)?;
            let begun = (|| {
                let plan = brief.metadata.plan_scan(&ctx, &request)?;
                let split = brief.splits(&plan.handle)?.0.into_iter().next();
                Verdict::Ok(split.map(|split| brief.data.read(&ctx, &split)).transpose()?)
            })();
            let _unread = begun.during(format_args!("after {earlier} cancelled queries"))?;
            ctx.cancel();
        }
        let again = lasting.scan(&request).and_then(|scan| scan.rows()?.equal(&outside.rows()?));
        again.during("after other queries have ended").map(|()| true)
    })
}

pub(super) fn credentials(harness: &Harness<'_>) -> Verdict {
    let (secret, mut session) = (unique_name(), harness.ctx.session().clone());
    let declared = harness.descriptor().properties_in(PropertyScope::Credential);
    session.credentials = declared.map(|spec| (&spec.name, &secret)).collect();
    if session.credentials.is_empty() {
        return skip("it takes no credentials");
    }
    let (halves, ctx) = (Halves::of(harness)?, harness.ctx.with_session(session));
    let as_stranger = Halves { ctx: &ctx, ..halves.clone() };
    let has_secret =
        |envelope: &Envelope| String::from_utf8_lossy(envelope.payload()).contains(&secret);
    halves.each_table(ALL_TOO_LARGE, |sample| {
        let Some(before) = halves.whole(sample)? else { return Ok(false) };
        match as_stranger.scan(&halves.request(sample)) {
            Ok(scan) => {
                let mut splits = scan.splits.iter().map(|(request, _)| &request.split);
                ensure!(
                    !has_secret(&scan.plan.handle) && !splits.any(has_secret),
                    "a handle or a split holds a credential, and plans are stored and shown"
                );
            }
            Err(Stop(Outcome::Failed, _)) => harness.note("made-up credentials were refused"),
            Err(crash) => return Err(crash),
        }
        let after = halves
            .scan(&halves.request(sample))
            .and_then(|scan| scan.rows()?.equal(&before.rows()?));
        after.during("after a scan with other credentials").map(|()| true)
    })
}

pub(super) fn metrics(harness: &Harness<'_>) -> Verdict {
    if harness.part.components.iter().all(|half| half.descriptor.metrics.is_empty()) {
        return skip("it declares no metric");
    }
    let (halves, ctx) = (Halves::of(harness)?, new_query(harness));
    let table = TemporaryTable::if_allowed(&halves)?;
    let mut samples = halves.samples()?;
    samples.extend(table.as_ref().map(TemporaryTable::filled).transpose()?);
    let counted = in_query(harness, &ctx)?;
    for sample in &samples {
        counted.scan(&counted.request(sample)).during(&sample.name)?;
    }
    let metrics = counted.catalog.metrics();
    for metric in &metrics {
        let is_declared = harness
            .part
            .components
            .iter()
            .any(|half| half.descriptor.metrics.contains_key(&metric.name));
        ensure!(is_declared, "it counts '{}', which it does not declare", metric.name);
    }
    if metrics.iter().all(|metric| metric.total == 0) {
        skip("no scan counted anything")
    } else {
        Ok(())
    }
}
