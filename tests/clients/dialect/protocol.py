"""Runs a statement over Trino's protocol, and keeps the values and types as they were sent."""

import math
from dataclasses import dataclass

import requests


@dataclass
class Outcome:
    columns: list
    rows: list
    error: dict | None = None

    @property
    def types(self):
        return [column["type"] for column in self.columns]

    @property
    def is_refusal(self):
        """Whether the statement failed because the dialect lacks something, and says so."""
        return bool(self.error) and "Trino dialect" in self.error["message"]

    @property
    def is_crash(self):
        return bool(self.error) and self.error["errorType"] == "INTERNAL_ERROR"

    def __str__(self):
        return self.error["message"] if self.error else f"{self.rows} of {self.types}"


class Client:
    def __init__(self, port, **headers):
        self.url, self.http = f"http://127.0.0.1:{port}/v1/statement", requests.Session()
        self.port, self.http.trust_env = port, False
        self.headers = {
            "User": "ann",
            "Catalog": "tpch",
            "Schema": "tiny",
            "Client-Capabilities": "PARAMETRIC_DATETIME",
            **headers,
        }

    def run(self, sql, zone="UTC"):
        headers = {f"X-Trino-{name}": value for name, value in self.headers.items()}
        page = self.http.post(self.url, sql.encode(), headers=headers | {"X-Trino-Time-Zone": zone})
        outcome = Outcome([], [])
        while True:
            page = page.json()
            outcome.columns, outcome.error = page.get("columns", outcome.columns), page.get("error")
            outcome.rows += page.get("data", [])
            if outcome.error or "nextUri" not in page:
                return outcome
            page = self.http.get(page["nextUri"], headers=headers)

    def rows(self, sql):
        outcome = self.run(sql)
        assert not outcome.error, f"{sql}: {outcome}"
        return outcome.rows


def are_equal(ours, theirs, tolerance=0.0):
    """Without a tolerance, the order of a map's keys counts, and so does the sign of a zero."""
    match ours, theirs:
        case float(), float() if tolerance:
            return math.isclose(ours, theirs, rel_tol=tolerance, abs_tol=tolerance * 1e-3)
        case list(), list():
            return len(ours) == len(theirs) and all(
                are_equal(*pair, tolerance) for pair in zip(ours, theirs, strict=True)
            )
        case dict(), dict():
            entries = [(sorted if tolerance else list)(it.items()) for it in (ours, theirs)]
            return are_equal(*([list(entry) for entry in own] for own in entries), tolerance)
    return repr(ours) == repr(theirs)
