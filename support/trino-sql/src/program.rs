//! A node in a form that a plan can carry to a worker, and that computes a column from columns.

use mortise_spi::arrow_array::ArrayRef;
use mortise_spi::arrow_schema::DataType;
use mortise_spi::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::arrays::{Layout, array_of, values_of};
use crate::evaluation::{Environment, Frame};
use crate::node::{Kind, Node};
use crate::registry;
use crate::types::Type;
use crate::value::Value;
use crate::zone::Zone;

/// Values take more memory than arrays do, so only this many rows are held as values.
const ROWS_AT_ONCE: usize = 1024;

/// A node whose inputs are numbered from zero, and have no operands.
#[derive(Debug)]
pub struct Program {
    root: Node,
    inputs: Vec<Type>,
    layout: Layout,
    zone: Zone,
}

/// A node without its arguments, which come before it. A flat list has no limit on its depth.
#[derive(Serialize, Deserialize)]
enum Step {
    Constant(Type, Value),
    Input(usize),
    Variable(Type, usize),
    Lambda(Type, usize),
    Call(Type, String, usize),
}

impl Program {
    /// Returns the program for `node`, and the nodes that the engine must give it as columns.
    pub fn new(node: &Node, layout: Layout, zone: Zone) -> (Self, Vec<Node>) {
        fn detach(node: &Node, inputs: &mut Vec<Node>) -> Node {
            if let Kind::Input(_) = node.kind {
                let known = inputs.iter().position(|input| input == node && !node.is_volatile());
                inputs.extend(known.is_none().then(|| node.clone()));
                return Node::input(node.of.clone(), known.unwrap_or(inputs.len() - 1));
            }
            let arguments = node.arguments.iter().map(|it| detach(it, inputs)).collect();
            Node { of: node.of.clone(), kind: node.kind.clone(), arguments }
        }
        let mut inputs = Vec::new();
        let root = detach(node, &mut inputs);
        let types = inputs.iter().map(|input| input.of.clone()).collect();
        (Self { root, inputs: types, layout, zone }, inputs)
    }

    /// The program as text. Only the same build can read it.
    pub fn encode(&self) -> String {
        fn flatten(node: &Node, steps: &mut Vec<Step>) {
            node.arguments.iter().for_each(|argument| flatten(argument, steps));
            let of = node.of.clone();
            steps.push(match &node.kind {
                Kind::Constant(value) => Step::Constant(of, value.clone()),
                Kind::Input(number) => Step::Input(*number),
                Kind::Variable(number) => Step::Variable(of, *number),
                Kind::Lambda(first) => Step::Lambda(of, *first),
                Kind::Call(overload) => Step::Call(of, overload.key(), node.arguments.len()),
            });
        }
        let mut steps = Vec::new();
        flatten(&self.root, &mut steps);
        serde_json::to_string(&(steps, &self.inputs, self.layout, self.zone)).unwrap_or_default()
    }

    /// Reads what [`encode`](Self::encode) wrote.
    pub fn decode(text: &str) -> Result<Self> {
        Self::read(text).ok_or_else(|| {
            Error::invalid_input(
                "the plan has an expression of the Trino dialect that this version cannot read",
            )
        })
    }

    fn read(text: &str) -> Option<Self> {
        let (steps, inputs, layout, zone): (Vec<Step>, Vec<Type>, _, _) =
            serde_json::from_str(text).ok()?;
        let mut stack: Vec<Node> = Vec::new();
        for step in steps {
            let (of, kind, count) = match step {
                Step::Constant(of, value) => (of, Kind::Constant(value), 0),
                Step::Input(number) => (inputs.get(number)?.clone(), Kind::Input(number), 0),
                Step::Variable(of, number) => (of, Kind::Variable(number), 0),
                Step::Lambda(of, first) => (of, Kind::Lambda(first), 1),
                Step::Call(of, key, count) => (of, Kind::Call(registry::by_key(&key)?), count),
            };
            let arguments = stack.split_off(stack.len().checked_sub(count)?);
            stack.push(Node { of, kind, arguments });
        }
        Some(Self { root: stack.pop()?, inputs, layout, zone })
    }

    /// The type of the column that it computes.
    pub fn result(&self) -> Result<DataType> {
        self.root.of.storage(self.layout)
    }

    /// The zone of the session that planned it.
    pub fn zone(&self) -> Zone {
        self.zone
    }

    /// Computes `rows` rows, and gives them to `emit` in parts. A column of one row is a constant.
    pub fn run(
        &self,
        environment: &Environment<'_>,
        columns: &[ArrayRef],
        rows: usize,
        mut emit: impl FnMut(ArrayRef) -> Result<()>,
    ) -> Result<()> {
        if columns.len() != self.inputs.len() {
            return Err(Error::internal("an expression got the wrong number of columns"));
        }
        let mut frame = Frame::new(environment);
        let mut finish = |values: &[Value]| emit(array_of(values, &self.root.of, self.layout)?);
        let (mut results, mut weight) = (Vec::new(), 0);
        for start in (0..rows).step_by(ROWS_AT_ONCE) {
            (environment.check)()?;
            let count = ROWS_AT_ONCE.min(rows - start);
            let read = |(column, of): (&ArrayRef, _)| match column.len() {
                1 => values_of(column, of),
                _ => values_of(&column.slice(start, count), of),
            };
            let inputs = columns.iter().zip(&self.inputs).map(read).collect::<Result<Vec<_>>>()?;
            for row in 0..count {
                frame.inputs.clear();
                frame.inputs.extend(inputs.iter().map(|it| it[row.min(it.len() - 1)].clone()));
                let value = frame.evaluate(&self.root)?;
                weight += value.weight();
                results.push(value);
                if weight > environment.limit / 4 {
                    finish(&std::mem::take(&mut results))?;
                    weight = 0;
                }
            }
        }
        finish(&results)
    }
}
