"""The plugin's own checks, loading a driver, and secrets."""

import hashlib
import json
import subprocess

import pytest
from client import serve
from databases import catalog, driver
from mortise_cluster import MORTISE
from mortise_server import DIST, HOST, write_properties
from postgres_server import PASSWORD, USER


def run(*arguments):
    return subprocess.run([MORTISE, *arguments], capture_output=True, text=True, check=False)


def query(folder, properties, sql="SHOW SCHEMAS FROM db"):
    """Runs the command with one catalog, and returns whether it succeeded and all its output."""
    write_properties(folder / "etc" / "catalog" / "db.properties", properties)
    places = ["--no-builtins", "--etc", folder / "etc", "--plugin-dir", DIST / "plugins"]
    done = run(*places, "-D", "plugin.load-in-place=true", "query", sql)
    return done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("mode", [["--in-process"], []], ids=["loaded", "isolated"])
def test_the_behaviour_checks_pass(database, mode):
    rows = ", ".join(
        f"({n}, 'Word {n % 7}', {n % 5 - 2}.5, '200{n % 9}-08-22')" for n in range(900)
    )
    database.run(
        "CREATE TABLE sample (n bigint, s text, f double precision, d date)",
        f"INSERT INTO sample VALUES {rows}, (NULL, NULL, 0, NULL)",
    )
    properties = database.catalog | {"adbc.split-size": "16kB", "adbc.allow-native-queries": "true"}
    if database.kind == "duckdb":
        properties["adbc.single-process"] = "true"
    options = [
        f"-D{name}={value}" for name, value in properties.items() if name != "connector.name"
    ]
    options += ["--allow-writes", "main" if database.kind == "sqlite" else "scratch"]
    options += ["--table", f"{database.schema}.sample=901", "--timeout", "300"]
    library = DIST / "plugins" / "libmortise_plugin_adbc.so"
    done = run("test", library, "--format", "json", *options, *mode)
    assert done.returncode == 0, done.stdout + done.stderr
    results = json.loads(done.stdout)["results"]
    skipped = {result["check"] for result in results if result["outcome"] != "passed"}
    lacking = {"delete", "rename", "replace", "views"}
    lacking |= set() if database.kind != "sqlite" else {"schemas"}
    assert skipped == {f"connector.{check}" for check in lacking}


def test_a_driver_is_found_by_its_manifest(lite, tmp_path, monkeypatch):
    (tmp_path / "lite.toml").write_text(f"[Driver]\nshared = '{driver('sqlite')}'\n")
    monkeypatch.setenv("ADBC_DRIVER_PATH", str(tmp_path))
    succeeded, output = query(tmp_path, catalog("lite", lite.path))
    assert succeeded and "main" in output


def test_a_pinned_driver_is_loaded_only_with_its_digest(lite, tmp_path):
    original = driver("sqlite").read_bytes()
    library = tmp_path / "driver.so"
    pinned = catalog(library, lite.path)
    pinned["adbc.driver-sha256"] = hashlib.sha256(original).hexdigest()
    library.write_bytes(original)
    assert query(tmp_path, pinned)[0]

    library.write_bytes(original + b"\0")
    succeeded, output = query(tmp_path, pinned)
    assert not succeeded and hashlib.sha256(original + b"\0").hexdigest() in output


def test_sqlite_in_memory_is_refused(tmp_path):
    succeeded, output = query(tmp_path, catalog(driver("sqlite"), ":memory:"))
    assert not succeeded and "must name a file" in output


def test_a_failed_login_shows_no_secret(pg, tmp_path):
    address = f"{HOST}:{pg.server.port}/{pg.name}"
    for properties in [
        pg.catalog | {"adbc.password": "hunter2"},
        catalog(driver("postgresql"), f"postgresql://{USER}:hunter2%zz@{address}"),
        catalog(driver("postgresql"), f"postgresql://{USER}@{address}?password=hunter2%zz"),
        catalog(driver("postgresql"), f"postgresql://{USER}:hunter2@[{address}"),
        pg.catalog | {"adbc.options": "unknown.token=hunter2"},
    ]:
        succeeded, output = query(tmp_path, properties)
        assert not succeeded and "cannot connect" in output and "hunter2" not in output, output


def test_no_plan_table_or_log_shows_a_secret(pg, monkeypatch):
    monkeypatch.setenv("MORTISE_LOG", "debug")
    pg.run("CREATE TABLE t AS SELECT 1 AS n")
    with serve(pg) as mortise:
        shown = [
            mortise.plan(f"{how} SELECT * FROM t WHERE n = 1") for how in ("VERBOSE", "ANALYZE")
        ]
        tables = "SELECT table_schema, table_name FROM system.information_schema.tables"
        for schema, table in mortise.rows(tables):
            shown.append(str(mortise.rows(f'SELECT * FROM system."{schema}"."{table}"')))
        log = mortise.server.log.read_text()
    assert 't."n" = 1' in log
    assert PASSWORD[:6] not in "".join([*shown, log])
