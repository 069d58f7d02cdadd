"""The README's query over PostgreSQL, Delta Lake and a CSV file gives what the README shows."""

import re
import subprocess
from pathlib import Path

import pyarrow as pa
from deltalake import write_deltalake
from mortise_cluster import MORTISE
from mortise_server import write_properties

README = Path(__file__).parents[3] / "README.md"


def test_one_query_joins_three_sources(pg, tmp_path):
    pg.run(
        "CREATE TABLE customers (id bigint, name text, country text)",
        "INSERT INTO customers VALUES (1, 'Ann', 'NO'), (2, 'Bo', 'SE'), (3, 'Cy', 'NO')",
    )
    orders = pa.table({"customer": [1, 2, 3, 1], "total": [120, 250, 30, 5]})
    write_deltalake(tmp_path / "lake" / "sales" / "orders", orders)
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "countries.csv").write_text("code,name\nNO,Norway\nSE,Sweden\n")
    for name, properties in {
        "shop": pg.catalog,
        "lake": {"connector.name": "delta", "delta.location": "lake"},
        "files": {"connector.name": "files", "files.location": "data"},
    }.items():
        write_properties(tmp_path / "etc" / "catalog" / f"{name}.properties", properties)

    shown = re.search(r"```sql\n([^`]*)```\n\n```text\n([^`]*)```", README.read_text())
    command = [MORTISE, "query", "--etc", "etc", "--format", "table", shown[1]]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.stdout == shown[2], done.stderr
