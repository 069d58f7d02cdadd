import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.sql.Types;
import java.util.StringJoiner;

/** Uses Flight SQL's JDBC driver, and prints what it gets. */
public final class FlightSqlCheck {
    private FlightSqlCheck() {}

    private static void print(ResultSet rows, int... columns) throws SQLException {
        try (rows) {
            while (rows.next()) {
                StringJoiner line = new StringJoiner("|");
                for (int column : columns) {
                    line.add(rows.getString(column));
                }
                System.out.println(line);
            }
        }
    }

    public static void main(String[] arguments) throws SQLException {
        try (Connection connection = DriverManager.getConnection(arguments[0], "ann", "any");
                Statement statement = connection.createStatement()) {
            DatabaseMetaData metadata = connection.getMetaData();
            System.out.println(metadata.getDatabaseProductName());
            String values = "SELECT min(n_name), 1.50, DATE '2001-08-22', CAST(NULL AS int) FROM tpch.tiny.nation";
            print(statement.executeQuery(values), 1, 2, 3, 4);

            statement.executeUpdate("CREATE TABLE jdbc (n bigint, s varchar)");
            System.out.println("inserted " + statement.executeUpdate("INSERT INTO jdbc VALUES (1, 'a')"));
            try (PreparedStatement insert = connection.prepareStatement("INSERT INTO jdbc VALUES (?, ?)")) {
                insert.setLong(1, 2);
                insert.setString(2, "it's");
                insert.addBatch();
                insert.setLong(1, 3);
                insert.setNull(2, Types.VARCHAR);
                insert.addBatch();
                insert.executeBatch();
            }
            try (PreparedStatement select = connection.prepareStatement("SELECT * FROM jdbc WHERE n = ?")) {
                for (long wanted = 2; wanted <= 3; wanted++) {
                    select.setLong(1, wanted);
                    print(select.executeQuery(), 1, 2);
                }
            }
            System.out.println("deleted " + statement.executeUpdate("DELETE FROM jdbc"));

            print(metadata.getTables("memory", null, "jdb%", null), 1, 2, 3, 4);
            print(metadata.getColumns("memory", "default", "jdbc", null), 4, 6);
            System.out.println(metadata.getPrimaryKeys("memory", "default", "jdbc").next() ? "keys" : "no keys");
            try {
                statement.executeQuery("SELECT nothing FROM jdbc");
            } catch (SQLException error) {
                System.out.println(error.getMessage().contains("nothing") ? "refused" : error);
            }
        }
    }
}
