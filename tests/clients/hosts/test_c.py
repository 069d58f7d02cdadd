"""The C library."""

import ctypes
import json
import math
import re
import struct
import subprocess
import threading
from itertools import product

import pyarrow as pa
import pytest
from conditions import OPERATORS
from installation import (
    CAPITALS,
    CRASHES,
    DIST,
    NO_LEAK,
    ROOT,
    TROUBLES,
    bytes_kept_by,
    plugin_folder,
)
from library import LIBRARY, Failed, Host, Query, ask, call, create, open_stream, reader, with_batch
from mortise_server import eventually
from tables import EVERY_TYPE, MIXED, MIXED_VALUES
from values import plain

FROZEN = ROOT / "tests/host-1.0"
LEDGER = {"ledger": {"connector.name": "ledger"}}
NUMBERS = {"format": "+s", "children": [{"name": "n", "format": "i", "nullable": False}]}


@pytest.fixture(scope="module")
def host(plugins, catalogs):
    with Host(plugins, catalogs) as host:
        yield host


@pytest.fixture
def query(host):
    with Query(host) as query:
        yield query


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """Runs the example, which is built against the frozen header."""
    program = tmp_path_factory.mktemp("example") / "host"
    command = ["cc", "-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-I", FROZEN]
    command += [ROOT / "examples/c-host/host.c", "-o", program, "-L", DIST / "lib", "-lmortise"]
    subprocess.run([*command, f"-Wl,-rpath,{DIST / 'lib'}"], check=True)

    def run(options, name, under=()):
        arguments = [*under, program, json.dumps(options), *name.split(".")]
        return subprocess.run(arguments, capture_output=True, text=True, check=False)

    return run


def declarations(header):
    code = re.sub(r"/\*.*?\*/|#[^\n]*", "", header.read_text(), flags=re.DOTALL)
    return {" ".join(it.split()) for it in re.findall(r"[^;{}]+(?:\{[^{}]*\}[^;]*)?;", code)}


def test_the_header_is_frozen_whole_and_the_library_has_it_all():
    frozen = declarations(FROZEN / "mortise_host.h")
    assert declarations(DIST / "include/mortise_host.h") == frozen
    functions = re.findall(r"\b(mortise_\w+)\(", "\n".join(frozen))
    assert len(functions) > 20
    assert [name for name in functions if not hasattr(LIBRARY, name)] == []


def test_the_example_is_short_and_reads_both_example_plugins(example, plugins, catalogs):
    assert len((ROOT / "examples/c-host/host.c").read_text().splitlines()) < 60
    options = {"plugin_dirs": [str(plugins)], "catalogs": catalogs}
    assert example(options, "numbers.default.numbers").stdout == "300 rows in 3 splits\n"
    assert example(options, "c.default.capitals").stdout == "8 rows in 2 splits\n"


def test_valgrind_finds_no_fault_in_the_example(example, plugins):
    options = {"plugin_files": [str(plugins / "libc_example.so")]}
    options["catalogs"] = {"c": {"connector.name": "c_example"}}
    valgrind = ["valgrind", "--quiet", "--error-exitcode=9", "--leak-check=full"]
    valgrind += ["--show-leak-kinds=definite,indirect", "--errors-for-leak-kinds=definite,indirect"]
    done = example(options, "c.default.capitals", valgrind)
    assert (done.returncode, done.stdout) == (0, "8 rows in 2 splits\n"), done.stderr


@pytest.mark.parametrize(("table", "cause"), CRASHES.items())
def test_an_isolated_crash_does_not_raise_sigpipe_in_a_c_program(example, plugins, table, cause):
    options = {"plugin_dirs": [str(plugins)], "properties": {"plugin.isolated": "trouble"}}
    options["catalogs"] = {"trouble": {"connector.name": "trouble"}}
    done = example(options, f"trouble.do.{table}")
    assert done.returncode == 1
    assert cause in done.stderr


def test_list_validate_and_start_give_the_findings_of_the_command(mismatched):
    options = {"plugin_dirs": [str(mismatched)]}
    assert [it["name"] for it in ask("host_list", options)["plugins"]] == [
        "ledger_data",
        "ledger_metadata",
    ]
    command = [DIST / "bin/mortise", "--no-builtins", "--plugin-dir", mismatched, "validate"]
    theirs = subprocess.run([*command, "--format=json"], capture_output=True, check=False)
    findings = json.loads(theirs.stdout)["findings"]
    assert [it["code"] for it in findings] == ["no-common-version"]
    assert ask("host_validate", options)["findings"] == findings
    with pytest.raises(Failed, match="Upgrade the metadata half") as refusal:
        create("host_start", options)
    assert refusal.value.fields["findings"] == findings


