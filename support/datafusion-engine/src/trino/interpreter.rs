//! The functions that run a [`Program`] in a plan: `$trino(program, NULL of the result, inputs...)`.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{ScalarValue, internal_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility, lit,
};
use mortise_spi::Result;
use mortise_trino_sql::{Environment, Program};

use crate::corrections::tree::{any_expression, any_node};
use crate::errors::{EngineResult, ToSpi, external};
use crate::limits::{Meter, check_cancelled};

#[derive(Debug, PartialEq, Eq, Hash)]
struct Interpreter(&'static str, Signature);

static FUNCTIONS: LazyLock<[Arc<ScalarUDF>; 2]> = LazyLock::new(|| {
    [("$trino", Volatility::Immutable), ("$trino_volatile", Volatility::Volatile)].map(
        |(name, volatility)| {
            Arc::new(Interpreter(name, Signature::variadic_any(volatility)).into())
        },
    )
});

pub(crate) fn functions() -> impl Iterator<Item = Arc<ScalarUDF>> {
    FUNCTIONS.iter().cloned()
}

pub(crate) fn is_used_in(plan: &LogicalPlan) -> bool {
    let is_call = |expr: &Expr| matches!(expr, Expr::ScalarFunction(call) if call.name().starts_with("$trino"));
    any_node(plan, |node| any_expression(node, is_call))
}

pub(super) fn call(program: &Program, inputs: Vec<Expr>, is_volatile: bool) -> Result<Expr> {
    let result = ScalarValue::try_from(program.result()?).to_spi()?;
    Ok(FUNCTIONS[usize::from(is_volatile)]
        .call([vec![lit(program.encode()), lit(result)], inputs].concat()))
}

impl ScalarUDFImpl for Interpreter {
    fn name(&self) -> &str {
        self.0
    }

    fn signature(&self) -> &Signature {
        &self.1
    }

    fn return_type(&self, arguments: &[DataType]) -> EngineResult<DataType> {
        arguments
            .get(1)
            .cloned()
            .map_or_else(|| internal_err!("{} needs a program and a type", self.0), Ok)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        let [ColumnarValue::Scalar(ScalarValue::Utf8(Some(program))), _, inputs @ ..] =
            &call.args[..]
        else {
            return internal_err!("the program of {} must be a constant", self.0);
        };
        let program = Program::decode(program).map_err(external)?;
        let is_scalar = |input: &ColumnarValue| matches!(input, ColumnarValue::Scalar(_));
        let is_constant = self.1.volatility != Volatility::Volatile
            && inputs.iter().all(is_scalar)
            && call.number_rows > 0;
        let column = |input: &ColumnarValue| input.to_array(1);
        let columns = inputs.iter().map(column).collect::<EngineResult<Vec<_>>>()?;

        let mut meter = Meter::new("an expression", call.number_rows);
        let check = || check_cancelled().to_spi();
        let environment =
            Environment { zone: program.zone(), limit: meter.largest_value(), check: &check };
        let rows = if is_constant { 1 } else { call.number_rows };
        program
            .run(&environment, &columns, rows, |part| meter.add(part).to_spi())
            .map_err(external)?;
        meter.finish(is_constant)
    }
}
