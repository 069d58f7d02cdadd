"""libmortise, called as C would call it."""

import ctypes
import json

import pyarrow as pa
from installation import DIST

LIBRARY = ctypes.CDLL(DIST / "lib/libmortise.so")


class Error(ctypes.Structure):
    _fields_ = [(name, ctypes.c_char_p) for name in ("kind", "sqlstate", "message", "json")]


class Failed(Exception):
    def __init__(self, error):
        super().__init__(error.message.decode())
        self.kind, self.sqlstate = error.kind.decode(), error.sqlstate.decode()
        self.fields = json.loads(error.json)


def to_c(argument):
    if isinstance(argument, dict | list):
        argument = json.dumps(argument)
    if isinstance(argument, int):
        return ctypes.c_size_t(argument)
    return argument.encode() if isinstance(argument, str) else argument


def call(name, *arguments):
    function = getattr(LIBRARY, f"mortise_{name}")
    function.restype = ctypes.POINTER(Error)
    if error := function(*map(to_c, arguments)):
        failure = Failed(error.contents)
        LIBRARY.mortise_error_free(error)
        raise failure


def create(name, *arguments):
    result = ctypes.c_void_p()
    call(name, *arguments, ctypes.byref(result))
    return result


def ask(name, *arguments):
    text = create(name, *arguments)
    try:
        return json.loads(ctypes.string_at(text))
    finally:
        LIBRARY.mortise_text_free(text)


def open_stream(name, *arguments):
    stream = (ctypes.c_void_p * 5)()
    call(name, *arguments, stream)
    return stream


def reader(name, *arguments):
    stream = open_stream(name, *arguments)
    return pa.RecordBatchReader._import_from_c(ctypes.addressof(stream))


def with_batch(name, before, batch, *after):
    schema, array = (ctypes.c_void_p * 9)(), (ctypes.c_void_p * 10)()
    batch._export_to_c(ctypes.addressof(array), ctypes.addressof(schema))
    try:
        call(name, *before, schema, array, *after)
    finally:
        assert not array[8], "the library must take the array"
        pa.Schema._import_from_c(ctypes.addressof(schema))


class Query:
    def __init__(self, host, session=None):
        self._as_parameter_ = create("query_begin", host, session)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        LIBRARY.mortise_query_free(self)

    def plan(self, name, request=None):
        return ask("scan_plan", self, *name.split("."), request)

    def splits(self, plan):
        listing, start, size = (
            create("scan_splits", self, plan),
            ctypes.c_void_p(),
            ctypes.c_size_t(),
        )
        try:
            while True:
                call("splits_next", listing, ctypes.byref(start), ctypes.byref(size))
                if not size.value:
                    return
                yield ctypes.string_at(start, size.value)
        finally:
            LIBRARY.mortise_splits_free(listing)

    def read(self, plan, split):
        return reader("scan_read", self, plan, split, len(split)).read_all()

    def scan(self, name, request=None):
        return reader("scan_read_all", self, self.plan(name, request)).read_all()

    def store(self, write, *batches):
        """Returns the fragments of one writer."""
        writer = create("writer_open", self, write)
        try:
            for batch in batches:
                with_batch("writer_append", [writer], batch)
            return ask("writer_finish", writer)
        finally:
            LIBRARY.mortise_writer_free(writer)


class Host:
    def __init__(self, folder, catalogs, **properties):
        options = {"plugin_dirs": [str(folder)], "catalogs": catalogs}
        options["properties"] = {name.replace("_", "."): it for name, it in properties.items()}
        self._as_parameter_ = create("host_start", options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        LIBRARY.mortise_host_free(self)
