"""Prepares the tables of the benchmark `databases`, and serves PostgreSQL until its input ends.

Each Arrow file in the given folder becomes a table of PostgreSQL, a Delta table under `lake`, and
the same Parquet files without their log under `plain`. The Delta table `tenfold` has the files of
`lineitem` ten times. It then prints PostgreSQL's URI, the path of its driver, and that of psql.
"""

import json
import sys
from pathlib import Path
from urllib.parse import quote

import adbc_driver_postgresql.dbapi
import pyarrow as pa
from deltalake import write_deltalake
from mortise_server import HOST
from postgres_server import PASSWORD, PostgresServer, programs


def rows_in(file: Path) -> pa.RecordBatchReader:
    rows = pa.ipc.open_stream(file)
    plain = [
        field.with_type(pa.string()) if field.type == pa.string_view() else field
        for field in rows.schema
    ]
    return rows.cast(pa.schema(plain))


def create_table(cursor: adbc_driver_postgresql.dbapi.Cursor, file: Path) -> None:
    """The driver would leave the precision and scale out of a decimal's type."""
    schema = rows_in(file).schema
    cursor.adbc_ingest(file.stem, schema.empty_table())
    for field in schema:
        if pa.types.is_decimal(field.type):
            kind = f"numeric({field.type.precision}, {field.type.scale})"
            cursor.execute(f"ALTER TABLE {file.stem} ALTER {field.name} TYPE {kind}")


def repeat_delta_table(source: Path, target: Path, times: int) -> None:
    first_commit = "_delta_log/00000000000000000000.json"
    (target / first_commit).parent.mkdir(parents=True)
    actions = [json.loads(line) for line in (source / first_commit).read_text().splitlines()]
    repeated = [action for action in actions if "add" not in action]
    for copy in range(times):
        for added in (action["add"] for action in actions if "add" in action):
            path = f"{copy}-{added['path']}"
            (target / path).hardlink_to(source / added["path"])
            repeated.append({"add": added | {"path": path}})
    (target / first_commit).write_text("".join(f"{json.dumps(action)}\n" for action in repeated))


def main(folder: Path) -> None:
    with PostgresServer() as server:
        uri = f"postgresql://admin:{quote(PASSWORD, safe='')}@{HOST}:{server.port}/postgres"
        with adbc_driver_postgresql.dbapi.connect(uri, autocommit=True) as connection:
            for file in folder.glob("*.arrow"):
                with connection.cursor() as cursor:
                    create_table(cursor, file)
                    cursor.adbc_ingest(file.stem, rows_in(file), mode="append")
                delta, plain = (folder / top / "public" / file.stem for top in ("lake", "plain"))
                write_deltalake(delta, rows_in(file))
                plain.mkdir(parents=True)
                for part in delta.glob("*.parquet"):
                    (plain / part.name).hardlink_to(part)
        repeat_delta_table(folder / "lake/public/lineitem", folder / "lake/public/tenfold", 10)
        with server.connect("postgres", "admin") as admin:
            admin.execute("VACUUM ANALYZE")
            admin.execute("CHECKPOINT")
        driver = Path(adbc_driver_postgresql.__file__).with_name("libadbc_driver_postgresql.so")
        print(uri, driver, programs() / "psql", sep="\n", flush=True)
        sys.stdin.read()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
