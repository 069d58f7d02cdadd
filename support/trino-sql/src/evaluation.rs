//! Computes a [`Node`] for one row.

use std::cell::{Cell, RefCell};

use mortise_spi::{Error, ErrorKind, Result};

use crate::node::{Kind, Node};
use crate::patterns::Cache;
use crate::registry::Body;
use crate::types::Type;
use crate::value::Value;
use crate::zone::Zone;

/// How much work is done between two checks for cancellation, in bytes of values.
const WORK_BETWEEN_CHECKS: usize = 1 << 18;

/// The session and the limits under which nodes are computed.
pub struct Environment<'a> {
    /// The session's zone.
    pub zone: Zone,
    /// The most bytes in one value.
    pub limit: usize,
    /// Fails once the work is no longer wanted.
    pub check: &'a dyn Fn() -> Result<()>,
}

pub(crate) struct Frame<'a> {
    environment: &'a Environment<'a>,
    pub(crate) inputs: Vec<Value>,
    variables: RefCell<Vec<Value>>,
    patterns: Cache,
    work: Cell<usize>,
}

impl<'a> Frame<'a> {
    pub(crate) fn new(environment: &'a Environment<'a>) -> Self {
        let (inputs, variables, patterns, work) = Default::default();
        Self { environment, inputs, variables, patterns, work }
    }

    pub(crate) fn evaluate(&self, node: &Node) -> Result<Value> {
        let overload = match &node.kind {
            Kind::Constant(value) => return Ok(value.clone()),
            Kind::Input(number) => return Ok(self.inputs[*number].clone()),
            Kind::Variable(number) => return Ok(self.variables.borrow()[*number].clone()),
            // The function finds it among its arguments.
            Kind::Lambda(_) => return Ok(Value::Boolean(true)),
            Kind::Call(overload) => overload,
        };
        let call = Call { node, frame: self };
        let value = match overload.function.body {
            Body::Lazy(compute) => compute(&call)?,
            Body::Strict(compute) => {
                let mut values = Vec::with_capacity(node.arguments.len());
                for argument in &node.arguments {
                    match self.evaluate(argument)? {
                        Value::Null => return Ok(Value::Null),
                        value => values.push(value),
                    }
                }
                call.spend(values.iter().map(Value::weight).fold(0, usize::saturating_add))?;
                compute(&call, &values)?
            }
            Body::Nullable(compute) | Body::Aggregate(compute) => {
                let values = node.arguments.iter().map(|argument| self.evaluate(argument));
                compute(&call, &values.collect::<Result<Vec<_>>>()?)?
            }
            Body::Engine => return Err(Error::internal("the engine must compute this function")),
        };
        call.reserve(value.weight())?;
        Ok(value)
    }
}

/// What a function knows of one call, beside the values of its arguments.
pub(crate) struct Call<'a> {
    node: &'a Node,
    frame: &'a Frame<'a>,
}

impl Call<'_> {
    pub(crate) fn name(&self) -> &'static str {
        self.node.function()
    }

    pub(crate) fn result(&self) -> &Type {
        &self.node.of
    }

    pub(crate) fn count(&self) -> usize {
        self.node.arguments.len()
    }

    pub(crate) fn type_of(&self, argument: usize) -> &Type {
        &self.node.arguments[argument].of
    }

    /// The function that an argument calls, if it is not a constant by now.
    pub(crate) fn function_of(&self, argument: usize) -> &'static str {
        self.node.arguments[argument].function()
    }

    pub(crate) fn zone(&self) -> Zone {
        self.frame.environment.zone
    }

    pub(crate) fn patterns(&self) -> &Cache {
        &self.frame.patterns
    }

    pub(crate) fn evaluate(&self, argument: usize) -> Result<Value> {
        self.frame.evaluate(&self.node.arguments[argument])
    }

    /// Calls the lambda at the position `argument`.
    pub(crate) fn apply(&self, argument: usize, values: &[&Value]) -> Result<Value> {
        let lambda = &self.node.arguments[argument];
        if let Kind::Lambda(first) = lambda.kind {
            let mut variables = self.frame.variables.borrow_mut();
            variables.resize(first, Value::Null);
            variables.extend(values.iter().copied().cloned());
        }
        self.spend(64)?;
        self.frame.evaluate(&lambda.arguments[0])
    }

    /// Counts work, so that a cancelled query stops soon.
    pub(crate) fn spend(&self, bytes: usize) -> Result<()> {
        let work = self.frame.work.get().saturating_add(bytes);
        self.frame.work.set(if work < WORK_BETWEEN_CHECKS { work } else { 0 });
        if work < WORK_BETWEEN_CHECKS { Ok(()) } else { (self.frame.environment.check)() }
    }

    /// Fails if the result may not have this many bytes.
    pub(crate) fn reserve(&self, bytes: usize) -> Result<()> {
        let limit = self.frame.environment.limit;
        if bytes <= limit {
            return self.spend(bytes);
        }
        let name = self.name().trim_start_matches('$');
        let message =
            format!("{name} would make a value of more than {limit} bytes, which is the limit");
        Err(Error::new(ErrorKind::ResourceExhausted, message))
    }

    /// Collects values, and stops as soon as they are too large together.
    pub(crate) fn collect(
        &self,
        values: impl Iterator<Item = Result<Value>>,
    ) -> Result<Vec<Value>> {
        let (mut kept, mut weight) = (Vec::new(), 0_usize);
        for value in values {
            let value = value?;
            weight = weight.saturating_add(value.weight());
            if weight > self.frame.environment.limit {
                self.reserve(weight)?;
            }
            kept.push(value);
        }
        Ok(kept)
    }

    pub(crate) fn list(&self, values: impl Iterator<Item = Result<Value>>) -> Result<Value> {
        self.collect(values).map(Value::list)
    }

    /// Appends to a text that must stay within the limit.
    pub(crate) fn push(&self, text: &mut String, more: &str) -> Result<()> {
        if text.len() + more.len() > self.frame.environment.limit {
            self.reserve(text.len() + more.len())?;
        }
        text.push_str(more);
        Ok(())
    }
}
