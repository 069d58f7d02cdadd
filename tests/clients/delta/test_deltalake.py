"""Tables that deltalake writes give the rows that it reads itself."""

import json
import subprocess
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from deltalake import DeltaTable, write_deltalake
from lake import bag, read_with_deltalake, rows_of
from mortise_server import DIST
from tables import history, orders, write_with_deletion_vectors
from trino.exceptions import TrinoQueryError

NAN, INF = float("nan"), float("inf")
TIMES = [
    datetime(1, 1, 2),
    datetime(1969, 12, 31, 23, 59, 59, 999999),
    datetime(2024, 2, 29, 1, 2, 3, 456789),
]
BIG = "12345678901234567890.12345678901234567"
FLAT = {
    "boolean": pa.array([True, False]),
    "byte": pa.array([-128, 127], pa.int8()),
    "short": pa.array([-32768, 32767], pa.int16()),
    "integer": pa.array([-(2**31), 2**31 - 1], pa.int32()),
    "long": pa.array([-(2**63), 2**53 + 1, 2**63 - 1]),
    "float": pa.array([0.1, -INF, NAN], pa.float32()),
    "double": pa.array([0.1, 1e30, INF, NAN]),
    "cents": pa.array([Decimal("-0.05"), Decimal("999.99")], pa.decimal128(5, 2)),
    "decimal": pa.array(
        [Decimal(f"-{BIG}1"), Decimal(f"{BIG}1"), Decimal(f"{BIG}2")], pa.decimal128(38, 18)
    ),
    "string": pa.array(["", " ", "null", "a/b=c%20 +#?:'\"\\", "É😀", "..", "x" * 70 + "😀"]),
    "date": pa.array([date(1, 1, 1), date(1969, 12, 31), date(9999, 12, 31)]),
    "timestamp": pa.array([time.replace(tzinfo=UTC) for time in TIMES], pa.timestamp("us", "UTC")),
    "timestamp_ntz": pa.array(TIMES, pa.timestamp("us")),
}
POINT = pa.struct([("x", pa.int32()), ("Tags", pa.list_(pa.string()))])
OTHER = {
    "binary": pa.array([b"", b"\x00\xff"]),
    "list": pa.array([[], [1, None]], pa.list_(pa.int64())),
    "struct": pa.array([{"x": 1, "Tags": ["a", None]}, {}], POINT),
    "map": pa.array([[], [("k", {"x": 2}), ("n", None)]], pa.map_(pa.string(), POINT)),
}


def with_nulls(columns):
    """A table in which NULLs follow each column's values."""
    rows = max(map(len, columns.values())) + 1
    padded = {
        name: pa.concat_arrays([values, pa.nulls(rows - len(values), values.type)])
        for name, values in columns.items()
    }
    return pa.table({"id": range(rows)} | padded)


def test_after_each_kind_of_change(mortise, schema):
    for step in history(schema / "history"):
        print("after", step)
        mortise.assert_reads("history", read_with_deltalake(schema / "history"))
        if step == "checkpoint":
            assert not (schema / f"history/_delta_log/{0:020}.json").exists()


def test_every_type(mortise, schema):
    written = with_nulls(FLAT | OTHER)
    write_deltalake(schema / "types", written)
    mortise.assert_reads("types", read_with_deltalake(schema / "types"))
    mortise.assert_reads("types", written)


def test_a_field_that_was_added_to_a_struct(mortise, schema):
    write_deltalake(schema / "nested", pa.table({"s": [[{"b": 1}], None]}))
    wider = pa.table({"s": [[{"a": "x", "b": 2}, None]]})
    write_deltalake(schema / "nested", wider, mode="append", schema_mode="merge")
    mortise.assert_reads("nested", read_with_deltalake(schema / "nested"))


@pytest.mark.parametrize("name", FLAT)
def test_partition_values(mortise, schema, name):
    table, written = f"by_{name}", with_nulls({"p": FLAT[name]})
    write_deltalake(schema / table, written, partition_by=["p"])
    mortise.assert_reads(table, read_with_deltalake(schema / table))
    DeltaTable(schema / table).create_checkpoint()
    mortise.assert_reads(table, written)


