"""A table as a source of Polars."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl
from polars.io.plugins import register_io_source

from . import _filters, _native
from ._filters import Filter

COMPARISONS = {"Eq": "=", "NotEq": "<>", "Lt": "<", "LtEq": "<=", "Gt": ">", "GtEq": ">="}
BOUNDS = {"Both": (">=", "<="), "Left": (">=", "<"), "Right": (">", "<="), "None": (">", "<")}

# An expression, and its serialized form. That form is not stable, so what is unknown in it is left
# to Polars, and constants are computed from the expression.
Node = tuple[pl.Expr, Any]


def inputs(node: Node) -> list[Node]:
    expression, form = node
    match form:
        case {"BinaryExpr": {"left": left, "right": right}}:
            forms = [left, right]
        case {"Function": {"input": list(forms)}}:
            pass
        case _:
            return []
    return list(zip(reversed(expression.meta.pop()), forms, strict=True))


def operands(root: Node, operator: str) -> list[Node]:
    def parts_of(node: Node) -> list[Node] | None:
        match node[1]:
            case {"BinaryExpr": {"op": op}} if op in (operator, f"Logical{operator}"):
                return inputs(node)
        return None

    return _filters.operands(root, parts_of)


def constant(node: Node) -> pl.DataFrame | None:
    is_scalar = isinstance(node[1], dict) and "Scalar" in node[1].get("Literal", ())
    return pl.select(node[0]) if is_scalar else None


class Translator:
    """Turns a predicate of Polars into filters with the same meaning."""

    def __init__(self, table: _native.Table, schema: pl.Schema) -> None:
        self.table, self.schema = table, schema

    def filters(self, predicate: pl.Expr) -> list[Filter | None]:
        try:
            form = json.loads(predicate.meta.serialize(format="json"))
            return [self.filter(part) for part in operands((predicate, form), "And")]
        except (pl.exceptions.PolarsError, RecursionError, ValueError):
            return [None]

    def compare(self, column: Node, op: str, other: Node) -> Filter | None:
        match column[1], constant(other):
            case {"Column": str(name)}, pl.DataFrame() as value:
                return _filters.compare(self.table, name, op, value)
        return None

    def filter(self, node: Node) -> Filter | None:
        match node[1]:
            case {"Column": str(name)} if self.schema[name] == pl.Boolean:
                return _filters.is_true(name)
            case {"BinaryExpr": {"op": "And" | "LogicalAnd"}}:
                return _filters.joined("and", map(self.filter, operands(node, "And")))
            case {"BinaryExpr": {"op": "Or" | "LogicalOr"}}:
                return _filters.joined("or", map(self.filter, operands(node, "Or")))
            case {"BinaryExpr": {"op": str(name)}} if name in COMPARISONS:
                (left, right), op = inputs(node), COMPARISONS[name]
                mirrored = _filters.MIRRORED[op]
                return self.compare(left, op, right) or self.compare(right, mirrored, left)
            case {"Function": {"function": {"Boolean": "Not"} | "Not"}}:
                return _filters.negated(self.filter(inputs(node)[0]))
            case {"Function": {"function": function, "input": [{"Column": str(name)}, *_]}}:
                return self.call(function, name, inputs(node))
        return None

    def call(self, function: Any, name: str, arguments: Sequence[Node]) -> Filter | None:
        value = constant(arguments[1]) if len(arguments) == 2 else None
        match function:
            case {"Boolean": "IsNull"}:
                return _filters.is_null(name)
            case {"Boolean": "IsNotNull"}:
                return _filters.negated(_filters.is_null(name))
            case {"Boolean": {"IsBetween": {"closed": str(closed)}}} if closed in BOUNDS:
                (column, low, high), (above, below) = arguments, BOUNDS[closed]
                ends = [self.compare(column, above, low), self.compare(column, below, high)]
                return _filters.joined("and", ends)
            case {"Boolean": {"IsIn": {"nulls_equal": False}}} if value is not None:
                items = value.item()
                if isinstance(items, pl.Series):
                    return _filters.among(self.table, name, items.to_frame())
            case {"StringExpr": "StartsWith"} if value is not None:
                if isinstance(value.item(), str):
                    return {"kind": "starts-with", "column": name, "prefix": value.item()}
        return None


def lazy_frame(table: _native.Table) -> pl.LazyFrame:
    schema = pl.DataFrame(table.empty()).schema

    def source(
        columns: list[str] | None, predicate: pl.Expr | None, limit: int | None, _: int | None
    ) -> Iterator[pl.DataFrame]:
        wanted = table.columns if columns is None else columns
        # Polars' limit counts the rows before the predicate, and a connector's those after.
        filters = []
        if predicate is not None and limit is None:
            filters = Translator(table, schema).filters(predicate)
        scan, is_exact = _filters.plan(table, wanted, filters, "nan-greatest", limit)
        if filters and is_exact:
            predicate = None
        if predicate is not None and not set(predicate.meta.root_names()) <= set(wanted):
            needed = list(dict.fromkeys(wanted + predicate.meta.root_names()))
            scan, _is_exact = _filters.plan(table, needed, filters, "nan-greatest", limit)
        for batch in scan.rows():
            frame = pl.DataFrame(batch)
            if limit is not None:
                frame = frame.head(limit)
                limit -= frame.height
            yield frame if predicate is None else frame.filter(predicate)[wanted]
            if limit == 0:
                return

    return register_io_source(source, schema=schema)
