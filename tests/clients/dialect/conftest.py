"""A real Trino, and Mortise with its dialect: alone, and as a cluster with two workers."""

import os
from contextlib import ExitStack

import pytest
from mortise_cluster import COORDINATOR, has_cluster, two_workers
from mortise_server import CATALOGS, Server, eventually
from protocol import Client
from trino_cluster import Node

TPCH = {
    "connector.name": "tpch",
    "tpch.column-naming": "STANDARD",
    "tpch.double-type-mapping": "DECIMAL",
}


@pytest.fixture(scope="session")
def trino(tmp_path_factory):
    # It takes half a minute to start, so one that is running can be named instead.
    if "TRINO_PORT" in os.environ:
        yield Client(os.environ["TRINO_PORT"])
        return
    with Node(tmp_path_factory.mktemp("trino"), {"tpch": TPCH}, is_alone=True) as node:
        assert node.has_started(), node.log.read_text()
        eventually(lambda: node.can_scan("tpch.tiny.region"), "Trino has its catalog")
        yield Client(node.port)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), {"sql.dialect": "trino"}) as running:
        yield running


@pytest.fixture(scope="session")
def mortise(server):
    return Client(server.port)


@pytest.fixture(scope="module", params=["alone", "cluster"])
def anywhere(request, tmp_path_factory):
    """Here the session chooses the dialect, and not the configuration."""
    is_cluster, folder = request.param == "cluster", tmp_path_factory.mktemp(request.param)
    if is_cluster and not has_cluster():
        pytest.skip("this build has no cluster feature")
    with ExitStack() as stack:
        server = stack.enter_context(Server(folder, COORDINATOR if is_cluster else {}))
        client = Client(server.port, Session="sql_dialect=trino")
        if is_cluster:
            stack.enter_context(two_workers(folder, CATALOGS, client.rows))
        yield client
