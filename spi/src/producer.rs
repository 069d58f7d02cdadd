//! A stream whose batches come from a function that runs on a thread of its own.

use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::JoinHandle;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use crate::abi::guard::guard;
use crate::{BatchStream, Context, Error, ErrorKind, Result};

impl BatchStream {
    /// Streams the batches that `produce` sends, for a source whose cursor borrows its connection and
    /// so cannot be returned.
    ///
    /// `produce` runs on a new thread, and each `send` waits until the batch is wanted. When the stream
    /// is dropped, `send` fails and the context that `produce` got is cancelled. The drop then waits
    /// for `produce` to return.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use mortise_spi::arrow_array::{ArrayRef, RecordBatch, StringArray};
    /// use mortise_spi::arrow_schema::{DataType, Field, Schema};
    /// use mortise_spi::*;
    ///
    /// let columns = Arc::new(Schema::new(vec![Field::new("word", DataType::Utf8, false)]));
    /// let connection = String::from("one two three");
    /// let words = BatchStream::from_producer(&Context::default(), columns, move |_, send| {
    ///     for word in connection.split(' ') {
    ///         let words: ArrayRef = Arc::new(StringArray::from(vec![word]));
    ///         send(RecordBatch::try_from_iter([("word", words)])?)?;
    ///     }
    ///     Ok(())
    /// })?;
    /// assert_eq!(words.count(), 3);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn from_producer<F>(ctx: &Context, schema: SchemaRef, produce: F) -> Result<Self>
    where
        F: FnOnce(&Context, &dyn Fn(RecordBatch) -> Result<()>) -> Result<()> + Send + 'static,
    {
        let (ctx, (sender, receiver)) = (ctx.child(), sync_channel(0));
        let own = ctx.clone();
        let thread =
            std::thread::Builder::new().name("mortise-producer".to_owned()).spawn(move || {
                let send = |batch| {
                    own.check()?;
                    let dropped = |_| Error::new(ErrorKind::Cancelled, "the stream was dropped");
                    sender.send(Ok(batch)).map_err(dropped)
                };
                // A producer that ignores a failed `send` must not seem to have given all its rows.
                let outcome = guard("a stream's producer", || produce(&own, &send));
                if let Err(error) = outcome.and_then(|()| own.check()) {
                    let _ = sender.send(Err(error));
                }
            })?;
        Ok(Self::new(schema, Produced { ctx, running: Some((receiver, thread)) }))
    }
}

struct Produced {
    ctx: Context,
    running: Option<(Receiver<Result<RecordBatch>>, JoinHandle<()>)>,
}

impl Iterator for Produced {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.running.as_ref()?.0.recv().ok()
    }
}

impl Drop for Produced {
    fn drop(&mut self) {
        self.ctx.cancel();
        if let Some((receiver, thread)) = self.running.take() {
            drop(receiver);
            let _ = thread.join();
        }
    }
}
