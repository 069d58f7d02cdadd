package mortise.trino;

import io.trino.spi.connector.ColumnMetadata;
import io.trino.spi.connector.ConnectorTableMetadata;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import mortise.trino.library.ArrowField;

/** A table that Trino wants to create. */
record NewTable(ConnectorTableMetadata table, Catalog catalog) {
    List<Column> columns() {
        return table.getColumns().stream()
                .map(it -> new Column(
                        it.getName(), it.getType(), it.isNullable(), Optional.ofNullable(it.getComment()), Optional.empty()))
                .toList();
    }

    /** Its definition in the library's JSON. */
    Map<String, Object> definition() {
        Map<String, Object> columnProperties = new HashMap<>();
        for (ColumnMetadata column : table.getColumns()) {
            columnProperties.put(column.getName(), catalog.properties("column").toText(column.getProperties()));
        }
        Map<String, Object> definition = new HashMap<>(Map.of(
                "columns", ArrowField.ofColumns(columns().stream().map(NewTable::field).toList()),
                "properties", catalog.properties("table").toText(table.getProperties()),
                "column_properties", columnProperties));
        table.getComment().ifPresent(comment -> definition.put("comment", comment));
        return definition;
    }

    private static ArrowField field(Column column) {
        ArrowField field = column.toArrow().withNullable(column.nullable());
        return column.comment().map(comment -> field.withMetadata("comment", comment)).orElse(field);
    }
}
