package mortise.trino.library;

import com.fasterxml.jackson.annotation.JsonInclude;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;

/** An Arrow field in the library's JSON, which has the format strings of the Arrow C Data Interface. */
@JsonInclude(JsonInclude.Include.NON_NULL)
public record ArrowField(
        String name,
        String format,
        Boolean nullable,
        List<ArrowField> children,
        ArrowField dictionary,
        Map<String, String> metadata) {
    public ArrowField {
        name = Objects.requireNonNullElse(name, "");
        nullable = Objects.requireNonNullElse(nullable, true);
        children = Objects.requireNonNullElse(children, List.of());
        metadata = Objects.requireNonNullElse(metadata, Map.of());
    }

    public static ArrowField of(String name, String format, List<ArrowField> children) {
        return new ArrowField(name, format, true, children, null, null);
    }

    public static ArrowField ofColumns(List<ArrowField> columns) {
        return of("", "+s", columns).withNullable(false);
    }

    public ArrowField withNullable(boolean isNullable) {
        return new ArrowField(name, format, isNullable, children, dictionary, metadata);
    }

    public ArrowField withMetadata(String key, String value) {
        Map<String, String> all = new TreeMap<>(metadata);
        all.put(key, value);
        return new ArrowField(name, format, nullable, children, dictionary, all);
    }
}
