//! An expression whose names, types and overloads are resolved.

use std::collections::BTreeSet;

use crate::registry::Overload;
use crate::types::Type;
use crate::value::Value;

/// An expression and its type.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// The type of its value. For a lambda, that of the body.
    pub of: Type,
    /// What it computes.
    pub kind: Kind,
    /// A call's arguments, an input's operands, or a lambda's body.
    pub arguments: Vec<Node>,
}

/// What a [`Node`] computes.
#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    /// A value that is known when the statement is planned.
    Constant(Value),
    /// Something that the engine computes, such as a column or a subquery, by the engine's number.
    Input(usize),
    /// A lambda's parameter, counted from the first of the outermost lambda.
    Variable(usize),
    /// A lambda, with the number of its first parameter.
    Lambda(usize),
    /// A function or an operator.
    Call(&'static Overload),
}

impl Node {
    /// A constant. A zone in its type is that of the value.
    pub fn constant(of: Type, value: Value) -> Self {
        let of = if value.zone().is_some() { with_own_zones(&of, &[&value]) } else { of };
        Self { of, kind: Kind::Constant(value), arguments: Vec::new() }
    }

    /// An input without operands.
    pub fn input(of: Type, number: usize) -> Self {
        Self { of, kind: Kind::Input(number), arguments: Vec::new() }
    }

    /// Its value, if it is a constant.
    pub fn value(&self) -> Option<&Value> {
        if let Kind::Constant(value) = &self.kind { Some(value) } else { None }
    }

    /// The name of the function that it calls, or nothing. Those of operators start with `$`.
    pub fn function(&self) -> &'static str {
        if let Kind::Call(overload) = self.kind { overload.name } else { "" }
    }

    /// Whether it, or a node inside it, passes `test`.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.arguments.iter().any(|argument| argument.any(test))
    }

    /// Whether computing it twice may give two values.
    pub fn is_volatile(&self) -> bool {
        self.any(&|node| matches!(node.kind, Kind::Call(overload) if overload.is_volatile()))
    }

    /// The numbers of its inputs.
    pub fn inputs(&self) -> BTreeSet<usize> {
        let mut found: BTreeSet<_> = self.arguments.iter().flat_map(Self::inputs).collect();
        if let Kind::Input(number) = self.kind {
            found.insert(number);
        }
        found
    }

    pub(crate) fn can_be_folded(&self) -> bool {
        match self.kind {
            Kind::Constant(_) => true,
            Kind::Lambda(first) => !self.any(&|node| match node.kind {
                Kind::Variable(number) => number < first,
                Kind::Call(overload) => overload.is_volatile(),
                _ => matches!(node.kind, Kind::Input(_)),
            }),
            _ => false,
        }
    }
}

fn with_own_zones(of: &Type, values: &[&Value]) -> Type {
    if let Type::Zoned(digits, zone) = of {
        return Type::Zoned(*digits, values.iter().find_map(|value| value.zone()).unwrap_or(*zone));
    }
    let items = || values.iter().flat_map(|value| value.items());
    of.map_parts(|position, part| {
        let inner: Vec<_> = match of {
            Type::Array(_) => items().collect(),
            Type::Map(..) => items().map(|entry| &entry.items()[position]).collect(),
            _ => values.iter().filter_map(|row| row.items().get(position)).collect(),
        };
        with_own_zones(part, &inner)
    })
}
