"""Arrow values in a form that does not depend on the type that holds them."""

import math
from decimal import Decimal
from typing import NamedTuple

import pyarrow as pa

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
DAY = 86400 * 10**9


class Time(NamedTuple):
    kind: str
    nanoseconds: int


class Interval(NamedTuple):
    months: int
    nanoseconds: int


class Float(NamedTuple):
    """Tells the zeros apart, and makes NaN equal itself."""

    text: str


def plain(array):
    """The values of an array."""
    return [plain_value(scalar) for scalar in array]


def plain_value(scalar):
    kind, types = scalar.type, pa.types
    if not scalar.is_valid:
        return None
    if isinstance(kind, pa.BaseExtensionType):
        return plain_value(scalar.value)
    if types.is_dictionary(kind) or types.is_run_end_encoded(kind):
        return plain_value(scalar.value)
    if types.is_union(kind):
        value = plain_value(scalar.value)
        member = kind.field(kind.type_codes.index(scalar.type_code)).name
        return None if value is None else {it.name: None for it in kind} | {member: value}
    if types.is_struct(kind):
        return {name: plain_value(value) for name, value in scalar.items()}
    if types.is_nested(kind):
        return plain(scalar.values)
    if types.is_floating(kind):
        number = float(scalar.as_py())
        return Float("nan" if math.isnan(number) else repr(number))
    if types.is_date(kind):
        return Time("date", scalar.value * (DAY if kind == pa.date32() else 10**6))
    if types.is_time(kind):
        return Time("time", scalar.value * NANOSECONDS[kind.unit])
    if types.is_timestamp(kind):
        return Time("instant" if kind.tz else "timestamp", scalar.value * NANOSECONDS[kind.unit])
    if types.is_duration(kind):
        return Interval(0, scalar.value * NANOSECONDS[kind.unit])
    if kind == pa.month_day_nano_interval():
        months, days, nanoseconds = scalar.as_py()
        return Interval(months, days * DAY + nanoseconds)
    value = scalar.as_py()
    return Decimal(value) if type(value) is int else value
