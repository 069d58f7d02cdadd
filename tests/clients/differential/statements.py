"""Random queries whose rows SQL defines exactly. A seed always gives the same statement."""

from __future__ import annotations

from dataclasses import dataclass

from expressions import Expressions, Scope
from tables import COLUMNS, TABLES, ZONES, Type, either

Columns = tuple[tuple[str, Type], ...]
SET_OPERATORS = ["UNION", "UNION ALL", "EXCEPT", "EXCEPT ALL", "INTERSECT", "INTERSECT ALL"]


@dataclass(frozen=True)
class Statement:
    """A query, the session's time zone, and whether the order of its rows is defined."""

    sql: str
    zone: str
    is_sorted: bool


def statement(seed: int) -> Statement:
    """The statement for a seed."""
    return Queries(seed).statement()


class Queries(Expressions):
    """Makes queries. Every query names its columns c0, c1 and so on."""

    aliases = 0

    def statement(self) -> Statement:
        """A whole statement."""
        types = [self.kind() for _ in range(self.dice.randint(1, 3))]
        sql = self.query(types, Scope(), 2)
        if Type.TIME in types:
            # As instants, times need no agreement on how to print a zone.
            seconds = either("to_unixtime", "epoch") + "(CAST(c{} AS timestamp with time zone))"
            items = [(seconds if t == Type.TIME else "c{}").format(n) for n, t in enumerate(types)]
            sql = f"SELECT {self.named(items)} FROM ({sql}) result"
        is_sorted = self.chance(0.3)
        if is_sorted:
            sql = f"SELECT * FROM ({sql}) sorted {self.order_by_all(len(types))}"
        return Statement(sql, self.dice.choice(ZONES), is_sorted)

    def named(self, items: list[str]) -> str:
        """A select list."""
        return ", ".join(f"{item} AS c{number}" for number, item in enumerate(items))

    def sort_key(self, value: str) -> str:
        """A value with a direction and a place for NULLs."""
        direction, nulls = self.dice.choice(["ASC", "DESC"]), self.dice.choice(["FIRST", "LAST"])
        return f"{value} {direction} NULLS {nulls}"

    def order_by_all(self, width: int) -> str:
        """An order in which only equal rows tie."""
        return "ORDER BY " + ", ".join(self.sort_key(str(n + 1)) for n in range(width))

    def table(self, outer: Scope, depth: int, left: Columns = ()) -> tuple[str, Columns]:
        """One item of FROM, and its columns. It may be lateral if there are columns on the left."""
        self.aliases += 1
        alias = f"r{self.aliases}"
        if self.chance(0.78):
            name = self.dice.choices(list(TABLES), [8, 8, 6, 1])[0]
            columns = [("id", Type.INTEGER), *((column[0], column[1]) for column in COLUMNS)]
            return f"{name} {alias}", tuple((f"{alias}.{c}", kind) for c, kind in columns)
        types = [Type.INTEGER, self.kind()]
        if depth <= 0 or self.chance(0.3):
            # DuckDB gives a column of VALUES the type of its first time, so none is a time.
            types = [Type.TEXT if kind == Type.TIME else kind for kind in types]
            rows = [", ".join(map(self.literal, types)) for _ in range(self.dice.randint(1, 4))]
            source = f"(VALUES ({'), ('.join(rows)})) {alias}(c0, c1)"
        elif left and self.chance(0.5):
            source = f"LATERAL ({self.query(types, Scope(left, outer.all()), depth - 1)}) {alias}"
        else:
            source = f"({self.query(types, outer, depth - 1)}) {alias}"
        return source, tuple((f"{alias}.c{number}", kind) for number, kind in enumerate(types))

    def source(self, outer: Scope, depth: int) -> tuple[str, Scope]:
        """FROM and WHERE, and the scope that they give."""
        sql, columns = self.table(outer, depth)
        for _ in range(self.dice.choices([0, 1, 2], [7, 3, 0.6] if depth > 1 else [9, 1, 0])[0]):
            join = self.dice.choice(["JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"])
            table, more = self.table(outer, depth, columns if join in ("JOIN", "LEFT JOIN") else ())
            on = self.link(columns, more)
            if self.chance(0.3):
                extra = self.condition(Scope(columns + more), depth - 1)
                on += f" {self.dice.choice(['AND', 'AND', 'OR'])} {extra}"
            if len(columns) == len(more) == len(COLUMNS) + 1 and self.chance(0.2):
                key, kind, *_ = self.dice.choice(COLUMNS[:4])
                sql = f"{sql} {join} {table} USING ({key})"
                # A subquery could not use the merged key by its bare name.
                columns += more + ((key, kind),) * (self.subqueries <= 0 and not outer.all())
                break
            sql, columns = f"{sql} {join} {table} ON {on}", columns + more
        scope, conditions = Scope(columns, outer.all()), []
        if scope.outer and self.chance(0.7):
            conditions.append(self.link(scope.own, scope.outer))
        if self.chance(0.4 if scope.outer else 0.7):
            conditions.append(self.condition(scope, depth))
        connective = self.dice.choice([" AND "] * 4 + [" OR "])
        where = f" WHERE {connective.join(conditions)}" if conditions else ""
        return f"FROM {sql}{where}", scope

    def aggregate(self, kind: Type, scope: Scope, *, is_window: bool = False) -> str:
        """An aggregate of the query's own columns."""
        own = Scope(scope.own)
        value = self.value(kind, own, int(self.chance(0.25)))
        if kind == Type.BOOLEAN:
            return f"{self.dice.choice(['bool_and', 'bool_or'])}({value})"
        function = self.dice.choice(
            ["min", "max", "sum"][: 2 if kind in (Type.TEXT, Type.TIME) else 3]
        )
        if kind == Type.INTEGER and self.chance(0.45):
            function, value = "count", self.column(self.kind(), scope.own)
            if self.chance(0.5):
                return "count(*)"
        call = f"{function}({'DISTINCT ' * (not is_window and self.chance(0.15))}{value})"
        return f"{call} FILTER (WHERE {self.condition(own, 0)})" if self.chance(0.1) else call

    def plain(self, types: list[Type], outer: Scope, depth: int) -> str:
        """SELECT without grouping."""
        source, scope = self.source(outer, depth)
        items = [self.value(kind, scope, depth) for kind in types]
        return f"SELECT {'DISTINCT ' * self.chance(0.15)}{self.named(items)} {source}"

    def grouped(self, types: list[Type], outer: Scope, depth: int, most_keys: int = 2) -> str:
        """SELECT with aggregates."""
        source, scope = self.source(outer, depth)
        keys = tuple(self.dice.sample(scope.own, self.dice.randint(0, most_keys)))
        items = [self.aggregate(types[0], scope)]
        for kind in types[1:]:
            is_key = any(of == kind for _, of in keys) and self.chance(0.8)
            items.append(self.column(kind, keys) if is_key else self.aggregate(kind, scope))
        names = ", ".join(name for name, _ in keys)
        forms = ["{}"] * 6 + ["ROLLUP ({})", "CUBE ({})", "GROUPING SETS (({}), ())"]
        group_by = f" GROUP BY {self.dice.choice(forms).format(names)}" if keys else ""
        having = ""
        if self.chance(0.25):
            total = self.aggregate(Type.INTEGER, scope)
            groups = Scope(keys, scope.outer)
            having = f" HAVING {total} {self.dice.choice(['>', '<=', '<>'])} "
            having += self.value(Type.INTEGER, groups, depth)
        return f"SELECT {self.named(items)} {source}{group_by}{having}"

    def windowed(self, types: list[Type], outer: Scope, depth: int) -> str:
        """SELECT with a window function in its first column."""
        inner = [Type.INTEGER, *types]
        self.aliases += 1
        alias = f"r{self.aliases}"
        columns = tuple((f"{alias}.c{number}", kind) for number, kind in enumerate(inner))
        names = [name for name, _ in columns]
        partition = f"PARTITION BY {self.dice.choice(names)} " * self.chance(0.6)
        # Where the place of a row among its peers matters, only equal rows are peers.
        total = "ORDER BY " + ", ".join(map(self.sort_key, self.dice.sample(names, len(names))))
        partial = f"ORDER BY {self.sort_key(names[0])}"
        start = self.dice.choice(["UNBOUNDED PRECEDING", "2 PRECEDING", "1 PRECEDING"])
        end = self.dice.choice(["1 PRECEDING", "CURRENT ROW", "1 FOLLOWING", "UNBOUNDED FOLLOWING"])
        frame = f"BETWEEN {start} AND {end}"
        aggregate = self.aggregate(types[0], Scope(columns), is_window=True)
        neighbour = self.dice.choice(["lag", "lead", "first_value", "last_value"])
        options = [
            (aggregate, self.dice.choice(["", partial, total])),
            (aggregate, f"{total} ROWS {frame}"),
            (aggregate, f"{partial} {self.dice.choice(['RANGE', 'GROUPS'])} {frame}"),
            (f"{neighbour}({names[1]})", total),
        ]
        if types[0] == Type.INTEGER:
            options += [
                ("row_number()", total),
                (self.dice.choice(["rank()", "dense_rank()"]), partial),
            ]
        function, order = self.dice.choice(options)
        call = f"{function} OVER ({partition}{order})"
        if types[0] == Type.INTEGER:
            call = f"CAST({call} AS bigint)"
        rows = self.plain(inner, outer, depth - 1)
        return f"SELECT {self.named([call, *names[2:]])} FROM ({rows}) {alias}"

    def query(self, types: list[Type], outer: Scope, depth: int) -> str:
        """A query with columns of these types."""

        def combined() -> str:
            left, right = (self.query(types, outer, depth - 1) for _ in range(2))
            return f"({left}) {self.dice.choice(SET_OPERATORS)} ({right})"

        sql = self.pick(
            (12, lambda: self.plain(types, outer, depth)),
            (4, lambda: self.grouped(types, outer, depth)),
            (2 * (depth > 0), lambda: self.windowed(types, outer, depth)),
            (3 * (depth > 0), combined),
        )
        if self.chance(0.12):
            limit = self.dice.choice(["LIMIT 1", "LIMIT 3", "OFFSET 1", "LIMIT 2 OFFSET 2"])
            sql += f" {self.order_by_all(len(types))} {limit}"
        return sql

    def scalar_query(self, kind: Type, outer: Scope, depth: int) -> str:
        """A query with one column and at most one row."""

        def by_id() -> str:
            table, columns = self.table(outer, 0)
            row = self.value(Type.INTEGER, Scope(outer.all()), 0)
            value = self.value(kind, Scope(columns, outer.all()), depth)
            if not columns[0][0].endswith(".id"):
                return f"SELECT {value} FROM {table} WHERE false"
            return f"SELECT {value} FROM {table} WHERE {columns[0][0]} = {row}"

        return self.pick(
            (3, lambda: self.grouped([kind], outer, depth, most_keys=0)),
            (1, lambda: f"{self.plain([kind], outer, depth)} {self.order_by_all(1)} LIMIT 1"),
            (1, by_id),
        )
