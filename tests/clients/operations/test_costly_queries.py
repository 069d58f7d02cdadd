"""One query costs only itself, whatever it asks for."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests
import trino
from mortise_server import Server, eventually
from watching import (
    MB,
    cap_memory,
    cursor,
    forget_peak,
    health,
    memory,
    processor_seconds,
    rows,
    submit,
)

LIMIT = 256 * MB
# What docs/operating/costly-queries.md states.
MARGIN = 512 * MB
CONFIG = {"datafusion.memory-limit": "256MB", "query.max-run-time": "5s", "datafusion.threads": 2}

NATION, LINEITEM = "tpch.tiny.nation", "tpch.tiny.lineitem"
PATTERNS = r"SELECT count(*) FROM generate_series(1, 100000) WHERE regexp_like(CAST(value AS varchar), '(\w{1,50}\s){1,3}' || value)"
WIDE = f"(SELECT l_orderkey k, repeat(l_comment, 1000) w FROM {LINEITEM})"
ONE_WIDE = "(SELECT repeat(r_name, 1000000) w FROM tpch.tiny.region WHERE r_regionkey = 0)"
DOUBLINGS = "".join(f", t{n + 1} AS (SELECT s || s AS s FROM t{n})" for n in range(36))

COSTLY = {
    "lpad": f"SELECT lpad(n_name, 2000000000, 'y') FROM {NATION}",
    "array over all": f"SELECT array_agg(l_orderkey) OVER () FROM {LINEITEM}",
    "count over wide": f"SELECT max(w), max(c) FROM (SELECT w, count(*) OVER () c FROM {WIDE})",
    "patterns": PATTERNS,
    "pattern operator": PATTERNS.replace("regexp_like(", "(").replace("), '", ") ~ ('") + ")",
    "cube": f"SELECT count(*) FROM {NATION} GROUP BY CUBE ({', '.join(f'n_nationkey + {n}' for n in range(30))})",
    "cube within the limit": f"SELECT count(*) FROM {LINEITEM} GROUP BY CUBE ({', '.join(f'l_orderkey + {n}' for n in range(12))})",
    "folding": "SELECT length(regexp_replace(repeat(repeat('ab', 50000), 20000), 'a', 'bb', 'g'))",
    "wide constant": f"SELECT max(l_comment || repeat('x', 10000000)) FROM {LINEITEM}",
    "doubled column": f"WITH t0 AS (SELECT n_name AS s FROM {NATION}){DOUBLINGS} SELECT s FROM t36",
    "doubled constant": f"WITH t0 AS (SELECT 'x' AS s){DOUBLINGS} SELECT s FROM t36",
    "recursion": "WITH RECURSIVE r AS (SELECT 'x' AS s UNION ALL SELECT s || s FROM r) SELECT max(length(s)) FROM r",
    "cross join": f"SELECT max(w || l_comment) FROM {ONE_WIDE}, {LINEITEM}",
    "hash join": f"SELECT count(DISTINCT md5(w || l_comment)) FROM {ONE_WIDE} JOIN {LINEITEM} ON length(w) % 1 = l_orderkey % 1",
    "scalar subquery": f"SELECT max({ONE_WIDE} || l_comment) FROM {LINEITEM}",
    "unnest": f"SELECT w, unnest(range(1000000)) FROM {ONE_WIDE}",
    "first value": f"SELECT max(f) FROM (SELECT first_value(CASE WHEN l_orderkey = 1 THEN repeat('x', 5000000) END) OVER (ORDER BY l_orderkey) f FROM {LINEITEM})",
    "lag": f"SELECT max(f) FROM (SELECT lag(w, 100000) OVER () f FROM {WIDE})",
    "long frame": f"SELECT max(f) FROM (SELECT first_value(w) OVER (ROWS 100000 PRECEDING) f FROM {WIDE})",
    "long range": "SELECT max(f), max(w) FROM (SELECT w, count(*) OVER (ORDER BY value RANGE 1000000 PRECEDING) f FROM (SELECT value, repeat(value::varchar, 5000) w FROM generate_series(1, 100000)))",
    "aggregate": f"SELECT length(string_agg(w, '')) FROM {WIDE}",
    "groups": f"SELECT count(DISTINCT w) FROM {WIDE}",
    "sort": f"SELECT w FROM {WIDE} ORDER BY w OFFSET 60000",
    "lambda": f"SELECT max(cardinality(array_transform(range(n_nationkey, 100000), x -> array_transform(range(100000), y -> x + y)))) FROM {NATION}",
    "like": f"SELECT count(*) FROM {LINEITEM} WHERE l_comment LIKE repeat('%_', 2000) || l_orderkey",
    "array sets": f"SELECT array_has_all(range(n_nationkey, 500000), range(n_nationkey, 500000)) FROM {NATION}",
}
MANY = "sequence(n_nationkey, 9000)"
IN_TRINO = {
    "lpad": COSTLY["lpad"],
    "doubled column": COSTLY["doubled column"],
    "wide rows": f"SELECT max(lpad(l_comment, 3000000, 'x')) FROM {LINEITEM}",
    "repeated arrays": f"SELECT repeat(repeat(repeat(n_name, 9000), 9000), 9000) FROM {NATION}",
    "reduce": f"SELECT reduce({MANY}, n_name, (s, x) -> s || s, s -> s) FROM {NATION}",
    "lambdas": f"SELECT any_match({MANY}, x -> any_match({MANY}, y -> any_match({MANY}, z -> x + y + z < 0))) FROM {NATION}",
    "collected": f"SELECT cardinality(histogram(lpad(l_comment, 20000, 'x'))) FROM {LINEITEM}",
    "collected frames": f"SELECT max(m) FROM (SELECT max_by(l_comment, l_partkey) OVER (ORDER BY l_orderkey) m FROM {LINEITEM})",
    "shared rows": f"SELECT max(cardinality(array_distinct(a))) FROM (SELECT repeat(l_linenumber, 10000) a FROM {LINEITEM} ORDER BY l_comment LIMIT 9000)",
}
COSTLY |= {f"trino {name}": sql for name, sql in IN_TRINO.items()}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), CONFIG) as server:
        yield server


@pytest.fixture
def server(shared):
    """Starts afresh after a test that has killed it or left it busy."""
    if shared.process.poll() is not None or not is_at_rest(shared):
        shared.kill()
        shared.start()
    rows(shared, f"SELECT max(l_comment) FROM {LINEITEM} WHERE l_orderkey = 1")
    return shared


def is_at_rest(server):
    before = processor_seconds(server.process.pid)
    time.sleep(0.2)
    return processor_seconds(server.process.pid) - before < 0.02


def outcome_of(server, name):
    """Reads the result and throws it away. The query may fail, but the server must answer."""
    try:
        dialect = {"sql_dialect": "trino" if name.startswith("trino") else "datafusion"}
        result = cursor(server, session_properties=dialect).execute(COSTLY[name])
        while result.fetchmany(1):
            pass
    except trino.exceptions.TrinoQueryError as error:
        return error.message
    return None


@pytest.mark.parametrize("name", COSTLY)
def test_the_server_keeps_its_memory_and_answers_others(server, name):
    pid, slowest = server.process.pid, 0
    forget_peak(pid)
    before = memory(pid, "VmRSS")
    cap_memory(pid, 8192 * MB)
    with ThreadPoolExecutor() as pool:
        costly = pool.submit(outcome_of, server, name)
        for is_last in iter(costly.done, None):
            # This fails with the time limit if the costly query holds the engine.
            asked = time.monotonic()
            assert rows(server, "SELECT 1", user="bob") == [[1]]
            slowest = max(slowest, time.monotonic() - asked)
            if is_last:
                break
            time.sleep(0.1)
    grown = memory(pid, "VmHWM") - before
    print(f"{name}: {grown // MB} MB, SELECT 1 in {slowest:.2f} s, {costly.result()!s:.150}")
    assert grown < LIMIT + MARGIN
    assert health(server) == (200, "ACTIVE")


@pytest.mark.parametrize(
    "name", ["patterns", "pattern operator", "folding", "cube within the limit"]
)
def test_cancelled_work_stops(server, name):
    try:
        requests.delete(submit(server, COSTLY[name]), timeout=60)
    except KeyError:
        assert name == "folding", "only that one is refused at once"
    eventually(lambda: is_at_rest(server), "the server is at rest")


# A huge number, a text and an array, in the orders in which functions take them.
ARGUMENTS = {"n": "2000000000 + n", "t": "repeat('ab', 30000 + n)", "a": "range(n, 20000)"}
ORDERS = ["n", "t", "a", "nn", "tn", "tt", "an", "at", "aa", "nnn", "tnt", "ttt", "ann"]


def test_no_function_takes_more_memory_than_the_limit(tmp_path):
    with Server(tmp_path, CONFIG | {"query.max-run-time": "2s"}) as server:
        functions = sorted({row[0] for row in rows(server, "SHOW FUNCTIONS") if row[3] == "scalar"})
        session, ran, greedy = cursor(server), set(), []
        for function, order in itertools.product(functions, ORDERS):
            call, pid = (
                f"{function}({', '.join(ARGUMENTS[kind] for kind in order)})",
                server.process.pid,
            )
            cap_memory(pid, 8192 * MB)
            forget_peak(pid)
            before, is_late = memory(pid, "VmRSS"), False
            try:
                session.execute(f"SELECT count({call}) FROM (VALUES (1), (2)) t(n)").fetchall()
                ran.add(function)
            except trino.exceptions.TrinoQueryError as error:
                is_late = error.error_name == "EXCEEDED_TIME_LIMIT"
            if memory(pid, "VmHWM") - before > LIMIT:
                greedy.append(call)
            if is_late:
                print("too slow:", call)
                server.kill()
                server.start()
        assert greedy == []
        assert len(ran) > 100
