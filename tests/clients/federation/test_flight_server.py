"""A pyarrow.flight client, on the catalogs of `mortise serve --flight-listen`."""

import contextlib
import hashlib

import pyarrow as pa
import pytest
from mortise_server import Server
from pyarrow import flight

path = flight.FlightDescriptor.for_path


@contextlib.contextmanager
def serving(folder, config=None):
    with Server(folder, config, arguments=["--flight-listen", "127.0.0.1:0"]) as server:
        yield server.announced()


@pytest.fixture
def client(tmp_path):
    with serving(tmp_path) as uri, flight.connect(uri) as client:
        yield client


def read(client, *names, options=None):
    endpoints = client.get_flight_info(path(*names), options).endpoints
    return pa.concat_tables(client.do_get(it.ticket, options).read_all() for it in endpoints)


def test_a_catalog_is_listed_and_read(mortise, client):
    listed = {tuple(info.descriptor.path): info.schema for info in client.list_flights()}
    schema = client.get_schema(path("tpch", "tiny", "lineitem")).schema
    assert listed[b"tpch", b"tiny", b"lineitem"] == schema

    table = read(client, "tpch", "tiny", "lineitem")
    table.validate(full=True)
    assert table.schema == schema
    ours = [len(table), sum(table["l_partkey"].to_pylist()), max(table["l_comment"].to_pylist())]
    sql = "SELECT count(*), sum(l_partkey), max(l_comment) FROM tpch.tiny.lineitem"
    assert [ours] == mortise.rows(sql)

    names = flight.FlightCallOptions(headers=[(b"x-mortise-columns", b'["r_name"]')])
    assert read(client, "tpch", "tiny", "region", options=names).column_names == ["r_name"]
    with pytest.raises(KeyError, match="does not exist"):
        read(client, "tpch", "tiny", "nations")


def test_a_put_is_all_or_nothing(client):
    rows = pa.table({"n": [1, None], "s": pa.array(["é", "é"]).dictionary_encode(), "l": [[1], []]})
    for compression in [None, "zstd"]:
        options = flight.FlightCallOptions(
            write_options=pa.ipc.IpcWriteOptions(compression=compression)
        )
        writer, answers = client.do_put(path("memory", "default", "t"), rows.schema, options)
        with writer:
            writer.write_table(rows)
            writer.done_writing()
            assert answers.read().to_pybytes() == b'{"rows":2}'

    impatient = flight.FlightCallOptions(timeout=1)
    writer, answers = client.do_put(path("memory", "default", "t"), rows.schema, impatient)
    with pytest.raises(flight.FlightError), writer:
        writer.write_table(rows)
        answers.read()
    assert read(client, "memory", "default", "t").to_pylist() == rows.to_pylist() * 2


class Handler(flight.ClientAuthHandler):
    def authenticate(self, outgoing, incoming):
        outgoing.write(flight.BasicAuth("ann", "secret").serialize())
        self.token = incoming.read()

    def get_token(self):
        return self.token


def test_logins_over_tls(tmp_path, certificate):
    derived = hashlib.pbkdf2_hmac("sha256", b"secret", b"salt", 1000).hex()
    passwords = tmp_path / "passwords"
    passwords.write_text("".join(f"{it}:1000:{b'salt'.hex()}:{derived}\n" for it in ["ann", "bob"]))
    settings = {
        "http-server.https.enabled": "true",
        "http-server.https.keystore.path": certificate,
        "http-server.authentication.type": "PASSWORD",
        "file.password-file": passwords,
    }
    trusted = certificate.read_bytes()
    with serving(tmp_path, settings) as uri, flight.connect(uri, tls_root_certs=trusted) as client:
        with pytest.raises(flight.FlightUnauthenticatedError):
            read(client, "tpch", "tiny", "region")
        with pytest.raises(flight.FlightUnauthenticatedError):
            client.authenticate_basic_token("ann", "guess")

        ann, bob = (
            flight.FlightCallOptions(headers=[client.authenticate_basic_token(user, "secret")])
            for user in ["ann", "bob"]
        )
        ticket = client.get_flight_info(path("tpch", "tiny", "region"), ann).endpoints[0].ticket
        assert len(client.do_get(ticket, ann).read_all()) == 5
        with pytest.raises(KeyError, match="not this user's"):
            client.do_get(ticket, bob).read_all()

        client.authenticate(Handler())
        assert len(client.do_get(ticket).read_all()) == 5


def test_the_connector_passes_the_behaviour_suite_on_it(mortise, tmp_path):
    with serving(tmp_path) as uri:
        mortise.catalog("remote", {"flight.uri": uri, "flight.path-prefix": "memory"})
        assert mortise.check("flight", "--allow-writes", "default")
