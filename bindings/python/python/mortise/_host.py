import json
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from . import _native
from ._errors import Finding, finding_from
from ._table import Table

Path = str | os.PathLike[str]
Properties = Mapping[str, str | int | float | bool | os.PathLike[str]]


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


@dataclass(frozen=True)
class Plugin:
    """An installed plugin."""

    name: str
    version: str
    path: str | None
    """Its library, or None if it is linked into this package."""


@dataclass(frozen=True)
class Report:
    """The plugins that a host has found, and the findings about them and the configuration."""

    accepted: bool
    """Whether no finding is an error."""
    plugins: tuple[Plugin, ...]
    findings: tuple[Finding, ...]

    def __bool__(self) -> bool:
        return self.accepted


def _report(text: str) -> Report:
    fields = json.loads(text)
    plugins = (Plugin(it["name"], it["version"], it["path"]) for it in fields["plugins"])
    return Report(fields["accepted"], tuple(plugins), tuple(map(finding_from, fields["findings"])))


def _texts(properties: Properties | None) -> dict[str, str]:
    def text(name: str, value: object) -> str:
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        if not isinstance(value, str | int | float):
            raise TypeError(f"the property {name} is {type(value).__name__}, and must be text")
        return str(value).lower() if isinstance(value, bool) else str(value)

    return {name: text(name, value) for name, value in (properties or {}).items()}


def _paths(given: Path | Iterable[Path]) -> list[str]:
    # A child that starts again after a crash must find them, wherever the program has moved since.
    paths = [given] if isinstance(given, str | os.PathLike) else given
    return [os.path.abspath(path) for path in paths]


def _options(
    plugin_dirs: Path | Iterable[Path],
    plugin_files: Path | Iterable[Path],
    catalogs: Mapping[str, Properties] | None,
    etc: Path | None,
    properties: Properties | None,
) -> str:
    options = {
        "plugin_dirs": _paths(plugin_dirs),
        "plugin_files": _paths(plugin_files),
        "catalogs": {name: _texts(values) for name, values in (catalogs or {}).items()},
        "etc": None if etc is None else os.fspath(etc),
        "properties": _texts(properties),
    }
    return json.dumps(options)


def _child_command() -> list[str]:
    # In a frozen or embedded Python, the executable is the application itself.
    name = os.path.basename(sys.executable or "")
    if getattr(sys, "frozen", False) or not name.lower().startswith(("python", "pypy")):
        return []
    script = os.path.join(os.path.dirname(os.path.abspath(__file__)), "_child.py")
    return [sys.executable, "-S", "-B", script]


def validate(
    plugin_dirs: Path | Iterable[Path] = (),
    *,
    plugin_files: Path | Iterable[Path] = (),
    catalogs: Mapping[str, Properties] | None = None,
    etc: Path | None = None,
    properties: Properties | None = None,
) -> Report:
    """Reports all that would keep a `Host` from starting. Libraries run only in child processes."""
    options = _options(plugin_dirs, plugin_files, catalogs, etc, properties)
    return _report(_native.validate(options, _child_command()))


class Result:
    """The rows of a statement, which any Arrow library can read, once."""

    def __init__(self, rows: _native.Rows) -> None:
        self._rows = rows

    def __arrow_c_schema__(self) -> object:
        return self._rows.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object:
        return self._rows.__arrow_c_stream__(requested_schema)


class Host:
    """A validated set of plugins, whose catalogs are open. If they are refused, it raises a `Finding`.

    `catalogs` and `properties` hold what the files in `etc` would, and override them. With neither
    `catalogs` nor `etc`, there are the catalogs `tpch` and `memory`.
    """

    def __init__(
        self,
        plugin_dirs: Path | Iterable[Path] = (),
        *,
        plugin_files: Path | Iterable[Path] = (),
        catalogs: Mapping[str, Properties] | None = None,
        etc: Path | None = None,
        properties: Properties | None = None,
        user: str = "",
        time_zone: str = "UTC",
        session_properties: Properties | None = None,
        credentials: Mapping[str, str] | None = None,
    ) -> None:
        options = _options(plugin_dirs, plugin_files, catalogs, etc, properties)
        session = {
            "user": user,
            "time_zone": time_zone,
            "properties": _texts(session_properties),
            "credentials": _texts(credentials),
        }
        self._host = _native.Host(options, _child_command(), json.dumps(session))

    def __repr__(self) -> str:
        return f"<mortise.Host with the catalogs {', '.join(self.catalogs())}>"

    @property
    def report(self) -> Report:
        """The plugins, and the warnings about them."""
        return _report(self._host.describe())

    def catalogs(self) -> list[str]:
        """Lists the names of the catalogs."""
        return sorted(json.loads(self._host.describe())["catalogs"])

    def schemas(self, catalog: str) -> list[str]:
        """Lists the names of a catalog's schemas."""
        return self._host.schemas(catalog)

    def tables(self, schema: str) -> list[str]:
        """Lists the names of the tables in `catalog.schema`."""
        return self._host.tables(schema)

    def table(self, name: str) -> Table:
        """Looks up `catalog.schema.table`. Put a part that has a dot in double quotes."""
        return Table(self._host.table(name))

    def write(
        self,
        name: str,
        rows: ArrowStream,
        mode: Literal["create", "append", "replace"] = "create",
        *,
        properties: Properties | None = None,
    ) -> int:
        """Writes all of `rows` to a table or, after an error, none. Returns their number.

        When appending, columns go by name, and are converted to the table's types if no value
        changes. `properties` are those of a new table.
        """
        if mode not in ("create", "append", "replace"):
            raise ValueError(f"mode is {mode!r}, and must be create, append or replace")
        if mode == "append" and properties:
            raise ValueError("only a new table takes properties")
        of_new_table = None if mode == "append" else json.dumps(_texts(properties))
        return self._host.write(name, rows, of_new_table, mode == "replace")

    def sql(self, statement: str) -> Result:
        """Runs one statement, with the engine that a plugin supplies.

        `USE` and `SET SESSION` hold for this host's later statements.
        """
        return Result(self._host.sql(statement))

    def metrics(self, catalog: str) -> dict[str, int]:
        """Returns what a catalog's connector has counted, such as the rows that it has read."""
        return dict(json.loads(self._host.describe())["catalogs"][catalog.lower()]["metrics"])
