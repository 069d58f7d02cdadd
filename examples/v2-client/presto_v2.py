#!/usr/bin/env python3
"""A client of Presto's v2 protocol, in the standard library alone.

    mortise serve -D experimental.enable-client-protocol-v2=true
    python3 presto_v2.py http://127.0.0.1:8080 'USE tpch.tiny' 'SELECT * FROM nation'

It prints each row as a line of JSON.
"""

import json
import sys
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

Row = list[Any]
HEADERS = {"Accept": "application/json", "Content-Type": "application/json"}


class QueryError(Exception):
    """The server refused a request, or the query failed."""


def call(uri: str, method: str = "GET", body: Any = None) -> tuple[Any, str | None]:
    """Returns the JSON of the response, and the data URI that follows it."""
    data = None if body is None else json.dumps(body).encode()
    try:
        with urlopen(Request(uri, data, HEADERS, method=method), timeout=60) as reply:
            following = reply.headers["X-Presto-Data-Next-Uri"]
            return json.loads(reply.read() or "null"), following
    except HTTPError as refusal:
        raise QueryError(refusal.read().decode().strip()) from None


def download(uri: str | None) -> list[Row]:
    """Follows one data URI to its end, which lets the server delete the rows."""
    rows: list[Row] = []
    while uri:
        page, uri = call(uri)
        rows += page["data"]
    return rows


class Client:
    """A session, which the client keeps and the server's `actions` change."""

    def __init__(self, url: str, user: str, downloads: int = 4) -> None:
        self.url = url
        self.downloads = downloads
        self.session: dict[str, Any] = {
            "user": user,
            "properties": {},
            "preparedStatements": {},
        }

    def execute(self, sql: str) -> Iterator[Row]:
        """Yields the rows in order, while several parts download at once."""
        request = {"session": self.session, "query": sql}
        status, _ = call(f"{self.url}/v2/statement", "POST", request)
        last_uri, begun = status["nextUri"], 0
        pending: deque[Future[list[Row]]] = deque()
        try:
            with ThreadPoolExecutor(self.downloads) as pool:
                while "nextUri" in status:
                    last_uri = status["nextUri"]
                    status, _ = call(last_uri)
                    if "error" in status:
                        raise QueryError(status["error"]["message"])
                    self._apply(status.get("actions", {}))
                    # The list is cumulative, and in the order of the rows.
                    for uri in status.get("dataUris", [])[begun:]:
                        if len(pending) == self.downloads:
                            yield from pending.popleft().result()
                        pending.append(pool.submit(download, uri))
                        begun += 1
                    while pending and pending[0].done():
                        yield from pending.popleft().result()
                while pending:
                    yield from pending.popleft().result()
        finally:
            # A query that cannot be closed expires.
            with suppress(QueryError, OSError):
                call(last_uri, "DELETE")

    def _apply(self, actions: dict[str, Any]) -> None:
        session = self.session
        for name in ("Catalog", "Schema", "TransactionId"):
            if f"set{name}" in actions:
                session[name[0].lower() + name[1:]] = actions[f"set{name}"]
        if actions.get("clearTransactionId"):
            session.pop("transactionId", None)
        session["properties"] |= actions.get("setSessionProperties", {})
        session["preparedStatements"] |= actions.get("addPreparedStatements", {})
        for name in actions.get("clearSessionProperties", []):
            session["properties"].pop(name, None)
        for name in actions.get("deallocatePreparedStatements", []):
            session["preparedStatements"].pop(name, None)


def main(arguments: list[str]) -> str | None:
    """Runs the statements, and returns what went wrong."""
    if len(arguments) < 2:
        return "usage: presto_v2.py URL STATEMENT..."
    client = Client(arguments[0].rstrip("/"), user="example")
    try:
        for sql in arguments[1:]:
            for row in client.execute(sql):
                print(json.dumps(row))
    except (QueryError, OSError) as error:
        return f"error: {error}"
    return None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
