"""Ordinary, NULL, empty, negative and extreme arguments, for each type and for some functions."""

import re


def texts(*values):
    return ["'" + value.replace("'", "''") + "'" for value in values]


def typed(name, values):
    return [f"{name} '{value}'" for value in values.split(";")]


def integers(name, bits):
    most = 2 ** (bits - 1) - 1
    return typed(name, f"3;2;1;0;-1;-2;7;16;-45;{most};{-most - 1}")


NINES = "9" * 38
VALUES = {
    "boolean": ["true", "false"],
    "tinyint": integers("TINYINT", 8),
    "smallint": integers("SMALLINT", 16),
    "integer": integers("INTEGER", 32),
    "bigint": integers("BIGINT", 64),
    "decimal": typed(
        "DECIMAL",
        f"1.25;-2.5;0.0;0.05;99.995;-12345.678;5;0.000000012;123456789012345678901.55;{NINES};-.{NINES}",
    ),
    "real": typed("REAL", "1.5;-2.5;0;-0.0;0.1;123456.79;3.4e38;1.2345678e-30;NaN;Infinity;-Infinity"),
    "double": typed(
        "DOUBLE",
        "0.5;2.5;-2.5;0;-0.0;1;0.1;1234567.891;1e-5;1e19;1.7976931348623157e308;4.9e-324;NaN;Infinity;-Infinity",
    ),
    "varchar": texts(
        "maple tree", "e", "", "  oak\t", "a,b,,a", ",", "aaa", "aa", "Ålesund ß ǆ İ", "😀x😀", "79927398713", "-17", "It's 100%_\\"
    ),
    "char": ["CAST('ab' AS char(4))", "CHAR 'ab'", "CAST('' AS char(2))", "CAST(' É' AS char(3))"],
    "varbinary": ["X'6F616B'", "X''", "X'00'", "X'FFFFFFFE'", "X'7FF8000000000001'", "X'61FF62C3'", "X'3432'", f"X'{'AB' * 16}'", f"X'{'01' * 200}'"],
    "uuid": typed("UUID", "12151fd2-7586-11e9-8f9e-2a86e4085a59;FFFFFFFF-0000-0000-0000-000000000000"),
    "date": typed("DATE", "2024-02-29;2021-01-03;2023-03-31;1970-01-01;1969-12-31;1582-10-10;0001-01-01;9999-12-31"),
    "time": typed("TIME", "13:14:15;00:00:00.000;23:59:59.999999;01:02:03.45;12:00:00.123456789012"),
    "timestamp": typed(
        "TIMESTAMP",
        "2024-02-29 13:14:15.678;2023-01-31 00:00:00;2024-03-31 02:30:00;2024-10-27 03:30:00;1969-12-31 23:59:59.999999;"
        "2020-12-31 23:59:59.9996;2001-08-22 03:04:05.123456789;0001-01-01 00:00:00;9999-12-31 23:59:59.5",
    ),
    "zoned": typed(
        "TIMESTAMP",
        "2024-02-29 13:14:15.678 UTC;2024-03-30 02:30:00 Europe/Oslo;2024-11-04 01:30:00 America/New_York;"
        "2020-12-31 23:59:59.999999 +05:45;1969-12-31 23:59:59.5 -03:30;2001-08-22 03:04:05.123456789 Asia/Kolkata",
    ),
    "daytime": [f"INTERVAL {it}" for it in ["'2' DAY", "'0' SECOND", "-'36' HOUR", "'1 02:03:04.567' DAY TO SECOND", "'90' MINUTE", "'-0.001' SECOND", "'19000' DAY"]],
    "yearmonth": [f"INTERVAL {it}" for it in ["'1' MONTH", "'0' YEAR", "-'14' MONTH", "'3-11' YEAR TO MONTH", "'70' YEAR"]],
}  # fmt: skip

DOCUMENTS = [
    '{"a": {"b": [1, 2.50, "x"], "c d": null}, "e": true, "é😀": "\\n\\u0001"}',
    '[3, 0.5, "e", true, null, [1], {"b": 1e2, "a": -0}]',
    '[{"a": 1}, {"a": 2}]', '{"a": 1, "a": 2}', "[]", "{}", '"e"', "2.5", "null", "123456789012345678901",
]  # fmt: skip
BROKEN_DOCUMENTS = ["", "oak", '{"a": 1, oak', "[3, ", "[3] 4", "[3,]", "{'a': 1}", "03"]
VALUES["json"] = [
    f"JSON {text}" for text in texts(*DOCUMENTS, "3", "true", '"12"', "[1, 2]", '{"1": 2}')
]

# The SQL names of the kinds above, for a NULL of each.
NAMES = {
    "decimal": "decimal(5, 2)",
    "zoned": "timestamp with time zone",
    "daytime": "interval day to second",
    "yearmonth": "interval year to month",
}

