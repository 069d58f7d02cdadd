"""The tables that every host must read."""

import ctypes
import json
import math
import random
import struct
import uuid
from decimal import Decimal

import pyarrow as pa
from values import DAY, Interval, plain

NAN, INF = math.nan, math.inf
NEGATIVE_NAN = struct.unpack("<d", struct.pack("<Q", 0xFFF8 << 48))[0]
TEXTS = ["", "twelve bytes", "thirteen byte", "a\0b'\"\U0001f600é", None]
BYTES = [b"", b"\xff" * 12, b"\x00\x80" * 7, b"a", None]
LISTS = [[], [1, None], [-(2**31)], [7] * 3000, None]


def integers(kind):
    bits = kind.bit_width
    signed = pa.types.is_signed_integer(kind)
    ends = [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1] if signed else [0, 2**bits - 1]
    return [*ends, 0, 1, None]


def decimals(digits, scale):
    greatest = (0, (9,) * digits, -scale)
    values = [greatest, (1, *greatest[1:]), (0, (0,), 0), (1, (1,), -scale)]
    return [*map(Decimal, values), None]


def column(values, kind, stored=None):
    """An array that starts with a row which the connector slices off."""
    values = [values[0], *values]
    return pa.array(values, stored).view(kind) if stored else pa.array(values, kind)


def every_type():
    signed = [pa.int8(), pa.int16(), pa.int32(), pa.int64()]
    unsigned = [pa.uint8(), pa.uint16(), pa.uint32(), pa.uint64()]
    columns = {str(kind): column(integers(kind), kind) for kind in signed + unsigned}
    for name, values, kind in [
        ("nothing", [None] * 5, pa.null()),
        ("flag", [True, False, False, True, None], pa.bool_()),
        ("float16", [-0.0, 65504.0, NAN, -INF, None], pa.float16()),
        ("float32", [-0.0, 1e-45, NAN, INF, None], pa.float32()),
        ("float64", [-0.0, 5e-324, NAN, -1.7976931348623157e308, None], pa.float64()),
        ("decimal32", decimals(4, 2), pa.decimal32(4, 2)),
        ("decimal32_wide", decimals(9, 0), pa.decimal32(9, 0)),
        ("decimal64", decimals(18, 18), pa.decimal64(18, 18)),
        ("decimal128", decimals(38, 10), pa.decimal128(38, 10)),
        ("decimal_hundreds", decimals(5, -2), pa.decimal128(5, -2)),
        ("decimal256_narrow", decimals(20, 3), pa.decimal256(20, 3)),
        ("decimal256", decimals(76, 0), pa.decimal256(76, 0)),
        ("utf8", TEXTS, pa.string()),
        ("large_utf8", TEXTS, pa.large_string()),
        ("utf8_view", TEXTS, pa.string_view()),
        ("bytes", BYTES, pa.binary()),
        ("large_bytes", BYTES, pa.large_binary()),
        ("bytes_view", BYTES, pa.binary_view()),
        ("fixed_bytes", [b"\0\0", b"\xff\xff", b"ab", b"a\0", None], pa.binary(2)),
        ("date32", [-719162, 2932896, 0, -1, None], pa.date32()),
        ("date64", [-86400000, 86400000 * 2932896, 0, 86400000, None], pa.date64()),
        ("time_s", [0, 86399, 1, 3600, None], pa.time32("s")),
        ("time_ms", [0, 86399999, 1, 1000, None], pa.time32("ms")),
        ("time_us", [0, 86399999999, 1, 1000, None], pa.time64("us")),
        ("time_ns", [0, 86399999999999, 1, 1000, None], pa.time64("ns")),
        ("timestamp_s", [-62135596800, 253402300799, 0, -1, None], pa.timestamp("s")),
        ("timestamp_ms", [-62135596800000, 253402300799999, 0, -1, None], pa.timestamp("ms")),
        ("timestamp_us", [-(10**16), 253402300799999999, 0, -1, None], pa.timestamp("us")),
        ("timestamp_ns", [-9 * 10**18 - 1, 2**63 - 2, 0, -1, None], pa.timestamp("ns")),
        ("instant_s", [-(10**10), 1730597400, 0, -1, None], pa.timestamp("s", "Europe/Oslo")),
        ("instant_ms", [-(10**13), 10**14, 0, -1, None], pa.timestamp("ms", "+05:00")),
        ("instant_us", [-(10**16), 10**17, 0, -1, None], pa.timestamp("us", "UTC")),
        ("instant_ns", [-(10**18), 9 * 10**18, 0, -1000, None], pa.timestamp("ns", "UTC")),
        ("duration_s", [-(10**9), 10**9, 0, 1, None], pa.duration("s")),
        ("duration_ms", [-(10**12), 10**12, 0, 1, None], pa.duration("ms")),
        ("duration_us", [-(10**15), 10**15, 0, 1000, None], pa.duration("us")),
        ("duration_ns", [-(10**18), 10**18, 0, 10**6, None], pa.duration("ns")),
        (
            "month_day_nano",
            [(1, -2, 3000), (-(2**31), 0, 0), (0, 0, 0), (0, 2**31 - 1, -1000), None],
            pa.month_day_nano_interval(),
        ),
        ("list", LISTS, pa.list_(pa.int32())),
        ("large_list", LISTS, pa.large_list(pa.int32())),
        ("list_view", LISTS, pa.list_view(pa.int32())),
        ("large_list_view", LISTS, pa.large_list_view(pa.int32())),
        ("fixed_list", [[1, 2], [None, 3], None, [4, 5], None], pa.list_(pa.int16(), 2)),
        (
            "struct",
            [{"a": 1, "b": {"c": "x"}}, {"a": None, "b": None}, None, {"b": {"c": None}}, None],
            pa.struct({"a": pa.uint8(), "b": pa.struct({"c": pa.string_view()})}),
        ),
        (
            "map",
            [[], [("a", [1]), ("b", None)], None, [("", [])], None],
            pa.map_(pa.string(), pa.list_(pa.int64())),
        ),
        ("dictionary", ["b", "a", None, "b", None], pa.dictionary(pa.int8(), pa.string())),
    ]:
        columns[name] = column(values, kind)
    identifiers = [uuid.UUID(int=it).bytes for it in (0, 2**128 - 1, 2**127, 0x0102 << 60)]
    storage = column([*identifiers, None], pa.binary(16))
    columns["uuid"] = pa.ExtensionArray.from_storage(pa.uuid(), storage)
    columns["runs"] = pa.RunEndEncodedArray.from_arrays([3, 4, 6], ["x", None, "y"])
    chosen = pa.array([0, 1, 0, 1, 0, 1], pa.int8())
    members = [pa.array([0, 1, 2, 3, None, 5]), pa.array(["a", "b", "c", "d", "e", "f"])]
    columns["sparse_union"] = pa.UnionArray.from_sparse(chosen, members, ["n", "s"])
    places = pa.array([0, 0, 1, 1, 4, 5], pa.int32())
    columns["dense_union"] = pa.UnionArray.from_dense(chosen, places, members, ["n", "s"])
    return pa.record_batch({"id": pa.array(range(-1, 5))} | columns)


