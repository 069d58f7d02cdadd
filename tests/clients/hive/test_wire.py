"""Handles and malformed messages, through the Thrift bindings that PyHive ships."""

import random
import socket
import struct
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest
from pyhive import hive
from support import HOST
from TCLIService import ttypes

HUGE = struct.pack(">i", 2**31 - 1)
CALL = b"\x80\x01\x00\x01\0\0\0\x0bOpenSession\0\0\0\x01"
SASL = b"\x01\0\0\0\x05PLAIN\x02\0\0\0\x04\0a\0x"
MALFORMED = {
    "mechanism": b"\x01" + HUGE,
    "frame": SASL + HUGE,
    "name": CALL[:4] + HUGE,
    "string": CALL + b"\x0b\0\x01" + HUGE,
    "list": CALL + b"\x0f\0\x01\x0c" + HUGE,
    "nesting": CALL + b"\x0c\0\x01" * 100_000,
    "half": CALL + b"\x0c\0\x01\x08\0",
    "random": random.Random(1).randbytes(4096),
    "random arguments": CALL + random.Random(2).randbytes(4096),
}


def execute(client, session, sql):
    return client.ExecuteStatement(ttypes.TExecuteStatementReq(session, sql))


def test_interleaved_sessions_and_a_wrong_secret(server):
    with ExitStack() as stack:
        connections = [closing(hive.connect(HOST, server.hive_port)) for _ in range(5)]
        clients = [stack.enter_context(connection).client for connection in connections]
        opening = ttypes.TOpenSessionReq(ttypes.TProtocolVersion.HIVE_CLI_SERVICE_PROTOCOL_V1)
        sessions = [clients[n % 5].OpenSession(opening).sessionHandle for n in range(50)]
        for n, session in enumerate(sessions):
            assert execute(clients[(n + 1) % 5], session, f"SET x={n}").status.statusCode == 0
        for n, session in reversed(list(enumerate(sessions))):
            operation = execute(clients[(n + 2) % 5], session, "SET x").operationHandle
            reply = clients[(n + 3) % 5].FetchResults(ttypes.TFetchResultsReq(operation, 0, 10))
            assert [row.colVals[0].stringVal.value for row in reply.results.rows] == [f"x={n}"]
        sessions[0].sessionId.secret = sessions[1].sessionId.secret
        status = execute(clients[0], sessions[0], "SET x").status
        assert status.statusCode == ttypes.TStatusCode.INVALID_HANDLE_STATUS


def peak_address_space(server):
    """Unlike resident memory, this shows an allocation that is never written to."""
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.split("VmPeak:")[1].split()[0]) * 1024


@pytest.mark.parametrize("name", MALFORMED)
def test_a_malformed_message_closes_only_its_connection(server, name):
    with closing(hive.connect(HOST, server.hive_port)) as bystander:
        before = peak_address_space(server)
        # Only a message that may yet be completed gets the server's 5 seconds.
        patience = 15 if name == "half" else 4
        connection = socket.create_connection((HOST, server.hive_port), patience)
        with connection, suppress(ConnectionError):
            connection.sendall(MALFORMED[name])
            assert connection.makefile("rb").read() in (b"", b"\x05\0\0\0\0")
        assert peak_address_space(server) - before < 2**29
        cursor = bystander.cursor()
        cursor.execute("SELECT 1")
        assert cursor.fetchall() == [(1,)]