def test_binary_partition_values_are_those_that_were_written(mortise, schema):
    # deltalake itself returns the escapes that it has put in the log.
    written = with_nulls({"p": OTHER["binary"]})
    write_deltalake(schema / "by_binary", written, partition_by=["p"])
    mortise.assert_reads("by_binary", written)


def literal(scalar):
    """The SQL for a value, in the type of its column."""
    text = pa.array([scalar]).cast(pa.string())[0].as_py().replace("'", "''")
    kind = scalar.type
    if pa.types.is_decimal(kind):
        return f"CAST('{text}' AS DECIMAL({kind.precision}, {kind.scale}))"
    if pa.types.is_timestamp(kind):
        zone = 'Some("UTC")' if kind.tz else "None"
        return f"arrow_cast('{text}', 'Timestamp(Microsecond, {zone})')"
    names = {
        "bool": "BOOLEAN",
        "float": "REAL",
        "double": "DOUBLE",
        "string": "VARCHAR",
        "date32[day]": "DATE",
    }
    return f"CAST('{text}' AS {names.get(str(kind), 'BIGINT')})"


@pytest.fixture(scope="module")
def one_row_in_each_file(schema):
    """So every bound in the log is a value of the table, as deltalake rounds it."""
    written = with_nulls(FLAT)
    for row in range(written.num_rows):
        write_deltalake(schema / "bounds", written.slice(row, 1), mode="append")
    return written


@pytest.mark.parametrize("name", FLAT)
def test_statistics_lose_no_row(mortise, one_row_in_each_file, name):
    column, ids = one_row_in_each_file[name], one_row_in_each_file["id"]
    filters = {"IS NULL": pc.is_null(column), "IS NOT NULL": pc.is_valid(column)}
    is_float = pa.types.is_floating(column.type)
    for value in FLAT[name]:
        if is_float and pc.is_nan(value).as_py():
            continue
        at_least = pc.greater_equal(column, value)
        filters[f"= {literal(value)}"] = pc.equal(column, value)
        filters[f"<= {literal(value)}"] = pc.less_equal(column, value)
        # In SQL, NaN is greater than every number.
        filters[f">= {literal(value)}"] = (
            pc.or_(at_least, pc.is_nan(column)) if is_float else at_least
        )
    selects = [
        f'SELECT {at}, id FROM bounds WHERE "{name}" {sql}' for at, sql in enumerate(filters)
    ]
    expected = [
        [at, id] for at, mask in enumerate(filters.values()) for id in ids.filter(mask).to_pylist()
    ]
    assert sorted(mortise.rows(" UNION ALL ".join(selects))) == expected


def test_skipped_files_are_not_opened(mortise, schema):
    write_deltalake(schema / "skipping", orders(range(30)), partition_by=["region"])
    old = list((schema / "skipping").glob("*/*.parquet"))
    write_deltalake(schema / "skipping", orders(range(30, 36)), mode="append")
    for file in old + list((schema / "skipping").glob("region=north/*.parquet")):
        file.unlink(missing_ok=True)
    sql = "SELECT id FROM skipping WHERE id >= 30 AND (region <> 'north' OR region IS NULL)"
    assert sorted(mortise.rows(sql)) == [[31], [32], [34], [35]]
    with pytest.raises(TrinoQueryError, match="needs a file that is gone.*VACUUM"):
        mortise.rows("SELECT sum(id) FROM skipping")


def test_deletion_vectors(mortise, schema):
    left = write_with_deletion_vectors(schema / "vectors", 70_000)
    theirs = read_with_deltalake(schema / "vectors")
    assert sorted(theirs["id"].to_pylist()) == left
    mortise.assert_reads("vectors", theirs)
    DeltaTable(schema / "vectors").create_checkpoint()
    late = mortise.rows("SELECT * FROM vectors WHERE id > 60000")
    assert bag(late) == bag(rows_of(theirs.filter(pc.field("id") > 60_000)))


