"""A server for each target, with the tables of all tests."""

import os
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
from engines import Mortise
from mortise_server import DIST, Server, eventually

MORTISE = DIST / "bin" / "mortise"
SECRET = {"ballista.secret": "a secret for tests only"}


def has_cluster():
    done = subprocess.run([MORTISE, "worker", "--help"], capture_output=True, check=False)
    return done.returncode == 0


@contextmanager
def worker(folder, catalogs, coordinator):
    """A worker process. It takes its configuration as a server does."""
    etc = Server(folder, SECRET | {"ballista.coordinator": coordinator}, catalogs=catalogs).etc
    command = [MORTISE, "--no-builtins", "--etc", etc, "--plugin-dir", DIST / "plugins", "worker"]
    environment = os.environ | {"TMPDIR": str(folder)}
    with (folder / "worker.log").open("w") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
    try:
        yield
    finally:
        process.kill()
        process.wait()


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
        # A cluster cannot write files.
        with Server(folder / "writer", catalogs=catalogs) as writer:
            Mortise(writer.url, catalog).create_tables()
        config |= SECRET | {"node.role": "coordinator", "ballista.listen": "127.0.0.1:0"}
    with ExitStack() as stack:
        server = stack.enter_context(Server(folder, config, catalogs=catalogs))
        client = Mortise(server.url, catalog)
        if name == "cluster":
            [(address,)] = client.rows("SELECT address FROM system.runtime.nodes WHERE coordinator")
            for number in range(2):
                stack.enter_context(worker(folder / f"worker{number}", catalogs, address))
            active = "SELECT 1 FROM system.runtime.nodes WHERE NOT coordinator AND state = 'active'"
            eventually(lambda: len(client.rows(active)) == 2, "both workers have joined")
        else:
            client.create_tables()
        yield client


@pytest.fixture(scope="module", params=["memory", "files", "cluster"])
def mortise(request, tmp_path_factory):
    with target(request.param, tmp_path_factory.mktemp(request.param)) as client:
        yield client
