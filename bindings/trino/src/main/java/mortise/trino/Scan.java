package mortise.trino;

import com.fasterxml.jackson.databind.JsonNode;
import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import io.trino.spi.connector.ColumnMetadata;
import io.trino.spi.connector.ConnectorTableHandle;
import io.trino.spi.connector.ConnectorTableMetadata;
import io.trino.spi.connector.SchemaTableName;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import mortise.trino.library.ArrowField;
import mortise.trino.library.Json;
import mortise.trino.library.Query;
import mortise.trino.types.TypeMapping;

/** A table, and what has been pushed into its scan. Schema and table are spelled as the connector does. */
public record Scan(
        String schema,
        String table,
        Optional<String> comment,
        List<Column> columns,
        List<Column> projected,
        List<Filter> filters,
        OptionalLong limit)
        implements ConnectorTableHandle {
    /** @param enforced whether Trino leaves the filter to the connector */
    public record Filter(Column column, String json, boolean enforced) {}

    static Scan of(JsonNode description, TypeMapping types) {
        List<ArrowField> fields = Json.convert(description.get("columns"), ArrowField.class).children();
        List<Column> columns = fields.stream().map(field -> Column.of(field, types)).toList();
        String schema = description.get("schema").asText();
        String table = description.get("table").asText();
        Set<String> names = new HashSet<>();
        for (Column column : columns) {
            if (column.name().isEmpty() || !names.add(column.name().toLowerCase(Locale.ENGLISH))) {
                String message = "Table %s.%s has a column '%s', which Trino cannot tell from the others by its name";
                throw new TrinoException(StandardErrorCode.NOT_SUPPORTED, message.formatted(schema, table, column.name()));
            }
        }
        Optional<String> comment = Optional.ofNullable(description.path("comment").textValue());
        return new Scan(schema, table, comment, columns, columns, List.of(), OptionalLong.empty());
    }

    Scan withProjected(List<Column> needed) {
        return new Scan(schema, table, comment, columns, needed, filters, limit);
    }

    Scan withFilters(List<Filter> all) {
        return new Scan(schema, table, comment, columns, projected, all, limit);
    }

    Scan withLimit(long rows) {
        return new Scan(schema, table, comment, columns, projected, filters, OptionalLong.of(rows));
    }

    ConnectorTableMetadata metadata() {
        List<ColumnMetadata> all = columns.stream().map(Column::metadata).toList();
        return new ConnectorTableMetadata(new SchemaTableName(schema, table), all, Map.of(), comment);
    }

    /** The columns of the plan's rows. */
    List<Column> returned() {
        return projected.stream().filter(column -> column.lacking().isEmpty()).toList();
    }

    Plan plan(Query query) {
        Stream<Column> used = Stream.concat(returned().stream(), filters.stream().map(Filter::column));
        Map<String, Object> request = new HashMap<>(Map.of(
                "columns", returned().stream().map(Column::name).toList(),
                "types", ArrowField.ofColumns(used.distinct().map(Column::toArrow).toList()),
                "filters", filters.stream().map(filter -> Json.read(filter.json())).toList(),
                "floats", "ieee"));
        limit.ifPresent(rows -> request.put("limit", rows));
        String text = query.plan(schema, table, request);
        return new Plan(text, Json.read(text));
    }

    /** Whether the connector still applies all that Trino has left to it. */
    boolean isEnforcedBy(Plan plan) {
        return IntStream.range(0, filters.size()).allMatch(at -> !filters.get(at).enforced() || plan.isExact(at));
    }

    /** What {@code EXPLAIN} shows. */
    @Override
    public String toString() {
        StringBuilder text = new StringBuilder(schema + "." + table);
        if (!filters.isEmpty()) {
            text.append(" filters=").append(filters.stream().map(it -> it.column().name()).distinct().toList());
        }
        limit.ifPresent(rows -> text.append(" limit=").append(rows));
        return text.toString();
    }
}