def test_an_unknown_feature_is_refused_by_name(mortise, schema):
    write_deltalake(schema / "future", orders([1]))
    features = {"readerFeatures": ["timeWarp"], "writerFeatures": ["timeWarp"]}
    protocol = {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7} | features}
    (schema / f"future/_delta_log/{1:020}.json").write_text(json.dumps(protocol))
    with pytest.raises(TrinoQueryError, match="s/future.*timeWarp"):
        mortise.rows("SELECT * FROM future")
    assert ["future"] in mortise.rows("SHOW TABLES")


def test_nothing_can_be_changed(mortise, schema):
    write_deltalake(schema / "Kept", orders([1]))
    for sql in ["INSERT INTO kept SELECT * FROM kept", "DROP TABLE kept", "CREATE SCHEMA other"]:
        with pytest.raises(TrinoQueryError, match="NOT_SUPPORTED"):
            mortise.rows(sql)
    assert mortise.rows("SELECT id, day FROM kept") == [[1, date(2024, 1, 2)]]


@pytest.mark.parametrize("way", [[], ["--in-process"]], ids=["isolated", "loaded"])
def test_the_behaviour_checks_pass(tmp_path, way):
    write_deltalake(tmp_path / "s/orders", orders(range(100)), partition_by=["region"])
    write_deltalake(tmp_path / "s/types", with_nulls(FLAT | OTHER), partition_by=["boolean"])
    left = write_with_deletion_vectors(tmp_path / "s/vectors", 200)
    [library] = (DIST / "plugins").glob("*_delta.*")
    command = [
        DIST / "bin/mortise",
        "test",
        library,
        "--format=json",
        f"-Ddelta.location={tmp_path}",
    ]
    command += ["--table=s.orders=100", "--table=s.types=8", f"--table=s.vectors={len(left)}"]
    done = subprocess.run(
        [*command, "--timeout=600", *way], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    passed = {r["check"] for r in json.loads(done.stdout)["results"] if r["outcome"] == "passed"}
    wanted = [
        "pushdown-exact",
        "pushdown-inexact",
        "splits-complete",
        "splits-portable",
        "cancellation",
    ]
    assert passed >= {f"connector.{check}" for check in wanted}


def at_version(table, version):
    return f"TABLE(delta.system.table_at_version('s', '{table}', version => {version}))"


def test_earlier_versions(mortise, schema):
    location, kept, compared = schema / "versions", {}, set()
    for step in history(location):
        if step == "vacuum":
            with pytest.raises(TrinoQueryError, match="needs a file that is gone"):
                mortise.rows(f"SELECT * FROM {at_version('versions', max(kept) - 1)}")
            break
        # The history cleans its log up now and then, so every version is tried after every step.
        first = min(int(file.name[:20]) for file in location.glob("_delta_log/0*"))
        for version, expected in kept.items():
            sql = f"SELECT * FROM {at_version('versions', version)}"
            if version < first:
                with pytest.raises(TrinoQueryError, match="may have been cleaned up"):
                    mortise.rows(sql)
            else:
                assert bag(mortise.rows(sql)) == bag(rows_of(expected)), f"{version} after {step}"
                compared.add(version)
        kept[DeltaTable(location).version()] = read_with_deltalake(location)
    assert first > 0 and len(compared) >= 8
    for table, version, cause in [
        ("versions", 99, f"its latest is {DeltaTable(location).version()}"),
        ("versions", -1, "version"),
        ("nothing", 0, "does not exist"),
    ]:
        with pytest.raises(TrinoQueryError, match=cause):
            mortise.rows(f"SELECT * FROM {at_version(table, version)}")


def test_two_versions_in_one_query_and_their_metrics(mortise, schema):
    write_deltalake(schema / "grown", orders(range(3)))
    write_deltalake(schema / "grown", orders(range(3, 5)), mode="append")
    added = f"SELECT id FROM grown EXCEPT SELECT id FROM {at_version('grown', 0)} ORDER BY id"
    assert mortise.rows(added) == [[3], [4]]
    counted = mortise.rows("EXPLAIN ANALYZE SELECT * FROM grown WHERE id = 4")[-1][-1]
    assert counted == "delta: files_read=1\ndelta: files_skipped=1"
