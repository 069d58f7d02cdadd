import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.sql.Array;
import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.Date;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.sql.Timestamp;
import java.sql.Types;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Properties;

/**
 * Usage: JdbcCheck URL NAME=VALUE. Prints each value of the query on standard input, and checks
 * metadata, prepared statements, updates and transactions.
 */
public final class JdbcCheck {
    private JdbcCheck() {}

    public static void main(String[] arguments) throws Exception {
        Properties properties = new Properties();
        properties.setProperty("user", "alice");
        properties.setProperty("validateConnection", "true");
        String[] option = arguments[1].split("=", 2);
        properties.setProperty(option[0], option[1]);
        try (Connection connection = DriverManager.getConnection(arguments[0], properties)) {
            print(connection, new String(System.in.readAllBytes(), StandardCharsets.UTF_8));
            metadata(connection.getMetaData());
            manyRows(connection);
            prepared(connection);
            updates(connection);
        }
        // The driver's idle threads would keep the process alive for a minute.
        System.exit(0);
    }

    private static void print(Connection connection, String sql) throws SQLException {
        try (ResultSet row = connection.createStatement().executeQuery(sql)) {
            expect(true, row.next());
            for (int column = 1; column <= row.getMetaData().getColumnCount(); column++) {
                Object value = row.getObject(column);
                if (value instanceof byte[] bytes) {
                    value = HexFormat.of().formatHex(bytes);
                } else if (value instanceof Array array) {
                    value = Arrays.deepToString((Object[]) array.getArray());
                } else if (value instanceof java.util.Date) {
                    // These classes have their own calendar, and no zone.
                    value = row.getString(column);
                }
                System.out.println(value);
            }
        }
    }

    private static void metadata(DatabaseMetaData about) throws SQLException {
        expect(List.of("memory", "system", "tpch"), column(about.getCatalogs(), "TABLE_CAT"));
        expect(List.of("tiny"), column(about.getSchemas("tpch", "t%"), "TABLE_SCHEM"));
        String[] tables = {"TABLE"};
        expect(
                List.of("part", "partsupp"),
                column(about.getTables("tpch", "tiny", "par_%", tables), "TABLE_NAME"));
        expect(
                List.of("" + Types.BIGINT, "" + Types.VARCHAR, "" + Types.VARCHAR),
                column(about.getColumns("tpch", "tiny", "region", "r\\_%"), "DATA_TYPE"));
        expect(true, column(about.getTableTypes(), "TABLE_TYPE").contains("TABLE"));
        expect(true, column(about.getTypeInfo(), "TYPE_NAME").contains("bigint"));
        expect(List.of(), column(about.getPrimaryKeys("tpch", "tiny", "region"), "PK_NAME"));
        expect(List.of(), column(about.getProcedures(null, null, null), "PROCEDURE_NAME"));
        expect("alice", about.getUserName());
        expect(false, about.getDatabaseProductVersion().isEmpty());
    }

    private static void manyRows(Connection connection) throws SQLException {
        String sql = "SELECT value FROM generate_series(1, 200000) ORDER BY value";
        try (ResultSet rows = connection.createStatement().executeQuery(sql)) {
            long count = 0;
            while (rows.next()) {
                expect(++count, rows.getLong(1));
            }
            expect(200_000L, count);
        }
    }

    private static void prepared(Connection connection) throws SQLException {
        String sql = "SELECT o_totalprice, ?, ? FROM orders"
                + " WHERE o_orderkey = ? AND o_orderdate = ? AND o_totalprice > ?";
        Timestamp moment = Timestamp.valueOf("2001-08-22 03:04:05.321");
        try (PreparedStatement statement = connection.prepareStatement(sql)) {
            expect(2, statement.getMetaData().getScale(1));
            expect(5, statement.getParameterMetaData().getParameterCount());
            statement.setString(1, "it's ?");
            statement.setTimestamp(2, moment);
            statement.setLong(3, 1);
            statement.setDate(4, Date.valueOf("1996-01-02"));
            statement.setBigDecimal(5, new BigDecimal("0.5"));
            ResultSet row = statement.executeQuery();
            expect(true, row.next());
            expect(new BigDecimal("172799.49"), row.getBigDecimal(1));
            expect("it's ?", row.getString(2));
            expect(moment, row.getTimestamp(3));
        }
    }

    private static void updates(Connection connection) throws SQLException {
        try (Statement statement = connection.createStatement()) {
            statement.execute("USE memory.default");
            expect("memory", connection.getCatalog());
            expect(0, statement.executeUpdate("CREATE TABLE from_jdbc (n bigint)"));
            expect(2, statement.executeUpdate("INSERT INTO from_jdbc VALUES (1), (2)"));
            connection.setAutoCommit(false);
            try {
                statement.executeUpdate("INSERT INTO from_jdbc VALUES (3)");
                throw new AssertionError("a write in a transaction was accepted");
            } catch (SQLException refusal) {
                expect(true, refusal.getMessage().contains("transaction"));
            }
            ResultSet count = statement.executeQuery("SELECT count(*) n FROM from_jdbc");
            expect(List.of("2"), column(count, "n"));
            connection.rollback();
            connection.setAutoCommit(true);
            statement.executeUpdate("DROP TABLE from_jdbc");
        }
    }

    private static List<String> column(ResultSet rows, String name) throws SQLException {
        try (rows) {
            List<String> values = new ArrayList<>();
            while (rows.next()) {
                values.add(rows.getString(name));
            }
            return values;
        }
    }

    private static void expect(Object expected, Object actual) {
        if (!expected.equals(actual)) {
            throw new AssertionError("expected " + expected + ", and got " + actual);
        }
    }
}