# What a type variable stands for, and a few values of that type.
ITEMS = {
    "integer": ["3", "1", "2", "-7"],
    "varchar": texts("b", "a", "", "é"),
    "double": ["2.5e0", "nan()", "0e0", "-1e0"],
    "array(integer)": ["ARRAY[1, 2]", "ARRAY[1]", "ARRAY[1, NULL]", "ARRAY[0]"],
}

SMALL = [f"BIGINT '{number}'" for number in (3, 0, 1, 7, 12, -1)]
ZONES = texts("Europe/Oslo", "UTC", "+05:30", "-08:00", "America/Sao_Paulo", "Nowhere/Town", "")
PATTERNS = texts(
    "a", "", "a*", r"\w+", r"(\w)(\w)?", r"\s|,", "^.|.$", r"(?i)A[^a]", r"\bt", r"\d{2,}", r"(?<first>a)|(e)",
    r"[\W&&[^ ]]", r"\p{Lu}", ".+?e", r"\Q%_\\E", "(",
)  # fmt: skip
MYSQL = texts(
    "%Y-%m-%d %H:%i:%s", "%Y-%m-%d", "%d/%b/%y %r", "%a %c %e %f %h %I %j %k %l %M %p %S %T %v %W %x %% %q", "%Y%m%d",
    "%W, %M %e, %Y", "%Y-%m-%d %T.%f", "%U", "",
)  # fmt: skip
JODA = texts(
    "yyyy-MM-dd HH:mm:ss", "yyyy-MM-dd", "dd/MMM/yy hh:mm:ss a", "E EEEE e D w x xx K k S SS SSSS MMMM y 'o''clock'", "yyyyMMdd",
    "yyyy-MM-dd'T'HH:mm:ss.SSSZ", "ZZ ZZZ", "EEEE, MMMM d, yyyy", "b", "",
)  # fmt: skip
TIME_TEXTS = texts(
    "2024-02-29 13:14:15", "2024-02-29", "2023-02-29", "2024-2-9", "05/Mar/69 12:04:05 AM", "20240229", "Thursday, February 29, 2024",
    "2024-02-29 13:14:15.678912", "2024-02-29T13:14:15.678+0530", "2024-02-29T13:14:15.678912345Z", "2024-02-29T13:14-08:00",
    "2024-03-31T02:30:00", "2024-02", "2024-02-29 24:00:00", " 2024-02-29 ", "oak", "",
)  # fmt: skip
URLS = texts(
    "https://ann:pw@example.org:8080/a%20b/c+d?x=1&e=%C3%A9+2&e=3&y#top%21", "http://example.org", "example.org/a?e", "", "mailto:ann@example.org?e=1",
    "http://under_score.org:1/p", "http://10.0.0.1:99999/", "http://10.0.0.256/", "file:///tmp/x", "http://a b/", "/p?e=[1]#", "http://example.org/%zz",
    "//example.org:/é", "http://", "1http://x", "a+b%2B%F0%9F%98%80",
)  # fmt: skip

# For functions whose names match, the values of the argument at a position from 0.
SPECIAL = [
    ("[lr]pad|repeat", 1, SMALL),
    ("from_unixtime_nanos", 0, [f"BIGINT '{number}'" for number in (1234567890123456789, 0, -1)]),
    ("chr", 0, [f"BIGINT '{number}'" for number in (65, 0, 233, 128512, -1, 1114112)]),
    ("codepoint", 0, texts("a", "é", "😀", "")),
    ("soundex", 0, texts("Robert", "Ashcraft", "Tymczak", "Pfister", "Lee", "", "12", "O'Hara")),
    ("split_to_.*", 0, texts("a=1,b=2", "b=1,a=,b=3", "", "a=1,", "a", "a=1=2", ",")),
    ("split_to_.*", 1, texts(",", ",", ",", "")),
    ("split_to_.*", 2, texts("=", "=", "=", ",")),
    ("from_(hex|base.*)", 0, texts("6F616B", "ff", "b2Fr", "bw==", "bw", "bx=", "-_8=", "+/8=", "N5QWW===", "-10", "z", "")),
    ("regexp_.*", 1, PATTERNS),
    ("regexp_extract.*", 2, SMALL),
    ("regexp_replace", 2, texts("-", "", "[$0]", "$1$1", "$12", "${first}", r"\$\\", "$")),
    ("date_(add|diff|trunc)", 0, texts("day", "MONTH", "hour", "millisecond", "second", "minute", "week", "quarter", "year", "decade")),
    ("date_(format|parse)", 1, MYSQL),
    ("(format|parse)_datetime", 1, JODA),
    ("date|date_parse|parse_datetime|from_iso8601.*", 0, TIME_TEXTS),
    ("(at|with)_timezone|from_unixtime", 1, ZONES),
    ("parse_duration", 0, texts("1.5h", "42.8ms", " 3 d ", "5m", "1500us", "7ns", "0s", "-1s", "1", "")),
    ("parse_data_size", 0, texts("1B", "1.5kB", "2.3MB", "7YB", "0GB", "1kb", "1", "B", "")),
    ("(is_)?json_.*", 0, texts(*DOCUMENTS, *BROKEN_DOCUMENTS)),
    ("json_(extract.*|size)", 1, texts("$", "$.a", "$.a.b", "$.a.b[1]", '$.a["c d"]', "$[0]", "$[6]", "$.2", "$.e", "$[1].a", "$[a]")),
    ("json_(exists|query|value)", 1, texts("lax $", "lax $.a", "strict $.a", "lax $.a.b[1]", 'strict $.a."c d"', "lax $[0]", "strict $[6]", "lax $[*].a", "strict $[*]", "lax $.e")),
    ("url_.*", 0, URLS),
    ("url_extract_parameter", 1, texts("e", "x", "y", "")),
]  # fmt: skip

