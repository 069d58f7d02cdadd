import hashlib
import json
import subprocess
from pathlib import Path

import pytest
from mortise_server import HOST, Server, write_properties

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(
        tmp_path_factory.mktemp("server"), arguments=["--flight-listen", f"{HOST}:0"]
    ) as running:
        running.flight_url = running.announced()
        yield running


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """Both users have the password `secret`. Only ann may see `memory` and the plugins."""
    folder = tmp_path_factory.mktemp("guarded")
    digest = hashlib.pbkdf2_hmac("sha256", b"secret", b"salt", 1000).hex()
    (folder / "users").write_text(
        "".join(f"{user}:1000:{b'salt'.hex()}:{digest}\n" for user in ("ann", "bob"))
    )
    rules = {
        "catalogs": [{"user": "ann", "allow": "all"}, {"catalog": "tpch", "allow": "all"}],
        "tables": [
            {"user": "bob", "table": "plugins|findings", "privileges": []},
            {"privileges": ["SELECT"]},
        ],
    }
    (folder / "rules.json").write_text(json.dumps(rules))
    control = {"access-control.name": "file", "security.config-file": folder / "rules.json"}
    write_properties(folder / "etc/access-control.properties", control)
    config = {"http-server.authentication.type": "PASSWORD", "file.password-file": folder / "users"}
    with Server(folder, config, arguments=["--flight-listen", f"{HOST}:0"]) as running:
        running.flight_url = running.announced()
        yield running


@pytest.fixture
def java(tmp_path):
    """Compiles a program of this folder, runs it, and returns the lines that it prints."""

    def run(program, jar, *arguments):
        subprocess.run(
            [
                "javac",
                "-Xlint:all,-path,-classfile",
                "-Werror",
                "-cp",
                jar,
                "-d",
                tmp_path,
                HERE / f"{program}.java",
            ],
            check=True,
        )
        command = [
            "java",
            "-XX:TieredStopAtLevel=1",
            "-Duser.timezone=UTC",
            "--add-opens=java.base/java.nio=ALL-UNNAMED",
        ]
        command += ["-cp", f"{jar}:{tmp_path}", program, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.splitlines()

    return run
