"""Every function that SHOW FUNCTIONS lists, and every operator and cast, against Trino's."""

import itertools
import re
from pathlib import Path

import pytest
from arguments import ITEMS, NAMES, TIME_TEXTS, VALUES, arguments_for, split_types, texts, values_of
from comparison import Call, check, combinations, compare
from mortise_server import ROOT
from protocol import are_equal

# Their arguments have a syntax of their own, or their values change. The statements have them.
IN_STATEMENTS = {
    "current_date", "format", "json_object", "listagg", "normalize", "now", "rand", "random", "reduce", "shuffle", "uuid", "version",
}  # fmt: skip
# Java leaves the last digit of these to the processor, and the order of their keys to a hash table.
INEXACT = re.compile(
    r"a?(sin|cos|tan)h?|atan2|cbrt|exp|ln|log(2|10)?|pow(er)?|normal_cdf|cosine_.*|wilson_.*|array_histogram|split_to_multimap"
)
FAMILIES = [
    "comparison", "conditional", "conversion", "math", "string", "regular expression", "binary", "date and time", "array", "map",
    "lambda", "JSON", "URL",
]  # fmt: skip


@pytest.fixture(scope="module")
def listed(mortise):
    """Each overload as its name, its parameters and its family."""
    rows = mortise.rows("SHOW FUNCTIONS")
    return [
        (name, given, re.fullmatch("One of Trino's (.*) functions.", about)[1])
        for name, _, given, _, _, about in rows
    ]


def argument_lists(name, given):
    parameters = split_types(given.removesuffix("..."))
    parameters += parameters[-1:] * given.endswith("...")
    for item in ITEMS if re.search(r"\b([A-Z]|any)\b", given) else ["integer"]:
        if item.startswith("array") and re.search("map|histogram", name + given):
            continue
        pools = [
            arguments_for(name, position, parameter, item)
            for position, parameter in enumerate(parameters)
        ]
        yield item, pools


def calls_of(name, given):
    for _, pools in argument_lists(name, given):
        template = f"{name}({', '.join(f'{{{position}}}' for position in range(len(pools)))})"
        for arguments in combinations(name, pools):
            yield Call(name, template, arguments, 1e-14 * bool(INEXACT.fullmatch(name)))


def test_every_listed_function_is_compared_somewhere(listed):
    statements = "".join(
        file.read_text()
        for file in (Path(__file__).parent / "statements").glob("*.sql")
        if file.stem != "refused"
    )
    for name, _, family in listed:
        if name in IN_STATEMENTS or family == "window":
            assert re.search(rf"\b{name}\b", statements), name
        else:
            assert family in [*FAMILIES, "aggregate"], name


def test_the_manual_lists_the_functions_that_are_missing(trino, listed):
    page = (ROOT / "docs/reference/trino-dialect.md").read_text()
    table = page.partition("### Functions")[2].partition("###")[0]
    theirs = {name for name, _, _, kind, *_ in trino.rows("SHOW FUNCTIONS") if kind != "table"}
    missing = theirs - {name for name, _, _ in listed}
    assert missing == set(re.findall(r"`(\w+)`", table))
    rare = set(re.findall(r"`(\w+)`", table.partition("| Sketches")[2]))
    print(
        f"{len(theirs - missing)} of {len(theirs)} functions, or of {len(theirs - rare)} without sketches and colours"
    )
    assert len(theirs - missing) >= 0.9 * len(theirs - rare)


@pytest.mark.parametrize("family", FAMILIES)
def test_scalar_functions(mortise, trino, listed, family):
    overloads = [
        (name, given) for name, given, own in listed if own == family and name not in IN_STATEMENTS
    ]
    calls = [call for overload in overloads for call in calls_of(*overload)]
    report = compare(mortise, trino, calls, "Europe/Oslo" if family == "date and time" else "UTC")
    check(report)
    assert {call.name for call in report.agreed} == {name for name, _ in overloads}


