import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.Date;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.SQLTimeoutException;
import java.sql.Statement;
import java.sql.Timestamp;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/** Runs one check with whichever Hive driver is on the class path: CHECK URL [ARGUMENT...]. */
public final class JdbcCheck {
    private JdbcCheck() {}

    public static void main(String[] args) throws Exception {
        Class.forName("org.apache.hive.jdbc.HiveDriver");
        try (Connection connection = DriverManager.getConnection(args[1])) {
            switch (args[0]) {
                case "metadata" -> metadata(connection);
                case "values" -> values(connection);
                case "writes" -> writes(connection, args[2]);
                case "cancel" -> cancel(connection, args[2]);
                case "rewind" -> rewind(connection);
                case "user" -> System.out.println(query(connection, "SELECT current_user").get(0));
                case "digest" -> digest(connection, args[2]);
                default -> throw new IllegalArgumentException(args[0]);
            }
        }
    }

    private static void metadata(Connection connection) throws SQLException {
        DatabaseMetaData meta = connection.getMetaData();
        check("Mortise", meta.getDatabaseProductName());
        check("default", connection.getSchema());
        check(true, connection.isValid(10));
        check(List.of("memory", "system", "tpch"), rows(meta.getCatalogs(), "TABLE_CAT"));
        check(List.of("SYSTEM TABLE", "TABLE", "VIEW"), rows(meta.getTableTypes(), "TABLE_TYPE"));
        check(true, rows(meta.getSchemas(), "TABLE_SCHEM").contains("default"));
        check(List.of("part", "partsupp"),
                rows(meta.getTables("tpch", "tiny", "p%", new String[] {"TABLE"}), "TABLE_NAME"));
        connection.setSchema("tpch.tiny");
        check("tiny", connection.getSchema());
        check(List.of("r_regionkey|-5|BIGINT|1", "r_name|12|STRING|2", "r_comment|12|STRING|3"),
                rows(meta.getColumns(null, "tiny", "region", "r\\_%"),
                        "COLUMN_NAME", "DATA_TYPE", "TYPE_NAME", "ORDINAL_POSITION"));
        check(List.of("abs"), rows(meta.getFunctions(null, null, "abs"), "FUNCTION_NAME"));
        check(true, rows(meta.getTypeInfo(), "TYPE_NAME", "DATA_TYPE").contains("DECIMAL|3"));
        check(List.of(), rows(meta.getPrimaryKeys(null, "tiny", "region"), "COLUMN_NAME"));
        check(List.of(), rows(meta.getCrossReference(null, "tiny", "region", null, "tiny", "nation")));
    }

    private static void values(Connection connection) throws SQLException {
        String text = "it's \"é😀\"; -- ?";
        String sql = "SELECT ?, n_name, ? FROM tpch.tiny.nation WHERE n_nationkey = ?";
        try (PreparedStatement statement = connection.prepareStatement(sql)) {
            statement.setString(1, text);
            statement.setBoolean(2, true);
            statement.setLong(3, 7);
            check(List.of(text + "|GERMANY|true"), rows(statement.executeQuery(), "_col0", "n_name", "_col2"));
        }
        try (Statement statement = connection.createStatement()) {
            ResultSet row = statement.executeQuery("""
                    SELECT TINYINT '-128', SMALLINT '1', CAST(2 AS int), 3, REAL '1.1', nan(), -12.50,
                        DATE '9999-12-31', TIMESTAMP '2020-01-02 03:04:05.123456789', ARRAY[1, NULL],
                        MAP(ARRAY['k'], ARRAY[1]), ROW('a'), '', NULL, X'00ff'""");
            check(true, row.next());
            List<Object> expected = Arrays.asList((byte) -128, (short) 1, 2, 3L, 1.1, Double.NaN,
                    new BigDecimal("-12.50"), Date.valueOf("9999-12-31"),
                    Timestamp.valueOf("2020-01-02 03:04:05.123456789"), "[1,null]", "{\"k\":1}",
                    "{\"c0\":\"a\"}", "", null, new byte[] {0, -1});
            for (int column = 1; column <= expected.size(); column++) {
                check(expected.get(column - 1), row.getObject(column));
            }
            check(2, row.getMetaData().getScale(7));
            statement.setFetchSize(5);
            check(25, rows(statement.executeQuery("SELECT * FROM tpch.tiny.nation")).size());
        }
        check(List.of(), query(connection, "SELECT 1 WHERE false"));
        check("42S02", failure(() -> query(connection, "SELECT * FROM missing")).getSQLState());
    }

