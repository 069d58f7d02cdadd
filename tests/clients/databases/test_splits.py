"""The splits of a PostgreSQL table see it as of one moment."""

import random
import re
import threading
from contextlib import contextmanager

import pytest
from client import ISOLATED, serve
from mortise_cluster import has_cluster
from mortise_server import eventually

ROWS = 20000
SMALL_SPLITS = {"adbc.split-size": "64kB"}
# The expression keeps the sum in the engine.
TOTAL = "SELECT count(*), sum(abs(amount + 9000) - 9000) FROM accounts"
EXPECTED = [(ROWS, ROWS * 100)]
EXPORTING = "state = 'idle in transaction' AND query LIKE '%pg_export_snapshot%'"


@pytest.fixture
def accounts(pg):
    pg.run(
        f"CREATE TABLE accounts AS SELECT generate_series(1, {ROWS}) AS id, 100 AS amount",
        "ALTER TABLE accounts ADD PRIMARY KEY (id)",
        "ANALYZE accounts",
    )
    return pg


def transfer(source, target):
    change = f"CASE id WHEN {source} THEN -7 ELSE 7 END"
    return f"UPDATE accounts SET amount = amount + {change} WHERE id IN ({source}, {target})"


def splits(mortise, sql):
    return int(re.search(r"splits\w*=(\d+)", mortise.plan(f"ANALYZE {sql}"))[1])


@pytest.mark.parametrize("where", ["loaded", "isolated", "cluster"])
def test_a_sum_never_changes_while_amounts_move(accounts, background, where):
    if where == "cluster" and not has_cluster():
        pytest.skip("this build has no cluster feature")
    done, rng = threading.Event(), random.Random(0)

    def move():
        with accounts.connect() as connection:
            while not done.wait(0.001):
                connection.execute(transfer(*rng.sample(range(1, ROWS + 1), 2)))

    config = ISOLATED if where == "isolated" else None
    with serve(accounts, SMALL_SPLITS, config=config, on_cluster=where == "cluster") as mortise:
        mover = background(move)
        try:
            for _ in range(12):
                assert mortise.rows(TOTAL) == EXPECTED
        finally:
            done.set()
        mover.result()
        assert accounts.rows("SELECT 1 FROM accounts WHERE amount <> 100")
        eventually(lambda: not accounts.backends(EXPORTING), "the snapshots have ended")


def test_only_a_scan_of_the_whole_of_a_large_table_is_divided(accounts):
    with serve(accounts, SMALL_SPLITS) as mortise:
        assert splits(mortise, TOTAL) == 8
        assert splits(mortise, f"{TOTAL} WHERE amount > 0") == 8
        assert splits(mortise, f"{TOTAL} WHERE id = 5") == 1
        assert splits(mortise, "SELECT sum(amount) FROM accounts") == 1
    with serve(accounts) as mortise:
        assert splits(mortise, TOTAL) == 1


@contextmanager
def first_split_waiting(pg, background, run, on_cluster=False):
    """Starts the sum, with one split at a time, and holds it in its first split."""
    pg.run(
        "CREATE POLICY gate ON accounts USING (current_setting('application_name') = 'test' "
        "OR pg_advisory_xact_lock_shared(1)::text = '')",
        "ALTER TABLE accounts ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY",
    )
    config = {"datafusion.threads": 1}
    with serve(pg, SMALL_SPLITS, config=config, on_cluster=on_cluster) as mortise:
        with pg.connect() as gate:
            gate.execute("SELECT pg_advisory_lock(1)")
            outcome = background(getattr(mortise, run), TOTAL)
            eventually(lambda: pg.backends("wait_event = 'advisory'"), "a split is being read")
            yield outcome
        outcome.exception()


@pytest.mark.parametrize("on_cluster", [False, True], ids=["alone", "cluster"])
def test_later_splits_do_not_see_a_later_change(accounts, background, on_cluster):
    if on_cluster and not has_cluster():
        pytest.skip("this build has no cluster feature")
    with first_split_waiting(accounts, background, "rows", on_cluster) as total:
        assert accounts.backends(EXPORTING)
        accounts.run("UPDATE accounts SET amount = 0")
    assert total.result() == EXPECTED


def test_a_split_whose_snapshot_has_ended_fails(accounts, background):
    with first_split_waiting(accounts, background, "error") as failure:
        [exporter] = accounts.backends(EXPORTING)
        accounts.run(f"SELECT pg_terminate_backend({exporter}, 120000)")
    assert "the snapshot that its splits share has ended" in failure.result()


def test_a_table_that_is_truncated_between_splits_fails(accounts, background):
    with first_split_waiting(accounts, background, "error") as failure:
        background(accounts.run, "TRUNCATE accounts")
        waiting = "SELECT 1 FROM pg_locks WHERE mode = 'AccessExclusiveLock' AND NOT granted"
        eventually(lambda: accounts.rows(waiting), "TRUNCATE is next in line")
    assert "truncated, rewritten or replaced" in failure.result()
