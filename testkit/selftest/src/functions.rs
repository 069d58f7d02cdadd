use std::sync::Arc;

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::Int64Type;
use mortise_spi::arrow_array::{ArrayRef, Int32Array, Int64Array, RecordBatch};
use mortise_spi::arrow_schema::DataType;
use mortise_spi::*;

use crate::Defect;

pub struct Functions(Defect);

impl Component for Functions {
    fn describe() -> Descriptor {
        let sign = FunctionSpec::new("sign", "-1, 0 or 1.");
        Defect::descriptor()
            .with_function(sign.with_signature(vec![DataType::Int64.into()], DataType::Int64))
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Ok(Self(Defect::of(config)))
    }
}

impl FunctionNamespace for Functions {
    fn invoke(&self, _: &Context, _: &str, arguments: &RecordBatch) -> Result<ArrayRef> {
        self.0.enter()?;
        let numbers = arguments.column(0).as_primitive::<Int64Type>();
        let sign_of =
            |n: i64| if self.0.is("reads-the-first-row") { numbers.value(0) } else { n }.signum();
        let signs: Int64Array = numbers.unary(sign_of);
        if self.0.is("wrong-type") {
            let narrow: Int32Array = signs.unary(|sign| sign as i32);
            return Ok(Arc::new(narrow));
        }
        Ok(Arc::new(signs))
    }
}