def test_a_library_is_probed_in_a_child_and_must_be_trusted(crashing, plugins, trust_settings):
    with pytest.raises(Failed, match="load-crashed"):
        Host(crashing, {})
    for properties in trust_settings:
        options = {"plugin_dirs": [str(plugins)], "properties": properties}
        assert ask("host_validate", options)["accepted"]
        with pytest.raises(Failed, match="not-trusted"):
            create("host_start", options | {"plugin_dirs": [str(crashing)]})


def test_catalogs_and_tables(host, query):
    description = ask("host_describe", host)
    assert description["catalogs"]["c"]["connector"] == "c_example"
    assert "trouble.mood" in [it["name"] for it in description["session_properties"]]
    assert ask("query_list", query, "c", None) == ["default", "information_schema"]
    assert ask("query_list", query, "c", "default") == ["capitals"]
    table = ask("query_table", query, "C", "Default", "CAPITALS")
    assert (table["table"], table["columns"]["children"][1]["format"]) == ("capitals", "u")
    assert query.scan("c.default.capitals")["capital"].to_pylist() == CAPITALS
    with pytest.raises(Failed, match="capitals") as missing:
        ask("query_table", query, "c", "default", "capital")
    assert (missing.value.kind, missing.value.sqlstate) == ("not-found", "42S02")


def test_every_type_arrives_as_it_is(query):
    table = query.scan("pushed.default.every_type")
    assert table.schema.types == EVERY_TYPE.schema.types
    for name in table.column_names:
        assert plain(table[name]) == plain(EVERY_TYPE[name])[1:], name


def place(number, order):
    """A key that sorts as the order of floats does."""
    if order == "total":
        bits = struct.unpack("<q", struct.pack("<d", number))[0]
        return bits if bits >= 0 else -(bits & (2**63 - 1)) - 1
    if order == "ieee" or not math.isnan(number):
        return number if order == "ieee" else (0, number)
    return (1 if order == "nan-greatest" else math.copysign(1, number), 0)


@pytest.mark.parametrize("order", ["total", "ieee", "nan-greatest", "nan-by-sign"])
def test_filters_on_floats_keep_the_callers_order(query, order):
    constants = [it for it in MIXED_VALUES["f"][1] if not math.isnan(it)]
    for (symbol, holds), constant, negate in product(OPERATORS.items(), constants, [False, True]):
        test = {"kind": "compare", "column": "f", "op": symbol, "value": {"float": repr(constant)}}
        test = {"kind": "not", "predicate": test} if negate else test
        request = {"columns": ["id"], "filters": [test], "floats": order}
        expected = [
            row["id"]
            for row in MIXED.select(["id", "f"]).to_pylist()
            if row["f"] is not None
            and holds(place(row["f"], order), place(constant, order)) != negate
        ]
        assert query.plan("pushed.default.mixed", request)["filters"] == ["exact"]
        assert query.scan("pushed.default.mixed", request)["id"].to_pylist() == expected, test
    assert query.plan("unpushed.default.mixed", request)["filters"] == ["ignored"]


def test_a_filter_that_the_stored_type_cannot_express_is_left_to_the_caller(query, witness):
    types = {"format": "+s", "children": [{"name": "u", "format": "l"}]}

    def below(number):
        test = {"kind": "compare", "column": "u", "op": "<", "value": {"integer": str(number)}}
        return {"columns": ["u"], "types": types, "filters": [test], "limit": 1}

    assert query.plan("pushed.default.mixed", below(200))["filters"] == ["exact"]
    assert query.plan("pushed.default.mixed", below(300))["filters"] == ["ignored"]
    table, reads = witness.reads_during(lambda: query.scan("pushed.default.mixed", below(300)))
    assert table["u"] == MIXED["u"].cast(pa.int64())
    assert [read["limit"] for read in reads] == [None] * 3


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("uint64", "l"),
        ("float64", "f"),
        ("int64", "g"),
        ("decimal128", "d:38,9"),
        ("utf8", "l"),
        ("timestamp_ns", "tsu:"),
        ("timestamp_s", "tsn:"),
        ("timestamp_ms", "tsm:UTC"),
        ("bytes", "w:12"),
    ],
)
def test_a_conversion_that_would_change_a_value_fails(query, name, stored):
    types = {"format": "+s", "children": [{"name": name, "format": stored}]}
    with pytest.raises(OSError, match=f"column '{name}'"):
        query.scan("pushed.default.every_type", {"columns": [name], "types": types})


