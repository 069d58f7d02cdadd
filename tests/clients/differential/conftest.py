"""A server for each target, with the tables of all tests."""

from contextlib import ExitStack, contextmanager

import pytest
from engines import Mortise
from mortise_cluster import COORDINATOR, has_cluster, two_workers
from mortise_server import Server


@contextmanager
def target(name, folder):
    """A client of `memory`, of `files`, or of `files` on a cluster with two workers."""
    if name == "cluster" and not has_cluster():
        pytest.skip("this build has no cluster feature")
    (folder / "data").mkdir()
    catalogs = {
        "memory": {"connector.name": "memory"},
        "files": {"connector.name": "files", "files.location": (folder / "data").as_uri()},
    }
    catalog = "memory" if name == "memory" else "files"
    catalogs = {catalog: catalogs[catalog]}
    config = {"datafusion.threads": 2}
    if name == "cluster":
        config |= COORDINATOR
    with ExitStack() as stack:
        server = stack.enter_context(Server(folder, config, catalogs=catalogs))
        client = Mortise(server.url, catalog)
        if name == "cluster":
            stack.enter_context(two_workers(folder, catalogs, client.rows))
        client.create_tables()
        yield client


@pytest.fixture(scope="module", params=["memory", "files", "cluster"])
def mortise(request, tmp_path_factory):
    with target(request.param, tmp_path_factory.mktemp(request.param)) as client:
        yield client
