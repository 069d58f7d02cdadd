"""Trino's own server, with the Mortise plugin if the distribution has it."""

import os
import socket
import subprocess
from pathlib import Path

import trino
from mortise_server import DIST, HOST, eventually, write_properties

INSTALLATION = Path(os.environ["MORTISE_TRINO"])
# The quick compiler alone starts sooner, and the tests run little code twice.
JVM = [
    "-Xmx1500M",
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    "-Djdk.attach.allowAttachSelf=true",
]
JVM += ["-XX:+EnableDynamicAgentLoading", "--enable-native-access=ALL-UNNAMED"]


def free_port():
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


def through_mortise(folder, properties):
    """The file of a Trino catalog for the file of a Mortise catalog."""
    own = {"mortise.plugin-dir": folder, "mortise.connector": properties["connector.name"]}
    return properties | own | {"connector.name": "mortise"}


class Node:
    def __init__(self, folder, catalogs, coordinator=None, is_alone=False):
        self.port, self.log = free_port(), folder / "log"
        config = {
            "coordinator": str(coordinator is None).lower(),
            "node.environment": "test",
            "node.bind-ip": HOST,
            "node.internal-address": HOST,
            "http-server.log.enabled": "false",
            "http-server.http.port": self.port,
            "discovery.uri": f"http://{HOST}:{(coordinator or self).port}",
            "plugin.dir": folder / "plugin",
            "query.max-memory-per-node": "500MB",
        }
        if coordinator is None:
            config |= {
                "node-scheduler.include-coordinator": str(is_alone).lower(),
                "query.max-history": 10,
            }
        write_properties(folder / "etc/config.properties", config)
        for name, properties in catalogs.items():
            write_properties(folder / f"etc/catalog/{name}.properties", properties)
        (folder / "plugin").mkdir()
        for plugin in [*(INSTALLATION / "plugin").iterdir(), *DIST.glob("hosts/trino")]:
            (folder / "plugin" / plugin.name).symlink_to(plugin)
        command = [
            Path(os.environ["JAVA_HOME"]) / "bin/java",
            *JVM,
            "-Dconfig=etc/config.properties",
        ]
        command += ["-cp", INSTALLATION / "lib/*", "io.trino.server.TrinoServer"]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

    def has_started(self):
        """Waits until it has started or failed."""

        def has_said_so():
            return "SERVER STARTED" in self.log.read_text()

        for _ in range(3):
            try:
                eventually(lambda: has_said_so() or self.process.poll() is not None, "Trino starts")
            except AssertionError:
                continue
            break
        return has_said_so()

    def cursor(self, **settings):
        return trino.dbapi.connect(host=HOST, port=self.port, user="tester", **settings).cursor()

    def rows(self, sql, **settings):
        return self.cursor(**settings).execute(sql).fetchall()

    def can_scan(self, table):
        """A node learns only some seconds after its start which catalogs it has."""
        try:
            return bool(self.rows(f"SELECT * FROM {table} LIMIT 1"))
        except trino.exceptions.TrinoQueryError:
            return False

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