def operator_calls(templates, pairs):
    for template, kinds in itertools.product(templates, pairs):
        pools = [values_of(kind, "integer") for kind in kinds.split()]
        yield from (
            Call(template, template, arguments) for arguments in combinations(template, pools)
        )


def test_arithmetic(mortise, trino):
    numbers = [
        "tinyint tinyint",
        "integer integer",
        "smallint bigint",
        "decimal decimal",
        "decimal bigint",
        "real real",
        "double decimal",
        "integer real",
    ]
    calls = [*operator_calls([f"{{0}} {sign} {{1}}" for sign in "+-*/%"], numbers)]
    moves = [
        f"{time} {length}"
        for time in ("date", "timestamp", "zoned")
        for length in ("daytime", "yearmonth")
    ]
    calls += operator_calls(
        ["{0} + {1}", "{0} - {1}"],
        [*moves, "time daytime", "daytime daytime", "yearmonth yearmonth"],
    )
    calls += operator_calls(
        ["{0} - {1}"],
        ["date date", "time time", "timestamp timestamp", "zoned zoned", "timestamp zoned"],
    )
    calls += operator_calls(
        ["{0} * {1}", "{0} / {1}"], ["daytime tinyint", "yearmonth decimal", "daytime real"]
    )
    calls += operator_calls(
        ["-({0})"], ["tinyint", "bigint", "decimal", "double", "daytime", "yearmonth"]
    )
    check(compare(mortise, trino, calls))


def test_comparisons(mortise, trino):
    same = [f"{kind} {kind}" for kind in VALUES if kind not in ("tinyint", "smallint", "json")]
    mixed = [
        "integer decimal",
        "bigint real",
        "char varchar",
        "date timestamp",
        "timestamp zoned",
        "array(double) array(double)",
    ]
    templates = [
        "{0} = {1}",
        "{0} < {1}",
        "{0} >= {1}",
        "{0} IS DISTINCT FROM {1}",
        "{0} NOT IN ({1}, {1})",
        "{0} BETWEEN {1} AND {0}",
    ]
    calls = [*operator_calls(templates, same + mixed)]
    calls += operator_calls(
        ["{0} <> {1}", "{0} > {1}", "{0} <= {1}", "{0} <> {0}", "{0} > 1", "1 = {0}"],
        ["double double"],
    )
    calls += operator_calls(
        ["{0} = {1}", "{0} IS DISTINCT FROM {1}"],
        ["json json", "map(K,V) map(K,V)", "row(K,V) row(K,V)"],
    )
    calls += operator_calls(
        ["{0} AND {1}", "{0} OR NOT {1}", "CASE {0} WHEN {1} THEN 1 END"], ["boolean boolean"]
    )
    calls += operator_calls(["({0})[{1}]"], ["array(T) integer", "map(K,V) K"])
    for pattern, escape in itertools.product(
        texts("%", "_", "", "%a%", "a_a", "%\\", "%100!%!_%", "_x_", "ab", "ab__", "!"),
        ["", " ESCAPE '!'"],
    ):
        calls += operator_calls([f"{{0}} LIKE {pattern}{escape}"], ["varchar", "char"])
    check(compare(mortise, trino, calls, "Asia/Tokyo"))


