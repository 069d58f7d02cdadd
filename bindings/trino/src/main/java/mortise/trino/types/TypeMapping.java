package mortise.trino.types;

import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import io.trino.spi.type.ArrayType;
import io.trino.spi.type.BigintType;
import io.trino.spi.type.BooleanType;
import io.trino.spi.type.DateType;
import io.trino.spi.type.DecimalType;
import io.trino.spi.type.Decimals;
import io.trino.spi.type.DoubleType;
import io.trino.spi.type.IntegerType;
import io.trino.spi.type.MapType;
import io.trino.spi.type.RealType;
import io.trino.spi.type.RowType;
import io.trino.spi.type.SmallintType;
import io.trino.spi.type.StandardTypes;
import io.trino.spi.type.TimeType;
import io.trino.spi.type.TimestampType;
import io.trino.spi.type.TimestampWithTimeZoneType;
import io.trino.spi.type.TinyintType;
import io.trino.spi.type.Type;
import io.trino.spi.type.TypeManager;
import io.trino.spi.type.UuidType;
import io.trino.spi.type.VarbinaryType;
import io.trino.spi.type.VarcharType;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import mortise.trino.library.ArrowField;

/** Which Trino type holds each Arrow type, and in which Arrow type each Trino type travels. */
public final class TypeMapping {
    static final String MONTHS = StandardTypes.INTERVAL_YEAR_TO_MONTH;
    static final String MILLISECONDS = StandardTypes.INTERVAL_DAY_TO_SECOND;
    private static final String EXTENSION = "ARROW:extension:name";
    private static final String UUID = "arrow.uuid";
    /** Arrow's letters for the units of time, of which each has three more digits than the one before. */
    private static final String UNITS = "smun";

    private final TypeManager types;

    public TypeMapping(TypeManager types) {
        this.types = types;
    }

    /** Empty if Trino has no type that holds the field's values. */
    public Optional<Type> toTrino(ArrowField field) {
        if (field.dictionary() != null) {
            return toTrino(field.dictionary());
        }
        String format = field.format();
        List<ArrowField> children = field.children();
        return switch (format.split(":")[0]) {
            case "+l", "+L", "+vl", "+vL", "+w" -> toTrino(children.getFirst()).map(ArrayType::new);
            case "+r" -> toTrino(children.getLast());
            case "+s", "+ud", "+us" -> row(children).map(Type.class::cast);
            case "+m" -> row(children.getFirst().children())
                    .map(RowType::getTypeParameters)
                    .map(pair -> new MapType(pair.getFirst(), pair.getLast(), types.getTypeOperators()));
            case "d" -> decimal(format.substring(2).split(","));
            default -> Optional.ofNullable(simple(field));
        };
    }

    private Type simple(ArrowField field) {
        String format = field.format();
        return switch (format.split(":")[0]) {
            case "b" -> BooleanType.BOOLEAN;
            case "c" -> TinyintType.TINYINT;
            case "s", "C" -> SmallintType.SMALLINT;
            case "i", "S", "n" -> IntegerType.INTEGER;
            case "l", "I" -> BigintType.BIGINT;
            case "L" -> DecimalType.createDecimalType(20);
            case "e", "f" -> RealType.REAL;
            case "g" -> DoubleType.DOUBLE;
            case "u", "U", "vu" -> VarcharType.VARCHAR;
            case "z", "Z", "vz", "w" -> format.equals("w:16") && UUID.equals(field.metadata().get(EXTENSION))
                    ? UuidType.UUID
                    : VarbinaryType.VARBINARY;
            case "tdD", "tdm" -> DateType.DATE;
            case "tts", "ttm", "ttu", "ttn" -> TimeType.createTimeType(digits(format));
            case "tss", "tsm", "tsu", "tsn" -> format.endsWith(":") && format.length() == 4
                    ? TimestampType.createTimestampType(digits(format))
                    : TimestampWithTimeZoneType.createTimestampWithTimeZoneType(digits(format));
            case "tDs", "tDm", "tDu", "tDn", "tiD" -> types.fromSqlType(MILLISECONDS);
            case "tiM" -> types.fromSqlType(MONTHS);
            default -> null;
        };
    }

