"""Trino's JDBC driver, its command line, and its client for Node."""

import csv
import json
import os
import subprocess
from pathlib import Path

import pytest
from cases import CASES, ENCODINGS, SELECT_ALL, TEXT
from mortise_server import HOST

HERE = Path(__file__).parent
JAVA = ["java", "-XX:TieredStopAtLevel=1", "-Dfile.encoding=UTF-8"]


def run(*command, stdin=""):
    done = subprocess.run(
        command,
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
        check=False,
        env=os.environ | {"LC_ALL": "C.UTF-8"},
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def classpath(tmp_path_factory):
    classes = tmp_path_factory.mktemp("classes")
    run("javac", "-Xlint:all", "-Werror", "-d", classes, HERE / "JdbcCheck.java")
    return f"{classes}:{os.environ['TRINO_JDBC']}"


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_jdbc(server, classpath, encoding):
    option = "sessionProperties=spooling_enabled:false"
    if encoding:
        option = f"encoding={encoding}"
    url = f"jdbc:trino://{HOST}:{server.port}/tpch/tiny"
    printed = run(*JAVA, "-cp", classpath, "JdbcCheck", url, option, stdin=SELECT_ALL)
    assert printed.splitlines() == [case.java for case in CASES]


def cli(server, sql, *options):
    command = [*JAVA, "-jar", os.environ["TRINO_CLI"], "--server", server.url]
    return run(*command, "--user", "alice", *options, "--execute", sql)


def test_command_line_keeps_its_session(server):
    script = "USE tpch.tiny; SELECT l_orderkey, l_linenumber FROM lineitem ORDER BY 1, 2"
    lines = cli(server, script, "--output-format", "TSV").splitlines()
    assert (len(lines), lines[0], lines[-1]) == (60175, "1\t1", "60000\t6")


def test_command_line_shows_every_type(server):
    spelled = {"X'00ff'": "00 ff", "NULL": "", "CAST(NULL AS varchar)": ""}
    expected = [
        spelled.get(case.sql, case.java.replace("null", "NULL"))
        if "DECIMAL" not in case.sql
        else case.wire
        for case in CASES
    ]
    assert list(csv.reader(cli(server, SELECT_ALL).splitlines())) == [expected]


def test_node(server):
    statements = [
        SELECT_ALL,
        "USE tpch.tiny",
        "PREPARE p FROM SELECT ?, count(*) FROM nation",
        "EXECUTE p USING 'é😀\"''\\'",
        "SELECT l_orderkey FROM lineitem",
        "SELECT * FROM nope",
    ]
    printed = run("node", HERE / "client.cjs", server.url, stdin=json.dumps(statements))
    types, _, _, executed, many, failed, cancelled = json.loads(printed)
    for case, value in zip(CASES, types[0], strict=True):
        # JavaScript holds every number as a double.
        read = float if "BIGINT" in case.sql else lambda same: same
        assert read(value) == ("-0" if case.java == "-0.0" else read(case.wire))
    assert (executed, len(many)) == ([[TEXT, 25]], 60175)
    assert (failed, cancelled) == ("TABLE_NOT_FOUND", "the query was cancelled")


def test_command_line_uses_a_schema_of_any_name(server):
    for name in ('"Blåbær ☃"', '" a,b "', '"$url:x"'):
        script = f"CREATE SCHEMA memory.{name}; USE memory.{name}; CREATE TABLE t AS SELECT 7 n"
        assert cli(server, f"{script}; SELECT n FROM memory.{name}.t").splitlines()[-1] == '"7"'
