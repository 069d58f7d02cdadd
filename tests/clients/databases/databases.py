"""Each kind of database: its catalog for Mortise, and a client that is independent of Mortise."""

import os
import sqlite3
from contextlib import closing
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import duckdb
from mortise_server import HOST
from postgres_server import PASSWORD, USER

DUCKDB_LIBRARY = Path(os.environ["DUCKDB_LIBRARY"])
OFFLINE = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}


def driver(name):
    """The library in a driver's Python package."""
    return Path(find_spec(f"adbc_driver_{name}").origin).with_name(f"libadbc_driver_{name}.so")


def catalog(library, uri):
    return {"connector.name": "adbc", "adbc.driver": library, "adbc.uri": uri}


class Database:
    """A client that connects for each call, so that it holds no lock between calls."""

    def run(self, *statements):
        with closing(self.connect()) as connection:
            for sql in statements:
                connection.execute(sql)

    def rows(self, sql):
        with closing(self.connect()) as connection:
            return connection.execute(sql).fetchall()


class Postgres(Database):
    kind, schema = "postgresql", "public"
    _numbers = count()

    def __init__(self, server, options=""):
        self.server, self.name = server, f"test{next(self._numbers)}"
        with server.connect("postgres") as connection:
            connection.execute(f"CREATE DATABASE {self.name} {options}")
        uri = f"postgresql://{HOST}:{server.port}/{self.name}"
        uri += "?application_name=mortise&connect_timeout=300"
        login = {"adbc.user": USER, "adbc.password": PASSWORD}
        self.catalog = catalog(driver(self.kind), uri) | login

    def connect(self):
        return self.server.connect(self.name)

    def drop(self):
        with self.server.connect("postgres", "admin") as connection:
            connection.execute(f"DROP DATABASE {self.name} WITH (FORCE)")

    def backends(self, condition="true"):
        """The processes that serve Mortise's connections."""
        ours = f"datname = '{self.name}' AND application_name = 'mortise'"
        found = self.rows(f"SELECT pid FROM pg_stat_activity WHERE {ours} AND {condition}")
        return [pid for (pid,) in found]


class Sqlite(Database):
    kind, schema = "sqlite", "main"

    def __init__(self, folder):
        self.path = folder / "data.sqlite"
        self.catalog = catalog(driver(self.kind), self.path)

    def connect(self):
        return sqlite3.connect(self.path, isolation_level=None)


class DuckDb(Database):
    """Only one process can have the file open, so use the client while Mortise is not running."""

    kind, schema = "duckdb", "main"

    def __init__(self, folder):
        self.path = folder / "data.duckdb"
        self.catalog = catalog(DUCKDB_LIBRARY, self.path)

    def connect(self):
        # The driver is an older release than the client.
        config = OFFLINE | {"storage_compatibility_version": "v1.4.0"}
        return duckdb.connect(self.path, config=config)