    private static int digits(String format) {
        return 3 * UNITS.indexOf(format.charAt(2));
    }

    private static Optional<Type> decimal(String[] parameters) {
        int scale = Integer.parseInt(parameters[1]);
        int digits = Math.max(Integer.parseInt(parameters[0]) - scale, 0) + Math.max(scale, 0);
        return digits > Decimals.MAX_PRECISION
                ? Optional.empty()
                : Optional.of(DecimalType.createDecimalType(digits, Math.max(scale, 0)));
    }

    private Optional<RowType> row(List<ArrowField> members) {
        List<RowType.Field> fields = members.stream()
                .flatMap(it -> toTrino(it).map(type -> RowType.field(it.name(), type)).stream())
                .toList();
        boolean isWhole = !fields.isEmpty() && fields.size() == members.size();
        return isWhole ? Optional.of(RowType.from(fields)) : Optional.empty();
    }

    /** The field in which values of {@code type} go to and from the library. */
    public static ArrowField toArrow(String name, Type type) {
        return switch (type) {
            case ArrayType array -> ArrowField.of(name, "+l", List.of(toArrow("item", array.getElementType())));
            case MapType map -> {
                ArrowField key = toArrow("key", map.getKeyType()).withNullable(false);
                ArrowField entries = ArrowField.of("entries", "+s", List.of(key, toArrow("value", map.getValueType())));
                yield ArrowField.of(name, "+m", List.of(entries.withNullable(false)));
            }
            case RowType row -> {
                List<ArrowField> members = new ArrayList<>();
                for (RowType.Field field : row.getFields()) {
                    members.add(toArrow(field.getName().orElse("field" + members.size()), field.getType()));
                }
                yield ArrowField.of(name, "+s", members);
            }
            case UuidType _ -> ArrowField.of(name, "w:16", List.of()).withMetadata(EXTENSION, UUID);
            default -> ArrowField.of(name, format(type), List.of());
        };
    }

    private static String format(Type type) {
        return switch (type) {
            case BooleanType _ -> "b";
            case TinyintType _ -> "c";
            case SmallintType _ -> "s";
            case IntegerType _ -> "i";
            case BigintType _ -> "l";
            case RealType _ -> "f";
            case DoubleType _ -> "g";
            case DecimalType decimal -> "d:" + decimal.getPrecision() + "," + decimal.getScale();
            case VarcharType _ -> "u";
            case VarbinaryType _ -> "z";
            case DateType _ -> "tdD";
            case TimeType time when time.getPrecision() <= 9 -> "tt" + unit(time.getPrecision());
            case TimestampType local when local.getPrecision() <= 9 -> "ts" + unit(local.getPrecision()) + ":";
            case TimestampWithTimeZoneType zoned when zoned.getPrecision() <= 9 ->
                    "ts" + unit(zoned.getPrecision()) + ":UTC";
            default -> switch (type.getBaseName()) {
                case MONTHS -> "tiM";
                case MILLISECONDS -> "tDm";
                default -> throw new TrinoException(
                        StandardErrorCode.NOT_SUPPORTED,
                        "Mortise cannot store the type %s: cast it to another".formatted(type.getDisplayName()));
            };
        };
    }

    private static char unit(int digits) {
        return UNITS.charAt(Math.ceilDiv(digits, 3));
    }

    /** The bytes of one value in the Arrow type of {@link #toArrow}, for a type that is stored as an integer. */
    static int width(Type type) {
        return switch (format(type)) {
            case "c" -> 1;
            case "s" -> 2;
            case "i", "f", "tdD", "tts", "ttm", "tiM" -> 4;
            default -> 8;
        };
    }
}
