//! Makes `map_extract` give an empty list for a missing key, as its description says (24981), and
//! NULL for a NULL map. DataFusion gives `[NULL]`, as for a key whose value is NULL.

use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray, ListArray, UInt64Array, make_comparator};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::{SortOptions, take};
use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDF};

use super::function::Replacement;
use crate::errors::EngineResult;

pub(super) fn replace(stock: &Arc<ScalarUDF>) -> Option<Arc<ScalarUDF>> {
    (stock.name() == "map_extract").then(|| Replacement::running(stock, extract))
}

fn extract(stock: &ScalarUDF, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
    let arguments = ColumnarValue::values_to_arrays(&call.args)?;
    let (Some(maps), DataType::List(item)) = (arguments[0].as_map_opt(), call.return_type()) else {
        return stock.invoke_with_args(call);
    };
    let compare = make_comparator(maps.keys(), &arguments[1], SortOptions::default())?;
    let find = |row: usize| {
        let mut entries = maps.offsets()[row] as usize..maps.offsets()[row + 1] as usize;
        entries.find(|entry| compare(*entry, row).is_eq()).filter(|_| maps.is_valid(row))
    };
    let found: Vec<_> = (0..maps.len()).map(find).collect();
    let offsets = OffsetBuffer::from_lengths(found.iter().map(|entry| entry.iter().len()));
    let entries = UInt64Array::from_iter_values(found.iter().flatten().map(|entry| *entry as u64));
    let values = take(maps.values(), &entries, None)?;
    let lists = ListArray::try_new(item.clone(), offsets, values, maps.nulls().cloned())?;
    Ok(ColumnarValue::Array(Arc::new(lists)))
}
