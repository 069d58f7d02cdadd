"""As much of a Flight SQL service as a reader needs, over DuckDB."""

import duckdb
import pyarrow as pa
from databases import OFFLINE, catalog, driver
from mortise_server import HOST
from pyarrow import flight

TOKEN = "Bearer t0ken"


def fields(message):
    """The fields of a Protocol Buffers message that hold bytes, by number."""
    stream, found = iter(message), {}

    def varint(byte):
        return byte if byte < 128 else byte - 128 + (varint(next(stream)) << 7)

    for first in stream:
        number, wire_type = divmod(varint(first), 8)
        size = varint(next(stream))
        if wire_type == 2:
            found[number] = bytes(next(stream) for _ in range(size))
    return found


def listing(rows, **nullable):
    schema = pa.schema(pa.field(name, pa.string(), flag) for name, flag in nullable.items())
    return pa.Table.from_pylist([dict(zip(nullable, row, strict=True)) for row in rows], schema)


class RequireToken(flight.ServerMiddlewareFactory):
    def start_call(self, _info, headers):
        if headers.get("authorization") != [TOKEN]:
            raise flight.FlightUnauthenticatedError(f"{headers.get('authorization')} is wrong")


class FlightSqlServer(flight.FlightServerBase):
    """Use it in a `with`. `statements` has every query that it was sent."""

    def __init__(self, listed_schema):
        super().__init__(f"grpc://{HOST}:0", middleware={"token": RequireToken()})
        self._listed_schema, self.schema = listed_schema, listed_schema or "(default)"
        self.duck, self.statements = duckdb.connect(config=OFFLINE), []
        self.catalog = catalog(driver("flightsql"), f"grpc://{HOST}:{self.port}")
        self.catalog["adbc.options"] = f"adbc.flight.sql.authorization_header={TOKEN}"

    def get_flight_info(self, _context, descriptor):
        endpoint = flight.FlightEndpoint(descriptor.command, [])
        return flight.FlightInfo(self._answer(descriptor.command).schema, descriptor, [endpoint])

    def do_get(self, _context, ticket):
        return flight.RecordBatchStream(self._answer(ticket.ticket))

    def _answer(self, command):
        packed, cursor = fields(command), self.duck.cursor()
        tables = "SELECT 'memory', $1, table_name, 'TABLE' FROM duckdb_tables()"
        names = {"catalog_name": True, "db_schema_name": True}
        match packed[1].decode().rpartition(".")[2]:
            case "CommandStatementQuery":
                self.statements.append(fields(packed[2])[1].decode())
                return cursor.sql(self.statements[-1]).to_arrow_table()
            case "CommandGetCatalogs":
                return listing([("memory",)], catalog_name=False)
            case "CommandGetDbSchemas":
                rows = [("memory", self._listed_schema)]
                return listing(rows, catalog_name=True, db_schema_name=False)
            case "CommandGetTables":
                rows = cursor.execute(tables, [self._listed_schema]).fetchall()
                return listing(rows, **names, table_name=False, table_type=False)
        raise NotImplementedError
