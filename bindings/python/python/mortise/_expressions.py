"""Reads a pyarrow expression, to push it down or to compute it as a SQL engine would."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from . import _filters, _native
from ._filters import Filter, FloatOrder

COMPARISONS = {
    "equal": "=",
    "not_equal": "<>",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
}


@dataclass
class Column:
    path: list[str]


@dataclass
class Constant:
    value: pa.Array


@dataclass
class Call:
    function: str
    arguments: list[Node] = field(default_factory=list)
    options: pa.StructScalar | None = None


Node = Column | Constant | Call


def parse(expression: pc.Expression) -> tuple[Node, list[str]] | None:
    """The expression's tree, and the columns that it reads. None if pyarrow does not show them."""
    try:
        stored = expression.__reduce__()[1][0]
        tokens = iter(_native.expression_tokens(stored.to_pybytes()))
        constants = pa.ipc.open_file(stored).get_batch(0).columns
    except (pa.ArrowException, ValueError):
        return None
    calls, columns = [Call("")], []
    for key, value in tokens:
        if key == "call":
            calls.append(Call(value))
        elif key == "options":
            calls[-1].options = constants[int(value)][0]
        elif key == "end":
            ended = calls.pop()
            calls[-1].arguments.append(ended)
        elif key == "literal":
            calls[-1].arguments.append(Constant(constants[int(value)]))
        elif key in ("field_ref", "nested_field_ref"):
            path = [value] if key == "field_ref" else [next(tokens)[1] for _ in range(int(value))]
            calls[-1].arguments.append(Column(path))
            columns.append(path[0])
        else:
            return None
    return calls[0].arguments[0], columns


def operands(root: Node, function: str) -> list[Node]:
    def parts_of(node: Node) -> list[Node] | None:
        return node.arguments if isinstance(node, Call) and node.function == function else None

    return _filters.operands(root, parts_of)


def has_constant_true(root: Node) -> bool:
    """Whether `true` stands for a whole condition within the ANDs and ORs of `root`."""
    pending = [root]
    while pending:
        match pending.pop():
            case Constant(value) if value.type == pa.bool_() and value[0].as_py():
                return True
            case Call("and_kleene" | "or_kleene", arguments):
                pending.extend(arguments)
    return False


class Translator:
    """Turns an expression into filters with the same meaning."""

    def __init__(self, table: _native.Table, schema: pa.Schema, floats: FloatOrder) -> None:
        self.table, self.schema, self.floats = table, schema, floats

    def filters(self, root: Node) -> list[Filter | None]:
        return [self.filter(part) for part in operands(root, "and_kleene")]

    def filter(self, node: Node) -> Filter | None:
        match node:
            case Column([name]) if self.schema.field(name).type == pa.bool_():
                return _filters.is_true(name)
            case Call("and_kleene"):
                return _filters.joined("and", map(self.filter, operands(node, "and_kleene")))
            case Call("or_kleene"):
                return _filters.joined("or", map(self.filter, operands(node, "or_kleene")))
            case Call("invert", [inner]):
                return _filters.negated(self.filter(inner))
            case Call(function, [Column([name]), Constant(value)]) if function in COMPARISONS:
                return self.compare(name, COMPARISONS[function], value)
            case Call(function, [Constant(value), Column([name])]) if function in COMPARISONS:
                return self.compare(name, _filters.MIRRORED[COMPARISONS[function]], value)
            case Call("is_valid", [Column([name])]):
                return _filters.negated(_filters.is_null(name))
            case Call("is_null", [Column([name])], options):
                takes_nan = options is not None and options["nan_is_null"].as_py()
                return None if takes_nan else _filters.is_null(name)
            case Call("is_in", [Column([name])], options):
                return self.among(name, options)
            # This is how DuckDB makes `is_in` NULL for a NULL, as SQL's IN is.
            case Call("if_else", [Call("is_valid", [Column([name])]), inner, Constant(otherwise)]):
                if otherwise.null_count == 1:
                    return self.unless_null(name, self.filter(inner))
        return None

    def compare(self, name: str, op: str, value: pa.Array) -> Filter | None:
        return _filters.compare(self.table, name, op, pa.table([value], names=["value"]))

    def among(self, name: str, options: Any) -> Filter | None:
        values = options["value_set"].values
        # pyarrow looks floats up by their bits, and so tells the two zeros apart.
        is_ieee = self.floats == "ieee" and pa.types.is_floating(self.schema.field(name).type)
        if is_ieee and 0 in values.to_pylist():
            return None
        among = _filters.among(self.table, name, pa.table([values], names=["value"]))
        # These are MATCH and SKIP, which are false for a NULL.
        if options["null_matching_behavior"].as_py() in (0, 1):
            return _filters.joined("and", [_filters.negated(_filters.is_null(name)), among])
        return among

    def unless_null(self, name: str, inner: Filter | None) -> Filter | None:
        """`inner`, if it reads only the column, without the checks that make it false for a NULL."""
        match inner:
            case {"kind": "and" | "or" as kind, "predicates": parts}:
                is_valid = _filters.negated(_filters.is_null(name))
                parts = [it for it in parts if kind == "or" or it != is_valid]
                parts = [self.unless_null(name, it) for it in parts]
                return _filters.joined(kind, parts) if parts else None
            case {"kind": "compare" | "in", "column": column} if column == name:
                return inner
        return None


def has_floats(data_type: pa.DataType) -> bool:
    inner = (data_type.field(at).type for at in range(data_type.num_fields))
    return bool(pa.types.is_floating(data_type)) or any(map(has_floats, inner))


def sort_keys(values: pa.Array, floats: FloatOrder) -> pa.Array:
    """Integers that compare as the engine's floats do, with both zeros as 0."""
    greatest = 2**63 - 1
    doubles = values.cast(pa.float64(), safe=False)
    bits = doubles.view(pa.int64())
    keys = pc.if_else(pc.less(bits, 0), pc.negate(pc.bit_wise_and(bits, greatest)), bits)
    return pc.if_else(pc.is_nan(doubles), greatest, keys) if floats == "nan-greatest" else keys


def evaluate(node: Node, batch: pa.RecordBatch, floats: FloatOrder) -> pa.Array:
    """Computes an engine's filter in the engine's order of floats, which pyarrow does not have."""
    match node:
        case Column([name, *path]):
            return pc.struct_field(batch[name], path) if path else batch[name]
        case Constant(value):
            return pa.repeat(value[0], batch.num_rows)
        case Call("and_kleene" | "or_kleene" as function):
            first, *others = (evaluate(it, batch, floats) for it in operands(node, function))
            for other in others:
                first = pc.call_function(function, [first, other])
            return first
        case Call(function, arguments, options):
            values = [evaluate(argument, batch, floats) for argument in arguments]
            if function == "is_in" and options is not None:
                values.append(options["value_set"].values)
            compares = function in (*COMPARISONS, "is_in")
            if compares and any(pa.types.is_floating(it.type) for it in values):
                values = [sort_keys(it, floats) for it in values]
            if function == "is_in":
                return pc.is_in(values[0], value_set=values[1])
            if function == "is_null" and options is not None:
                return pc.is_null(values[0], nan_is_null=options["nan_is_null"].as_py())
            if options is None:
                return pc.call_function(function, values)
            raise NotImplementedError(f"{function} in a filter on floats is not supported")
    raise NotImplementedError("this filter on floats is not supported")
