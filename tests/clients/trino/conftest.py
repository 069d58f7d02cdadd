"""One server for the tests that do not need their own."""

import pytest
from mortise_server import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """It spools every result, however small, unless a session says otherwise."""
    config = {
        "experimental.enable-client-protocol-v2": "true",
        "protocol.spooling.inlining.enabled": "false",
        "protocol.spooling.initial-segment-size": "256kB",
        "protocol.spooling.max-segment-size": "2MB",
    }
    with Server(tmp_path_factory.mktemp("server"), config) as running:
        yield running
