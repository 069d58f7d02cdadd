"""Computes many calls on both servers, a few dozen in each statement, and sorts out what differs."""

import itertools
import os
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from protocol import Outcome, are_equal

AT_ONCE = 40
# A longer run by hand sets a higher number, or another seed.
EFFORT = int(os.environ.get("DIALECT_EFFORT", "1"))
SEED = os.environ.get("DIALECT_SEED", "0")


@dataclass(frozen=True)
class Call:
    """`template` has `{0}` for the first argument, and so on."""

    name: str
    template: str
    arguments: tuple
    tolerance: float = 0.0

    @property
    def sql(self):
        return self.template.format(*self.arguments)


@dataclass
class Report:
    differences: list = field(default_factory=list)
    agreed: list = field(default_factory=list)
    refused: list = field(default_factory=list)


def combinations(name, pools):
    """Each value of each pool at least once, with seeded values of the others."""
    chance, found = (
        random.Random(f"{SEED} {name} {pools}"),
        {tuple(pool[0] for pool in pools): None},
    )
    for _, (position, pool) in itertools.product(range(EFFORT), enumerate(pools)):
        for value in pool:
            # The last of a pool is NULL, which would hide the value.
            others = [chance.choice(other[:-1] or other) for other in pools]
            found[(*others[:position], value, *others[position + 1 :])] = None
    return list(found)


def each_column(client, statement, calls, zone):
    """An outcome for each call. A statement that fails is halved until the cause is alone."""
    outcome = client.run(statement(calls), zone)
    if not outcome.error:
        return [
            Outcome([column], value)
            for column, value in zip(outcome.columns, outcome.rows[0], strict=True)
        ]
    if len(calls) == 1:
        return [outcome]
    halves = calls[: len(calls) // 2], calls[len(calls) // 2 :]
    return [found for half in halves for found in each_column(client, statement, half, zone)]


def of_constants(calls):
    """A call that fails gives NULL, and one that gives NULL gives a row with that in it."""
    return "SELECT " + ", ".join(f"try(ROW({call.sql}))" for call in calls)


def of_columns(calls):
    """The engine's own operators see only columns: constants are computed before."""
    values, selected = ["0"], []
    for call in calls:
        names = []
        for argument in call.arguments:
            is_value = "->" not in argument and not argument.startswith(("'lax", "'strict"))
            names.append(f"c{len(values)}" if is_value else argument)
            values += [argument] * is_value
        selected.append(call.template.format(*names))
    columns = ", ".join(f"c{number}" for number in range(len(values)))
    return f"SELECT {', '.join(selected)} FROM (VALUES ROW({', '.join(values)})) t({columns})"


def in_batches(client, statement, calls, zone):
    batches = [calls[start : start + AT_ONCE] for start in range(0, len(calls), AT_ONCE)]
    return [found for batch in batches for found in each_column(client, statement, batch, zone)]


def compare(mortise, trino, calls, zone="UTC"):
    report, answered = Report(), []
    with ThreadPoolExecutor(1) as aside:
        pending = aside.submit(in_batches, trino, of_constants, calls, zone)
        found = zip(
            calls, in_batches(mortise, of_constants, calls, zone), pending.result(), strict=True
        )
    for call, ours, theirs in found:
        we_fail, they_fail = (bool(it.error) or it.rows is None for it in (ours, theirs))
        # Where Trino fails with an internal error, it has no value to compare with.
        if not ours.is_crash and (theirs.is_crash or (we_fail and they_fail)):
            continue
        if ours.is_refusal:
            report.refused.append((call, ours))
        elif (
            ours.columns == []
            or ours.types != theirs.types
            or not are_equal(ours.rows, theirs.rows, call.tolerance)
        ):
            report.differences.append(f"{call.sql}: {ours}, and Trino: {theirs}")
        else:
            answered.append((call, theirs))
    on_columns = in_batches(mortise, of_columns, [call for call, _ in answered], zone)
    for (call, theirs), ours in zip(answered, on_columns, strict=True):
        is_same = not ours.error and [f"row({ours.types[0]})"] == theirs.types
        if ours.is_refusal or (is_same and are_equal([ours.rows], theirs.rows, call.tolerance)):
            report.agreed += [call] * (theirs.rows != [None])
        else:
            report.differences.append(f"{call.sql} on columns: {ours}, and Trino: {theirs}")
    return report


def check(report):
    if "DIALECT_REFUSED" in os.environ:
        print(*(f"refused: {call.sql}: {why}" for call, why in report.refused), sep="\n")
    print(f"{len(report.agreed)} calls gave Trino's value, and {len(report.refused)} were refused")
    assert not report.differences, "\n".join(report.differences)
    assert len(report.refused) < len(report.agreed) / 10
