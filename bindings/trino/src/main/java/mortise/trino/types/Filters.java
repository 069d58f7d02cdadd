package mortise.trino.types;

import io.airlift.slice.Slice;
import io.airlift.slice.Slices;
import io.trino.spi.predicate.Domain;
import io.trino.spi.predicate.Range;
import io.trino.spi.predicate.SortedRangeSet;
import io.trino.spi.predicate.ValueSet;
import io.trino.spi.type.BigintType;
import io.trino.spi.type.BooleanType;
import io.trino.spi.type.DateType;
import io.trino.spi.type.DecimalType;
import io.trino.spi.type.DoubleType;
import io.trino.spi.type.IntegerType;
import io.trino.spi.type.RealType;
import io.trino.spi.type.SmallintType;
import io.trino.spi.type.TinyintType;
import io.trino.spi.type.Type;
import io.trino.spi.type.VarbinaryType;
import io.trino.spi.type.VarcharType;
import java.util.ArrayList;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import mortise.trino.library.Json;

/** Writes Trino's domains as the library's filters, whose floats compare as IEEE 754 says. */
public final class Filters {
    private Filters() {}

    /** A value that no filter can name. */
    private static final class NoSuchValue extends RuntimeException {
        private static final long serialVersionUID = 1;
    }

    /** The filter, as JSON, that keeps the values of {@code domain}. It is empty if there is none. */
    public static Optional<String> of(String column, Domain domain) {
        ValueSet values = domain.getValues();
        if (domain.isAll() || domain.isNone()) {
            return Optional.empty();
        }
        Object isNull = object("kind", "is-null", "column", column);
        List<Object> choices = new ArrayList<>(domain.isNullAllowed() ? List.of(isNull) : List.of());
        try {
            if (values.isAll()) {
                choices.add(object("kind", "not", "predicate", isNull));
            } else if (values instanceof SortedRangeSet ranges) {
                choices.addAll(ofRanges(column, ranges.getOrderedRanges()));
            } else if (!values.isNone()) {
                return Optional.empty();
            }
        } catch (NoSuchValue | ArithmeticException _) {
            return Optional.empty();
        }
        return Optional.of(Json.write(joined("or", choices)));
    }

    private static List<Object> ofRanges(String column, List<Range> ranges) {
        List<Object> choices = new ArrayList<>();
        List<Object> singles = new ArrayList<>();
        for (Range range : ranges) {
            Type type = range.getType();
            if (range.isSingleValue()) {
                singles.add(value(type, range.getSingleValue()));
                continue;
            }
            List<Object> ends = new ArrayList<>();
            range.getLowValue().ifPresent(
                    low -> ends.add(compare(column, range.isLowInclusive() ? ">=" : ">", value(type, low))));
            range.getHighValue().ifPresent(
                    high -> ends.add(compare(column, range.isHighInclusive() ? "<=" : "<", value(type, high))));
            choices.add(joined("and", ends));
        }
        if (singles.size() == 1) {
            choices.add(compare(column, "=", singles.getFirst()));
        } else if (!singles.isEmpty()) {
            choices.add(object("kind", "in", "column", column, "values", singles));
        }
        return choices;
    }

    private static Object compare(String column, String operator, Object value) {
        return object("kind", "compare", "column", column, "op", operator, "value", value);
    }

    private static Object joined(String kind, List<Object> parts) {
        return parts.size() == 1 ? parts.getFirst() : object("kind", kind, "predicates", parts);
    }

    private static Object value(Type type, Object value) {
        return switch (type) {
            case BooleanType _ -> object("boolean", value);
            case RealType _ -> object("float", Double.toString(Float.intBitsToFloat(((Long) value).intValue())));
            case DoubleType _ -> object("float", value.toString());
            case TinyintType _, SmallintType _, IntegerType _, BigintType _, DecimalType _, DateType _ ->
                    object("integer", value.toString());
            case VarcharType _ -> {
                String text = ((Slice) value).toStringUtf8();
                if (!Slices.utf8Slice(text).equals(value)) {
                    throw new NoSuchValue();
                }
                yield object("text", text);
            }
            case VarbinaryType _ ->
                    object("binary", object("base64", Base64.getEncoder().encodeToString(((Slice) value).getBytes())));
            case Type time when Times.isTime(time) -> object("integer", Long.toString(Times.toArrow(time, value)));
            default -> throw new NoSuchValue();
        };
    }

    /** Its fields keep their order, so that equal filters have equal JSON. */
    private static Object object(Object... namesAndValues) {
        Map<Object, Object> fields = new LinkedHashMap<>();
        for (int at = 0; at < namesAndValues.length; at += 2) {
            fields.put(namesAndValues[at], namesAndValues[at + 1]);
        }
        return fields;
    }
}
