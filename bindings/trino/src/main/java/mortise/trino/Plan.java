package mortise.trino;

import com.fasterxml.jackson.databind.JsonNode;
import io.trino.spi.statistics.ColumnStatistics;
import io.trino.spi.statistics.DoubleRange;
import io.trino.spi.statistics.Estimate;
import io.trino.spi.statistics.TableStatistics;
import io.trino.spi.type.BigintType;
import io.trino.spi.type.DateType;
import io.trino.spi.type.DecimalType;
import io.trino.spi.type.DoubleType;
import io.trino.spi.type.IntegerType;
import io.trino.spi.type.RealType;
import io.trino.spi.type.SmallintType;
import io.trino.spi.type.TinyintType;
import io.trino.spi.type.Type;
import java.util.List;

/** The library's plan of a scan. */
record Plan(String text, JsonNode fields) {
    boolean isExact(int filter) {
        return fields.path("filters").path(filter).asText().equals("exact");
    }

    /** Whether only the process that made the plan can read its splits. */
    boolean isPinned() {
        return fields.path("pinned").asBoolean();
    }

    TableStatistics statistics(List<Column> columns) {
        JsonNode rows = fields.path("statistics").path("rows");
        TableStatistics.Builder all = TableStatistics.builder().setRowCount(estimate(rows));
        for (Column column : columns) {
            JsonNode figures = fields.path("statistics").path("columns").path(column.name());
            ColumnStatistics.Builder own = ColumnStatistics.builder().setDistinctValuesCount(estimate(figures.path("distinct")));
            if (!column.nullable()) {
                own.setNullsFraction(Estimate.zero());
            } else if (figures.path("nulls").isNumber() && rows.asDouble() > 0) {
                own.setNullsFraction(Estimate.of(Math.min(figures.path("nulls").asDouble() / rows.asDouble(), 1)));
            }
            double least = number(column.type(), figures.path("min"));
            double greatest = number(column.type(), figures.path("max"));
            if (least <= greatest) {
                own.setRange(new DoubleRange(least, greatest));
            }
            all.setColumnStatistics(column, own.build());
        }
        return all.build();
    }

    private static Estimate estimate(JsonNode figure) {
        return figure.isNumber() ? Estimate.of(figure.asDouble()) : Estimate.unknown();
    }

    /** NaN if it is unknown. */
    private static double number(Type type, JsonNode value) {
        double integer = value.path("integer").asDouble(Double.NaN);
        return switch (type) {
            case TinyintType _, SmallintType _, IntegerType _, BigintType _, DateType _ -> integer;
            case DecimalType decimal -> integer / Math.pow(10, decimal.getScale());
            case RealType _, DoubleType _ -> value.path("float").asDouble(Double.NaN);
            default -> Double.NaN;
        };
    }
}
