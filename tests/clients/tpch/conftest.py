"""Mortise with every plugin loaded from a library, and DuckDB, over the same files."""

import json
import os
import subprocess
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest

ROOT = Path(__file__).resolve().parents[3]
DIST = Path(os.environ.get("MORTISE_DIST", ROOT / "target" / "dist"))


class Mortise:
    """The command line, with a `tpch` catalog and a `files` catalog at `location`."""

    def __init__(self, folder):
        self.location = folder / "data"
        self.location.mkdir()
        self._etc = folder / "etc"
        catalogs = self._etc / "catalog"
        catalogs.mkdir(parents=True)
        (catalogs / "tpch.properties").write_text("connector.name=tpch\n")
        (catalogs / "files.properties").write_text(
            f"connector.name=files\nfiles.location={self.location.as_uri()}\n"
        )

    def command(self, sql, schema="default"):
        """The arguments that run statements."""
        command = [DIST / "bin" / "mortise", "--no-builtins", "--etc", self._etc]
        command += ["--plugin-dir", DIST / "plugins", "query", "--format", "json"]
        return [*command, "--catalog", "files", "--schema", schema, "--", sql]

    def query(self, sql, schema="default"):
        """Runs statements and returns each row as a dict, with every digit kept."""
        command = self.command(sql, schema)
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        lines = done.stdout.splitlines()
        return [json.loads(line, parse_float=Decimal) for line in lines]


@pytest.fixture(scope="module")
def mortise(tmp_path_factory):
    """Mortise over an empty location."""
    return Mortise(tmp_path_factory.mktemp("mortise"))


@pytest.fixture(scope="module")
def duck():
    """DuckDB, which may download nothing."""
    offline = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
    }
    with duckdb.connect(config=offline) as connection:
        yield connection
