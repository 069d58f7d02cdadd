"""One server over a folder, into whose schema `s` the tests write their tables."""

import pytest
from lake import Client, catalogs
from mortise_server import Server


@pytest.fixture(scope="session")
def schema(tmp_path_factory):
    """The folder of the schema."""
    folder = tmp_path_factory.mktemp("lake") / "s"
    folder.mkdir()
    return folder


@pytest.fixture(scope="session")
def mortise(schema, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), catalogs=catalogs(schema.parent)) as server:
        yield Client(server)
