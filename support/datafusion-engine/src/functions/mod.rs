//! A function plugin's function as a DataFusion function.

mod aggregate;
mod states;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::can_cast_types;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema};
use datafusion::common::ScalarValue;
use datafusion::common::types::NativeType;
use datafusion::logical_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};
use mortise_spi::{
    Context, Error, FunctionNamespace, FunctionSpec, SignatureType, sqlstate, types,
};

use crate::errors::{EngineResult, external};
pub(crate) use aggregate::PluginAggregate;

pub(crate) struct PluginFunction {
    /// `namespace.function`
    name: String,
    spec: FunctionSpec,
    signature: Signature,
    /// The planning context, so that calls during planning and at run time see the same session.
    ctx: Context,
    implementation: Arc<dyn FunctionNamespace>,
}

/// A signature with one parameter type for each argument of a call.
struct Overload<'a> {
    parameters: Vec<&'a Field>,
    returns: &'a Field,
}

impl Overload<'_> {
    /// The columns of a batch of arguments.
    fn fields(&self) -> Vec<Field> {
        let field = |(position, &parameter): (usize, &&Field)| {
            parameter.clone().with_name(format!("arg{position}")).with_nullable(true)
        };
        self.parameters.iter().enumerate().map(field).collect()
    }
}

impl PluginFunction {
    pub(crate) fn new(
        ctx: Context,
        namespace: &str,
        spec: &FunctionSpec,
        implementation: Arc<dyn FunctionNamespace>,
    ) -> Self {
        let volatility = if spec.deterministic { Volatility::Stable } else { Volatility::Volatile };
        let (name, spec) = (format!("{namespace}.{}", spec.name), spec.clone());
        Self { name, spec, signature: Signature::user_defined(volatility), ctx, implementation }
    }

    /// The overload that needs the least conversion; among equals, the first declared.
    fn overload(&self, arguments: &[FieldRef]) -> EngineResult<Overload<'_>> {
        let costed = self.spec.signatures.iter().filter_map(|signature| {
            let mut parameters: Vec<_> =
                signature.arguments.iter().map(exact).collect::<Option<_>>()?;
            if signature.variadic && arguments.len() > parameters.len() {
                parameters.resize(arguments.len(), *parameters.last()?);
            }
            (parameters.len() == arguments.len()).then_some(())?;
            let costs = arguments.iter().zip(&parameters).map(|(from, to)| cost(from, to));
            let total = costs.sum::<Option<usize>>()?;
            Some((total, Overload { parameters, returns: exact(&signature.returns)? }))
        });
        let best = costed.min_by_key(|(total, _)| *total);
        best.map(|(_, overload)| overload).ok_or_else(|| external(self.mismatch(arguments)))
    }

    fn mismatch(&self, arguments: &[FieldRef]) -> Error {
        let offered = self.spec.signatures.iter();
        let offered = offered.map(|s| type_list(s.arguments.iter().filter_map(exact)));
        Error::invalid_input(format!(
            "{} takes {}, not {}: add a CAST",
            self.name,
            offered.collect::<Vec<_>>().join(" or "),
            type_list(arguments.iter().map(AsRef::as_ref)),
        ))
        .with_sqlstate(sqlstate::TYPE_MISMATCH)
    }
}

fn exact(declared: &SignatureType) -> Option<&Field> {
    match declared {
        SignatureType::Exact(field) => Some(field),
        _ => None,
    }
}

fn type_list<'a>(fields: impl Iterator<Item = &'a Field>) -> String {
    let name = |f: &'a Field| f.extension_type_name().unwrap_or(types::name_of(f.data_type()));
    format!("({})", fields.map(name).collect::<Vec<_>>().join(", "))
}

/// The cost of converting an argument to a parameter's type, or `None` if that needs a CAST.
fn cost(argument: &Field, parameter: &Field) -> Option<usize> {
    let (from, to) = (argument.data_type(), parameter.data_type());
    if from == to {
        return Some(usize::from(
            argument.extension_type_name() != parameter.extension_type_name(),
        ));
    }
    let (given, wanted) = (NativeType::from(from.clone()), NativeType::from(to.clone()));
    let same_family = std::mem::discriminant(&given) == std::mem::discriminant(&wanted);
    let distance = match () {
        () if same_family || given.is_null() => 2,
        // Integer literals are 64 bits wide, so narrowing is allowed: the cast checks each value.
        () if given.is_integer() && wanted.is_integer() => 3,
        () if given.is_integer() && wanted.is_numeric() => 4,
        () if given.is_numeric() && to.is_floating() => 4,
        () if given.is_date() && wanted.is_timestamp() => 4,
        () => return None,
    };
    can_cast_types(from, to).then_some(distance)
}

fn fields_of(types: &[DataType]) -> Vec<FieldRef> {
    types.iter().map(|of| Arc::new(Field::new("", of.clone(), true))).collect()
}

impl ScalarUDFImpl for PluginFunction {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> EngineResult<Vec<DataType>> {
        // DataFusion would flatten an error from here into text; the next call reports it whole.
        Ok(self.overload(&fields_of(given)).map_or_else(
            |_| given.to_vec(),
            |overload| overload.parameters.iter().map(|p| p.data_type().clone()).collect(),
        ))
    }

    fn return_type(&self, given: &[DataType]) -> EngineResult<DataType> {
        Ok(self.overload(&fields_of(given))?.returns.data_type().clone())
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> EngineResult<FieldRef> {
        let returns = self.overload(args.arg_fields)?.returns;
        Ok(Arc::new(returns.clone().with_name(&self.name).with_nullable(true)))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        let is_constant = self.spec.deterministic
            && call.args.iter().all(|argument| matches!(argument, ColumnarValue::Scalar(_)));
        let rows = if is_constant { 1 } else { call.number_rows };
        let fields = self.overload(&call.arg_fields)?.fields();
        let columns = call.args.into_iter().map(|argument| argument.into_array(rows));
        let arguments = RecordBatch::try_new_with_options(
            Arc::new(Schema::new(fields)),
            columns.collect::<EngineResult<_>>()?,
            &RecordBatchOptions::new().with_row_count(Some(rows)),
        )?;
        let result =
            self.implementation.invoke(&self.ctx, &self.spec.name, &arguments).map_err(external)?;
        let declared = call.return_field.data_type();
        if result.data_type() != declared || result.len() != rows {
            return Err(external(Error::internal(format!(
                "{} returned {} values of {} and should return {rows} of {declared}",
                self.name,
                result.len(),
                result.data_type(),
            ))));
        }
        if is_constant {
            return Ok(ColumnarValue::Scalar(ScalarValue::try_from_array(&result, 0)?));
        }
        Ok(ColumnarValue::Array(result))
    }
}

impl PartialEq for PluginFunction {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for PluginFunction {}

impl Hash for PluginFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl fmt::Debug for PluginFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
