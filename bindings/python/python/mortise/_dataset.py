"""A table as a pyarrow dataset.

pyarrow has no way to write a dataset in Python. So this class inherits only the name, which DuckDB
and DataFusion check, and never runs the base constructor. The base methods would crash without it,
so each is replaced.

Both engines pass their filters as pyarrow expressions, though they order NaN in other ways than
pyarrow does. Each is known by its way in, and gets its own order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from . import _expressions, _filters, _native
from ._filters import FloatOrder

Columns = Sequence[str] | Mapping[str, pc.Expression] | None


@dataclass(frozen=True)
class Scanner:
    """Reads the table again for each call."""

    table: _native.Table
    dataset_schema: pa.Schema
    columns: Columns
    filter: pc.Expression | None
    floats: FloatOrder

    @property
    def projected_schema(self) -> pa.Schema:
        empty = ds.dataset(pa.Table.from_batches([], self.dataset_schema))
        return empty.scanner(columns=self.columns).projected_schema

    def to_reader(self, limit: int | None = None) -> pa.RecordBatchReader:
        names = self.dataset_schema.names
        if self.columns is None:
            return self._read(names, limit)
        if not isinstance(self.columns, Mapping):
            return self._read([self.dataset_schema.field(it).name for it in self.columns], limit)
        parsed = [_expressions.parse(expression) for expression in self.columns.values()]
        if None not in parsed:
            names = list(dict.fromkeys(name for it in parsed if it for name in it[1]))
        return ds.Scanner.from_batches(self._read(names, limit), columns=self.columns).to_reader()

    def _read(self, names: list[str], limit: int | None) -> pa.RecordBatchReader:
        schema, for_duckdb = self.dataset_schema, self.floats == "nan-greatest"
        parsed = None if self.filter is None else _expressions.parse(self.filter)
        filters: list[_filters.Filter | None] = [] if self.filter is None else [None]
        if parsed and for_duckdb:
            self._refuse_lost_comparison(parsed[0])
        if parsed:
            filters = _expressions.Translator(self.table, schema, self.floats).filters(parsed[0])
        scan, is_exact = _filters.plan(self.table, names, filters, self.floats, limit)
        if is_exact:
            return pa.RecordBatchReader.from_stream(scan.rows(for_duckdb))

        tested = parsed[1] if parsed else schema.names
        needed = list(dict.fromkeys(names + tested)) if parsed else schema.names
        has_floats = any(_expressions.has_floats(schema.field(it).type) for it in tested)
        in_own_order = has_floats and self.floats != "ieee"
        if in_own_order and not parsed:
            raise NotImplementedError(f"the filter {self.filter} on floats is not supported")
        if needed != names:
            scan, _ = _filters.plan(self.table, needed, filters, self.floats, limit)

        def passing() -> Iterator[pa.RecordBatch]:
            for rows in scan.rows(for_duckdb):
                batch = pa.RecordBatchReader.from_stream(rows).read_next_batch()
                if parsed and in_own_order:
                    passes = _expressions.evaluate(parsed[0], batch, self.floats)
                    yield batch.filter(passes).select(names)
                else:
                    yield from pa.table(batch).filter(self.filter).select(names).to_batches()

        return pa.RecordBatchReader.from_batches(pa.schema(map(schema.field, names)), passing())

    def _refuse_lost_comparison(self, condition: _expressions.Node) -> None:
        """DuckDB 1.5 passes `x <= NaN` as `true`, without the column whose NULLs must not pass."""
        has_floats = any(_expressions.has_floats(field.type) for field in self.dataset_schema)
        if has_floats and _expressions.has_constant_true(condition):
            raise NotImplementedError(
                "this DuckDB passes on `<= NaN` as if NULL met it: write IS NOT NULL, or use DuckDB 2"
            )

    def to_batches(self) -> Iterator[pa.RecordBatch]:
        yield from self.to_reader()

    def to_table(self) -> pa.Table:
        return self.to_reader().read_all()

    def head(self, num_rows: int) -> pa.Table:
        batches, left = [], num_rows
        with self.to_reader(limit=num_rows) as reader:
            for batch in reader if left else ():
                batches.append(batch.slice(0, left))
                left -= batches[-1].num_rows
                if left == 0:
                    break
            return pa.Table.from_batches(batches, reader.schema)

    def count_rows(self) -> int:
        return sum(batch.num_rows for batch in replace(self, columns=[]).to_reader())

    def take(self, indices: Any) -> pa.Table:
        return self.to_table().take(indices)


@dataclass(frozen=True)
class Fragment:
    """The whole table, as DataFusion reads it. The host reads its splits in parallel."""

    dataset: Dataset

    def scanner(
        self, _: pa.Schema = None, columns: Columns = None, filter: pc.Expression = None, **__: Any
    ) -> Scanner:
        return self.dataset._scanner("nan-by-sign", columns, filter)


class ScannerMethod:
    """`Dataset.scanner`, which DuckDB looks up on the class, and everyone else on the dataset."""

    def __get__(self, dataset: Dataset | None, _: type) -> Callable[..., Scanner]:
        if dataset is not None:
            return partial(dataset._scanner, "ieee")
        return lambda dataset, *more, **named: dataset._scanner("nan-greatest", *more, **named)


class Dataset(ds.Dataset):  # type: ignore[misc]
    """A table of a Mortise catalog."""

    scanner = ScannerMethod()

    def __init__(self, table: _native.Table, columns: Sequence[str] | None) -> None:
        schema = pa.schema(table)
        self._table = table
        self._schema = schema if columns is None else pa.schema(map(schema.field, columns))

    def __repr__(self) -> str:
        return f"<mortise dataset {self._table.name!r}>"

    def _scanner(
        self, floats: FloatOrder, columns: Columns = None, filter: pc.Expression = None, **_: Any
    ) -> Scanner:
        return Scanner(self._table, self._schema, columns, filter, floats)

    @property
    def schema(self) -> pa.Schema:
        return self._schema

    @property
    def partition_expression(self) -> pc.Expression:
        return pc.scalar(True)

    def get_fragments(self, filter: pc.Expression = None) -> Iterator[Fragment]:
        return iter([Fragment(self)])

    def to_table(self, *arguments: Any, **named: Any) -> pa.Table:
        return self.scanner(*arguments, **named).to_table()

    def to_batches(self, *arguments: Any, **named: Any) -> Iterator[pa.RecordBatch]:
        return self.scanner(*arguments, **named).to_batches()

    def head(self, num_rows: int, *arguments: Any, **named: Any) -> pa.Table:
        return self.scanner(*arguments, **named).head(num_rows)

    def take(self, indices: Any, *arguments: Any, **named: Any) -> pa.Table:
        return self.scanner(*arguments, **named).take(indices)

    def count_rows(self, filter: pc.Expression = None, **_: Any) -> int:
        return self.scanner(filter=filter).count_rows()


def refusal(name: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise NotImplementedError(f"a Mortise dataset has no {name}: call to_table() first")

    return refuse


for inherited in vars(ds.Dataset).keys() - vars(Dataset).keys():
    if not inherited.startswith("_"):
        setattr(Dataset, inherited, refusal(inherited))
