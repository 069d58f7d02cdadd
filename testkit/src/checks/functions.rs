use std::ops::Range;
use std::sync::Arc;

use mortise_spi::arrow_array::{ArrayRef, BinaryArray, RecordBatch, RecordBatchOptions};
use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::{
    Context, ErrorKind, FunctionKind, FunctionNamespace, FunctionSpec, Result, Signature,
    SignatureType,
};

use super::{Check, check};
use crate::harness::{Harness, THREADS, at_once};
use crate::outcome::{ErrorContext, Verdict, ensure, skip};
use crate::rows::Rows;
use crate::samples::{self, ROWS};

pub(super) const CHECKS: &[Check] = &[
    check(
        "functions.signatures",
        signatures,
        "Every overload gives one value of its declared type for each row, even for NULL or no row.",
    ),
    check(
        "functions.deterministic",
        deterministic,
        "A deterministic function gives a row the same value alone as in a batch.",
    ),
    check(
        "functions.concurrency",
        concurrency,
        "Calls that run at once give the same values as one alone.",
    ),
    check(
        "functions.aggregates",
        aggregates,
        "An aggregate gives the same value however its rows are divided and merged.",
    ),
];

/// One overload, with arguments for it.
struct Call<'a> {
    ctx: &'a Context,
    namespace: Arc<dyn FunctionNamespace>,
    function: &'a FunctionSpec,
    returns: &'a DataType,
    arguments: RecordBatch,
}

fn exact(signature_type: &SignatureType) -> Option<&Field> {
    match signature_type {
        SignatureType::Exact(field) => Some(field),
        _ => None,
    }
}

fn arguments_of(signature: &Signature) -> Option<RecordBatch> {
    let repeated = signature.arguments.last().filter(|_| signature.variadic);
    let fields = signature
        .arguments
        .iter()
        .chain(repeated)
        .map(|argument| Some(exact(argument)?.clone().with_nullable(true)));
    let fields = fields.collect::<Option<Vec<Field>>>()?;
    let columns = fields
        .iter()
        .map(|field| samples::values(field.data_type()).ok())
        .collect::<Option<_>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(ROWS));
    RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &options).ok()
}

/// Returns `None` if the function rejects its arguments, which is allowed because they are made up.
fn unless_rejected<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::InvalidData | ErrorKind::InvalidInput) => {
            Ok(None)
        }
        other => other.map(Some),
    }
}

fn is_scalar(function: &FunctionSpec) -> bool {
    function.kind == FunctionKind::Scalar
}

impl Call<'_> {
    fn invoke(&self, arguments: &RecordBatch) -> Result<Option<ArrayRef>> {
        unless_rejected(self.namespace.invoke(self.ctx, &self.function.name, arguments))
    }

    fn values(&self, arguments: &RecordBatch) -> Verdict<Option<Rows>> {
        let rows = |values| Rows::of([&RecordBatch::try_from_iter([("", values)])?]);
        self.invoke(arguments)?.map(rows).transpose()
    }

    /// The sample rows that the function accepts when called with each alone, and its results.
    fn accepted(&self) -> Verdict<Vec<(RecordBatch, Rows)>> {
        let mut accepted = Vec::new();
        for row in (0..ROWS).map(|row| self.arguments.slice(row, 1)) {
            accepted.extend(self.values(&row)?.map(|value| (row, value)));
        }
        Ok(accepted)
    }
}

