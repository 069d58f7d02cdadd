"""Asks a server things through Trino's client, and watches its process."""

import os
import resource
import subprocess
from pathlib import Path

import requests
import trino
from mortise_server import HOST

MB = 1 << 20


def cursor(server, user="ann", **settings):
    settings = {"encoding": None} | settings
    return trino.dbapi.connect(
        host=HOST, port=server.port, user=user, max_attempts=1, **settings
    ).cursor()


def rows(server, sql, **settings):
    return cursor(server, **settings).execute(sql).fetchall()


def submit(server, sql, user="ann"):
    """Starts a statement, and returns the URL that cancels it."""
    answer = requests.post(
        f"{server.url}/v1/statement", sql, headers={"X-Trino-User": user}, timeout=60
    )
    return requests.get(answer.json()["nextUri"], timeout=60).json()["nextUri"]


def health(server):
    answer = requests.get(f"{server.url}/health", timeout=60)
    return answer.status_code, answer.json()["state"]


def metric(server, name):
    lines = requests.get(f"{server.url}/metrics", timeout=60).text.splitlines()
    return next(float(line.split()[-1]) for line in lines if line.startswith(f"mortise_{name} "))


def memory(pid, field):
    """A figure of /proc/PID/status, in bytes."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(f"{field}:"))


def forget_peak(pid):
    Path(f"/proc/{pid}/clear_refs").write_text("5")


def cap_memory(pid, more):
    """Makes any allocation fail that would take the process `more` bytes past what it has."""
    limit = memory(pid, "VmData") + more
    resource.prlimit(
        pid, resource.RLIMIT_DATA, (limit, resource.prlimit(pid, resource.RLIMIT_DATA)[1])
    )


def processor_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def children(pid):
    found = subprocess.run(["pgrep", "--parent", str(pid)], capture_output=True, check=False)
    return [int(child) for child in found.stdout.split()]
