"""Each of Mortise and DuckDB reads the tables that the other wrote."""


def test_duckdb_reads_inserts_and_empty_tables_with_a_plain_glob(mortise, duck):
    mortise.query("CREATE TABLE grown (n BIGINT, word VARCHAR)")
    files = str(mortise.location / "default" / "grown" / "*.parquet")
    assert duck.read_parquet(files).columns == ["n", "word"]

    mortise.query("INSERT INTO grown VALUES (1, 'a'); INSERT INTO grown VALUES (2, NULL)")
    assert duck.read_parquet(files).order("n").fetchall() == [(1, "a"), (2, None)]


def test_duckdb_reads_partitions(mortise, duck):
    mortise.query(
        "CREATE TABLE parted WITH (partitioned_by = 'k') AS "
        "SELECT * FROM (VALUES (1, 'a/b c'), (2, NULL), (3, 'NULL')) AS v (n, k)"
    )
    files = str(mortise.location / "default" / "parted" / "**" / "*.parquet")
    rows = duck.read_parquet(files, hive_partitioning=True).order("n").fetchall()
    assert rows == [(1, "a/b c"), (2, None), (3, "NULL")]


def test_mortise_reads_and_prunes_what_duckdb_wrote(mortise, duck):
    (mortise.location / "theirs").mkdir()
    duck.sql(
        "SELECT range AS N, ['x/y', NULL][range % 2 + 1] AS k, "
        "if(range = 7, 'NaN'::DOUBLE, range) AS f FROM range(20000)"
    ).write_parquet(str(mortise.location / "theirs" / "t"), partition_by=["k"], row_group_size=2048)
    sql = "SELECT n, k FROM theirs.t WHERE f > 19998 OR (n < 1 AND k = 'x/y') ORDER BY n"
    assert mortise.query(sql) == [
        {"n": 0, "k": "x/y"},
        {"n": 7, "k": None},
        {"n": 19999, "k": None},
    ]
