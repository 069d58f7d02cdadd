//! Engines differ in their dialects, so these checks use one statement: `SELECT * FROM c.s.t`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::bytes::Bytes;
use mortise_spi::{
    Action, BatchStream, Capability, Context, ErrorKind, ExecutionPlugin, Plan, PlanFormat, Result,
    Source, Statement,
};

use super::{Check, check};
use crate::harness::{Harness, THREADS, at_once};
use crate::outcome::{ErrorContext, Verdict, ensure, fail, refused, skip, survived};
use crate::probe::{self, CATALOG, ENDLESS, FAILING, FAILURE, NUMBERS};
use crate::rows::{Rows, conform};

pub(super) const CHECKS: &[Check] = &[
    check(
        "engine.scan",
        scan,
        "A query gives each row of a table once, in the columns that its plan declares.",
    ),
    check("engine.planning", planning, "Planning, checking and writing a plan list no split."),
    check(
        "engine.errors",
        errors,
        "Bad syntax, a missing table and a connector's error each keep their kind.",
    ),
    check(
        "engine.plan-round-trip",
        plan_round_trip,
        "A plan that it has written runs again, with the same rows.",
    ),
    check(
        "engine.disclaimed",
        disclaimed,
        "Without that capability, Substrait is refused as unsupported.",
    ),
    check("engine.cancellation", cancellation, "A cancelled query fails as cancelled, and soon."),
    check("engine.early-drop", early_drop, "Dropping a query's streams stops its scans."),
    check("engine.concurrency", concurrency, "Queries that run at once each give the right rows."),
];

struct Engine<'a> {
    harness: &'a Harness<'a>,
    plugin: Arc<dyn ExecutionPlugin>,
}

fn select(table: &str) -> Statement {
    Statement::sql(format!("SELECT * FROM {CATALOG}.default.{table}"))
}

impl<'a> Engine<'a> {
    fn of(harness: &'a Harness<'a>) -> Verdict<Self> {
        if !harness.carries("int64") {
            return skip("it does not compute with int64");
        }
        Ok(Self { harness, plugin: harness.host.engine()? })
    }

    fn plan(&self, statement: &Statement) -> Result<Box<dyn Plan>> {
        self.plugin.plan(&self.harness.ctx, statement, self.harness.host.environment())
    }

    /// Reads all partitions at once, as the host does.
    fn run<T: Send>(
        &self,
        ctx: &Context,
        plan: &dyn Plan,
        read: impl Fn(BatchStream) -> Result<T> + Sync,
    ) -> Verdict<Result<Vec<T>>> {
        let execution = match plan.execute(ctx) {
            Ok(execution) => execution,
            Err(error) => return Ok(Err(error)),
        };
        let ends = at_once(execution.partitions(), |partition| {
            Ok(execution.read(ctx, partition).and_then(&read))
        })?;
        Ok(ends.into_iter().collect())
    }

    fn gives_numbers(&self, statement: &Statement) -> Verdict {
        let (ctx, plan) = (&self.harness.ctx, self.plan(statement).during("planning")?);
        ensure!(
            plan.info().action == Action::Query,
            "it planned a SELECT as {:?}",
            plan.info().action
        );
        if let Some(item) = plan.check(ctx)?.first() {
            return fail(format_args!("it cannot run its own plan: {item}"));
        }
        let read = |stream: BatchStream| {
            Ok((stream.schema().clone(), stream.collect::<Result<Vec<RecordBatch>>>()?))
        };
        let partitions = self.run(ctx, plan.as_ref(), read)??;
        partitions
            .iter()
            .try_for_each(|(schema, batches)| conform(schema, batches, &plan.info().columns))?;
        Rows::of(partitions.iter().flat_map(|(_, batches)| batches))?
            .equal(&Rows::of(&probe::numbers()?)?)
    }

    /// How long an engine has to stop. The rest of the check's time is for reporting that it did not.
    fn grace(&self) -> Duration {
        (self.harness.setup.suite.timeout / 3).min(Duration::from_secs(10))
    }
}

fn scan(harness: &Harness<'_>) -> Verdict {
    Engine::of(harness)?.gives_numbers(&select(NUMBERS))
}

