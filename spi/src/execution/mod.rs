mod environment;
mod fleet;
mod plan;

use std::sync::Arc;

use arrow_array::RecordBatch;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::forwarding::with_method_list;
use crate::{BatchStream, ByteStream, Context, Error, Result};
pub use environment::{Environment, NamespaceInfo, Offer};
pub use fleet::{Fleet, Placement, Standing, Worker};
pub use plan::{Action, PlanFormat, PlanInfo, QualifiedName, Unsupported};

with_method_list!(
    /// A query engine. Its [`Descriptor`](crate::Descriptor) lists its types, functions, operators
    /// and properties, and the host holds everything else to that list.
    ///
    /// This one runs `SELECT 42`. `Constant` is the example at [`Plan`].
    ///
    /// ```
    /// use std::sync::Arc;
    /// use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch};
    /// use mortise_spi::*;
    /// # struct Rows(RecordBatch);
    /// # impl Execution for Rows {
    /// #     fn partitions(&self) -> usize {
    /// #         1
    /// #     }
    /// #     fn read(&self, _: &Context, _partition: usize) -> Result<BatchStream> {
    /// #         Ok(self.0.clone().into())
    /// #     }
    /// # }
    /// # struct Constant(PlanInfo, RecordBatch);
    /// # impl Plan for Constant {
    /// #     fn info(&self) -> &PlanInfo {
    /// #         &self.0
    /// #     }
    /// #     fn check(&self, _: &Context) -> Result<Vec<Unsupported>> {
    /// #         Ok(Vec::new())
    /// #     }
    /// #     fn execute(&self, _: &Context) -> Result<Box<dyn Execution>> {
    /// #         Ok(Box::new(Rows(self.1.clone())))
    /// #     }
    /// # }
    ///
    /// struct Echo;
    ///
    /// impl ExecutionPlugin for Echo {
    ///     fn plan(
    ///         &self,
    ///         _: &Context,
    ///         statement: &Statement,
    ///         _: Arc<dyn Environment>,
    ///     ) -> Result<Box<dyn Plan>> {
    ///         let Source::Sql(sql) = &statement.source else {
    ///             return Err(Error::unsupported("a statement that is not SQL"));
    ///         };
    ///         let number = sql.strip_prefix("SELECT ").and_then(|rest| rest.parse::<i64>().ok());
    ///         let number = number.ok_or_else(|| Error::new(ErrorKind::Syntax, "expected a number"))?;
    ///         let column: ArrayRef = Arc::new(Int64Array::from(vec![number]));
    ///         let row = RecordBatch::try_from_iter([("n", column)])?;
    ///         Ok(Box::new(Constant(PlanInfo::new(Action::Query, row.schema()), row)))
    ///     }
    /// }
    /// ```
    pub trait ExecutionPlugin: Send + Sync {
        /// Plans one statement. Planning looks tables up, and lists no split and changes nothing.
        fn plan(
            &self,
            ctx: &Context,
            statement: &Statement,
            host: Arc<dyn Environment>,
        ) -> Result<Box<dyn Plan>>;

        /// Computes a scalar function as a query would: one row for each row of `arguments`, in one
        /// column. This is how constants are folded outside the engine.
        fn evaluate(
            &self,
            _ctx: &Context,
            _function: &str,
            _arguments: &RecordBatch,
            _host: Arc<dyn Environment>,
        ) -> Result<RecordBatch> {
            Err(Error::unsupported("evaluating a function outside a query"))
        }

        /// Starts to listen for workers, and says where. A host calls it when it starts as a
        /// coordinator, and its successors call it again, with the same fleet.
        /// Needs [`CLUSTER`](crate::Capability::CLUSTER), as does the next.
        fn coordinate(&self, _ctx: &Context, _fleet: Arc<dyn Fleet>) -> Result<String> {
            Err(Error::unsupported("coordinating a cluster"))
        }

        /// Takes `announcement` to the coordinator's [`Fleet`], and runs the tasks that it is given.
        /// When `ctx` is cancelled, it finishes its part of the queries under way and returns.
        fn work(
            &self,
            _ctx: &Context,
            _announcement: &[u8],
            _host: Arc<dyn Environment>,
        ) -> Result<()> {
            Err(Error::unsupported("working in a cluster"))
        }
    }
);

