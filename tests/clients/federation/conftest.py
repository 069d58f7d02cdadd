import json
import subprocess

import pytest
from mortise_server import CATALOGS, DIST, write_properties

PROGRAM = DIST / "bin" / "mortise"


def run(command):
    return subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)


class Mortise:
    """The mortise command, with every plugin loaded from its library."""

    def __init__(self, etc):
        self.etc = etc
        for name, properties in CATALOGS.items():
            self.catalog(name, properties)

    def catalog(self, name, properties):
        write_properties(self.etc / "catalog" / f"{name}.properties", properties)
        self.latest = properties

    def command(self, *arguments):
        plugins = ["--no-builtins", "--plugin-dir", DIST / "plugins"]
        return [PROGRAM, *plugins, "--etc", self.etc, *arguments]

    def check(self, plugin, *arguments):
        """Names the behaviour checks that the latest catalog passes, isolated and loaded."""
        [library] = (DIST / "plugins").glob(f"*_{plugin}.*")
        settings = [f"-D{n}={v}" for n, v in self.latest.items() if n != "connector.name"]
        passed = []
        for way in ([], ["--in-process"]):
            done = run([PROGRAM, "test", library, "--format", "json", *way, *settings, *arguments])
            assert done.returncode == 0, done.stdout + done.stderr
            results = json.loads(done.stdout)["results"]
            passed.append({result["check"] for result in results if result["outcome"] == "passed"})
        return set.intersection(*passed)

    def rows(self, sql):
        done = run(self.command("query", "--format", "json", sql))
        assert done.returncode == 0, done.stderr
        return [list(json.loads(line).values()) for line in done.stdout.splitlines()]

    def notes(self, sql):
        done = run(self.command("query", sql))
        assert done.returncode == 0, done.stderr
        return done.stderr

    def error(self, sql):
        done = run(self.command("query", sql))
        assert done.returncode == 1, done.stdout
        return done.stderr


@pytest.fixture
def mortise(tmp_path):
    return Mortise(tmp_path / "etc")


@pytest.fixture
def certificate(tmp_path):
    """A PEM file with a key and its certificate for 127.0.0.1."""
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -keyout - -subj /CN=test"
        " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
    )
    path = tmp_path / "server.pem"
    path.write_bytes(subprocess.run(request.split(), capture_output=True, check=True).stdout)
    return path
