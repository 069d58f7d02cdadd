//! Copies of arrays that share no memory with the original.

use arrow_select::dictionary::garbage_collect_any_dictionary;
use mortise_spi::Result;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, ArrayRef, make_array};
use mortise_spi::arrow_data::ArrayData;
use mortise_spi::arrow_data::transform::MutableArrayData;
use mortise_spi::arrow_schema::DataType;

/// A copy that holds only what its rows refer to.
pub(crate) fn compact(array: &ArrayRef) -> Result<ArrayRef> {
    copy(&array.to_data()).map(make_array)
}

fn copy(data: &ArrayData) -> Result<ArrayData> {
    let mut copied = MutableArrayData::new(vec![data], false, data.len());
    copied.try_extend(0, 0, data.len())?;
    unshare(copied.freeze())
}

/// Arrow's copy still points to the strings of a view and to the values of a dictionary.
fn unshare(data: ArrayData) -> Result<ArrayData> {
    let (parent, children) = match data.data_type() {
        DataType::Utf8View => return Ok(make_array(data).as_string_view().gc().into_data()),
        DataType::BinaryView => return Ok(make_array(data).as_binary_view().gc().into_data()),
        DataType::Dictionary(..) => {
            let used = garbage_collect_any_dictionary(make_array(data).as_any_dictionary())?;
            let values = copy(&used.as_any_dictionary().values().to_data())?;
            (used.to_data(), vec![values])
        }
        _ if data.child_data().is_empty() => return Ok(data),
        _ => {
            let children = data.child_data().iter().cloned().map(unshare).collect::<Result<_>>()?;
            (data, children)
        }
    };
    Ok(parent.into_builder().child_data(children).build()?)
}