with_method_list!(
    /// A planned statement.
    ///
    /// `Rows` is the example at [`Execution`].
    ///
    /// ```
    /// use mortise_spi::arrow_array::RecordBatch;
    /// use mortise_spi::*;
    /// # struct Rows(RecordBatch);
    /// # impl Execution for Rows {
    /// #     fn partitions(&self) -> usize {
    /// #         1
    /// #     }
    /// #     fn read(&self, _: &Context, _partition: usize) -> Result<BatchStream> {
    /// #         Ok(self.0.clone().into())
    /// #     }
    /// # }
    ///
    /// struct Constant(PlanInfo, RecordBatch);
    ///
    /// impl Plan for Constant {
    ///     fn info(&self) -> &PlanInfo {
    ///         &self.0
    ///     }
    ///     fn check(&self, _: &Context) -> Result<Vec<Unsupported>> {
    ///         Ok(Vec::new())
    ///     }
    ///     fn execute(&self, _: &Context) -> Result<Box<dyn Execution>> {
    ///         Ok(Box::new(Rows(self.1.clone())))
    ///     }
    /// }
    /// ```
    pub trait Plan: Send + Sync {
        /// What the statement does and returns.
        fn info(&self) -> &PlanInfo;

        /// Every node, function, type and session property of the plan that the engine cannot run.
        /// The host runs a plan only if this is empty. It lists no split.
        fn check(&self, ctx: &Context) -> Result<Vec<Unsupported>>;

        /// The plan in `format`. It lists no split.
        fn serialize(&self, _ctx: &Context, format: PlanFormat) -> Result<Bytes> {
            Err(Error::unsupported(format_args!("writing a plan as {format:?}")))
        }

        /// Starts to compute the rows of [`PlanInfo::columns`]. Cancelling `ctx` stops all the work.
        ///
        /// For a write these are the rows to store: the host writes and commits them.
        fn execute(&self, ctx: &Context) -> Result<Box<dyn Execution>>;
    }
);

with_method_list!(
    /// A running plan. Dropping it and its streams stops the work.
    ///
    /// ```
    /// use mortise_spi::arrow_array::RecordBatch;
    /// use mortise_spi::*;
    ///
    /// struct Rows(RecordBatch);
    ///
    /// impl Execution for Rows {
    ///     fn partitions(&self) -> usize {
    ///         1
    ///     }
    ///     fn read(&self, _: &Context, _partition: usize) -> Result<BatchStream> {
    ///         Ok(self.0.clone().into())
    ///     }
    /// }
    /// ```
    pub trait Execution: Send + Sync {
        /// How many partitions the rows come in. A result whose order matters has one.
        fn partitions(&self) -> usize;

        /// The rows of one partition. The host asks once for each, and reads them all at once.
        ///
        /// Dropping the stream, or cancelling this `ctx`, should end only this partition.
        fn read(&self, ctx: &Context, partition: usize) -> Result<BatchStream>;

        /// What the work has cost so far.
        fn progress(&self, _ctx: &Context) -> Result<Progress> {
            Ok(Progress::default())
        }

        /// Gives the rows, with `order`, to [`Environment::export`] on the workers that hold them.
        /// The replies come back chunk for chunk, in the order of the rows.
        ///
        /// The host may ask once, before it takes a batch from any partition. `None` tells it to read
        /// them after all, because they are not on workers or not `more_than` so many.
        fn export(
            &self,
            _ctx: &Context,
            _more_than: u64,
            _order: &[u8],
        ) -> Result<Option<ByteStream>> {
            Ok(None)
        }
    }
);

/// The form that a statement comes in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// One statement in the engine's dialect, with `?` for each parameter.
    Sql(String),
    /// A Substrait plan as protocol buffers. Needs [`SUBSTRAIT`](crate::Capability::SUBSTRAIT).
    Substrait(Bytes),
    /// What the same engine wrote as [`PlanFormat::Native`].
    Native(Bytes),
}

/// A statement to plan.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statement {
    /// The statement.
    pub source: Source,
    /// One row with a column for each parameter, in order. Without it, a statement that has
    /// parameters can be described but not run.
    pub parameters: Option<RecordBatch>,
}

impl Statement {
    /// A statement without parameter values.
    pub fn new(source: Source) -> Self {
        Self { source, parameters: None }
    }

    /// A SQL statement without parameter values.
    pub fn sql(text: impl Into<String>) -> Self {
        Self::new(Source::Sql(text.into()))
    }

    /// Sets the parameter values.
    #[must_use]
    pub fn with_parameters(mut self, parameters: RecordBatch) -> Self {
        self.parameters = Some(parameters);
        self
    }
}

/// What an [`Execution`] has cost so far.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Progress {
    /// Time spent computing, over all threads.
    pub cpu_millis: u64,
    /// The most memory held at once.
    pub peak_memory_bytes: u64,
    /// Bytes written to disk for lack of memory.
    pub spilled_bytes: u64,
}
