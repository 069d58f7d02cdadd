//! Puts a scalar function under its query's budget, and changes nothing else about it.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::interval_arithmetic::Interval;
use datafusion::logical_expr::preimage::PreimageResult;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::sort_properties::{ExprProperties, SortProperties};
use datafusion::logical_expr::{
    ColumnarValue, Documentation, Expr, ExpressionPlacement, ReturnFieldArgs, ScalarFunctionArgs,
    ScalarUDF, ScalarUDFImpl, Signature,
};

use super::{calls, planning};
use crate::corrections::is_internal;
use crate::errors::EngineResult;

/// DataFusion knows these by their Rust types. None of them copies a value that varies in size.
const UNGUARDED: &[&str] = &["get_field", "named_struct", "struct", "log", "power"];

/// The guarded form of a function, unless it is one already or needs none.
pub(super) fn guarded(function: &Arc<ScalarUDF>) -> Option<Arc<ScalarUDF>> {
    let name = function.name();
    let is_exempt =
        function.inner().is::<Guarded>() || is_internal(name) || UNGUARDED.contains(&name);
    // A plugin's function is found again by its Rust type, and answers for its own memory.
    (!is_exempt && !name.contains('.')).then(|| Arc::new(Guarded(function.clone()).into()))
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Guarded(Arc<ScalarUDF>);

macro_rules! forward {
    ($(fn $method:ident($($argument:ident: $type:ty),*) -> $result:ty;)+) => {$(
        fn $method(&self, $($argument: $type),*) -> $result {
            self.0.inner().$method($($argument),*)
        }
    )+};
}

impl ScalarUDFImpl for Guarded {
    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        calls::invoke(self.name(), call, &|call| self.0.invoke_with_args(call))
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs) -> EngineResult<FieldRef> {
        let field = self.0.return_field_from_args(call)?;
        planning::check_type(field.data_type()).map(|()| field)
    }

    fn with_updated_config(&self, options: &ConfigOptions) -> Option<ScalarUDF> {
        Some(Self(Arc::new(self.0.inner().with_updated_config(options)?)).into())
    }

    fn conditional_arguments<'a>(
        &self,
        arguments: &'a [Expr],
    ) -> Option<(Vec<&'a Expr>, Vec<&'a Expr>)> {
        self.0.inner().conditional_arguments(arguments)
    }

    forward! {
        fn name() -> &str;
        fn aliases() -> &[String];
        fn schema_name(arguments: &[Expr]) -> EngineResult<String>;
        fn signature() -> &Signature;
        fn return_type(arguments: &[DataType]) -> EngineResult<DataType>;
        fn is_strict() -> bool;
        fn simplify(arguments: Vec<Expr>, context: &SimplifyContext) -> EngineResult<ExprSimplifyResult>;
        fn preimage(arguments: &[Expr], result: &Expr, context: &SimplifyContext) -> EngineResult<PreimageResult>;
        fn short_circuits() -> bool;
        fn evaluate_bounds(inputs: &[&Interval]) -> EngineResult<Interval>;
        fn propagate_constraints(result: &Interval, inputs: &[&Interval]) -> EngineResult<Option<Vec<Interval>>>;
        fn output_ordering(inputs: &[ExprProperties]) -> EngineResult<SortProperties>;
        fn preserves_lex_ordering(inputs: &[ExprProperties]) -> EngineResult<bool>;
        fn strictly_order_preserving(inputs: &[ExprProperties]) -> EngineResult<bool>;
        fn coerce_types(arguments: &[DataType]) -> EngineResult<Vec<DataType>>;
        fn documentation() -> Option<&Documentation>;
        fn placement(arguments: &[ExpressionPlacement]) -> ExpressionPlacement;
    }
}
