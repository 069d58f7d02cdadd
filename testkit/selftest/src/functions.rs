use std::ops::Range;
use std::sync::Arc;

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::Int64Type;
use mortise_spi::arrow_array::{ArrayRef, BinaryArray, Int32Array, Int64Array, RecordBatch};
use mortise_spi::arrow_schema::DataType;
use mortise_spi::*;

use crate::Defect;

pub struct Functions(Defect);

impl Component for Functions {
    fn describe() -> Descriptor {
        let sign = FunctionSpec::new("sign", "-1, 0 or 1.");
        let values = FunctionSpec::new("values", "How many are not NULL.").aggregate();
        Defect::descriptor()
            .with_function(values.with_signature(vec![DataType::Int64.into()], DataType::Int64))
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

    /// A state has a byte for each value.
    fn accumulate(
        &self,
        _: &Context,
        _: &str,
        arguments: &RecordBatch,
        groups: &[Range<usize>],
    ) -> Result<BinaryArray> {
        let state = |rows: &Range<usize>| {
            vec![0; rows.clone().filter(|row| arguments.column(0).is_valid(*row)).count()]
        };
        Ok(BinaryArray::from_iter_values(groups.iter().map(state)))
    }

    fn merge(
        &self,
        _: &Context,
        _: &str,
        states: &BinaryArray,
        groups: &[Range<usize>],
    ) -> Result<BinaryArray> {
        let most = if self.0.is("merges-two-states") { 2 } else { usize::MAX };
        let state = |rows: &Range<usize>| {
            Vec::from_iter(rows.clone().take(most).flat_map(|row| states.value(row)).copied())
        };
        Ok(BinaryArray::from_iter_values(groups.iter().map(state)))
    }

    fn finish(&self, _: &Context, _: &str, states: &BinaryArray) -> Result<ArrayRef> {
        Ok(Arc::new(Int64Array::from_iter(states.iter().map(|state| Some(state?.len() as i64)))))
    }
}
