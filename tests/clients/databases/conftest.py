"""One PostgreSQL server for the suite, and an empty database for each test."""

from concurrent.futures import ThreadPoolExecutor

import databases
import pytest
from postgres_server import PostgresServer

FIXTURE_OF = {"postgresql": "pg", "sqlite": "lite", "duckdb": "duck"}


@pytest.fixture(scope="session", autouse=True)
def _libraries_for_duckdb():
    """DuckDB's library needs a newer C++ library than the one that another driver would load."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LD_PRELOAD", str(databases.DUCKDB_LIBRARY.with_name("libstdc++.so.6")))
        yield


@pytest.fixture(scope="session")
def postgres():
    with PostgresServer() as server:
        yield server


@pytest.fixture(params=FIXTURE_OF)
def database(request):
    return request.getfixturevalue(FIXTURE_OF[request.param])


@pytest.fixture
def pg(postgres):
    database = databases.Postgres(postgres)
    yield database
    database.drop()


@pytest.fixture
def lite(tmp_path):
    return databases.Sqlite(tmp_path)


@pytest.fixture
def duck(tmp_path):
    return databases.DuckDb(tmp_path)


@pytest.fixture
def background():
    """Starts a call, and returns its future."""
    with ThreadPoolExecutor() as threads:
        yield threads.submit
