"""Reads and writes the tables of Mortise plugins, for pyarrow, pandas, Polars, DuckDB and DataFusion."""

from . import _native
from ._errors import Error, Finding
from ._host import Host, Plugin, Report, Result, validate
from ._table import Table

__all__ = ["Error", "Finding", "Host", "Plugin", "Report", "Result", "Table", "validate"]
__version__: str = _native.VERSION
