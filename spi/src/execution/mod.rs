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
    /// and properties, and the host validates the other components against that list.
    ///
    /// This example runs `SELECT 42`. `Constant` is the example at [`Plan`].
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
        /// Plans one statement. Planning may look up tables, but must not list splits or change
        /// anything.
        fn plan(
            &self,
            ctx: &Context,
            statement: &Statement,
            host: Arc<dyn Environment>,
        ) -> Result<Box<dyn Plan>>;

        /// Computes a scalar function as a query would, and returns one column with a row for each
        /// row of `arguments`. This is how constants are folded outside the engine.
        fn evaluate(
            &self,
            _ctx: &Context,
            _function: &str,
            _arguments: &RecordBatch,
            _host: Arc<dyn Environment>,
        ) -> Result<RecordBatch> {
            Err(Error::unsupported("evaluating a function outside a query"))
        }

        /// Starts to listen for workers, and returns the address. Needs
        /// [`CLUSTER`](crate::Capability::CLUSTER).
        ///
        /// A host calls this when it starts as a coordinator. After a reload, the new host calls it
        /// again with the same fleet.
        fn coordinate(&self, _ctx: &Context, _fleet: Arc<dyn Fleet>) -> Result<String> {
            Err(Error::unsupported("coordinating a cluster"))
        }

        /// Delivers `announcement` to the coordinator's [`Fleet`], and runs the coordinator's
        /// tasks. Needs [`CLUSTER`](crate::Capability::CLUSTER).
        ///
        /// When `ctx` is cancelled, it finishes its part of the running queries and returns.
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
        /// Returns the statement's action, result columns, parameters and tables.
        fn info(&self) -> &PlanInfo;

        /// Lists every node, function, type and session property of the plan that the engine cannot
        /// run. The host runs a plan only if the list is empty. This must not list splits.
        fn check(&self, ctx: &Context) -> Result<Vec<Unsupported>>;

        /// Serializes the plan in `format`. This must not list splits.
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
        /// Returns the number of partitions that the rows come in. An ordered result must have one.
        fn partitions(&self) -> usize;

        /// Reads the rows of one partition. The host calls this once for each partition, and reads
        /// all of the streams concurrently.
        ///
        /// Dropping the stream, or cancelling this `ctx`, should end only this partition.
        fn read(&self, ctx: &Context, partition: usize) -> Result<BatchStream>;

        /// Returns the CPU time, memory and disk space that the execution has used so far.
        fn progress(&self, _ctx: &Context) -> Result<Progress> {
            Ok(Progress::default())
        }

        /// Has the workers that hold the result's rows spool or write them, by passing the rows and
        /// `order` to [`Environment::export`] on each, and no row twice. Returns the replies, chunk for chunk, in the order
        /// of the rows. `order` holds the host's instructions, which the engine does not interpret.
        ///
        /// The host may call this once, before it takes a batch from any partition. Return `None`
        /// if the rows are not on workers, or if there are at most `more_than` of them. The host
        /// then reads the partitions as usual.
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
    /// A plan that the same engine serialized as [`PlanFormat::Native`].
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

/// The resources that an [`Execution`] has used so far.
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
