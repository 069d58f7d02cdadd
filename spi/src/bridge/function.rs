use arrow_array::{ArrayRef, RecordBatch};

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

pub(super) fn dispatch(
    namespace: &dyn FunctionNamespace,
    _: Method,
    ctx: &Context,
    mut request: Message,
) -> Result<Message> {
    let (function, arguments) = read_call(&mut request)?;
    let result = namespace.invoke(ctx, &function, &arguments)?;
    Ok(BatchStream::from(RecordBatch::try_from_iter_with_nullable([("", result, true)])?).into())
}

forward_every_method!(
    impl FunctionNamespace for Remote {
        fn invoke(&self, ctx: &Context, function: &str, arguments: &RecordBatch) -> Result<ArrayRef> {
            self.ask(Method::Invoke, ctx, call_message(function, arguments), |reply| {
                Ok(read_result(reply, function, arguments.num_rows())?.column(0).clone())
            })
        }
    }
);
