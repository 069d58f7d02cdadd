"""Signals, a kill, and TLS with passwords, against the real process."""

import hashlib
import signal
import subprocess

import pytest
import requests
import trino
from cases import connect, rows, shuffled
from mortise_server import HOST, Server, eventually, write_properties
from test_stores import CONFIG

SMALL = {
    "protocol.spooling.inlining.enabled": "false",
    "protocol.spooling.initial-segment-size": "16kB",
    "protocol.spooling.max-segment-size": "16kB",
}


def folder(path, **more):
    return {"spooling-manager.name": "filesystem", "fs.location": path} | more


def test_a_restart_keeps_segments_and_fails_open_queries(tmp_path):
    with Server(tmp_path, CONFIG | SMALL, spooling=folder(tmp_path / "spool")) as server:
        finished = connect(server, "json").cursor("segment")
        finished.execute("SELECT 42")
        [listed] = finished.fetchall()
        open_cursors = [connect(server, e).cursor() for e in (None, "json")]
        for cursor in open_cursors:
            cursor.execute("SELECT * FROM tpch.sf1000.lineitem")
        server.kill()
        server.start()
        assert listed.segment.data == b"[[42]]"
        for cursor in open_cursors:
            with pytest.raises(trino.exceptions.OperationalError, match="restarted"):
                cursor.fetchall()


def test_pruning_clears_what_a_killed_server_left(tmp_path):
    spool = tmp_path / "spool"
    spool.mkdir()
    (spool / "notes.txt").write_text("not a segment")
    brief = {"fs.segment.ttl": "2s", "fs.segment.pruning.interval": "1s"}
    with Server(tmp_path, CONFIG | SMALL, spooling=folder(spool, **brief)) as server:
        cursor = connect(server, "json").cursor("segment")
        cursor.execute("SELECT * FROM tpch.sf1000.lineitem")
        server.kill()
        assert len(list(spool.iterdir())) > 1
        server.start()
        eventually(lambda: len(list(spool.iterdir())) == 1, "the segments are pruned")
    assert (spool / "notes.txt").read_text() == "not a segment"


def test_sighup_switches_to_a_good_set_only(tmp_path):
    with Server(tmp_path) as server:

        def reload_with(connector, outcome):
            path = server.etc / "catalog" / "extra.properties"
            write_properties(path, {"connector.name": connector})
            server.process.send_signal(signal.SIGHUP)
            eventually(lambda: outcome in server.log.read_text(), outcome)
            return rows(connect(server), "SHOW CATALOGS LIKE 'extra'")

        assert reload_with("tpcj", "Not reloaded") == []
        assert "tpcj" in server.log.read_text()
        assert reload_with("tpch", "Reloaded") == [["extra"]]


@pytest.mark.parametrize("encoding", [None, "json"])
def test_sigterm_lets_a_query_finish(tmp_path, encoding):
    sql, expected = shuffled(50_000)
    config = SMALL | {"protocol.direct.max-page-size": "16kB"}
    with Server(tmp_path, config) as server:
        cursor = connect(server, encoding).cursor()
        cursor.execute(sql)
        server.process.terminate()
        health = f"{server.url}/health"
        eventually(lambda: requests.get(health, timeout=60).status_code == 503, "503")
        assert cursor.fetchall() == expected
        assert server.process.wait(120) == 0
    assert list(tmp_path.glob("mortise-spool-*")) == []


def test_tls_and_passwords(tmp_path, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ca.pem"))
    pem, users = tmp_path / "server.pem", tmp_path / "password.db"
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes"]
    request += ["-subj", "/CN=test", "-addext"]
    request += [
        f"subjectAltName=IP:{HOST}",
        "-keyout",
        pem,
        "-out",
        tmp_path / "ca.pem",
    ]
    subprocess.run(request, check=True, capture_output=True)
    pem.write_text(pem.read_text() + (tmp_path / "ca.pem").read_text())
    derived = hashlib.pbkdf2_hmac("sha256", b"secret", b"salt", 1000)
    users.write_text(f"alice:1000:{b'salt'.hex()}:{derived.hex()}\n")
    config = SMALL | {
        "http-server.https.enabled": "true",
        "http-server.https.keystore.path": pem,
        "http-server.authentication.type": "PASSWORD",
        "file.password-file": users,
    }
    with Server(tmp_path, config) as server:

        def who(password):
            auth = trino.auth.BasicAuthentication("alice", password)
            options = {"http_scheme": "https", "auth": auth}
            return rows(connect(server, "json", **options), "SELECT current_user")

        assert who("secret") == [["alice"]]
        with pytest.raises(trino.exceptions.HttpError, match="401"):
            who("wrong")