class ArrayAs:
    """An array under another format string, for the types that pyarrow has no name for."""

    def __init__(self, batch, formats):
        self.batch, self.formats = batch, formats

    def __arrow_c_array__(self, requested_schema=None):
        schema, array = self.batch.__arrow_c_array__()
        pointer = ctypes.pythonapi.PyCapsule_GetPointer
        pointer.restype, pointer.argtypes = ctypes.c_void_p, [ctypes.py_object, ctypes.c_char_p]
        children = ctypes.c_void_p.from_address(pointer(schema, b"arrow_schema") + 40).value
        for place, text in self.formats.items():
            child = ctypes.c_void_p.from_address(children + 8 * place).value
            ctypes.c_char_p.from_address(child).value = text
        return schema, array


def old_intervals():
    """The batch of the two older kinds of interval, and their values."""
    months, spans = [-13, 0, 14, None], [(-1, 5), (0, 0), (100000, -86400001), None]
    packed = [it and struct.unpack("<q", struct.pack("<ii", *it))[0] for it in spans]
    columns = {"year_month": column(months, pa.int32()), "day_time": column(packed, pa.int64())}
    batch = pa.record_batch({"id": pa.array(range(-1, 4))} | columns)
    expected = {
        "year_month": [None if it is None else Interval(it, 0) for it in months],
        "day_time": [it and Interval(0, it[0] * DAY + it[1] * 10**6) for it in spans],
    }
    return pa.record_batch(ArrayAs(batch, {1: b"tiM", 2: b"tiD"})), expected


