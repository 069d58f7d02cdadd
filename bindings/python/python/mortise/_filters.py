"""Builds the filters of a scan request. Each function gives None where no filter has that meaning."""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, TypeVar

from . import _native

Filter = dict[str, Any]
FloatOrder = Literal["ieee", "nan-greatest", "nan-by-sign"]
Node = TypeVar("Node")

MIRRORED = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
# Python's parser and ours both limit how deep JSON may nest.
MAX_DEPTH = 24


def compare(table: _native.Table, column: str, op: str, constant: object) -> Filter | None:
    """`constant` is an Arrow stream with one value."""
    match json.loads(table.filter_values(column, constant) or "null"):
        case [dict(value)]:
            return {"kind": "compare", "column": column, "op": op, "value": value}
    return None


def among(table: _native.Table, column: str, constants: object) -> Filter | None:
    """SQL's IN, for a list with no NULL."""
    values = json.loads(table.filter_values(column, constants) or "null")
    if not values or None in values:
        return None
    return {"kind": "in", "column": column, "values": values}


def is_true(column: str) -> Filter:
    return {"kind": "compare", "column": column, "op": "=", "value": {"boolean": True}}


def is_null(column: str) -> Filter:
    return {"kind": "is-null", "column": column}


def negated(part: Filter | None) -> Filter | None:
    return part and {"kind": "not", "predicate": part}


def joined(kind: Literal["and", "or"], parts: Iterable[Filter | None]) -> Filter | None:
    flat: list[Filter] = []
    for part in parts:
        if part is None:
            return None
        flat += part["predicates"] if part["kind"] == kind else [part]
    return {"kind": kind, "predicates": flat}


def depth(part: Filter) -> int:
    inner = [part["predicate"]] if part["kind"] == "not" else part.get("predicates", [])
    return 1 + max(map(depth, inner), default=0)


def operands(root: Node, parts_of: Callable[[Node], Sequence[Node] | None]) -> list[Node]:
    """Flattens a chain of AND or of OR, which may be too long for recursion."""
    found, pending = [], [root]
    while pending:
        node = pending.pop()
        parts = parts_of(node)
        if parts is None:
            found.append(node)
        else:
            pending += reversed(parts)
    return found


def plan(
    table: _native.Table,
    columns: Sequence[str],
    filters: Sequence[Filter | None] = (),
    floats: FloatOrder = "ieee",
    limit: int | None = None,
) -> tuple[_native.Scan, bool]:
    """Returns a scan, and whether its rows are exactly those that pass all `filters`."""
    offered = [it for it in filters if it is not None and depth(it) <= MAX_DEPTH]
    has_all = len(offered) == len(filters)
    request = {"columns": columns, "filters": offered, "floats": floats}
    scan = table.scan(json.dumps(request | {"limit": limit if has_all else None}))
    return scan, has_all and scan.is_exact
