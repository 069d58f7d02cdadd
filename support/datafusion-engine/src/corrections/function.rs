//! The two kinds of scalar function that corrections use: internal ones, which rules put into
//! plans, and replacements for DataFusion's own.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{ScalarValue, internal_err};
use datafusion::logical_expr::preimage::PreimageResult;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::sort_properties::{ExprProperties, SortProperties};
use datafusion::logical_expr::{
    ColumnarValue, Documentation, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, Volatility,
};

use crate::errors::EngineResult;

/// Whether a function is for plans only. SQL cannot call it, and `SHOW FUNCTIONS` leaves it out.
pub(crate) fn is_internal(name: &str) -> bool {
    name.starts_with('$')
}

/// The range of a function's first argument for which its result equals a literal, if known.
pub(crate) type Preimage = fn(&[Expr], &ScalarValue, &SimplifyContext) -> Option<PreimageResult>;

/// An internal function. Serialized plans refer to it by name, so its meaning must not change.
#[derive(Debug)]
pub(crate) struct Internal {
    pub(crate) name: &'static str,
    /// The fewest arguments that it takes. A plan from outside could give it any number.
    pub(crate) arguments: usize,
    /// Whether a NULL argument always gives NULL.
    pub(crate) is_strict: bool,
    pub(crate) result: fn(&ReturnFieldArgs) -> EngineResult<FieldRef>,
    pub(crate) invoke: fn(&ScalarFunctionArgs) -> EngineResult<ColumnarValue>,
    pub(crate) preimage: Option<Preimage>,
}

/// Returns its first argument. The optimizer can assume nothing about the result.
pub(crate) static OPAQUE: Internal = Internal {
    name: "$opaque",
    arguments: 1,
    is_strict: false,
    result: |call| Ok(call.arg_fields[0].clone()),
    invoke: |call| Ok(call.args[0].clone()),
    preimage: None,
};

impl Internal {
    pub(crate) fn udf(&'static self) -> ScalarUDF {
        InternalUdf(self, Signature::variadic_any(Volatility::Immutable)).into()
    }

    pub(crate) fn call(&'static self, arguments: Vec<Expr>) -> Expr {
        self.udf().call(arguments)
    }
}

/// A result that can be NULL only where an argument is.
pub(crate) fn result_of(call: &ReturnFieldArgs, data_type: DataType) -> FieldRef {
    Arc::new(Field::new("", data_type, call.arg_fields.iter().any(|field| field.is_nullable())))
}

/// Applies `compute` to an argument, and keeps a scalar a scalar.
pub(super) fn map_value(
    value: &ColumnarValue,
    compute: impl FnOnce(&ArrayRef) -> EngineResult<ArrayRef>,
) -> EngineResult<ColumnarValue> {
    Ok(match value {
        ColumnarValue::Array(array) => ColumnarValue::Array(compute(array)?),
        ColumnarValue::Scalar(scalar) => {
            ColumnarValue::Scalar(ScalarValue::try_from_array(&compute(&scalar.to_array()?)?, 0)?)
        }
    })
}

#[derive(Debug)]
struct InternalUdf(&'static Internal, Signature);

/// Stands in for one of DataFusion's functions, under the same name.
#[derive(Debug)]
pub(super) struct Replacement {
    pub(super) stock: Arc<ScalarUDF>,
    pub(super) signature: Signature,
    /// Whether arguments of these types make the function return the first of them unchanged.
    pub(super) is_identity: fn(&[DataType]) -> bool,
    pub(super) invoke: fn(&ScalarUDF, ScalarFunctionArgs) -> EngineResult<ColumnarValue>,
}

macro_rules! identified_by_name {
    ($($function:ty),+) => {$(
        impl PartialEq for $function {
            fn eq(&self, other: &Self) -> bool {
                self.name() == other.name()
            }
        }

        impl Eq for $function {}

        impl Hash for $function {
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.name().hash(state);
            }
        }
    )+};
}

identified_by_name!(InternalUdf, Replacement);

impl ScalarUDFImpl for InternalUdf {
    fn name(&self) -> &str {
        self.0.name
    }

    fn signature(&self) -> &Signature {
        &self.1
    }

    fn return_type(&self, _: &[DataType]) -> EngineResult<DataType> {
        internal_err!("the type of {} depends on its literal arguments", self.0.name)
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs) -> EngineResult<FieldRef> {
        if call.arg_fields.len() < self.0.arguments {
            return internal_err!("{} takes {} arguments", self.0.name, self.0.arguments);
        }
        (self.0.result)(&call)
    }

    fn is_strict(&self) -> bool {
        self.0.is_strict
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        (self.0.invoke)(&call)
    }

    fn preimage(
        &self,
        arguments: &[Expr],
        result: &Expr,
        context: &SimplifyContext,
    ) -> EngineResult<PreimageResult> {
        let known = self.0.preimage.zip(result.as_literal());
        let range = known.and_then(|(preimage, result)| preimage(arguments, result, context));
        Ok(range.unwrap_or(PreimageResult::None))
    }
}

impl Replacement {
    /// A function that differs from `stock` only in how it computes its result.
    pub(super) fn running(
        stock: &Arc<ScalarUDF>,
        invoke: fn(&ScalarUDF, ScalarFunctionArgs) -> EngineResult<ColumnarValue>,
    ) -> Arc<ScalarUDF> {
        let (stock, signature) = (stock.clone(), stock.signature().clone());
        Arc::new(Self { stock, signature, is_identity: |_| false, invoke }.into())
    }

    fn is_identity_for(&self, arguments: &[FieldRef]) -> bool {
        let types: Vec<_> = arguments.iter().map(|field| field.data_type().clone()).collect();
        (self.is_identity)(&types)
    }
}

impl ScalarUDFImpl for Replacement {
    fn name(&self) -> &str {
        self.stock.name()
    }

    fn aliases(&self) -> &[String] {
        self.stock.aliases()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, arguments: &[DataType]) -> EngineResult<Vec<DataType>> {
        self.stock.coerce_types(arguments)
    }

    fn return_type(&self, arguments: &[DataType]) -> EngineResult<DataType> {
        match (self.is_identity)(arguments) {
            true => Ok(arguments[0].clone()),
            false => self.stock.return_type(arguments),
        }
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs) -> EngineResult<FieldRef> {
        match self.is_identity_for(call.arg_fields) {
            true => Ok(result_of(&call, call.arg_fields[0].data_type().clone())),
            false => self.stock.return_field_from_args(call),
        }
    }

    fn is_strict(&self) -> bool {
        self.stock.inner().is_strict()
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        match self.is_identity_for(&call.arg_fields) {
            true => Ok(call.args[0].clone()),
            false => (self.invoke)(&self.stock, call),
        }
    }

    fn preimage(
        &self,
        arguments: &[Expr],
        result: &Expr,
        context: &SimplifyContext,
    ) -> EngineResult<PreimageResult> {
        self.stock.preimage(arguments, result, context)
    }

    fn output_ordering(&self, inputs: &[ExprProperties]) -> EngineResult<SortProperties> {
        self.stock.output_ordering(inputs)
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.stock.documentation()
    }
}