@pytest.mark.parametrize(("table", "cause"), TROUBLES.items())
def test_a_plugins_failure_is_an_error(query, table, cause):
    with pytest.raises((Failed, OSError), match=cause):
        query.scan(f"trouble.do.{table}")
    assert query.scan("trouble.do.mood")["n"].to_pylist() == [7]


def test_a_streams_error_keeps_its_fields_and_does_not_turn_into_its_end(query):
    stream = open_stream("scan_read_all", query, query.plan("trouble.do.fail"))
    get_next = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)(stream[1])
    release = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
    batch = (ctypes.c_void_p * 10)()
    assert get_next(stream, batch) == 0
    release(batch[8])(batch)
    call("stream_error", stream)
    assert get_next(stream, batch) != 0
    assert get_next(stream, batch) != 0
    with pytest.raises(Failed) as failure:
        call("stream_error", stream)
    release(stream[3])(stream)
    assert failure.value.fields == {
        "kind": "resource-exhausted",
        "sqlstate": "53100",
        "message": "out of tape",
        "retryable": True,
        "plugin": "trouble",
        "location": {"line": 3, "column": 4},
        "findings": [],
    }


def test_bad_arguments_are_errors(host, query):
    plan = query.plan("c.default.capitals")
    for attempt, cause in [
        (lambda: create("host_start", {"plugin_dir": []}), "plugin_dir"),
        (lambda: create("host_start", "{"), "options"),
        (lambda: call("host_start", None, None), "`host` is NULL"),
        (lambda: create("query_begin", None, None), "`host` is NULL"),
        (lambda: Query(host, {"credential": {}}), "credential"),
        (lambda: Query(host, {"properties": {"trouble.mod": "1"}}), "trouble.mood"),
        (lambda: ask("query_list", query, b"\xff", None), "not UTF-8"),
        (lambda: query.plan("c.default.capitals", {"columns": ["x"]}), "no column 'x'"),
        (lambda: query.plan("c.default.capitals", {"filter": []}), "filter"),
        (lambda: query.read({}, b"x"), "plan"),
        (lambda: query.read(plan, b"x"), "malformed envelope"),
        (lambda: reader("query_sql", query, "SELECT 1"), "no engine"),
    ]:
        with pytest.raises(Failed, match=cause):
            attempt()


def test_session_properties_and_credentials(host):
    session = {"properties": {"trouble.mood": "3"}, "credentials": {"shop_token": "t0p"}}
    with Query(host, session) as query:
        assert query.scan("trouble.do.mood")["n"].to_pylist() == [3]
        assert query.scan("recorder.default.token")["text"].to_pylist() == ["token=t0p"]
        assert query.scan("untrusted.default.token").num_rows == 0


def test_cancelling_stops_a_read_that_waits(query, witness):
    rows = reader("scan_read_all", query, query.plan("pushed.default.waits"))
    rows.read_next_batch()
    threading.Timer(0.1, LIBRARY.mortise_query_cancel, [query]).start()
    with pytest.raises(OSError, match="cancelled"):
        rows.read_all()
    eventually(lambda: witness.open_splits() == 0, "the splits are closed")


def test_a_write_is_all_or_nothing(query):
    name = ["memory", "default", "written"]
    write = ask("write_begin", query, *name, {"create": {"columns": NUMBERS}})
    parts = [query.store(write, pa.record_batch({"N": [it, it + 1]})) for it in (1, 3)]
    assert ask("query_list", query, *name[:2]) == []
    call("write_commit", query, write, parts[0] + parts[1] + query.store(write))

    good = pa.record_batch({"n": [5]})
    for bad, cause in [([2**40], "1099511627776"), ([None, 1], "NULL"), ([0.5], "schema differs")]:
        write = ask("write_begin", query, *name, None)
        with pytest.raises(Failed, match=cause):
            query.store(write, good, pa.record_batch({"n": bad}))
        call("write_abort", query, write)
    assert sorted(query.scan(".".join(name))["n"].to_pylist()) == [1, 2, 3, 4]
    call(
        "query_change",
        query,
        "memory",
        {"action": "drop-table", "schema": "default", "table": "written"},
    )
    assert ask("query_list", query, *name[:2]) == []


