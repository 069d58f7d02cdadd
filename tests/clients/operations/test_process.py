"""Reloads, stalls, and what a killed server leaves."""

import os
import signal
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import requests
import trino
from mortise_server import DIST, HOST, Server, eventually
from watching import children, cursor, health, metric, rows, submit

ENGINE_PROCESSES = 'plugin_processes{plugin="datafusion"}'
SPOOL_ALL = {"protocol.spooling.inlining.enabled": "false"}
# One call of a function, which cannot be interrupted.
UNSTOPPABLE = (
    "SELECT array_has_all(range(n, 900000), array_reverse(range(n, 900000))) FROM (VALUES (1)) t(n)"
)


def reload(server, outcome="Reloaded."):
    before = len(server.log.read_text())
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: outcome in server.log.read_text()[before:], "it has tried to reload")
    return server.log.read_text()[before:]


def test_a_reload_never_discards_tables_unasked(tmp_path):
    with Server(tmp_path) as server:
        rows(server, "CREATE TABLE memory.default.t AS SELECT 7 AS n")
        os.utime(DIST / "plugins/libmortise_plugin_memory.so")
        assert reload(server) == "Reloaded.\n"
        assert metric(server, 'plugin_library_versions{plugin="memory"}') == 1
        (server.etc / "catalog/memory.properties").unlink()
        assert "reload.discardable-catalogs" in reload(server, "error[data-would-be-lost]")
        assert rows(server, "SELECT n FROM memory.default.t") == [[7]]
        (server.etc / "config.properties").write_text("reload.discardable-catalogs=memory")
        assert "are discarded" in reload(server)


def test_an_old_child_ends_with_its_last_query(tmp_path):
    with Server(tmp_path, {"plugin.isolated": "datafusion"}) as server:
        rows(server, "SELECT 1")
        running = submit(server, "SELECT * FROM tpch.sf1000.lineitem")
        (server.etc / "config.properties").write_text(
            "plugin.isolated=datafusion\nplugin.isolation.call-timeout=9m"
        )
        reload(server)
        assert metric(server, ENGINE_PROCESSES) == len(children(server.process.pid)) == 2
        requests.delete(running, timeout=60)
        eventually(lambda: len(children(server.process.pid)) == 1, "the old child has ended")
        assert metric(server, ENGINE_PROCESSES) == 1


def test_health_tells_when_the_engine_is_stalled(tmp_path):
    with Server(
        tmp_path, {"plugin.isolated": "datafusion", "health.stall-timeout": "2s"}
    ) as server:
        eventually(lambda: health(server) == (200, "ACTIVE"), "it is well")
        [engine] = children(server.process.pid)
        os.kill(engine, signal.SIGSTOP)
        try:
            eventually(lambda: health(server) == (503, "STALLED"), "it notices")
        finally:
            os.kill(engine, signal.SIGCONT)
        eventually(lambda: health(server) == (200, "ACTIVE"), "it is well again")


def test_an_isolated_engine_that_computes_on_after_a_cancellation_is_killed(tmp_path):
    config = {
        "plugin.isolated": "datafusion",
        "plugin.isolation.cancel-timeout": "1s",
        "query.max-run-time": "3s",
    }
    with Server(tmp_path, config) as server:
        [engine] = children(server.process.pid)
        with pytest.raises(trino.exceptions.TrinoQueryError, match="longer than its limit"):
            rows(server, UNSTOPPABLE)
        eventually(lambda: engine not in children(server.process.pid), "the child is killed")
        assert rows(server, "SELECT 1", session_properties={"query_max_run_time": "3s"}) == [[1]]


def test_work_that_cannot_stop_is_bounded_for_each_user(tmp_path):
    with Server(tmp_path, {"datafusion.threads": 1}) as server:

        def is_refused():
            try:
                rows(server, UNSTOPPABLE, session_properties={"query_max_run_time": "1s"})
            except trino.exceptions.TrinoQueryError as error:
                return "8 of your queries were cancelled" in error.message
            return False

        eventually(is_refused, "ann has too much abandoned work")
        assert rows(server, "SELECT 1", user="bob") == [[1]]
        server.kill()
        server.start()


def test_a_start_removes_the_folders_of_dead_servers_only(tmp_path):
    config = SPOOL_ALL | {"datafusion.memory-limit": "40MB", "datafusion.threads": 1}
    sort = "SELECT lpad('', 200) || value FROM generate_series(1, 300000) ORDER BY 1 OFFSET 299999"

    def folders():
        return sorted(path.name for path in tmp_path.glob("mortise-*"))

    with Server(tmp_path, config) as living:
        assert folders() == []
        cursor(living, encoding="json").execute(sort).fetchall()
        kept = folders()
        assert [name.split("-")[1] for name in kept] == ["spill", "spool"]
        with Server(tmp_path, config) as killed:
            cursor(killed, encoding="json").execute(sort).fetchall()
            killed.kill()
            assert len(folders()) == 4
            killed.start()
            assert folders() == kept
    assert folders() == []


class Bucket(BaseHTTPRequestHandler):
    """Keeps what is put, and checks no signature."""

    def answer(self, body):
        self.send_response(200)
        self.send_header("ETag", '"1"')
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    def do_PUT(self):
        self.server.objects[self.path] = self.rfile.read(int(self.headers["Content-Length"]))
        self.answer(b"")

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.answer(b"<DeleteResult/>")

    def do_GET(self):
        self.answer(self.server.objects.get(self.path.split("?")[0], b"<Result/>"))


@pytest.mark.parametrize("is_temporary", [False, True])
def test_a_url_of_temporary_credentials_is_signed_when_it_is_used(
    tmp_path, monkeypatch, is_temporary
):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "key")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "secret")
    if is_temporary:
        monkeypatch.setenv("AWS_SESSION_TOKEN", "token")
    with ThreadingHTTPServer((HOST, 0), Bucket) as store:
        store.objects, endpoint = {}, f"http://{HOST}:{store.server_port}"
        threading.Thread(target=store.serve_forever, daemon=True).start()
        spooling = {
            "spooling-manager.name": "filesystem",
            "fs.location": "s3://bucket",
            "fs.s3.enabled": "true",
        }
        with Server(tmp_path, SPOOL_ALL, spooling=spooling | {"s3.endpoint": endpoint}) as server:
            connection = trino.dbapi.connect(
                host=HOST, port=server.port, user="ann", encoding="json"
            )
            [listed] = connection.cursor("segment").execute("SELECT 42").fetchall()
            assert listed.segment.uri.startswith(server.url if is_temporary else endpoint)
            assert listed.segment.data == b"[[42]]"
        store.shutdown()
