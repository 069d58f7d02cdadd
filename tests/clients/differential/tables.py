"""Small tables full of NULLs and duplicates, and the literals that fill them."""

import random
import re
from enum import Enum


class Type(Enum):
    """The kinds of value. Values of one kind can be compared with each other."""

    INTEGER = "integer"
    DECIMAL = "decimal"
    TEXT = "text"
    BOOLEAN = "boolean"
    TIME = "time"


def either(ours: str, theirs: str) -> str:
    """Text that Mortise and DuckDB spell differently."""
    return f"«{ours}¦{theirs}»"


def spell(sql: str, *, for_duckdb: bool) -> str:
    """Picks one spelling from each `either`."""
    choice = r"\2" if for_duckdb else r"\1"
    while "«" in sql:
        sql = re.sub("«([^«»¦]*)¦([^«»¦]*)»", choice, sql)
    return sql


ZONES = ["UTC", "America/New_York", "Europe/Oslo", "Asia/Tokyo"]
# These include local times that New York and Oslo skip or repeat.
LOCAL_TIMES = [
    "2024-03-10 02:30:00",
    "2024-03-10 07:30:00",
    "2024-03-31 02:30:00",
    "2024-06-01 00:00:00",
    "2024-06-01 09:00:00",
    "2024-06-01 04:00:00",
    "2024-10-27 02:30:00",
    "2024-11-03 01:30:00",
    "2024-11-03 06:30:00",
]
DATES = ["0001-01-05", "2024-03-10", "2024-06-01", "2024-11-03", "9999-12-20"]

INTEGERS = [str(number) for number in (-1, 0, 1, 1, 2, 2, 3, 5)]
DECIMALS = ["-1.50", "0.00", "0.25", "1.00", "1.50", "2.00", "2.75"]
TEXTS = ["''", "'a'", "'a'", "'ab'", "'b'", "'B'"]
DAYS = [f"DATE '{day}'" for day in DATES]
PLAIN = [f"TIMESTAMP '{time}'" for time in [*LOCAL_TIMES, "9999-12-20 00:00:00"]]
ZONED = [
    f"{either('TIMESTAMP', 'TIMESTAMPTZ')} '{time} {zone}'"
    for time in LOCAL_TIMES
    for zone in ZONES
]

LITERALS = {
    Type.INTEGER: INTEGERS,
    Type.DECIMAL: DECIMALS,
    Type.TEXT: TEXTS,
    Type.BOOLEAN: ["true", "false"],
    Type.TIME: DAYS * 3 + PLAIN * 2 + ZONED,
}

# The name, kind, SQL type and possible values of each column but `id`.
COLUMNS = [
    ("a", Type.INTEGER, "integer", INTEGERS),
    ("b", Type.INTEGER, "bigint", INTEGERS),
    ("d", Type.DECIMAL, "decimal(6,2)", DECIMALS),
    ("s", Type.TEXT, "varchar", TEXTS),
    ("f", Type.BOOLEAN, "boolean", ["true", "false"]),
    ("dt", Type.TIME, "date", DAYS),
    ("ts", Type.TIME, "timestamp", PLAIN),
    ("tz", Type.TIME, "timestamp with time zone", ZONED),
]
# The number of rows in each table, and the share of its values that are NULL.
TABLES = {"t1": (9, 0.2), "t2": (12, 0.3), "t3": (6, 0.0), "t4": (0, 0.0)}


def setup_statements() -> list[str]:
    """Creates the tables. Each is filled by several inserts, and so has several splits."""
    dice = random.Random(0)
    definitions = ", ".join(f"{name} {sql_type}" for name, _, sql_type, _ in COLUMNS)
    statements = []
    for table, (count, nulls) in TABLES.items():
        statements.append(f"CREATE TABLE {table} (id integer NOT NULL, {definitions})")
        rows = []
        for number in range(count):
            values = ["NULL" if dice.random() < nulls else dice.choice(c[3]) for c in COLUMNS]
            rows.append(f"({number}, {', '.join(values)})")
        for start in range(0, count, 5):
            statements.append(f"INSERT INTO {table} VALUES {', '.join(rows[start : start + 5])}")
    return statements