def test_a_connector_that_stops_reading_fails_its_write(query):
    write = ask(
        "write_begin", query, "trouble", "kept", "stops_reading", {"create": {"columns": NUMBERS}}
    )
    with pytest.raises(Failed, match="did not read all the rows"):
        query.store(write, pa.record_batch({"n": [1]}))


def test_functions(query):
    def called(function, *columns):
        stream = (ctypes.c_void_p * 5)()
        batch = pa.record_batch(list(columns), names=list("abc")[: len(columns)])
        with_batch("query_call", [query, *function.split(".")], batch, stream)
        return (
            pa.RecordBatchReader._import_from_c(ctypes.addressof(stream)).read_all()[0].to_pylist()
        )

    assert called("example.ipv4", pa.array(["10.0.0.1", None], pa.string_view())) == [
        167772161,
        None,
    ]
    assert called("witness.count", ["a"], ["b"], ["c"]) == [3]
    with pytest.raises(Failed, match="not an IPv4 address"):
        called("example.ipv4", ["ten"])
    with pytest.raises(Failed, match=r"no scalar function example.ipv4\(Utf8, Utf8\)"):
        called("example.ipv4", ["a"], ["b"])
    with pytest.raises(Failed, match="trouble in explode"):
        called("troubles.explode", [1])


def test_sql_runs_and_can_be_cancelled(tmp_path, witness):
    plugin_folder(tmp_path, ["mortise_plugin_datafusion", "fixture_witness"])
    with Host(tmp_path, witness.catalogs) as host, Query(host) as query:
        reader("query_sql", query, "USE pushed.default").read_all()
        assert reader("query_sql", query, "SELECT count(*) FROM mixed").read_all()[
            0
        ].to_pylist() == [300]
        rows = reader("query_sql", query, "SELECT count(*) FROM waits")
        threading.Timer(0.2, LIBRARY.mortise_query_cancel, [query]).start()
        with pytest.raises(OSError, match="cancelled"):
            rows.read_all()
    eventually(witness.is_idle, "the query has ended")


def read_apart(folder, data_half):
    """Plans on a coordinator that has only the metadata half, and reads on a worker."""
    with (
        Host(
            plugin_folder(folder / "a", ["ledger_metadata"]), LEDGER, node_role="coordinator"
        ) as planner,
        Host(plugin_folder(folder / "b", [data_half]), LEDGER, node_role="worker") as worker,
        Query(planner) as planning,
        Query(worker) as reading,
    ):
        plan = planning.plan("ledger.books.entries")
        return pa.concat_tables([reading.read(plan, split) for split in planning.splits(plan)])


def test_the_halves_run_as_coordinator_and_worker(tmp_path):
    entries = read_apart(tmp_path / "both", "ledger_data_both")
    assert sorted(entries["day"].to_pylist()) == sorted([*range(1, 366)] * 2)
    with pytest.raises(Failed, match="upgrade the data half to one that reads 2.0.0"):
        read_apart(tmp_path / "old", "ledger_data")
    with pytest.raises(Failed, match="Upgrade the metadata half") as refusal:
        read_apart(tmp_path / "next", "ledger_data_next")
    assert [it["code"] for it in refusal.value.fields["findings"]] == ["no-common-version"]


def test_a_worker_refuses_a_plan_whose_promises_it_does_not_keep(query, plugins, catalogs):
    plan = query.plan("c.default.capitals")
    split = next(query.splits(plan))
    origin = plan["private"]["origin"]
    declared = json.loads(origin["declaration"])
    declared["descriptor"]["capabilities"] = [{"name": "filter-pushdown"}]
    with Host(plugins, catalogs, node_role="worker") as worker, Query(worker) as reading:
        assert reading.read(plan, split).num_rows == 4
        origin["declaration"] = json.dumps(declared)
        with pytest.raises(Failed, match="one-sided-capability"):
            reading.read(plan, split)


def test_a_table_of_one_process_is_not_read_in_another(query, plugins, catalogs):
    plan = query.plan("memory.information_schema.schemata")
    assert plan["pinned"]
    with (
        Host(plugins, catalogs) as other,
        Query(other) as reading,
        pytest.raises(Failed, match="only in the process that made the plan"),
    ):
        reading.read(plan, next(query.splits(plan)))


def test_a_thousand_queries_leak_nothing(host):
    def one_query():
        with Query(host) as query:
            plan = query.plan("numbers.default.numbers")
            assert query.read(plan, next(query.splits(plan))).num_rows == 100
            with pytest.raises(Failed):
                query.plan("numbers.default.letters")

    assert bytes_kept_by(one_query) < NO_LEAK
