import json
from collections.abc import Mapping
from typing import Any


class Error(Exception):
    """A failure in the host or in a plugin."""

    kind: str = "internal"
    """The category, such as `not-found`, `cancelled` or `panic`."""
    sqlstate: str = "XX000"
    retryable: bool = False
    """Whether the same call may succeed later."""
    plugin: str | None = None
    """The plugin that it came from."""


class Finding(Error):
    """One thing that is wrong with a set of plugins and their configuration."""

    kind = "configuration"
    sqlstate = "F0000"
    code: str
    """The rule that was broken, such as `no-common-version`."""
    severity: str
    """`error` or `warning`."""
    subject: str
    """The file, plugin or catalog concerned."""
    message: str
    help: str
    """What to do about it."""
    findings: tuple["Finding", ...] = ()
    """If it is raised: every finding of the refusal."""


def finding_from(fields: Mapping[str, str]) -> Finding:
    text = "{severity}[{code}]: {subject}\n  {message}\n  help: {help}"
    # A label's text must not control the terminal.
    escaped = {
        name: "".join(it if it.isprintable() else repr(it)[1:-1] for it in value)
        for name, value in fields.items()
    }
    finding = Finding(text.format_map(escaped))
    vars(finding).update(fields)
    return finding


def from_json(text: str, details: str) -> Error:
    """The exception for a failure of the native module, which calls this."""
    fields: dict[str, Any] = json.loads(details)
    refusals = [it for it in fields["findings"] if it["severity"] == "error"]
    if refusals:
        first = finding_from(refusals[0])
        first.args = (text,)
        first.findings = tuple(map(finding_from, fields["findings"]))
        return first
    error = Error(text)
    vars(error).update({name: fields[name] for name in ("kind", "sqlstate", "retryable", "plugin")})
    return error
