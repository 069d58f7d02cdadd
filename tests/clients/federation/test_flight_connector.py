"""A pyarrow.flight server, queried and written to through the connector."""

import contextlib
import datetime
import decimal
import json
import signal
import subprocess
import threading

import pyarrow as pa
import pytest
from pyarrow import flight

PETS = pa.table(
    {
        "id": [1, 2, 3, 4],
        "name": pa.array(["Åse", None, "Rex", "Rex"]).dictionary_encode(),
        "born": [datetime.date(2020, 2, 29)] * 4,
        "fee": [decimal.Decimal("1.25")] * 4,
        "tags": [["a"], [], None, ["b", None]],
    }
)


class Store(flight.FlightServerBase):
    """Tables by path, each in two endpoints. A put appends."""

    def __init__(self, scheme="grpc", **options):
        super().__init__(f"{scheme}://127.0.0.1:0", **options)
        self.uri = f"{scheme}://127.0.0.1:{self.port}"
        self.tables = {("zoo", "pets"): PETS, ("plain",): PETS}
        self.locations = []
        self.is_failing = False

    def list_flights(self, context, criteria):
        for path, table in list(self.tables.items()):
            yield flight.FlightInfo(table.schema, flight.FlightDescriptor.for_path(*path), [])

    def get_flight_info(self, context, descriptor):
        path = path_of(descriptor)
        table = self.tables[path]
        parts = [(0, len(table) // 2), (len(table) // 2, len(table))]
        tickets = [json.dumps([path, *part]) for part in parts]
        endpoints = [flight.FlightEndpoint(ticket, self.locations) for ticket in tickets]
        return flight.FlightInfo(table.schema, descriptor, endpoints)

    def do_get(self, context, ticket):
        path, start, end = json.loads(ticket.ticket)
        table = self.tables[tuple(path)][start:end]
        if not self.is_failing:
            options = pa.ipc.IpcWriteOptions(compression="lz4" if len(path) == 1 else None)
            return flight.RecordBatchStream(table, options)
        return flight.GeneratorStream(table.schema, self.failing(table))

    def failing(self, table):
        yield table.to_batches()[0]
        raise flight.FlightUnavailableError("going down")

    def do_put(self, context, descriptor, reader, writer):
        rows, path = reader.read_all(), path_of(descriptor)
        if not context.is_cancelled():
            self.tables[path] = pa.concat_tables([self.tables.get(path, rows[:0]), rows])

    def list_actions(self, context):
        return [("mortise.drop-table", "")]

    def do_action(self, context, action):
        del self.tables[tuple(json.loads(action.body.to_pybytes()))]
        return []


def path_of(descriptor):
    return tuple(part.decode() for part in descriptor.path)


@pytest.fixture
def serve(mortise):
    """Makes a server the catalog `remote`."""
    with contextlib.ExitStack() as servers:

        def start(server, more=()):
            properties = {"connector.name": "flight", "flight.uri": server.uri, **dict(more)}
            mortise.catalog("remote", properties)
            return servers.enter_context(server)

        yield start


def test_flights_are_tables(mortise, serve):
    serve(Store())
    assert mortise.rows("SHOW SCHEMAS FROM remote") == [
        ["default"],
        ["information_schema"],
        ["zoo"],
    ]
    assert mortise.rows("SELECT count(*) FROM remote.default.plain") == [[4]]
    assert mortise.rows(
        "SELECT p.name, p.born, p.tags, r_name FROM remote.zoo.pets p"
        " JOIN tpch.tiny.region ON r_regionkey = id WHERE fee > 1 AND id IN (1, 4) ORDER BY id"
    ) == [
        ["Åse", "2020-02-29", ["a"], "AMERICA"],
        ["Rex", "2020-02-29", ["b", None], "MIDDLE EAST"],
    ]
    assert "does not exist" in mortise.error("SELECT * FROM remote.zoo.cats")


def test_tables_are_created_appended_to_and_dropped(mortise, serve):
    store = serve(Store())
    mortise.rows("CREATE TABLE remote.zoo.copy AS SELECT * FROM remote.default.plain")
    assert store.tables["zoo", "copy"].sort_by("id").to_pylist() == PETS.to_pylist()

    mortise.rows("CREATE TABLE remote.default.orders AS SELECT * FROM tpch.tiny.orders")
    insert = "INSERT INTO remote.default.orders SELECT * FROM tpch.tiny.orders"
    assert "may replace the rows" in mortise.notes(insert)
    mortise.catalog("remote", mortise.latest | {"flight.inserts-enabled": "true"})
    assert mortise.notes(insert + " WHERE false") == "INSERT: 0 rows\n"
    store.tables["orders",].validate(full=True)
    summary = "SELECT count(*), sum(o_totalprice), max(o_comment) FROM "
    twice = "(SELECT * FROM tpch.tiny.orders UNION ALL SELECT * FROM tpch.tiny.orders)"
    assert mortise.rows(summary + "remote.default.orders") == mortise.rows(summary + twice)

    assert "already exists" in mortise.error("CREATE TABLE remote.zoo.pets AS SELECT 1 AS n")
    mortise.error(
        "CREATE TABLE remote.zoo.half AS SELECT 1 / (60000 - o_orderkey) AS n FROM tpch.tiny.orders"
    )
    mortise.rows("DROP TABLE remote.zoo.copy")
    assert set(store.tables) == {("zoo", "pets"), ("plain",), ("orders",)}


def test_an_interrupted_upload_is_seen_as_cancelled(mortise, serve):
    begun, resume, ended = threading.Event(), threading.Event(), threading.Event()

    class Slow(Store):
        def do_put(self, context, descriptor, reader, writer):
            begun.set()
            resume.wait(120)
            try:
                super().do_put(context, descriptor, reader, writer)
            finally:
                ended.set()

    store = serve(Slow())
    sql = "CREATE TABLE remote.zoo.big AS SELECT repeat('x', 1500) AS s FROM tpch.tiny.lineitem"
    with subprocess.Popen(mortise.command("query", sql)) as query:
        assert begun.wait(120)
        query.send_signal(signal.SIGINT)
        assert query.wait(120) != 0
    resume.set()
    assert ended.wait(120)
    assert ("zoo", "big") not in store.tables


def test_another_location_goes_on_only_with_the_same_rows(mortise, serve):
    with Store() as replica:
        store = serve(Store(), {"flight.max-retries": 0})
        numbers = pa.table({"n": pa.chunked_array([[0], [1], [2], [3], [4], [5]])})
        store.tables["t",] = replica.tables["t",] = numbers
        store.locations, store.is_failing = [store.uri, replica.uri], True
        assert mortise.rows("SELECT n FROM remote.default.t ORDER BY n") == [[n] for n in range(6)]

        replica.tables["t",] = pa.Table.from_batches(numbers.to_batches()[::-1])
        assert "repeat or lose rows" in mortise.error("SELECT n FROM remote.default.t")


class Gate(flight.ServerMiddlewareFactory):
    def start_call(self, info, headers):
        if headers.get("authorization") != ["Bearer sesame"]:
            raise flight.FlightUnauthenticatedError("no entry")


def test_tls_and_a_token(mortise, serve, certificate):
    pem = certificate.read_bytes()
    store = Store("grpc+tls", tls_certificates=[(pem, pem)], middleware={"gate": Gate()})
    serve(store, {"flight.tls.ca-file": certificate, "flight.token": "sesame"})
    assert mortise.rows("SELECT sum(id) FROM remote.zoo.pets") == [[10]]

    properties = {"connector.name": "flight", "flight.uri": store.uri}
    mortise.catalog("remote", {**properties, "flight.tls.ca-file": certificate})
    assert "no entry" in mortise.error("SELECT * FROM remote.zoo.pets")
    mortise.catalog("remote", {**properties, "flight.token": "sesame"})
    assert "certificate" in mortise.error("SELECT * FROM remote.zoo.pets")


def test_the_behaviour_suite_passes(mortise, serve):
    serve(Store())
    assert mortise.check("flight", "--allow-writes", "zoo", "--table", "zoo.pets=4")