    private static void writes(Connection connection, String table) throws SQLException {
        try (Statement statement = connection.createStatement()) {
            check(false, statement.execute("CREATE TABLE " + table + " (n BIGINT)"));
            System.out.println(statement.executeUpdate("INSERT INTO " + table + " VALUES (1), (2)"));
            check(List.of("3"), query(connection, "SELECT sum(n) FROM " + table));
        }
    }

    /** Cancels when a line arrives on standard input. */
    private static void cancel(Connection connection, String endless) throws Exception {
        try (Statement statement = connection.createStatement()) {
            var running = CompletableFuture.supplyAsync(() -> failure(() -> statement.execute(endless)));
            check((int) '\n', System.in.read());
            // A cancel is lost if the driver has no operation handle yet, and then it has no log.
            var log = statement.getClass().getMethod("getQueryLog");
            while (!running.isDone() && ((List<?>) log.invoke(statement)).isEmpty()) {
                Thread.sleep(20);
            }
            statement.cancel();
            check(true, running.get(60, TimeUnit.SECONDS).getMessage().contains("cancelled"));
        }
        try (Statement statement = connection.createStatement()) {
            statement.setQueryTimeout(1);
            check(SQLTimeoutException.class, failure(() -> statement.execute(endless)).getClass());
        }
    }

    private static void rewind(Connection connection) throws SQLException {
        try (Statement statement = connection.createStatement(
                ResultSet.TYPE_SCROLL_INSENSITIVE, ResultSet.CONCUR_READ_ONLY)) {
            ResultSet result = statement.executeQuery("SELECT * FROM tpch.tiny.orders");
            List<String> first = rows(result, "o_orderkey", "o_totalprice");
            check(15_000, first.size());
            result.beforeFirst();
            check(first, rows(result, "o_orderkey", "o_totalprice"));
        }
    }

    private static void digest(Connection connection, String sql)
            throws SQLException, NoSuchAlgorithmException {
        MessageDigest digest = MessageDigest.getInstance("SHA-256");
        try (Statement statement = connection.createStatement()) {
            ResultSet result = statement.executeQuery(sql);
            int columns = result.getMetaData().getColumnCount();
            long count = 0;
            for (; result.next(); count++) {
                for (int column = 1; column <= columns; column++) {
                    String value = Objects.toString(result.getString(column), "None");
                    digest.update((value + "|").getBytes(StandardCharsets.UTF_8));
                }
            }
            System.out.println(count + " " + HexFormat.of().formatHex(digest.digest()));
        }
    }

    private static List<String> query(Connection connection, String sql) throws SQLException {
        try (Statement statement = connection.createStatement()) {
            ResultSet result = statement.executeQuery(sql);
            return rows(result, result.getMetaData().getColumnName(1));
        }
    }

    private static List<String> rows(ResultSet result, String... columns) throws SQLException {
        List<String> rows = new ArrayList<>();
        while (result.next()) {
            List<String> values = new ArrayList<>();
            for (String column : columns) {
                values.add(result.getString(column));
            }
            rows.add(String.join("|", values));
        }
        return rows;
    }

    private interface Action {
        void run() throws SQLException;
    }

    private static SQLException failure(Action action) {
        try {
            action.run();
        } catch (SQLException expected) {
            return expected;
        }
        throw new AssertionError("it did not fail");
    }

    private static void check(Object expected, Object found) {
        if (!Objects.deepEquals(expected, found)) {
            throw new AssertionError("expected " + expected + ", found " + found);
        }
    }
}
