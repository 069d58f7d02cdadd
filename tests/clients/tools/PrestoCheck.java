import com.facebook.presto.jdbc.internal.com.facebook.airlift.json.JsonCodec;
import com.facebook.presto.jdbc.internal.common.type.TypeSignature;
import com.facebook.presto.jdbc.internal.jackson.databind.JsonNode;
import com.facebook.presto.jdbc.internal.jackson.databind.ObjectMapper;
import com.facebook.presto.jdbc.internal.spi.function.AggregationFunctionMetadata;
import com.facebook.presto.jdbc.internal.spi.function.FunctionKind;
import com.facebook.presto.jdbc.internal.spi.function.RoutineCharacteristics;
import com.facebook.presto.jdbc.internal.spi.function.TypeVariableConstraint;
import java.io.IOException;
import java.net.URI;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.HashSet;
import java.util.Set;
import java.util.TreeSet;

/** Uses Presto's JDBC driver and the classes of Presto that are in it, and prints what it gets. */
public final class PrestoCheck {
    private PrestoCheck() {}

    public static void main(String[] arguments) throws IOException, SQLException {
        if (arguments[0].startsWith("http")) {
            functions(arguments[0]);
            return;
        }
        try (Connection connection = DriverManager.getConnection(arguments[0], "ann", null);
                PreparedStatement select = connection.prepareStatement(arguments[1])) {
            select.setString(1, "ASIA");
            ResultSet rows = select.executeQuery();
            rows.next();
            for (int column = 1; column <= rows.getMetaData().getColumnCount(); column++) {
                System.out.println(rows.getMetaData().getColumnTypeName(column) + " = " + rows.getString(column));
            }
            ResultSet columns = connection.getMetaData().getColumns("tpch", "tiny", "region", "r_name");
            columns.next();
            System.out.println(columns.getString("TYPE_NAME"));
        }
    }

    private static <T> T parse(Class<T> kind, JsonNode json) {
        return JsonCodec.jsonCodec(kind).fromJson(json.toString());
    }

    /** Prints the names of the functions, and then the types that they use. */
    private static void functions(String url) throws IOException {
        JsonNode functions = new ObjectMapper().readTree(URI.create(url).toURL());
        Set<String> names = new TreeSet<>();
        Set<String> types = new TreeSet<>();
        functions.fieldNames().forEachRemaining(names::add);
        for (String name : names) {
            for (JsonNode overload : functions.get(name)) {
                parse(RoutineCharacteristics.class, overload.get("routineCharacteristics"));
                if (parse(FunctionKind.class, overload.get("functionKind")) == FunctionKind.AGGREGATE) {
                    JsonNode about = overload.get("aggregateMetadata");
                    types.add(parse(AggregationFunctionMetadata.class, about).getIntermediateType().getBase());
                }
                Set<String> used = new HashSet<>();
                used.add(parse(TypeSignature.class, overload.get("outputType")).getBase());
                overload.get("paramTypes").forEach(it -> used.add(parse(TypeSignature.class, it).getBase()));
                for (JsonNode variable : overload.get("typeVariableConstraints")) {
                    used.remove(parse(TypeVariableConstraint.class, variable).getName());
                }
                types.addAll(used);
            }
        }
        System.out.println(String.join(",", names));
        System.out.println(String.join(",", types));
    }
}
