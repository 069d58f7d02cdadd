"""Seeded files of access rules allow in Mortise what they allow in Trino."""

import json
import random

import trino
from mortise_server import CATALOGS, HOST, Server, eventually, write_properties
from trino_cluster import Node, through_mortise

PRIVILEGES = ["SELECT", "INSERT", "DELETE", "OWNERSHIP"]
PATTERNS = {
    "user": ["ann", "b.*", "an", "ann|bob"],
    "catalog": ["memory", "mem", "(?i)MEMORY", "tpch"],
    "schema": ["a", "[ab]", "b", "new"],
    "table": ["t", "u", r"\w", "new"],
}
SETUP = [f"CREATE SCHEMA memory.{schema}" for schema in "ab"]
SETUP += [f"CREATE TABLE memory.{table} (n bigint)" for table in ("a.t", "a.u", "b.t")]
# Each statement, and what undoes it.
STATEMENTS = {
    "SHOW CATALOGS": None,
    "SHOW SCHEMAS FROM memory": None,
    "SHOW TABLES FROM memory.a": None,
    "SELECT n FROM memory.a.t WHERE n = 0": None,
    "SELECT n FROM memory.b.t WHERE n = 0": None,
    "INSERT INTO memory.a.u VALUES (1)": None,
    "CREATE TABLE memory.b.new (n bigint)": "DROP TABLE memory.b.new",
    "DROP TABLE memory.a.u": "CREATE TABLE memory.a.u (n bigint)",
    "CREATE SCHEMA memory.new": "DROP SCHEMA memory.new",
}


def rules_of(seed):
    choose = random.Random(seed)

    def section(names, key, for_admin, grant):
        def rule():
            patterns = {
                name: choose.choice(PATTERNS[name]) for name in names if choose.random() < 0.4
            }
            return patterns | {key: grant()}

        return [{"user": "admin", key: for_admin}, *(rule() for _ in range(choose.randint(1, 4)))]

    names = list(PATTERNS)
    rules = {
        "catalogs": section(
            names[:2], "allow", "all", lambda: choose.choice(["all", "all", "read-only", "none"])
        ),
        "schemas": section(names[:3], "owner", True, lambda: choose.random() < 0.5),
        "tables": section(
            names, "privileges", PRIVILEGES, lambda: choose.sample(PRIVILEGES, choose.randint(0, 3))
        ),
    }
    return {name: section for name, section in rules.items() if choose.random() < 0.75}


def outcomes(port):
    def run(user, sql):
        return trino.dbapi.connect(host=HOST, port=port, user=user).cursor().execute(sql).fetchall()

    found = {}
    for user in ("ann", "bob"):
        for sql, undo in STATEMENTS.items():
            try:
                rows = run(user, sql)
            except trino.exceptions.TrinoUserError as error:
                assert "Access Denied" in error.message or "does not exist" in error.message
                found[user, sql] = "denied"
                continue
            # Both let everyone read information_schema, but Trino may leave it out of the list.
            rows = [row for row in rows if row != ["information_schema"]]
            found[user, sql] = rows if sql.startswith("SHOW") else "allowed"
            if undo:
                run("admin", undo)
    return found


def test_both_allow_and_list_the_same(tmp_path, plugins):
    rules = tmp_path / "rules.json"
    rules.write_text("{}")
    control = {
        "access-control.name": "file",
        "security.config-file": rules,
        "security.refresh-period": "1ms",
    }
    for side in ("ours", "trino"):
        write_properties(tmp_path / side / "etc/access-control.properties", control)
    catalogs = {name: through_mortise(plugins, properties) for name, properties in CATALOGS.items()}
    with (
        Node(tmp_path / "trino", catalogs, is_alone=True) as theirs,
        Server(tmp_path / "ours") as ours,
    ):
        assert theirs.has_started(), theirs.log.read_text()[-3000:]
        eventually(lambda: theirs.can_scan("tpch.tiny.region"), "Trino has its catalogs")
        for sql in SETUP:
            theirs.rows(sql)
            trino.dbapi.connect(host=HOST, port=ours.port, user="admin").cursor().execute(
                sql
            ).fetchall()
        seen, differences = set(), []
        for seed in range(16):
            rules.write_text(json.dumps(rules_of(seed)))
            expected, found = outcomes(theirs.port), outcomes(ours.port)
            seen |= {(sql, outcome == "denied") for (_, sql), outcome in expected.items()}
            differences += [
                (seed, key, value, found[key])
                for key, value in expected.items()
                if found[key] != value
            ]
        assert differences == []
        # Each statement but the first was both allowed and denied.
        assert len(seen) == 2 * len(STATEMENTS) - 1
