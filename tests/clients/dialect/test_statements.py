"""Whole statements. Each line of a file in `statements` is one."""

import re
from pathlib import Path

import pytest
from protocol import are_equal

HERE = Path(__file__).parent


def statements(topic):
    lines = (HERE / "statements" / f"{topic}.sql").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("--")]


def difference(sql, ours, theirs):
    """The two `tpch` connectors give their texts and decimals other lengths, so those do not count."""
    if ours.error or theirs.error:
        return f"{sql}: {ours}, and Trino: {theirs}"
    columns = [outcome.columns for outcome in (ours, theirs)]
    if re.search(r"(?i)\b(nation|region|orders|lineitem|part|customer)\b", sql):
        columns = [
            [(it["name"], re.sub(r"\(\d+\)|\(\d+,", "", it["type"])) for it in own]
            for own in columns
        ]
    is_ordered = re.search(r"(?i)ORDER BY [^)]*(\([^()]*\)[^)]*)*$", sql)
    rows = [
        outcome.rows if is_ordered else sorted(outcome.rows, key=repr) for outcome in (ours, theirs)
    ]
    if columns[0] != columns[1] or not are_equal(*rows, 1e-12):
        return f"{sql}: {ours} named {[it['name'] for it in ours.columns]}, and Trino: {theirs}"
    return None


@pytest.mark.parametrize("topic", ["expressions", "queries", "windows"])
def test_statements_give_trinos_rows_types_and_names(anywhere, trino, topic):
    zone = "America/New_York"
    found = [
        difference(sql, anywhere.run(sql, zone), trino.run(sql, zone)) for sql in statements(topic)
    ]
    assert not any(found), "\n".join(filter(None, found))


def test_tpch_gives_trinos_rows_and_types(anywhere, trino):
    queries = [
        file.read_text().strip().rstrip(";")
        for file in sorted((HERE.parent / "tpch/queries").glob("*.sql"))
    ]
    found = [difference(sql, anywhere.run(sql), trino.run(sql)) for sql in queries]
    assert len(found) == 22
    assert not any(found), "\n".join(filter(None, found))


def test_what_trino_rejects_fails_here_too(mortise, trino):
    outcomes = [(sql, mortise.run(sql), trino.run(sql)) for sql in statements("errors")]
    found = [
        f"{sql}: {ours}, and Trino: {theirs}"
        for sql, ours, theirs in outcomes
        if not (ours.error and theirs.error and ours.error["errorType"] == "USER_ERROR")
    ]
    assert not found, "\n".join(found)


def test_what_the_dialect_lacks_is_refused_by_name(mortise, trino):
    for line in statements("refused"):
        sql, name = line.rsplit(" -- ", 1)
        ours = mortise.run(sql)
        assert ours.is_refusal and name in ours.error["message"], f"{sql}: {ours}"
        assert not trino.run(sql).error, sql
