import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Objects;

/**
 * Runs each line of its input through Trino's JDBC driver, on the URL in its argument. For each it
 * prints the nanoseconds taken, the number of rows, and a checksum that ignores their order.
 */
final class Client {
    private Client() {}

    public static void main(String[] arguments) throws Exception {
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        try (Connection connection = DriverManager.getConnection(arguments[0], "benchmark", null)) {
            for (String sql = input.readLine(); sql != null; sql = input.readLine()) {
                System.out.println(run(connection, sql));
            }
        }
    }

    private static String run(Connection connection, String sql) throws SQLException {
        long started = System.nanoTime();
        long rows = 0;
        long checksum = 0;
        try (Statement statement = connection.createStatement();
                ResultSet result = statement.executeQuery(sql)) {
            int columns = result.getMetaData().getColumnCount();
            while (result.next()) {
                long hash = 0;
                for (int column = 1; column <= columns; column++) {
                    hash = hash * 1_000_003 + Objects.hashCode(result.getString(column));
                }
                checksum += hash;
                rows++;
            }
        }
        return (System.nanoTime() - started) + " " + rows + " " + checksum;
    }
}
