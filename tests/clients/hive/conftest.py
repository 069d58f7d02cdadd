"""One server with the default configuration, and the JDBC drivers."""

import os
from pathlib import Path

import pytest
import trino
from support import HOST, MILLION, HiveServer, digest, output


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with HiveServer(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def million(server):
    """The digest of what Trino's client gets."""
    with trino.dbapi.connect(host=HOST, port=server.port, user="ann") as connection:
        rows = connection.cursor().execute(MILLION).fetchall()
    assert len(rows) == 1_000_000
    return digest(rows)


@pytest.fixture(scope="session")
def classes(tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("classes"), Path(__file__).with_name("JdbcCheck.java")
    output(["javac", "-encoding", "UTF-8", "-Xlint:all", "-Werror", "-d", folder, source])
    return folder


@pytest.fixture(params=["2", "4"])
def driver(request):
    return request.param


@pytest.fixture
def jdbc(classes, driver):
    """The command that runs a check. Arguments are decoded in the locale's encoding."""
    class_path = f"{classes}:{os.environ[f'HIVE_JDBC_{driver}']}"
    return ["env", "LC_ALL=C.UTF-8", "java", "-cp", class_path, "JdbcCheck"]
