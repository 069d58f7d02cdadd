from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from . import _native

if TYPE_CHECKING:
    import polars
    import pyarrow.dataset


class Table:
    """A table of a catalog. Each use reads its rows anew, and keeps to the columns that it had."""

    def __init__(self, table: _native.Table) -> None:
        self._table = table

    def __repr__(self) -> str:
        return f"<mortise.Table {self.name!r} with {len(self.columns)} columns>"

    @property
    def name(self) -> str:
        """Its full name, as the connector spells it."""
        return self._table.name

    @property
    def columns(self) -> list[str]:
        """The names of its columns."""
        return self._table.columns

    def __arrow_c_schema__(self) -> object:
        return self._table.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object:
        """All rows and columns, in the table's own types."""
        return self._table.scan(json.dumps({})).rows().__arrow_c_stream__(requested_schema)

    def to_polars(self) -> polars.LazyFrame:
        """A lazy frame, whose columns, filters and limit reach the connector."""
        from ._polars import lazy_frame

        return lazy_frame(self._table.in_view("polars"))

    def to_dataset(self, columns: Sequence[str] | None = None) -> pyarrow.dataset.Dataset:
        """A dataset for DuckDB, DataFusion and pyarrow, whose columns and filters reach the connector.

        With `columns` it has only those. A column of a type that DuckDB lacks is read only if it is
        named there.
        """
        from ._dataset import Dataset

        if columns is None:
            return Dataset(self._table.in_view("portable-dataset"), None)
        return Dataset(self._table.in_view("dataset"), columns)
