"""Runs `mortise serve` on loopback, with every plugin loaded from its library."""

from __future__ import annotations

import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

ROOT = Path(__file__).resolve().parents[3]
DIST = Path(os.environ.get("MORTISE_DIST", ROOT / "target" / "dist")).resolve()
HOST = "127.0.0.1"
# To copy every unoptimized library would take most of a short test's time.
PLUGINS = ["--no-builtins", "--plugin-dir", DIST / "plugins", "-Dplugin.load-in-place=true"]
CATALOGS = {name: {"connector.name": name} for name in ("tpch", "memory")}


def write_properties(path: Path, properties: Mapping[str, object]) -> None:
    """Writes a properties file, and its folder."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))


def eventually(condition: Callable[[], object], what: str) -> None:
    """Waits until `condition` holds, and fails after two minutes."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.05)


class Server:
    """A server whose configuration and log are in `folder`. Use it in a `with`."""

    def __init__(
        self,
        folder: Path,
        config: Mapping[str, object] | None = None,
        *,
        spooling: Mapping[str, object] | None = None,
        catalogs: Mapping[str, Mapping[str, object]] = CATALOGS,
        arguments: Iterable[str] = (),
    ) -> None:
        self.etc = folder / "etc"
        self.log = folder / "server.log"
        self.port = 0
        self._folder = folder
        self._arguments = list(arguments)
        write_properties(self.etc / "config.properties", config or {})
        if spooling:
            write_properties(self.etc / "spooling-manager.properties", spooling)
        for name, properties in catalogs.items():
            write_properties(self.etc / "catalog" / f"{name}.properties", properties)

    def start(self) -> None:
        """Starts it on a free port, or on the one that it had before."""
        command = [DIST / "bin" / "mortise", "--etc", self.etc, *PLUGINS, "serve"]
        command += ["--listen", f"{HOST}:{self.port}", *self._arguments]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                command,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=os.environ | {"TMPDIR": str(self._folder)},
            )
        self.url = self.announced()
        self.port = urlsplit(self.url).port

    def announced(self) -> str:
        """The address on the next line of its output. Each listener has a line."""
        line = self.process.stdout.readline()
        assert line.startswith("Listening"), self.log.read_text()
        return line.split()[-1]

    def kill(self) -> None:
        """Ends it without warning."""
        self.process.kill()
        self.process.communicate()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        # The second signal ends the wait for queries that a test has left open.
        self.process.send_signal(signal.SIGTERM)
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(30)
        finally:
            self.kill()