LAMBDAS = {
    "transform": ["x -> ARRAY[x]", "x -> x IS NULL", "x -> NULL"],
    "filter|(any|all|none)_match": ["x -> x IS NOT NULL", "x -> x = x", "x -> false"],
    "zip_with": ["(x, y) -> coalesce(x, y)", "(x, y) -> ROW(y, x)"],
    "array_sort": ["(x, y) -> IF(x IS NULL AND y IS NULL, 0, IF(x IS NULL, -1, IF(y IS NULL, 1, 0)))", "(x, y) -> 0"],
    "map_filter": ["(k, v) -> v IS NOT NULL", "(k, v) -> k = v"],
    "transform_(keys|values)": ["(k, v) -> v", "(k, v) -> k IS NULL"],
    "map_zip_with": ["(k, a, b) -> coalesce(a, b, k)"],
    "regexp_replace": ["x -> upper(element_at(x, 1))", "x -> array_join(x, '+', '?')"],
}  # fmt: skip


def split_types(text):
    """The items of a list with commas, which may have lists in parentheses in them."""
    items, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item]


def kind_of(parameter):
    spelled = {name: kind for kind, name in NAMES.items()}
    plain = re.sub(r"\(.*\)", "", parameter)
    return spelled.get(plain, plain)


def sql_name(parameter, item):
    kind = kind_of(parameter)
    if kind in ("array", "map", "row"):
        parts = split_types(parameter[len(kind) + 1 : -1])
        return f"{kind}({', '.join(sql_name(part, item) for part in parts)})"
    return item if kind[0].isupper() or kind == "any" else NAMES.get(kind, kind)


def values_of(parameter, item):
    """Values of a parameter's type, in which each variable is the type `item`. NULL is the last."""
    kind = kind_of(parameter)
    parts = (
        [values_of(part, item) for part in split_types(parameter[len(kind) + 1 : -1])]
        if kind in ("array", "map", "row")
        else []
    )

    def array(values, *positions):
        return f"ARRAY[{', '.join(values[position % len(values)] for position in positions)}]"

    if kind == "array":
        shapes = [(0, 1, 2), (2, 0, 0, 3, 1), (1, -1, 0), (0,), (-1,), (3, 2)]
        values = [array(parts[0], *shape) for shape in shapes] + ["ARRAY[]"]
    elif kind == "map":
        shapes = [((0, 2), (1, 0)), ((3, 0, 2), (-1, 2, 2)), ((2,), (2,))]
        values = [
            f"MAP({array(parts[0], *keys)}, {array(parts[1], *own)})" for keys, own in shapes
        ] + ["MAP()"]
    elif kind == "row":
        values = [
            f"ROW({parts[0][key]}, {parts[1][own]})"
            for key, own in [(0, 1), (2, -1), (3, 0), (-1, 0)]
        ]
    else:
        values = VALUES.get(kind) or ITEMS[item]
    name = sql_name(parameter, item)
    return [f"CAST({value} AS {name})" if parts else value for value in values] + [
        f"CAST(NULL AS {name})"
    ]


def arguments_for(function, position, parameter, item):
    if parameter.startswith("function("):
        return next(values for names, values in LAMBDAS.items() if re.fullmatch(names, function))
    for names, place, values in SPECIAL:
        fits = kind_of(parameter) == ("varchar" if values[0][0] == "'" else "bigint")
        if fits and place == position and re.fullmatch(names, function):
            return [*values, f"CAST(NULL AS {kind_of(parameter)})"]
    return values_of(parameter, item)
