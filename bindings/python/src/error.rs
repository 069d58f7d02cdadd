use mortise_binding::Failure;
use pyo3::prelude::*;

/// The package's exception for a failure, or `KeyboardInterrupt` if that was its cause.
pub(crate) fn raise(py: Python<'_>, failure: impl Into<Failure>) -> PyErr {
    let failure = failure.into();
    let made = py.check_signals().and_then(|()| {
        let arguments = (failure.to_string(), failure.to_json().to_string());
        py.import("mortise._errors")?.call_method1("from_json", arguments)
    });
    made.map_or_else(|error| error, PyErr::from_value)
}
