"""What the tests of every client share."""

import hashlib
import subprocess
from urllib.request import urlopen

from mortise_server import HOST, Server, eventually

__all__ = ["ENDLESS", "HOST", "MILLION", "HiveServer", "await_running", "digest", "output"]

ENDLESS = "SELECT sum(l_quantity) FROM tpch.sf10000.lineitem"
MILLION = """SELECT n, nullif(n - n / 7 * 7, 0), 'é' || CAST(n AS varchar)
             FROM generate_series(1, 1000000) t(n) ORDER BY n"""


class HiveServer(Server):
    """A server that also listens for Hive's clients."""

    def __init__(self, folder, config=None):
        super().__init__(folder, config, arguments=["--hive-listen", f"{HOST}:0"])

    def start(self):
        super().start()
        self.hive_port = int(self.announced().rsplit(":")[-1])


def await_running(server, count):
    def is_so():
        with urlopen(f"{server.url}/metrics") as metrics:
            return f"\nmortise_queries_running {count}\n" in metrics.read().decode()

    eventually(is_so, f"{count} queries are running")


def digest(rows):
    """The count and hash of rows, in order. JdbcCheck.java computes the same."""
    text = "".join(f"{value}|" for row in rows for value in row)
    return f"{len(rows)} {hashlib.sha256(text.encode()).hexdigest()}"


def output(command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()
