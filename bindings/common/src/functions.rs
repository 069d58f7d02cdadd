//! Calls the scalar functions of plugins.

use std::sync::Arc;

use mortise_arrays::batch_of;
use mortise_host::Host;
use mortise_spi::arrow_array::{ArrayRef, RecordBatch};
use mortise_spi::arrow_schema::{Field, Schema};
use mortise_spi::{Context, Error, ErrorKind, FunctionKind, Result, SignatureType, sqlstate};

use crate::{Query, convert};

/// One overload of a scalar function.
#[derive(Clone, PartialEq)]
pub struct Function {
    /// Its namespace.
    pub namespace: String,
    /// Its name there.
    pub name: String,
    /// Whether equal arguments give equal results within a query.
    pub is_deterministic: bool,
    /// The types of its arguments.
    pub arguments: Vec<Field>,
    /// Whether the last argument may be repeated.
    pub is_variadic: bool,
    /// The type of its result.
    pub returns: Field,
}

impl Function {
    /// Every overload that the host's function namespaces have.
    pub fn all(host: &Host) -> Result<Vec<Self>> {
        let exact = |it: &SignatureType| match it {
            SignatureType::Exact(field) => Some(field.clone().with_nullable(true)),
            _ => None,
        };
        let mut all = Vec::new();
        for namespace in host.environment().offer(&Context::default())?.namespaces {
            for spec in namespace.functions.iter().filter(|it| it.kind == FunctionKind::Scalar) {
                all.extend(spec.signatures.iter().filter_map(|signature| {
                    Some(Self {
                        namespace: namespace.name.clone(),
                        name: spec.name.clone(),
                        is_deterministic: spec.deterministic,
                        arguments: signature.arguments.iter().map(exact).collect::<Option<_>>()?,
                        is_variadic: signature.variadic,
                        returns: exact(&signature.returns)?,
                    })
                }));
            }
        }
        Ok(all)
    }

    /// The types of a call with `count` arguments, or `None` if it does not take so many.
    pub fn argument_types(&self, count: usize) -> Option<impl Iterator<Item = &Field>> {
        let repeated = self.arguments.last().filter(|_| self.is_variadic);
        let fits =
            count == self.arguments.len() || (repeated.is_some() && count > self.arguments.len());
        fits.then(|| self.arguments.iter().chain(repeated.into_iter().cycle()).take(count))
    }

    fn arguments_from(&self, values: &[ArrayRef], rows: usize) -> Result<RecordBatch> {
        let types = self.argument_types(values.len());
        let types =
            types.ok_or_else(|| Error::invalid_input("the number of arguments is wrong"))?;
        let fields: Vec<_> =
            types.enumerate().map(|(at, it)| it.clone().with_name(at.to_string())).collect();
        let values = values.iter().zip(&fields).map(|(it, field)| convert(it, field.data_type()));
        let values = values.collect::<Result<_>>()?;
        batch_of(&Arc::new(Schema::new(fields)), rows, values)
    }

    /// Converts the arguments to its types, and computes one value for each of `rows`.
    pub fn call(
        &self,
        host: &Host,
        ctx: &Context,
        values: &[ArrayRef],
        rows: usize,
    ) -> Result<ArrayRef> {
        let Self { namespace, name, returns, .. } = self;
        let arguments = self.arguments_from(values, rows);
        let arguments =
            arguments.map_err(|it| it.context(format_args!("calling {namespace}.{name}")))?;
        let result = host.environment().functions(ctx, namespace)?.invoke(ctx, name, &arguments)?;
        if result.data_type() != returns.data_type() {
            return Err(Error::invalid_data(format!(
                "function {namespace}.{name} returned {}, and is declared to return {}",
                result.data_type(),
                returns.data_type()
            )));
        }
        Ok(result)
    }
}

impl Query {
    /// Calls the overload that has the arguments' types, or else the only one that takes so many.
    pub fn call(
        &self,
        namespace: &str,
        name: &str,
        arguments: &RecordBatch,
    ) -> Result<RecordBatch> {
        let given = arguments.schema_ref().fields();
        let mut overloads = Function::all(self.host())?;
        overloads.retain(|it| {
            it.namespace == namespace && it.name == name && it.argument_types(given.len()).is_some()
        });
        let has_the_types = |overload: &&Function| {
            overload.argument_types(given.len()).into_iter().flatten().zip(given).all(
                |(own, given)| {
                    own.data_type() == given.data_type()
                        && own.extension_type_name() == given.extension_type_name()
                },
            )
        };
        let only = overloads.first().filter(|_| overloads.len() == 1);
        let function = overloads.iter().find(has_the_types).or(only).ok_or_else(|| {
            let types: Vec<_> = given.iter().map(|it| it.data_type().to_string()).collect();
            let message =
                format!("there is no scalar function {namespace}.{name}({})", types.join(", "));
            Error::new(ErrorKind::NotFound, message).with_sqlstate(sqlstate::FUNCTION_NOT_FOUND)
        })?;
        let rows = arguments.num_rows();
        let result = function.call(self.host(), self.context(), arguments.columns(), rows)?;
        batch_of(
            &Arc::new(Schema::new(vec![function.returns.clone().with_name(name)])),
            rows,
            vec![result],
        )
    }
}