def test_casts(mortise, trino):
    numbers = [
        "boolean",
        "tinyint",
        "integer",
        "bigint",
        "real",
        "double",
        "decimal(3, 1)",
        "decimal(18, 6)",
        "decimal(38, 10)",
    ]
    times = [
        "date",
        "time(0)",
        "time(4)",
        "timestamp(0)",
        "timestamp",
        "timestamp(7)",
        "timestamp(1) with time zone",
    ]
    as_text = ["varchar", "varchar(4)"]
    number_texts = texts(
        "12",
        " -3 ",
        "+7",
        "1.55",
        "-.5",
        "5.",
        "1e2",
        "1E-400",
        "1d",
        "300",
        "TRUE",
        "f",
        "NaN",
        "-Infinity",
        "inf",
        "1_0",
        "",
    )
    more_times = texts(
        "13:14:15.67891",
        "1:2",
        "2024-02-29 23:59:59.96 Asia/Tokyo",
        "2024-02-29 1:02 -08:00",
        "2024-03-31 02:30:00",
        "2024-02-29 oak",
    )
    nested = [
        "array(integer)",
        "array(varchar)",
        "array(json)",
        "map(varchar, json)",
        "map(integer, double)",
        "row(a integer, e boolean)",
    ]
    groups = [
        (VALUES[kind], [*numbers, *as_text, "json"])
        for kind in ("boolean", "smallint", "bigint", "decimal", "real", "double")
    ]
    groups += [(VALUES[kind], times + as_text) for kind in ("timestamp", "zoned")]
    groups += [
        (VALUES["date"], [*times[3:], *as_text, "json"]),
        (VALUES["time"], times[1:3] + as_text),
        (VALUES["daytime"] + VALUES["yearmonth"], as_text),
        (VALUES["varchar"], [*as_text, "char(3)", "varbinary", "json", "uuid"]),
        (VALUES["char"], [*as_text, "varchar(1)", "char(3)"]),
        (VALUES["uuid"], ["varchar", "varbinary"]),
        (VALUES["varbinary"], ["uuid"]),
        (number_texts, numbers),
        (TIME_TEXTS + more_times, times),
        (VALUES["json"], numbers + as_text + nested),
        (values_of("array(T)", "double"), ["array(integer)", "array(varchar)", "json"]),
        (
            values_of("map(K, V)", "integer"),
            ["map(varchar, real)", "map(boolean, integer)", "json"],
        ),
        (values_of("row(K, V)", "varchar"), ["row(a char(1), b json)", "json"]),
        (["NULL"], [NAMES.get(kind, kind) for kind in VALUES]),
    ]
    calls = [
        Call("cast", f"CAST({{0}} AS {to})", (value,))
        for values, targets in groups
        for value in values
        for to in targets
    ]
    check(compare(mortise, trino, calls, "Europe/Oslo"))


def groups_for(name, pools):
    """Rows of arguments: ordinary ones, all of them, one, and only NULLs."""
    if name in ("min", "max", "min_by", "max_by") and len(pools) > 1 + name.endswith("_by"):
        pools[-1] = ["BIGINT '2'"]
    rows = [
        [pool[(number + place) % len(pool)] for place, pool in enumerate(pools)]
        for number in range(max(map(len, pools), default=2))
    ]
    return [rows[:4], rows, rows[:1], [[pool[-1] for pool in pools]]]


def test_aggregates(mortise, trino, listed):
    differences, agreed = [], set()
    overloads = [
        (name, given)
        for name, given, family in listed
        if family == "aggregate" and name not in IN_STATEMENTS
    ]
    for name, given in overloads:
        for item, pools in argument_lists(name, given):
            columns = "abc"[: len(pools)]
            call = f"{name}({', '.join(columns) or '*'})"
            for number, rows in enumerate(groups_for(name, pools)):
                values = ", ".join(
                    f"ROW({', '.join([str(position), *row])})" for position, row in enumerate(rows)
                )
                table = f"(VALUES {values}) t({', '.join(['n', *columns])})"
                forms = [f"SELECT {call}, {call} FILTER (WHERE n < 0) FROM {table}"]
                if number == 0 and item == "integer":
                    forms.append(
                        f"SELECT {call} OVER (ORDER BY n ROWS 1 PRECEDING) FROM {table} ORDER BY n"
                    )
                for sql in forms:
                    ours, theirs = mortise.run(sql), trino.run(sql)
                    tolerance = 1e-5 if "real" in given else 1e-12
                    if (
                        not ours.error
                        and ours.types == theirs.types
                        and are_equal(ours.rows, theirs.rows, tolerance)
                    ):
                        agreed.add(name)
                    elif not (ours.error and (theirs.error or ours.is_refusal)):
                        differences.append(f"{sql}: {ours}, and Trino: {theirs}")
    assert not differences, "\n".join(differences)
    assert agreed == {name for name, _ in overloads}
