"""Seeded conditions on the table `mixed`, in the language of each engine."""

import datetime
import math
import operator
import random
from decimal import Decimal
from functools import reduce

from tables import MIXED, MIXED_VALUES

OPERATORS = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
# Constants that the column's own type does not have.
STRANGERS = {"i": [2**31, 1.5], "u": [-1, 300], "r": [0.1], "d": [Decimal("1.255")]}
EPOCH = datetime.datetime(1970, 1, 1)


def is_nan(value):
    return isinstance(value, float) and math.isnan(value)


def constant(dice, name):
    if name in STRANGERS and dice.random() < 0.15:
        return dice.choice(STRANGERS[name])
    value = dice.choice(MIXED_VALUES[name][1])
    if name == "t":
        return EPOCH + datetime.timedelta(milliseconds=value, microseconds=dice.choice([0, 0, 500]))
    if name == "day":
        return EPOCH.date() + datetime.timedelta(days=value)
    return math.nan if is_nan(value) else value


def condition(dice, depth=0):
    name, roll = dice.choice([*MIXED_VALUES, "f", "f"]), dice.random()
    if depth < 2 and roll < 0.4:
        return (
            dice.choice(["AND", "AND", "OR"]),
            condition(dice, depth + 1),
            condition(dice, depth + 1),
        )
    if depth < 2 and roll < 0.5:
        return ("NOT", condition(dice, depth + 1))
    if roll > 0.92:
        return ("NULL", name)
    if roll > 0.82 and name in ("i", "f", "s"):
        # DataFusion's own longer lists tell the two zeros apart.
        values = [it for it in MIXED_VALUES[name][1] if not is_nan(it)]
        return ("IN", name, dice.sample(values, 2))
    return (dice.choice(list(OPERATORS)), name, constant(dice, name))


def conditions(count):
    dice = random.Random(2026)
    return [condition(dice) for _ in range(count)]


def literal(value):
    match value:
        case bool() | int() | Decimal():
            return str(value)
        case float():
            text = repr(value).replace("inf", "Infinity").replace("nan", "NaN")
            return f"CAST('{text}' AS DOUBLE)"
        case str():
            return "'" + value.replace("'", "''") + "'"
        case datetime.datetime():
            return f"TIMESTAMP '{value}'"
    return f"DATE '{value}'"


def as_sql(tree):
    match tree:
        case ("AND" | "OR" as kind, left, right):
            return f"({as_sql(left)} {kind} {as_sql(right)})"
        case ("NOT", inner):
            return f"(NOT {as_sql(inner)})"
        case ("NULL", name):
            return f'("{name}" IS NULL)'
        case ("IN", name, values):
            return f'("{name}" IN ({", ".join(map(literal, values))}))'
    symbol, name, value = tree
    return f'("{name}" {symbol} {literal(value)})'


def as_expression(tree, column, among):
    """For Polars or pyarrow, whose expressions have the same operators."""
    match tree:
        case ("AND" | "OR" as kind, *parts):
            join = operator.and_ if kind == "AND" else operator.or_
            return reduce(join, [as_expression(part, column, among) for part in parts])
        case ("NOT", inner):
            return ~as_expression(inner, column, among)
        case ("NULL", name):
            return column(name).is_null()
        case ("IN", name, values):
            return among(column(name), values)
    symbol, name, value = tree
    return OPERATORS[symbol](column(name), value)


def check_pushdown(witness, passing, count=200, at_least=0.5, refusal=()):
    """`passing(source, tree)` gives the ids that pass, from a catalog or from the engine's `own` copy."""
    narrowed = 0
    for tree in conditions(count):
        try:
            expected = sorted(passing("own", tree))
        except refusal:
            continue
        assert sorted(passing("unpushed", tree)) == expected, as_sql(tree)
        found, reads = witness.reads_during(lambda tree=tree: passing("pushed", tree))
        assert sorted(found) == expected, (as_sql(tree), reads[:1])
        narrowed += bool(reads) and sum(read["rows"] for read in reads) < MIXED.num_rows
    assert narrowed >= count * at_least
