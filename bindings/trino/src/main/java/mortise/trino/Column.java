package mortise.trino;

import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import io.trino.spi.connector.ColumnHandle;
import io.trino.spi.connector.ColumnMetadata;
import io.trino.spi.type.Type;
import io.trino.spi.type.VarbinaryType;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import mortise.trino.library.ArrowField;
import mortise.trino.types.TypeMapping;

/**
 * A column, under the name that its connector gives it.
 *
 * @param lacking its Arrow type, if Trino has none for it. It is then listed as varbinary, and fails when it is read.
 */
public record Column(String name, Type type, boolean nullable, Optional<String> comment, Optional<String> lacking)
        implements ColumnHandle {
    static Column of(ArrowField field, TypeMapping types) {
        Optional<Type> type = types.toTrino(field);
        Optional<String> lacking = type.isPresent() ? Optional.empty() : Optional.of(describe(field));
        Optional<String> comment = Optional.ofNullable(field.metadata().get("comment"));
        return new Column(field.name(), type.orElse(VarbinaryType.VARBINARY), field.nullable(), comment, lacking);
    }

    private static String describe(ArrowField field) {
        String format = field.format();
        if (field.dictionary() != null) {
            return describe(field.dictionary());
        }
        if (format.startsWith("+")) {
            return field.children().stream().map(Column::describe).collect(Collectors.joining(", ", "nested(", ")"));
        }
        if (format.startsWith("d:")) {
            return Stream.of(format.substring(2).split(",")).limit(2).collect(Collectors.joining(",", "decimal(", ")"));
        }
        return format.equals("tin") ? "interval of months, days and nanoseconds" : "'" + format + "'";
    }

    ColumnMetadata metadata() {
        return ColumnMetadata.builder()
                .setName(name)
                .setType(type)
                .setNullable(nullable)
                .setComment(comment)
                .setExtraInfo(lacking.map(it -> "cannot be read: " + it))
                .build();
    }

    ArrowField toArrow() {
        lacking.ifPresent(it -> {
            throw new TrinoException(
                    StandardErrorCode.NOT_SUPPORTED,
                    "Column '%s' has the Arrow type %s, which Trino lacks: leave it out".formatted(name, it));
        });
        return TypeMapping.toArrow(name, type);
    }

    /** Runs a conversion of its values, and names the column if one does not fit. */
    <T> T converting(Supplier<T> conversion) {
        try {
            return conversion.get();
        } catch (ArithmeticException e) {
            String message = "A value of column '%s' is out of range for %s: %s";
            throw new TrinoException(
                    StandardErrorCode.NUMERIC_VALUE_OUT_OF_RANGE, message.formatted(name, type, e.getMessage()), e);
        }
    }

    @Override
    public String toString() {
        return name + ":" + type.getDisplayName();
    }
}