def too_fine():
    """Values that some engine has a type for, but no room."""
    columns = {
        "instant_ns": column([1], pa.timestamp("ns", "UTC")),
        "duration_ns": column([1], pa.duration("ns")),
        "month_day_nano": column([(0, 0, 1)], pa.month_day_nano_interval()),
        "nested_ns": column([[{"a": 1}]], pa.list_(pa.struct({"a": pa.duration("ns")}))),
        "last_timestamp": column([2**63 - 1], pa.timestamp("s")),
        "last_date": column([2**31 - 1], pa.date32()),
        "repeated_key": column([[("a", 1), ("a", 2)]], pa.map_(pa.string(), pa.int8())),
    }
    return pa.record_batch({"id": pa.array([-1, 0])} | columns)


MIXED_VALUES = {
    "i": (pa.int32(), [-(2**31), -1, 0, 1, 2, 7, 2**31 - 1]),
    "u": (pa.uint8(), [0, 1, 2, 200, 255]),
    "f": (pa.float64(), [NAN, NEGATIVE_NAN, -INF, -1.5, -0.0, 0.0, 1.5, 7.0, INF]),
    "r": (pa.float32(), [NAN, NEGATIVE_NAN, -1.5, -0.0, 0.0, 0.1, 7.0]),
    "s": (pa.string_view(), ["", "A", "a", "a%", "ab", "it's", "é", "\U0001f600", "\uffee"]),
    "d": (pa.decimal128(9, 2), [Decimal(it) for it in ("-1.50", "0.00", "1.25", "7.00")]),
    "t": (pa.timestamp("ms"), [-1000, -1, 0, 1, 1000]),
    "day": (pa.date32(), [-1, 0, 1, 20000]),
    "b": (pa.bool_(), [False, True]),
}


def mixed():
    dice = random.Random(15)
    columns = {
        name: pa.array([dice.choice([*values, None]) for _ in range(303)], kind)
        for name, (kind, values) in MIXED_VALUES.items()
    }
    return pa.table({"id": range(303)} | columns).to_batches(101)


EVERY_TYPE, (OLD_INTERVALS, INTERVAL_VALUES) = every_type(), old_intervals()
# For each column of either table: that table, and the column's values in the order of `id`.
EXPECTED = {it: ("every_type", plain(EVERY_TYPE[it])[1:]) for it in EVERY_TYPE.schema.names[1:]}
EXPECTED |= {name: ("old_intervals", values) for name, values in INTERVAL_VALUES.items()}
MIXED = pa.Table.from_batches([batch.slice(1) for batch in mixed()])


class Witness:
    """The folder of the `witness` connector, with its tables and the logs of its catalogs."""

    def __init__(self, folder):
        self.folder = folder
        numbers = [pa.record_batch({"n": range(1001)})] * 4
        for name, batches in {
            "every_type": [EVERY_TYPE],
            "old_intervals": [OLD_INTERVALS],
            "too_fine": [too_fine()],
            "mixed": mixed(),
            "endless": numbers,
            "waits": numbers,
        }.items():
            with pa.ipc.new_file(folder / f"{name}.arrow", batches[0].schema) as file:
                for batch in batches:
                    file.write(batch)
        shared = {"connector.name": "witness", "witness.folder": str(folder)}
        self.catalogs = {"pushed": shared, "unpushed": shared | {"witness.pushdown": "false"}}

    def events(self):
        """What the catalog `pushed` has logged."""
        log = self.folder / "pushed.log"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [json.loads(line) for line in lines]

    def reads_during(self, work):
        """Runs `work`, and returns its result and the reads that it caused."""
        log = self.folder / "pushed.log"
        start = log.stat().st_size
        result = work()
        with log.open() as lines:
            lines.seek(start)
            events = [json.loads(line) for line in lines if line.endswith("\n")]
        return result, [event for event in events if event["event"] == "read"]

    def open_splits(self):
        kinds = [event["event"] for event in self.events()]
        return kinds.count("read") - kinds.count("close")

    def is_idle(self):
        """Whether every split is closed and every query has ended."""
        kinds = [event["event"] for event in self.events()]
        return kinds.count("begin") == kinds.count("end") and self.open_splits() == 0