fn planning(harness: &Harness<'_>) -> Verdict {
    let before = harness.probe.listings();
    let plan = Engine::of(harness)?.plan(&select(NUMBERS))?;
    plan.check(&harness.ctx)?;
    for format in [PlanFormat::Text, PlanFormat::Native, PlanFormat::Substrait] {
        survived(plan.serialize(&harness.ctx, format))?;
    }
    ensure!(harness.probe.listings() == before, "it listed splits before the plan was executed");
    Ok(())
}

fn errors(harness: &Harness<'_>) -> Verdict {
    let engine = Engine::of(harness)?;
    refused(
        engine.plan(&Statement::sql("SELEKT ) (")),
        ErrorKind::Syntax,
        "planning `SELEKT ) (`",
    )?;
    refused(
        engine.plan(&select("absent")),
        ErrorKind::NotFound,
        "planning a scan of a missing table",
    )?;
    let drain = |mut stream: BatchStream| stream.try_for_each(|batch| batch.map(drop));
    let end = engine.run(&harness.ctx, engine.plan(&select(FAILING))?.as_ref(), drain)?;
    refused(end, FAILURE, &format!("a query whose connector fails as {FAILURE:?}"))
}

fn plan_round_trip(harness: &Harness<'_>) -> Verdict {
    let engine = Engine::of(harness)?;
    let (plan, mut sources) = (engine.plan(&select(NUMBERS))?, Vec::new());
    match plan.serialize(&harness.ctx, PlanFormat::Native) {
        Err(error) if error.kind() == ErrorKind::Unsupported => {}
        written => sources.push(("its own form", Source::Native(written?))),
    }
    if harness.can(Capability::SUBSTRAIT) {
        sources.push((
            "Substrait",
            Source::Substrait(plan.serialize(&harness.ctx, PlanFormat::Substrait)?),
        ));
    }
    if sources.is_empty() {
        return skip("it does not write plans");
    }
    sources
        .into_iter()
        .try_for_each(|(form, source)| engine.gives_numbers(&Statement::new(source)).during(form))
}

fn disclaimed(harness: &Harness<'_>) -> Verdict {
    if harness.can(Capability::SUBSTRAIT) {
        return skip("it has every capability");
    }
    let engine = Engine::of(harness)?;
    let read = engine.plan(&Statement::new(Source::Substrait(Bytes::new())));
    refused(read, ErrorKind::Unsupported, "planning from Substrait")?;
    let written = engine.plan(&select(NUMBERS))?.serialize(&harness.ctx, PlanFormat::Substrait);
    refused(written, ErrorKind::Unsupported, "writing a plan as Substrait")
}

fn cancellation(harness: &Harness<'_>) -> Verdict {
    let (engine, ctx) = (Engine::of(harness)?, harness.ctx.child());
    let grace = engine.grace();
    let cancel_and_go_on = |mut stream: BatchStream| {
        stream.next().transpose()?;
        ctx.cancel();
        let start = Instant::now();
        stream.take_while(|_| start.elapsed() < grace).try_for_each(|batch| batch.map(drop))
    };
    let end = engine.run(&ctx, engine.plan(&select(ENDLESS))?.as_ref(), cancel_and_go_on)?;
    ensure!(end.is_err(), "an endless query gave no error within {grace:?} of being cancelled");
    refused(end, ErrorKind::Cancelled, "a cancelled query")
}

fn early_drop(harness: &Harness<'_>) -> Verdict {
    let engine = Engine::of(harness)?;
    let first_batch = |mut stream: BatchStream| stream.next().transpose().map(drop);
    engine.run(&harness.ctx, engine.plan(&select(ENDLESS))?.as_ref(), first_batch)??;
    let (start, grace) = (Instant::now(), engine.grace());
    while harness.probe.open_streams() > 0 {
        ensure!(
            start.elapsed() < grace,
            "a split was still open {grace:?} after its query was dropped"
        );
        std::thread::sleep(Duration::from_millis(5));
    }
    Ok(())
}

fn concurrency(harness: &Harness<'_>) -> Verdict {
    let engine = Engine::of(harness)?;
    at_once(THREADS, |_| engine.gives_numbers(&select(NUMBERS))).map(drop)
}
