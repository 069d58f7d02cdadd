use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The metadata of an Arrow IPC file, in which pyarrow stores an expression. Its keys repeat and
/// their order matters, so pyarrow's own dictionary of it will not do.
#[pyfunction]
pub(crate) fn expression_tokens(file: &[u8]) -> PyResult<Vec<(String, String)>> {
    let read = || -> Option<Vec<(String, String)>> {
        let (before, end) = file.split_last_chunk::<10>()?;
        let length = arrow_ipc::reader::read_footer_length(*end).ok()?;
        let footer =
            arrow_ipc::root_as_footer(before.get(before.len().checked_sub(length)?..)?).ok()?;
        let pairs = footer.schema()?.custom_metadata()?.iter();
        pairs.map(|pair| Some((pair.key()?.to_owned(), pair.value()?.to_owned()))).collect()
    };
    read().ok_or_else(|| PyValueError::new_err("this is not the stored form of an expression"))
}
