"""Reads the engine's scripts of statements with known answers. Their README has the format."""

import re
from dataclasses import dataclass

from mortise_server import ROOT
from tables import either

FOLDER = ROOT / "plugins" / "datafusion" / "tests" / "answers"
ZONED_LITERAL = re.compile(r"TIMESTAMP(?= '[-\d]+ [:.\d]+ [-+A-Z])")


@dataclass(frozen=True)
class Step:
    """A statement. One without an answer sets up a table."""

    sql: str
    zone: str
    answer: str | None
    is_like_duckdb: bool


def steps() -> list[Step]:
    """The statements of every script, in order."""
    found = []
    for path in sorted(FOLDER.glob("*.sql")):
        zone = "UTC"
        for before, sql, answer in re.findall(
            r"((?:--.*\n|\n)*)((?:.*\n)*?.*);\n(?:--> (.*)\n)?", path.read_text()
        ):
            zone = [zone, *re.findall("^--zone (.*)", before, re.MULTILINE)][-1]
            spelled = ZONED_LITERAL.sub(either("TIMESTAMP", "TIMESTAMPTZ"), sql)
            found.append(Step(spelled, zone, answer or None, "--unlike-duckdb" not in before))
    return found


def as_answer(rows: list[tuple[object, ...]]) -> str:
    """Rows as a script writes them."""
    words = {None: "NULL", True: "true", False: "false"}

    def text(value: object) -> str:
        return words[value] if value is None or isinstance(value, bool) else str(value)

    return "; ".join("|".join(map(text, row)) for row in rows) or "none"
