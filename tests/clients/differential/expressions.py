"""Random expressions that mean the same in Mortise and in DuckDB."""

from __future__ import annotations

import random
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from tables import LITERALS, LOCAL_TIMES, Type, either

COMPARISONS = ["=", "=", "<>", "<", "<=", ">", ">="]
SQL_TYPES = {
    Type.INTEGER: "integer",
    Type.DECIMAL: "decimal(6,2)",
    Type.TEXT: "varchar",
    Type.BOOLEAN: "boolean",
    Type.TIME: "timestamp",
}


@dataclass(frozen=True)
class Scope:
    """The columns that an expression can use: its own query's, and those of outer queries."""

    own: tuple[tuple[str, Type], ...] = ()
    outer: tuple[tuple[str, Type], ...] = ()

    def all(self) -> tuple[tuple[str, Type], ...]:
        """The outer columns of a subquery."""
        return self.own + self.outer


class Expressions(ABC):
    """Makes expressions. `depth` limits how deeply they nest."""

    def __init__(self, seed: int) -> None:
        self.dice = random.Random(seed)
        # How many more subqueries the statement may have.
        self.subqueries = self.dice.choice([0, 1, 1, 1, 2, 2, 3])

    @abstractmethod
    def query(self, types: list[Type], outer: Scope, depth: int) -> str:
        """A query with columns of these types."""

    @abstractmethod
    def scalar_query(self, kind: Type, outer: Scope, depth: int) -> str:
        """A query with one column and at most one row."""

    def chance(self, probability: float) -> bool:
        """True with this probability."""
        return self.dice.random() < probability

    def pick(self, *options: tuple[int, Callable[[], str]]) -> str:
        """Calls one of the options, chosen by weight."""
        weights, makers = zip(*options, strict=True)
        return self.dice.choices(makers, weights)[0]()

    def kind(self) -> Type:
        """A type, most often integer."""
        return self.dice.choices(list(Type), [10, 3, 2, 1, 3])[0]

    def maybe_not(self) -> str:
        """`NOT ` or nothing."""
        return self.dice.choice(["", "NOT "])

    def literal(self, kind: Type) -> str:
        """A literal, now and then NULL."""
        if self.chance(0.1):
            return f"CAST(NULL AS {SQL_TYPES[kind]})"
        return f"({self.dice.choice(LITERALS[kind])})"

    def column(self, kind: Type, columns: tuple[tuple[str, Type], ...]) -> str:
        """One of the columns, or a literal if none has the type."""
        names = [name for name, of in columns if of == kind]
        return self.dice.choice(names) if names else self.literal(kind)

    def subquery(self, make: Callable[[], str]) -> str:
        """Counts a subquery against the statement's limit."""
        self.subqueries -= 1
        return f"({make()})"

    def value(self, kind: Type, scope: Scope, depth: int) -> str:
        """An expression of this type."""
        if kind == Type.BOOLEAN and depth > 0:
            return self.condition(scope, depth)
        if depth <= 0 or self.chance(0.5):
            if self.chance(0.15):
                return self.literal(kind)
            return self.column(kind, scope.all() if self.chance(0.2) else scope.own)

        def part(of: Type = kind) -> str:
            return self.value(of, scope, depth - 1)

        def scalar() -> str:
            return self.subquery(lambda: self.scalar_query(kind, scope, depth - 1))

        def case() -> str:
            return f"CASE WHEN {self.condition(scope, depth - 1)} THEN {part()} ELSE {part()} END"

        return self.pick(
            (4 * (self.subqueries > 0), scalar),
            (1, case),
            (1, lambda: f"coalesce({part()}, {part()})"),
            (3, lambda: self.operation(kind, scope, part)),
        )

    def operation(self, kind: Type, scope: Scope, part: Callable[..., str]) -> str:
        """An operator or function whose result has this type."""
        sign = self.dice.choice("+-*")
        if kind == Type.INTEGER:
            number = part(Type.DECIMAL) if self.chance(0.15) else None
            if number:
                # Mortise cuts the fraction off, and DuckDB rounds.
                return f"CAST({either('', 'trunc')}({number}) AS integer)"
            return self.pick(
                (4, lambda: f"({part()} {sign} {part()})"),
                (1, lambda: f"({part()} % 2)"),
                (1, lambda: f"(- {part()})"),
                (1, lambda: f"nullif({part()}, {part()})"),
            )
        if kind == Type.DECIMAL:
            return self.pick(
                (2, lambda: f"({part()} {self.dice.choice('+-')} {part()})"),
                (2, lambda: f"({part()} {sign} {part(Type.INTEGER)})"),
                (1, lambda: f"{self.dice.choice(['ceil', 'floor', 'abs'])}({part()})"),
            )
        if kind == Type.TEXT:
            return self.pick(
                (1, lambda: f"({part()} || {part()})"), (1, lambda: f"upper({part()})")
            )
        # DuckDB keeps no zone with a value, so calendar arithmetic is done in the session's.
        time = self.column(Type.TIME, scope.own)
        plain, zoned = f"CAST({time} AS timestamp)", f"CAST({time} AS timestamp with time zone)"
        unit = self.dice.choice(["day", "week", "month", "year"])
        step = self.dice.choice(["'1' DAY", "'1' HOUR", "'3' HOUR"])
        return self.pick(
            (2, lambda: plain),
            (2, lambda: zoned),
            (1, lambda: f"date_trunc('{unit}', {plain})"),
            (2, lambda: f"({zoned} {self.dice.choice('+-')} INTERVAL {step})"),
            (1, lambda: f"({plain} + INTERVAL {step})"),
        )

    def comparison(self, scope: Scope, depth: int) -> str:
        """Two values compared. Integers and decimals are mixed."""
        kind = self.kind()
        is_number = kind in (Type.INTEGER, Type.DECIMAL)
        other = Type.INTEGER if is_number and self.chance(0.3) else kind
        left = self.value(kind, scope, depth)
        right = self.literal(other) if self.chance(0.4) else self.value(other, scope, depth)
        if kind == Type.TIME and self.chance(0.1):
            zone = self.dice.choice(["Europe/Oslo", "America/New_York"])
            right = f"(TIMESTAMP '{self.dice.choice(LOCAL_TIMES)}' AT TIME ZONE '{zone}')"
        if self.chance(0.12):
            return f"({left} IS {self.maybe_not()}DISTINCT FROM {right})"
        return f"({left} {self.dice.choice(COMPARISONS)} {right})"

    def link(self, left: tuple[tuple[str, Type], ...], right: tuple[tuple[str, Type], ...]) -> str:
        """A condition between two sets of columns, most often an equality."""
        kind = self.kind()
        operator = self.dice.choice(["="] * 7 + ["IS NOT DISTINCT FROM", *COMPARISONS])
        return f"({self.column(kind, left)} {operator} {self.column(kind, right)})"

    def condition(self, scope: Scope, depth: int) -> str:
        """A boolean expression."""
        kind, negation = self.kind(), self.maybe_not()

        def value() -> str:
            return self.value(kind, scope, depth - 1)

        def part() -> str:
            return self.condition(scope, depth - 1)

        def rows() -> str:
            query = self.subquery(lambda: self.query([kind], scope, depth - 1))
            if kind != Type.TIME:
                return query
            # Beside a zoned value, DuckDB reads a subquery's plain times in UTC. PostgreSQL, like
            # Mortise, reads them in the session's zone.
            return either("", "(SELECT CAST(c0 AS timestamptz) FROM ") + query + either("", ")")

        def tested() -> str:
            if kind != Type.TIME:
                return value()
            return either("", "CAST(") + value() + either("", " AS timestamptz)")

        def listed(left: str) -> str:
            items = [self.literal(kind) for _ in range(self.dice.randint(1, 4))]
            items += [self.column(kind, scope.own)] * self.chance(0.2)
            return f"{left} {self.maybe_not()}IN ({', '.join(items)})"

        def two_lists() -> str:
            left = self.column(kind, scope.own)
            return f"({listed(left)} {self.dice.choice(['AND', 'OR'])} {listed(left)})"

        def quantified() -> str:
            operator = f"{self.dice.choice(COMPARISONS)} {self.dice.choice(['ANY', 'ALL'])}"
            return f"({tested()} {operator} {rows()})"

        nests, has_subquery = depth > 0, depth > 0 and self.subqueries > 0
        return self.pick(
            (6, lambda: self.comparison(scope, depth - 1)),
            (1, lambda: f"({value()} IS {negation}NULL)"),
            (1, lambda: f"({listed(value())})"),
            (1, two_lists),
            (1, lambda: f"({value()} {negation}BETWEEN {value()} AND {value()})"),
            (4 * nests, lambda: f"({part()} {self.dice.choice(['AND', 'OR'])} {part()})"),
            (1 * nests, lambda: f"(NOT {part()})"),
            (1 * nests, lambda: f"({part()} IS {negation}{self.dice.choice(['TRUE', 'FALSE'])})"),
            (8 * has_subquery, lambda: f"({tested()} {negation}IN {rows()})"),
            (5 * has_subquery, lambda: f"({negation}EXISTS {rows()})"),
            (2 * has_subquery, quantified),
        )
