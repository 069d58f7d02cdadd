"""Tables that deltalake writes to S3Proxy and to Azurite."""

import os
from pathlib import Path

import pytest
from deltalake import DeltaTable, write_deltalake
from lake import Client, catalogs, read_with_deltalake
from mortise_server import Server
from tables import history, orders
from trino.exceptions import TrinoQueryError


def properties(store):
    """The properties of the store's client."""
    lines = Path(os.environ[f"MORTISE_{store}_PROPERTIES"]).read_text().splitlines()
    return dict(line.split("=", 1) for line in lines if line.startswith(f"{store.lower()}."))


def s3():
    ours = properties("S3")
    theirs = {
        "aws_endpoint_url": ours["s3.endpoint"].rstrip("/"),
        "aws_region": ours["s3.region"],
        "aws_access_key_id": ours["s3.aws-access-key"],
        "aws_secret_access_key": ours["s3.aws-secret-key"],
        "aws_allow_http": "true",
    }
    return "s3://spooling/lake", ours, theirs


def azure():
    ours = properties("AZURE")
    # Azurite ignores where a listing should start, which deltalake allows only of an emulator.
    os.environ["AZURITE_BLOB_STORAGE_URL"] = ours["azure.endpoint"].removesuffix("/mortise")
    theirs = {
        "azure_storage_use_emulator": "true",
        "azure_storage_account_key": ours["azure.access-key"],
        "allow_http": "true",
    }
    return "abfs://spooling@mortise.dfs.core.windows.net/lake", ours, theirs


@pytest.mark.parametrize("store", [s3, azure])
def test_after_each_kind_of_change(tmp_path, store):
    location, ours, theirs = store()
    with Server(tmp_path, catalogs=catalogs(location, **ours)) as server:
        mortise = Client(server)
        for step in history(f"{location}/s/history", theirs):
            print("after", step)
            mortise.assert_reads("history", read_with_deltalake(f"{location}/s/history", theirs))
        assert ["s"] in mortise.rows("SHOW SCHEMAS")
        assert mortise.rows("SHOW TABLES") == [["history"]]


def test_errors_name_their_cause(tmp_path):
    location, ours, theirs = s3()
    table = f"{location}/errors/t"
    write_deltalake(table, orders([1]), storage_options=theirs)
    write_deltalake(table, orders([2]), mode="overwrite", storage_options=theirs)
    written = DeltaTable(table, storage_options=theirs)
    written.vacuum(retention_hours=0, dry_run=False, enforce_retention_duration=False)
    written.restore(0, ignore_missing_files=True)
    wrong_key = catalogs(location, **ours | {"s3.aws-secret-key": "wrong"})["delta"]
    with Server(tmp_path, catalogs=catalogs(location, **ours) | {"locked": wrong_key}) as server:
        for name, cause in [
            ("errors.t", "needs a file that is gone.*VACUUM"),
            ("errors.none", "TABLE_NOT_FOUND"),
            ("locked.errors.t", "403.*check the credentials"),
        ]:
            with pytest.raises(TrinoQueryError, match=cause):
                Client(server).rows(f"SELECT * FROM {name}")