fn each_call(
    harness: &Harness<'_>,
    wanted: fn(&FunctionSpec) -> bool,
    examine: impl Fn(&Call<'_>) -> Verdict,
) -> Verdict {
    let (ctx, mut was_tried) = (&harness.ctx, false);
    let namespace = harness.host.environment().functions(ctx, &harness.part.name)?;
    for function in harness.descriptor().functions.iter().filter(|function| wanted(function)) {
        for signature in &function.signatures {
            let Some((arguments, returns)) = arguments_of(signature).zip(exact(&signature.returns))
            else {
                harness.note(format_args!("there are no sample arguments for {}", function.name));
                continue;
            };
            let call = Call {
                ctx,
                namespace: namespace.clone(),
                function,
                returns: returns.data_type(),
                arguments,
            };
            examine(&call).during(&function.name)?;
            was_tried = true;
        }
    }
    if was_tried { Ok(()) } else { skip("it has no function that this applies to") }
}

fn signatures(harness: &Harness<'_>) -> Verdict {
    each_call(harness, is_scalar, |call| {
        let single_rows = (0..ROWS).map(|row| call.arguments.slice(row, 1));
        let mut results = Vec::new();
        for arguments in single_rows.chain([call.arguments.clone(), call.arguments.slice(0, 0)]) {
            results.extend(call.invoke(&arguments)?);
        }
        ensure!(!results.is_empty(), "it refuses every call, even one with no row");
        for found in results.iter().map(|values| values.data_type()) {
            ensure!(found == call.returns, "it returned {found}, not {}", call.returns);
        }
        Ok(())
    })
}

fn deterministic(harness: &Harness<'_>) -> Verdict {
    each_call(
        harness,
        |function| is_scalar(function) && function.deterministic,
        |call| {
            let (rows, alone): (Vec<_>, Vec<_>) = call.accepted()?.into_iter().unzip();
            let batch = arrow_select::concat::concat_batches(call.arguments.schema_ref(), &rows)?;
            let together = call.values(&batch)?.unwrap_or_default();
            together.equal_in_order(&alone.into_iter().collect()).during("in a batch")
        },
    )
}

fn concurrency(harness: &Harness<'_>) -> Verdict {
    each_call(harness, is_scalar, |call| {
        let accepted = call.accepted()?;
        let repeat = |thread: usize| {
            for (row, alone) in accepted.iter().cycle().skip(thread).take(2 * ROWS) {
                let again = call.values(row)?.unwrap_or_default();
                if call.function.deterministic {
                    again.equal_in_order(alone)?;
                }
            }
            Ok(())
        };
        at_once(THREADS, repeat).map(drop)
    })
}

fn aggregates(harness: &Harness<'_>) -> Verdict {
    each_call(
        harness,
        |function| function.kind == FunctionKind::Aggregate,
        |call| {
            // The sample's last rows have extreme values, which a function may reject.
            let mut was_accepted = false;
            for rows in 0..=ROWS {
                was_accepted |= merges(call, &call.arguments.slice(0, rows))
                    .during(format_args!("over {rows} rows"))?;
            }
            ensure!(was_accepted, "it refuses every call, even one with no row");
            Ok(())
        },
    )
}

/// Computes an aggregate in one piece, and from a state for each row and one for no row. Returns
/// whether it took the arguments.
fn merges(call: &Call<'_>, arguments: &RecordBatch) -> Verdict<bool> {
    let (ctx, namespace, name) = (call.ctx, &call.namespace, &call.function.name);
    let all = |count: usize| [Range { start: 0, end: count }];
    let whole = namespace.accumulate(ctx, name, arguments, &all(arguments.num_rows()));
    let Some(whole) = unless_rejected(whole.and_then(|state| namespace.finish(ctx, name, &state)))?
    else {
        return Ok(false);
    };
    ensure!(
        whole.data_type() == call.returns,
        "it returned {}, not {}",
        whole.data_type(),
        call.returns
    );

    let groups: Vec<_> =
        std::iter::once(0..0).chain((0..arguments.num_rows()).map(|row| row..row + 1)).collect();
    let states = namespace.accumulate(ctx, name, arguments, &groups)?;
    let reversed = BinaryArray::from_iter(states.iter().rev());
    let merged = namespace.merge(ctx, name, &reversed, &all(groups.len()))?;
    let rows = |values| Rows::of([&RecordBatch::try_from_iter([("", values)])?]);
    if call.function.deterministic {
        rows(namespace.finish(ctx, name, &merged)?)?
            .equal_in_order(&rows(whole)?)
            .during("after a merge")?;
    }
    Ok(true)
}
