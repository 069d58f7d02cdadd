use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BinaryArray, RecordBatch};
use serde::{Deserialize, Serialize};

use super::{Message, Method, Remote};
use crate::internal::forward_every_method;
use crate::{BatchStream, Context, Error, FunctionNamespace, Result};

pub(super) fn call_message(function: &str, arguments: &RecordBatch) -> Message {
    Message::default().with_bytes(function.to_owned()).with_stream(arguments.clone())
}

pub(super) fn read_call(request: &mut Message) -> Result<(String, RecordBatch)> {
    Ok((request.take_text()?, request.take_stream()?.into_single_batch()?))
}

/// Reads a function's result, and checks that it is one column of `rows` rows.
pub(super) fn read_result(mut reply: Message, function: &str, rows: usize) -> Result<RecordBatch> {
    let result = reply.take_stream()?.into_single_batch()?;
    match (result.num_columns(), result.num_rows()) {
        (1, found) if found == rows => Ok(result),
        (columns, found) => Err(Error::internal(format!(
            "{function} returned {found} rows in {columns} columns for {rows} rows of arguments"
        ))),
    }
}

/// How many consecutive rows each group has.
#[derive(Serialize, Deserialize)]
struct Groups {
    sizes: Vec<usize>,
}

impl Groups {
    /// Fails unless the groups follow each other and cover all `rows`.
    fn of(groups: &[Range<usize>], rows: usize) -> Result<Self> {
        let sizes = Self { sizes: groups.iter().map(Range::len).collect() };
        if sizes.ranges(rows)? == groups { Ok(sizes) } else { Err(bad_groups()) }
    }

    fn ranges(&self, rows: usize) -> Result<Vec<Range<usize>>> {
        let mut end = 0_usize;
        let next = |size: &usize| {
            let start = end;
            end = end.saturating_add(*size);
            start..end
        };
        let ranges = self.sizes.iter().map(next).collect();
        if end == rows { Ok(ranges) } else { Err(bad_groups()) }
    }
}

fn bad_groups() -> Error {
    Error::invalid_input("the groups must follow each other, and cover every row")
}

fn one_column(values: ArrayRef) -> Result<RecordBatch> {
    Ok(RecordBatch::try_from_iter_with_nullable([("", values, true)])?)
}

fn states_in(batch: &RecordBatch) -> Result<&BinaryArray> {
    let states = batch.columns().first().and_then(|column| column.as_binary_opt());
    let states = states.filter(|states| states.null_count() == 0);
    states.ok_or_else(|| Error::internal("states must be binary, and not NULL"))
}

pub(super) fn dispatch(
    namespace: &dyn FunctionNamespace,
    method: Method,
    ctx: &Context,
    mut request: Message,
) -> Result<Message> {
    let (function, input) = read_call(&mut request)?;
    let groups = || request.parse::<Groups>()?.ranges(input.num_rows());
    let result: ArrayRef = match method {
        Method::Accumulate => Arc::new(namespace.accumulate(ctx, &function, &input, &groups()?)?),
        Method::MergeStates => {
            Arc::new(namespace.merge(ctx, &function, states_in(&input)?, &groups()?)?)
        }
        Method::FinishStates => namespace.finish(ctx, &function, states_in(&input)?)?,
        _ => namespace.invoke(ctx, &function, &input)?,
    };
    Ok(BatchStream::from(one_column(result)?).into())
}

impl Remote {
    fn ask_values(
        &self,
        method: Method,
        ctx: &Context,
        function: &str,
        input: &RecordBatch,
    ) -> Result<ArrayRef> {
        self.ask(method, ctx, call_message(function, input), |reply| {
            Ok(read_result(reply, function, input.num_rows())?.column(0).clone())
        })
    }

    fn ask_states(
        &self,
        method: Method,
        ctx: &Context,
        function: &str,
        input: &RecordBatch,
        groups: &[Range<usize>],
    ) -> Result<BinaryArray> {
        let json = Message::of(&Groups::of(groups, input.num_rows())?)?.json;
        self.ask(method, ctx, Message { json, ..call_message(function, input) }, |reply| {
            states_in(&read_result(reply, function, groups.len())?).cloned()
        })
    }
}

forward_every_method!(
    impl FunctionNamespace for Remote {
        fn invoke(&self, ctx: &Context, function: &str, arguments: &RecordBatch) -> Result<ArrayRef> {
            self.ask_values(Method::Invoke, ctx, function, arguments)
        }

        fn accumulate(
            &self,
            ctx: &Context,
            function: &str,
            arguments: &RecordBatch,
            groups: &[Range<usize>],
        ) -> Result<BinaryArray> {
            self.ask_states(Method::Accumulate, ctx, function, arguments, groups)
        }

        fn merge(
            &self,
            ctx: &Context,
            function: &str,
            states: &BinaryArray,
            groups: &[Range<usize>],
        ) -> Result<BinaryArray> {
            let states = one_column(Arc::new(states.clone()))?;
            self.ask_states(Method::MergeStates, ctx, function, &states, groups)
        }

        fn finish(&self, ctx: &Context, function: &str, states: &BinaryArray) -> Result<ArrayRef> {
            let states = one_column(Arc::new(states.clone()))?;
            self.ask_values(Method::FinishStates, ctx, function, &states)
        }
    }
);
