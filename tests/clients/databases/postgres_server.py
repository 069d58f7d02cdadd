"""Runs PostgreSQL on loopback, with a password and a default collation that is not C."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg
from mortise_server import HOST, eventually

USER = "mortise"
PASSWORD = "s3cret&@/ 'pass%41"


def programs():
    """The folder of the newest server that Debian has installed, or else of the one on the path."""
    found = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    newest = max(found, key=lambda path: float(path.parts[-3]), default=shutil.which("initdb"))
    assert newest, "PostgreSQL 15 or later is needed: run .ci/install"
    return Path(newest).resolve().parent


class PostgresServer:
    """Use it in a `with`. Its user owns its databases, and is no superuser."""

    def __enter__(self):
        # Not under pytest's folder, which only its owner can enter.
        self._folder = Path(tempfile.mkdtemp(prefix="mortise-postgres-"))
        self._as_owner = {"cwd": self._folder}
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            owner = pwd.getpwnam("nobody")
            os.chown(self._folder, owner.pw_uid, owner.pw_gid)
            self._as_owner |= {"user": owner.pw_uid, "group": owner.pw_gid, "extra_groups": []}
        (self._folder / "password").write_text(PASSWORD)
        (self._folder / "password").chmod(0o644)
        command = [programs() / "initdb", "--pgdata=data", "--no-sync", "--username=admin"]
        command += ["--auth=scram-sha-256", "--pwfile=password", "--encoding=UTF8", "--locale=C"]
        command += ["--locale-provider=icu", "--icu-locale=en-US"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as_owner)
        with socket.create_server((HOST, 0)) as probe:
            self.port = probe.getsockname()[1]
        self.start()
        with self.connect("postgres", "admin") as admin:
            password = psycopg.sql.quote(PASSWORD)
            admin.execute(f"CREATE ROLE {USER} LOGIN CREATEDB PASSWORD {password}")
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self._folder)

    def start(self):
        command = [programs() / "postgres", "-D", "data", "-h", HOST, "-p", str(self.port)]
        command += ["-k", "", "-c", "fsync=off", "-c", "timezone=Asia/Kathmandu"]
        log = self._folder / "log"
        with log.open("a") as output:
            self._process = subprocess.Popen(command, stderr=output, **self._as_owner)

        def is_ready():
            assert self._process.poll() is None, log.read_text()
            try:
                self.connect("postgres", "admin").close()
            except psycopg.OperationalError:
                return False
            return True

        eventually(is_ready, "PostgreSQL has started")

    def kill(self):
        """Ends every process at once, as a crash does."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def connect(self, database, user=USER):
        login = {"user": user, "password": PASSWORD, "application_name": "test"}
        return psycopg.connect(host=HOST, port=self.port, dbname=database, autocommit=True, **login)
