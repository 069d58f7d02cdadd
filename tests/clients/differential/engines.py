"""Runs statements on a Mortise server and on DuckDB, and compares the rows."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from http.client import HTTPConnection
from urllib.parse import urlsplit

import duckdb
from scripts import steps
from statements import statement
from tables import setup_statements, spell

Row = tuple[object, ...]


def setup() -> list[tuple[str, str]]:
    """The statements that make every table, each with its time zone."""
    of_scripts = [(step.sql, step.zone) for step in steps() if not step.answer]
    return [(sql, "UTC") for sql in setup_statements()] + of_scripts


class RefusedError(Exception):
    """Mortise answered a statement with an error."""


class Mortise:
    """A client of Trino's protocol, in one catalog."""

    def __init__(self, url: str, catalog: str) -> None:
        self._connection = HTTPConnection(urlsplit(url).netloc, timeout=300)
        self._headers = {
            "X-Trino-User": "test",
            "X-Trino-Catalog": catalog,
            "X-Trino-Schema": "default",
        }

    def rows(self, sql: str, zone: str = "UTC") -> list[Row]:
        """Runs a statement. Decimals come back as numbers."""
        headers = self._headers | {"X-Trino-Time-Zone": zone}
        body = spell(sql, for_duckdb=False).encode()
        self._connection.request("POST", "/v1/statement", body, headers)
        rows = []
        while True:
            page = json.load(self._connection.getresponse())
            if "error" in page:
                raise RefusedError(page["error"]["message"])
            decimals = [column["type"].startswith("decimal") for column in page.get("columns", [])]
            for row in page.get("data", []):
                cells = zip(row, decimals, strict=True)
                rows.append(tuple(Decimal(v) if v and is_decimal else v for v, is_decimal in cells))
            if "nextUri" not in page:
                return rows
            self._connection.request("GET", urlsplit(page["nextUri"]).path, headers=headers)

    def create_tables(self) -> None:
        """Creates and fills the tables."""
        for sql, zone in setup():
            self.rows(sql, zone)


class DuckDB:
    """DuckDB with the same tables. It may download nothing."""

    def __init__(self) -> None:
        offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
        self._connection = duckdb.connect(config=offline | {"threads": 1})
        for sql, zone in setup():
            self.rows(sql, zone)

    def rows(self, sql: str, zone: str) -> list[Row]:
        """Runs a statement."""
        self._connection.execute(f"SET TimeZone = '{zone}'")
        return self._connection.execute(spell(sql, for_duckdb=True)).fetchall()


@dataclass
class Outcome:
    """What became of a run of statements. One is valid if DuckDB runs it."""

    valid: int = 0
    wrong: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.valid} valid, {len(self.wrong)} wrong, {len(self.refused)} refused"


def compare(mortise: Mortise, seeds: range) -> Outcome:
    """Runs the statement of each seed on both engines."""
    outcome, reference = Outcome(), DuckDB()
    for seed in seeds:
        query = statement(seed)
        try:
            expected = reference.rows(query.sql, query.zone)
        except duckdb.Error:
            # After an internal error, DuckDB refuses everything.
            reference = DuckDB()
            continue
        outcome.valid += 1
        case = f"seed {seed}, in {query.zone}: {spell(query.sql, for_duckdb=False)}"
        try:
            found = mortise.rows(query.sql, query.zone)
        except RefusedError as error:
            outcome.refused.append(f"{case}\n  {error}")
            continue
        arrange = list if query.is_sorted else Counter
        if arrange(found) != arrange(expected):
            outcome.wrong.append(f"{case}\n  Mortise: {found}\n  DuckDB:  {expected}")
    return outcome
