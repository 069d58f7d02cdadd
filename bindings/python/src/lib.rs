//! The native module of the Python package. The package's own code is in `python/mortise`.

mod error;
mod expression;
mod host;
mod interrupt;
mod stream;
mod table;
mod views;

use pyo3::prelude::*;

// Naming a plugin's crate is what links it in.
use {
    mortise_plugin_access as _, mortise_plugin_adbc as _, mortise_plugin_files as _,
    mortise_plugin_memory as _, mortise_plugin_tpch as _,
};

/// In a child process, serves one plugin and never returns.
#[pyfunction]
fn serve_as_child(py: Python<'_>) {
    py.detach(mortise_host::run_child_if_requested);
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", mortise_host::VERSION)?;
    module.add_class::<host::Host>()?;
    module.add_class::<table::Table>()?;
    module.add_class::<table::Scan>()?;
    module.add_class::<stream::Rows>()?;
    module.add_function(wrap_pyfunction!(serve_as_child, module)?)?;
    module.add_function(wrap_pyfunction!(host::validate, module)?)?;
    module.add_function(wrap_pyfunction!(expression::expression_tokens, module)?)
}
