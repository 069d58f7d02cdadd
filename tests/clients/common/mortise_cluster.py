"""Runs a coordinator and its workers on loopback, each in a process of its own."""

import os
import subprocess
from contextlib import contextmanager

from mortise_server import DIST, HOST, PLUGINS, Server, eventually

MORTISE = DIST / "bin" / "mortise"
SECRET = {"ballista.secret": "a secret for tests only"}
COORDINATOR = SECRET | {"node.role": "coordinator", "ballista.listen": f"{HOST}:0"}


def has_cluster():
    done = subprocess.run([MORTISE, "worker", "--help"], capture_output=True, check=False)
    return done.returncode == 0


@contextmanager
def worker(folder, catalogs, coordinator):
    """A worker process. It takes its configuration as a server does."""
    etc = Server(folder, SECRET | {"ballista.coordinator": coordinator}, catalogs=catalogs).etc
    command = [MORTISE, "--etc", etc, *PLUGINS, "worker"]
    environment = os.environ | {"TMPDIR": str(folder)}
    with (folder / "worker.log").open("w") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
    try:
        yield
    finally:
        process.kill()
        process.wait()


@contextmanager
def two_workers(folder, catalogs, rows):
    """Waits until they have joined the coordinator, on which `rows` runs a statement."""
    [(address,)] = rows("SELECT address FROM system.runtime.nodes WHERE coordinator")
    with (
        worker(folder / "worker0", catalogs, address),
        worker(folder / "worker1", catalogs, address),
    ):
        active = "SELECT 1 FROM system.runtime.nodes WHERE NOT coordinator AND state = 'active'"
        eventually(lambda: len(rows(active)) == 2, "both workers have joined")
        yield
