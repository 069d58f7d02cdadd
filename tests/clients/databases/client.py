"""A Mortise server with databases as its catalogs, and Trino's client for it."""

import re
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.request import Request, urlopen

import pytest
import trino
from mortise_cluster import COORDINATOR, two_workers
from mortise_server import CATALOGS, HOST, Server

CONFIG = {"datafusion.threads": 2}
ISOLATED = {"plugin.isolated": "adbc"}


class Mortise:
    def __init__(self, server, schema, credentials=None):
        self.server, self._schema, self._credentials = server, schema, credentials

    def sending(self, **credentials):
        """A client that sends these extra credentials."""
        return Mortise(self.server, self._schema, list(credentials.items()))

    def cursor(self, pushdown=True):
        return trino.dbapi.connect(
            HOST,
            self.server.port,
            user="test",
            catalog="db",
            schema=self._schema,
            timezone="UTC",
            request_timeout=300,
            extra_credential=self._credentials,
            session_properties={"pushdown_enabled": str(pushdown).lower()},
        ).cursor()

    def rows(self, sql, pushdown=True):
        return [tuple(row) for row in self.cursor(pushdown).execute(sql).fetchall()]

    def error(self, sql, pushdown=True):
        """The message of a statement that must fail."""
        with pytest.raises(trino.exceptions.TrinoQueryError) as caught:
            self.rows(sql, pushdown)
        return caught.value.message

    def succeeds(self, sql):
        try:
            self.rows(sql)
        except trino.exceptions.TrinoQueryError:
            return False
        return True

    def cancel(self, start):
        """Cancels the one running statement that begins with `start`."""
        running = f"state = 'RUNNING' AND starts_with(query, '{start}')"
        [(query,)] = self.rows(f"SELECT query_id FROM system.runtime.queries WHERE {running}")
        url, user = f"{self.server.url}/v1/query/{query}", {"X-Trino-User": "test"}
        urlopen(Request(url, headers=user, method="DELETE")).close()

    def types(self, table):
        return {name: sql_type for name, sql_type, *_ in self.rows(f"DESCRIBE {table}")}

    def plan(self, sql):
        return "\n".join(str(cell) for row in self.rows(f"EXPLAIN {sql}") for cell in row)

    def rows_fetched(self, sql):
        """How many rows the database sends for a query."""
        return int(re.search(r"db: rows_fetched=(\d+)", self.plan(f"ANALYZE {sql}"))[1])


@contextmanager
def serve(database, properties=None, *, config=None, catalogs=None, on_cluster=False):
    """Serves `database` as the default catalog, `db`, with further `properties`."""
    catalogs = CATALOGS | {"db": database.catalog | (properties or {})} | (catalogs or {})
    config = CONFIG | (COORDINATOR if on_cluster else {}) | (config or {})
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = stack.enter_context(Server(folder, config, catalogs=catalogs))
        mortise = Mortise(server, database.schema)
        if on_cluster:
            stack.enter_context(two_workers(folder, catalogs, mortise.rows))
        yield mortise
