"""The Trino plugin, in a coordinator and a worker of Trino's own."""

import datetime
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import duckdb
import pytest
from conditions import EPOCH, as_sql, check_pushdown
from installation import CAPITALS, CRASHES, ROOT, TROUBLES, plugin_folder, vouch_for
from mortise_server import eventually
from tables import EXPECTED
from trino.exceptions import TrinoQueryError
from trino_cluster import Node, through_mortise
from values import DAY, Float, Interval, Time

OWN_TPCH = {
    "connector.name": "tpch",
    "tpch.column-naming": "STANDARD",
    "tpch.double-type-mapping": "DECIMAL",
}
LEDGERS = {
    "ledger": "ledger_data_both",
    "ledger_old": "ledger_data",
    "ledger_next": "ledger_data_next",
}
LACKING = {"decimal256", "month_day_nano"}
UNPUSHED = {"session_properties": {"allow_pushdown_into_connectors": "false"}}


@pytest.fixture(scope="module")
def location(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.fixture(scope="module")
def nodes(tmp_path_factory, plugins, catalogs, location, trust_settings):
    folder = tmp_path_factory.mktemp("trino")
    shared = {name: through_mortise(plugins, properties) for name, properties in catalogs.items()}
    shared["trouble"]["mortise.plugin.isolated"] = "trouble"
    for catalog, properties in zip(("c", "numbers"), trust_settings, strict=True):
        shared[catalog] |= {f"mortise.{name}": value for name, value in properties.items()}
    files = {"connector.name": "files", "files.location": location}
    shared["files"] = through_mortise(
        plugin_folder(folder / "files", ["mortise_plugin_files"]), files
    )
    shared["own"] = OWN_TPCH

    def ledger(library):
        half = folder / library
        return through_mortise(
            half if half.exists() else plugin_folder(half, [library]), {"connector.name": "ledger"}
        )

    on_coordinator = shared | {name: ledger("ledger_metadata") for name in LEDGERS}
    on_worker = shared | {name: ledger(library) for name, library in LEDGERS.items()}
    with (
        Node(folder / "coordinator", on_coordinator) as first,
        Node(folder / "worker", on_worker, first) as second,
    ):
        for node in (first, second):
            assert node.has_started(), node.log.read_text()[-6000:]
        active = "SELECT count(*) FROM system.runtime.nodes WHERE state = 'active'"
        eventually(lambda: first.rows(active) == [[2]], "the worker has joined")
        yield first, second


@pytest.fixture(scope="module")
def trino(nodes):
    return nodes[0]


def test_both_example_plugins_run(trino):
    assert sorted(trino.rows("SELECT capital FROM c.default.capitals")) == sorted(
        [it] for it in CAPITALS
    )
    assert trino.rows("SELECT count(*), sum(n) FROM numbers.default.numbers") == [[300, 44850]]
    assert trino.rows("SELECT count(*) FROM numbers.default.numbers") == [[300]]


def test_metadata_and_statistics(trino):
    assert trino.rows("SHOW SCHEMAS FROM c") == [["default"], ["information_schema"]]
    assert trino.rows("SHOW TABLES FROM c.default") == [["capitals"]]
    columns = "SELECT column_name, data_type FROM c.information_schema.columns WHERE table_schema = 'default'"
    assert trino.rows(columns) == [
        ["nationkey", "bigint"],
        ["capital", "varchar"],
        ["latitude", "double"],
    ]
    with pytest.raises(TrinoQueryError, match="TABLE_NOT_FOUND"):
        trino.rows("SELECT * FROM c.default.absent")
    statistics = {row[0]: row[2:] for row in trino.rows("SHOW STATS FOR tpch.tiny.nation")}
    assert statistics["n_nationkey"] == [25, 0, None, "0", "24"]
    assert statistics[None][2] == 25


@pytest.mark.parametrize(
    "table", ["region", "nation", "supplier", "customer", "part", "partsupp", "orders", "lineitem"]
)
def test_each_tpch_table_equals_trinos_own(trino, table):
    ours, theirs = (f"SELECT * FROM {catalog}.tiny.{table}" for catalog in ("tpch", "own"))
    assert trino.rows(f"({ours} EXCEPT ALL {theirs}) UNION ALL ({theirs} EXCEPT ALL {ours})") == []


@pytest.mark.parametrize("number", range(1, 23))
def test_each_tpch_query_equals_trinos_own(trino, number):
    sql = (ROOT / f"tests/clients/tpch/queries/q{number:02}.sql").read_text().strip().rstrip(";")
    ours, theirs = (trino.rows(sql, catalog=catalog, schema="tiny") for catalog in ("tpch", "own"))
    assert ours == theirs


def test_the_halves_of_the_ledger_run_on_different_nodes(trino):
    totals = "SELECT count(*), count(DISTINCT day), sum(cents), max(cents) FROM {}.books.entries"
    assert trino.rows(totals.format("ledger")) == [[730, 365, 0, 36500]]
    with pytest.raises(TrinoQueryError, match="upgrade the data half to one that reads 2.0.0"):
        trino.rows(totals.format("ledger_old"))
    with pytest.raises(TrinoQueryError, match="Upgrade the metadata half"):
        trino.rows(totals.format("ledger_next"))


def test_splits_are_read_in_the_workers_process(nodes, witness):
    _, reads = witness.reads_during(
        lambda: nodes[0].rows("SELECT max(id) FROM pushed.default.mixed")
    )
    assert [read["process"] for read in reads] == [nodes[1].process.pid] * 3


def literal(value, name):
    match value:
        case None:
            return "NULL"
        case Float(text):
            return f"DOUBLE '{text.replace('inf', 'Infinity').replace('nan', 'NaN')}'"
        case Interval(months, nanoseconds):
            if name == "year_month":
                return f"INTERVAL '1' MONTH * {months}"
            return f"INTERVAL '0.001' SECOND * {nanoseconds // 10**6}"
        case Time("date", nanoseconds):
            return f"date_add('day', {nanoseconds // DAY}, DATE '1970-01-01')"
        case Time(kind, nanoseconds):
            seconds, fraction = divmod(nanoseconds, 10**9)
            moment = EPOCH + datetime.timedelta(seconds=seconds)
            if kind == "time":
                return f"TIME '{moment.time()}.{fraction:09}'"
            return f"TIMESTAMP '{moment}.{fraction:09}{' UTC' * (kind == 'instant')}'"
        case bool():
            return str(value)
        case Decimal():
            return f"DECIMAL '{value:f}'"
        case str():
            return f"from_utf8(X'{value.encode().hex()}')"
        case bytes():
            return f"UUID '{uuid.UUID(bytes=value)}'" if name == "uuid" else f"X'{value.hex()}'"
        case dict():
            return f"ROW({', '.join(literal(it, '') for it in value.values())})"
    if name == "map":
        return f"map_from_entries({literal(value, '')})" if value else "MAP()"
    if len(value) > 100:
        assert len(set(value)) == 1
        return f"repeat({literal(value[0], '')}, {len(value)})"
    return f"ARRAY[{', '.join(literal(it, '') for it in value)}]"


def check_column(trino, table, name):
    expected = EXPECTED[name][1]
    if isinstance(expected[0], Float):
        found = trino.rows(f'SELECT CAST("{name}" AS double) FROM {table} ORDER BY id')
        assert [None if it is None else Float(repr(it)) for (it,) in found] == expected
        return
    # Trino fails on IS NOT DISTINCT FROM with some constants, such as an array that holds NULL.
    equal = 'WHEN {} THEN cardinality(array_distinct(ARRAY["{}", {}])) = 1'
    cases = [equal.format(row, name, literal(it, name)) for row, it in enumerate(expected)]
    sql = f"SELECT CASE id {' '.join(cases)} END FROM {table} ORDER BY id"
    assert trino.rows(sql) == [[True]] * len(expected), sql


@pytest.fixture(scope="module")
def copies(trino):
    """Has Trino write every column that it can read, first into a new table and then by INSERT."""
    for table in ("every_type", "old_intervals"):
        names = [
            f'"{name}"' for name, it in EXPECTED.items() if it[0] == table and name not in LACKING
        ]
        rows = f"SELECT id, {', '.join(names)} FROM pushed.default.{table} WHERE id % 2"
        trino.rows(f"CREATE TABLE memory.default.{table} AS {rows} = 0")
        trino.rows(f"INSERT INTO memory.default.{table} {rows} = 1")


@pytest.mark.usefixtures("copies")
@pytest.mark.parametrize("name", EXPECTED)
def test_a_type_is_read_and_written_or_fails_by_name(trino, name):
    table = EXPECTED[name][0]
    if name in LACKING:
        with pytest.raises(
            TrinoQueryError, match=f"Column '{name}' has the Arrow type .* which Trino lacks"
        ):
            trino.rows(f"SELECT {name} FROM pushed.default.{table}")
    else:
        check_column(trino, f"pushed.default.{table}", name)
        check_column(trino, f"memory.default.{table}", name)


@pytest.mark.parametrize("name", ["duration_ns", "nested_ns", "last_timestamp", "repeated_key"])
def test_a_value_that_trino_would_change_fails_by_name(trino, name):
    with pytest.raises(TrinoQueryError, match=f"column '{name}'"):
        trino.rows(f"SELECT {name} FROM pushed.default.too_fine")


def test_pushdown_gives_the_same_rows(trino, witness):
    def passing(source, tree):
        catalog, settings = ("unpushed", UNPUSHED) if source == "own" else (source, {})
        return trino.rows(
            f"SELECT id FROM {catalog}.default.mixed WHERE {as_sql(tree)}", **settings
        )

    check_pushdown(witness, passing, count=80, at_least=0.4)


def test_columns_filters_and_the_limit_reach_the_connector(trino, witness):
    sql = "SELECT id FROM pushed.default.mixed WHERE s IN ('a', 'ab') AND i > 0 LIMIT 200"
    found, reads = witness.reads_during(lambda: trino.rows(sql))
    assert 0 < len(found) == sum(read["rows"] for read in reads)
    assert [(read["columns"], len(read["filters"]), read["limit"]) for read in reads] == [
        (["id"], 2, 200)
    ] * 3
    assert "limit=200" in trino.rows(f"EXPLAIN {sql}")[0][0]
    above = "SELECT count(*) FROM (SELECT * FROM pushed.default.mixed LIMIT 300) WHERE i > 0"
    _, reads = witness.reads_during(lambda: trino.rows(above))
    assert [read["filters"] for read in reads] == [[]] * 3


def test_workers_write_files_that_another_program_reads(trino, location):
    trino.rows("CREATE SCHEMA files.sales")
    trino.rows(
        "CREATE TABLE files.sales.t WITH (row_group_rows = 5000) AS SELECT * FROM own.tiny.orders"
    )
    assert trino.rows("INSERT INTO files.sales.t (o_orderkey, o_comment) VALUES (-1, 'added')") == [
        [1]
    ]
    with pytest.raises(TrinoQueryError, match="DIVISION_BY_ZERO"):
        trino.rows(
            "INSERT INTO files.sales.t (o_orderkey) SELECT 1 / (59975 - o_orderkey) FROM own.tiny.orders"
        )
    with pytest.raises(TrinoQueryError, match="row_group_rows"):
        trino.rows("CREATE TABLE files.sales.u WITH (row_group_rows = -1) AS SELECT 1 AS n")
    with pytest.raises(TrinoQueryError, match="cannot store the type json"):
        trino.rows("CREATE TABLE files.sales.u (n json)")

    totals = "SELECT count(*) + {}, sum(o_totalprice), max(o_orderdate), max(o_clerk) FROM {}"
    stored = duckdb.sql(totals.format(0, f"'{location}/sales/t/*.parquet'")).fetchall()
    assert [list(stored[0])] == trino.rows(totals.format(1, "own.tiny.orders"))
    trino.rows("ALTER TABLE files.sales.t RENAME TO files.sales.v")
    trino.rows("CREATE OR REPLACE TABLE files.sales.v (n bigint NOT NULL COMMENT 'A number')")
    assert trino.rows("DESCRIBE files.sales.v") == [["n", "bigint", "", "A number"]]
    trino.rows("DROP TABLE files.sales.v")
    trino.rows("DROP SCHEMA files.sales")
    assert not (location / "sales").exists()


def test_a_catalog_of_one_process_is_written_there(trino):
    trino.rows("CREATE TABLE memory.default.few AS SELECT 1 AS n")
    trino.rows("INSERT INTO memory.default.few VALUES 2")
    trino.rows("INSERT INTO memory.default.few SELECT n + 2 FROM memory.default.few")
    assert trino.rows("SELECT n FROM memory.default.few ORDER BY n") == [[1], [2], [3], [4]]


def test_session_properties_and_credentials_reach_the_worker(trino):
    assert trino.rows("SHOW SESSION LIKE 'trouble.%'")[0][:4] == [
        "trouble.mood",
        "7",
        "7",
        "bigint",
    ]
    assert trino.rows(
        "SELECT n FROM trouble.do.mood", session_properties={"trouble.mood": "3"}
    ) == [[3]]
    with pytest.raises(TrinoQueryError, match="rows_per_split"):
        trino.rows("SET SESSION tpch.rows_per_split = 0")
    given = {"extra_credential": [("shop_token", "t0p"), ("untrusted.token", "x")]}
    assert trino.rows("SELECT text FROM recorder.default.token", **given) == [["token=t0p"]]
    assert trino.rows("SELECT text FROM untrusted.default.token", **given) == []


@pytest.mark.parametrize(("table", "cause"), (TROUBLES | CRASHES).items())
def test_a_failure_or_crash_is_trinos_error(trino, table, cause):
    with pytest.raises(TrinoQueryError, match=cause):
        trino.rows(f"SELECT sum(n) FROM trouble.do.{table}")
    assert trino.rows("SELECT n FROM trouble.do.mood") == [[7]]


def test_a_limit_or_a_cancellation_frees_the_splits(trino, witness):
    assert len(trino.rows("SELECT n FROM pushed.default.endless WHERE n % 2 = 1 LIMIT 3")) == 3
    eventually(witness.is_idle, "the splits are closed")

    def kill():
        eventually(witness.open_splits, "a split is read")
        running = "SELECT query_id FROM system.runtime.queries WHERE query LIKE 'SELECT max(n)%'"
        trino.rows(f"CALL system.runtime.kill_query('{trino.rows(running)[0][0]}', 'enough')")

    threading.Thread(target=kill).start()
    with pytest.raises(TrinoQueryError, match="enough"):
        trino.rows("SELECT max(n) FROM pushed.default.waits")
    eventually(witness.is_idle, "the splits are closed")


def test_a_thousand_queries_leave_no_query_or_split_open(trino, witness):
    def query(number):
        return trino.rows(
            f"SELECT day_time FROM pushed.default.old_intervals WHERE id = {number % 4}"
        )

    with ThreadPoolExecutor(6) as clients:
        found, reads = witness.reads_during(lambda: list(clients.map(query, range(1000))))
    assert sum(map(len, found)) == len(reads) == 1000
    eventually(witness.is_idle, "every query has ended")


def test_a_refused_plugin_stops_the_catalog_with_the_finding(tmp_path, crashing):
    folder = plugin_folder(tmp_path / "libraries", ["ledger_metadata", "ledger_data_next"])
    (folder / "libcrash.so").symlink_to(crashing / "libcrash.so")
    key = vouch_for(folder, tmp_path)[1]["plugin.trusted-keys"]
    plugin_folder(folder, ["fixture_readme"])
    properties = {"connector.name": "ledger", "mortise.plugin.trusted-keys": key}
    with Node(tmp_path, {"ledger": through_mortise(folder, properties)}) as node:
        assert not node.has_started()
    for code in ("no-common-version", "load-crashed", "not-trusted"):
        assert f"error[{code}]" in node.log.read_text()
    assert "help: Upgrade the metadata half" in node.log.read_text()
