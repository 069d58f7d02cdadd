"""A Python Thrift service, queried through the connector."""

import contextlib
import itertools
import socketserver
import threading
from pathlib import Path

import pytest
import thriftpy2
from thriftpy2.protocol import TBinaryProtocolFactory
from thriftpy2.thrift import TProcessor
from thriftpy2.transport import (
    TBufferedTransportFactory,
    TFramedTransportFactory,
    TSocket,
    TTransportException,
)

api = thriftpy2.load(str(Path(__file__).with_name("presto.thrift")), "presto_thrift")
EXACTLY = 2
SPLITS, ROWS_PER_SPLIT, ROWS_PER_PAGE = 4, 25, 10


def fixed(member):
    return lambda nulls, values: member(nulls, [value or 0 for value in values])


def slices(nulls, values):
    values = [value or b"" for value in values]
    return api.Slices(nulls, list(map(len, values)), b"".join(values))


def arrays(nulls, values):
    values = [value or [] for value in values]
    items = api.Longs(None, list(itertools.chain(*values)))
    return api.Arrays(nulls, list(map(len, values)), items)


# By name: the type, the member of a block, how that is made, and the value in row n.
COLUMNS = {
    "n": ("bigint", "bigints", fixed(api.Longs), lambda n: n),
    "small": ("integer", "integers", fixed(api.Ints), lambda n: -n),
    "half": ("double", "doubles", fixed(api.Doubles), lambda n: n / 2),
    "word": ("varchar(9)", "varchars", slices, lambda n: f"é{n}".encode()),
    "odd": ("boolean", "booleans", fixed(api.Booleans), lambda n: n % 2 == 1),
    "day": ("date", "dates", fixed(api.Ints), lambda n: n),
    "moment": ("timestamp", "timestamps", fixed(api.Longs), lambda n: n * 1001),
    "doc": ("json", "jsons", slices, lambda n: b"[%d]" % n),
    "sketch": ("HyperLogLog", "sketches", slices, lambda n: bytes([255, n])),
    "pair": ("array(bigint)", "arrays", arrays, lambda n: [n, -n]),
}


def block(column, rows):
    """Every tenth row is NULL in all columns but `n`."""
    _, member, make, value_in = COLUMNS[column]
    values = [value_in(n) if n % 10 or column == "n" else None for n in rows]
    return api.Block(**{member: make([value is None for value in values], values)})


def number(identifier):
    return int(identifier.id) if identifier else 0


def identifier(number):
    return api.Id(b"%d" % number)


def within(n, limits):
    def passes(marker, sign):
        if marker.value is None:
            return True
        difference = sign * (n - marker.value.bigints.values[0])
        return difference > 0 or (difference == 0 and marker.bound == EXACTLY)

    return passes(limits.low, 1) and passes(limits.high, -1)


class Numbers:
    """The table `math.numbers`. It skips splits by `n`, and fails the first try of each page."""

    name = api.TableName("math", "numbers")

    def __init__(self):
        self.pages_tried = set()
        self.scans = []

    def prestoListSchemaNames(self):
        return ["math"]

    def prestoListTables(self, schema):
        return [self.name]

    def prestoGetTableMetadata(self, name):
        columns = [api.Column(name, about[0], None, False) for name, about in COLUMNS.items()]
        return api.FoundTable(api.Table(name, columns) if name == self.name else None)

    def prestoGetSplits(self, name, columns, constraint, most, token):
        self.scans.append((set(columns.columns), set(constraint.domains)))
        index, domain = number(token.token), constraint.domains.get("n")
        rows = range(index * ROWS_PER_SPLIT, (index + 1) * ROWS_PER_SPLIT)
        wanted = not domain or any(
            within(n, limits) for n in rows for limits in domain.values.ordered.ranges
        )
        following = identifier(index + 1) if index + 1 < SPLITS else None
        return api.SplitBatch([api.Split(identifier(rows.start), [])] * wanted, following)

    def prestoGetRows(self, split, columns, size, token):
        start, end = number(token.token or split), number(split) + ROWS_PER_SPLIT
        if start not in self.pages_tried:
            self.pages_tried.add(start)
            raise api.Failure("not yet", True)
        rows = range(start, min(start + ROWS_PER_PAGE, end))
        following = identifier(rows.stop) if rows.stop < end else None
        return api.Page([block(column, rows) for column in columns], len(rows), following)


@pytest.fixture(params=["FRAMED", "UNFRAMED"])
def numbers(request, mortise):
    service, is_framed = Numbers(), request.param == "FRAMED"
    transports = TFramedTransportFactory() if is_framed else TBufferedTransportFactory()

    class Connection(socketserver.BaseRequestHandler):
        def handle(self):
            socket = TSocket()
            socket.set_handle(self.request)
            protocol = TBinaryProtocolFactory().get_protocol(transports.get_transport(socket))
            with contextlib.suppress(TTransportException):
                while True:
                    TProcessor(api.Presto, service).process(protocol, protocol)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Connection) as server:
        threading.Thread(target=server.serve_forever).start()
        properties = {
            "connector.name": "presto-thrift",
            "presto.thrift.client.addresses": f"127.0.0.1:{server.server_address[1]}",
            "presto.thrift.client.transport": request.param,
        }
        mortise.catalog("remote", properties)
        yield service
        server.shutdown()


def test_every_row_comes_once(mortise, numbers):
    assert mortise.rows("SHOW TABLES FROM remote.math") == [["numbers"]]
    assert mortise.rows("SELECT n FROM remote.math.numbers ORDER BY n") == [[n] for n in range(100)]
    assert mortise.rows("SELECT count(*) FROM remote.math.numbers") == [[100]]
    assert numbers.scans[-1] == (set(), set())


def test_every_type(mortise, numbers):
    assert mortise.rows(
        "SELECT n, small, half, word, odd, day, moment = TIMESTAMP '1970-01-01 00:00:31.031',"
        " CAST(doc AS varchar), sketch = X'ff1f', pair"
        " FROM remote.math.numbers WHERE n IN (30, 31) ORDER BY n"
    ) == [
        [30] + [None] * 9,
        [31, -31, 15.5, "é31", True, "1970-02-01", True, "[31]", True, [31, -31]],
    ]


def test_constraints_spare_splits(mortise, numbers):
    sql = "SELECT n FROM remote.math.numbers WHERE (n > 24 AND n < 27 OR n = 99) AND word <> 'é26'"
    assert sorted(mortise.rows(sql)) == [[25], [99]]
    assert numbers.scans[-1] == ({"n", "word"}, {"n", "word"})
    assert numbers.pages_tried == {25, 35, 45, 75, 85, 95}
    assert "not supported" in mortise.error("DROP TABLE remote.math.numbers")


def test_the_behaviour_suite_passes(mortise, numbers):
    assert mortise.check("thrift", "--table", "math.numbers=100")
