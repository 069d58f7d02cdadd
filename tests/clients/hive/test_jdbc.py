"""Hive's JDBC drivers. The checks themselves are in JdbcCheck.java."""

import subprocess

import pytest
from support import ENDLESS, HOST, MILLION, await_running, output


@pytest.fixture
def url(server):
    return f"jdbc:hive2://{HOST}:{server.hive_port}/"


@pytest.mark.parametrize("check", ["metadata", "values", "rewind"])
def test_defaults(jdbc, url, check):
    output([*jdbc, check, url])


def test_writes(jdbc, driver, url):
    count = output([*jdbc, "writes", url, f"jdbc_{driver}"])
    # The older driver has no way to learn the count.
    assert count == {"2": "-1", "4": "2"}[driver]


def test_cancel_and_timeout(jdbc, url, server):
    await_running(server, 0)
    with subprocess.Popen([*jdbc, "cancel", url, ENDLESS], stdin=subprocess.PIPE) as java:
        await_running(server, 1)
        java.communicate(b"\n", timeout=120)
    assert java.returncode == 0
    await_running(server, 0)


@pytest.mark.parametrize("options", ["auth=noSasl", "transportMode=http;httpPath=cliservice"])
def test_other_transports(jdbc, url, options):
    output([*jdbc, "values", f"{url};{options}"])


def test_a_million_rows_equal_trinos(jdbc, url, million):
    assert output([*jdbc, "digest", url, MILLION]) == million
