"""Tables that several tests write."""

import json
import struct
import uuid
import zlib
from datetime import date
from itertools import groupby

import pyarrow as pa
from deltalake import DeltaTable, WriterProperties, write_deltalake


def orders(ids):
    regions = ["north", "a b/c=%20é", None]
    return pa.table(
        {
            "id": pa.array(ids, pa.int64()),
            "region": [regions[id % 3] for id in ids],
            "Day": [date(2024, 1, 1 + id % 28) for id in ids],
            "amount": [None if id % 7 == 0 else id * 1.5 for id in ids],
        }
    )


def history(location, storage_options=None):
    """Changes a table step by step, and yields the name of each step once it is committed."""

    def write(rows, mode="append", **options):
        write_deltalake(location, rows, mode=mode, storage_options=storage_options, **options)

    def table():
        return DeltaTable(location, storage_options=storage_options)

    brief = {"delta.logRetentionDuration": "interval 0 seconds"}
    write(orders(range(30)), partition_by=["region"], configuration=brief)
    yield "create"
    for start in (30, 60):
        write(orders(range(start, start + 30)))
    yield "append"
    table().delete("id % 5 = 0 OR id > 80")
    yield "delete"
    table().update({"amount": "amount + 1", "region": "'south'"}, predicate="id < 10")
    yield "update"
    table().create_checkpoint()
    table().cleanup_metadata()
    yield "checkpoint"
    merge = table().merge(orders(range(75, 95)), "s.id = t.id", source_alias="s", target_alias="t")
    merge.when_matched_update_all().when_not_matched_insert_all().execute()
    yield "merge"
    write(orders([300, 303]), "overwrite", predicate="region = 'north'")
    yield "overwrite a partition"
    write(orders([400, 401]).append_column("note", pa.array(["new", None])), schema_mode="merge")
    yield "add a column"
    before = table().version()
    assert table().optimize.compact()["numFilesRemoved"] > 0
    yield "compact"
    table().restore(before - 1)
    yield "restore"
    table().create_checkpoint()
    write(
        pa.table({"id": ["x", "y"], "ok": [True, None]}),
        "overwrite",
        schema_mode="overwrite",
        partition_by=["ok"],
    )
    yield "overwrite the schema"
    assert table().vacuum(retention_hours=0, dry_run=False, enforce_retention_duration=False)
    yield "vacuum"
    table().delete()
    yield "delete all"


Z85 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"


def z85(content):
    words = struct.iter_unpack(">I", content + bytes(-len(content) % 4))
    return "".join(Z85[word // 85**power % 85] for (word,) in words for power in range(4, -1, -1))


def bitmap(positions):
    """A portable Roaring bitmap. It has only array containers, of up to 4,096 values each."""
    containers = [(high, list(group)) for high, group in groupby(positions, lambda at: at >> 16)]
    head = struct.pack("<II", 12346, len(containers))
    head += b"".join(struct.pack("<HH", high, len(group) - 1) for high, group in containers)
    offsets, values = b"", b""
    for _, group in containers:
        assert len(group) <= 4096
        offsets += struct.pack("<I", len(head) + 4 * len(containers) + len(values))
        values += struct.pack(f"<{len(group)}H", *(at & 0xFFFF for at in group))
    return struct.pack("<IQI", 1681511377, 1, 0) + head + offsets + values


def write_with_deletion_vectors(folder, rows):
    """Has deltalake write two files, adds a vector to each by the protocol, and returns the ids
    that are left. One vector is in a file, and the other in the log."""
    settings = {"delta.enableDeletionVectors": "true"}
    groups = WriterProperties(max_row_group_size=rows // 5)
    ids = pa.table({"id": pa.array(range(rows), pa.int64())})
    ids = ids.append_column("tags", pa.array([[id] * (id % 3) for id in range(rows)]))
    write_deltalake(folder, ids, configuration=settings, writer_properties=groups)
    write_deltalake(folder, pa.table({"id": [-1, -2, -3], "tags": [[1], [2], None]}), mode="append")

    many = sorted({*range(0, rows, 97), rows // 5 - 1, rows // 5, rows - 1})
    stored, name = bitmap(many), uuid.UUID(int=7)
    framed = struct.pack(">BI", 1, len(stored)) + stored + struct.pack(">I", zlib.crc32(stored))
    (folder / f"deletion_vector_{name}.bin").write_bytes(framed)
    vectors = [
        {
            "storageType": "u",
            "pathOrInlineDv": z85(name.bytes),
            "offset": 1,
            "sizeInBytes": len(stored),
            "cardinality": len(many),
        },
        {
            "storageType": "i",
            "pathOrInlineDv": z85(bitmap([1])),
            "sizeInBytes": len(bitmap([1])),
            "cardinality": 1,
        },
    ]
    actions = []
    for version, vector in enumerate(vectors):
        lines = (folder / f"_delta_log/{version:020}.json").read_text().splitlines()
        [add] = [action["add"] for action in map(json.loads, lines) if "add" in action]
        actions.append({"remove": {"path": add["path"], "dataChange": True}})
        actions.append({"add": add | {"deletionVector": vector}})
    (folder / f"_delta_log/{2:020}.json").write_text("\n".join(map(json.dumps, actions)))
    return sorted({*range(rows), -1, -3} - set(many))
