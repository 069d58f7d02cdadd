package mortise.trino;

import com.fasterxml.jackson.databind.JsonNode;
import io.trino.spi.session.PropertyMetadata;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.Function;

/** The properties that a connector declares for one scope, as Trino's. */
final class DeclaredProperties {
    /** By the library's name for each. */
    private final Map<String, PropertyMetadata<?>> properties = new TreeMap<>();

    /** Takes those whose names start with {@code prefix}. {@code check} gets a name and a value that is set. */
    DeclaredProperties(JsonNode specs, String scope, String prefix, BiConsumer<String, String> check) {
        for (JsonNode spec : specs) {
            String name = spec.path("name").asText();
            if (spec.path("scope").asText().equals(scope) && name.startsWith(prefix)) {
                String own = name.substring(prefix.length()).toLowerCase(Locale.ROOT);
                properties.put(name, declare(own, spec, value -> check.accept(name, value.toString())));
            }
        }
    }

    private static PropertyMetadata<?> declare(String name, JsonNode spec, Consumer<Object> check) {
        String about = spec.path("description").asText();
        boolean hidden = spec.path("hidden").asBoolean();
        Optional<String> preset = Optional.ofNullable(spec.path("default").textValue()).map(String::strip);
        return switch (spec.path("type").asText()) {
            case "boolean" -> PropertyMetadata.booleanProperty(
                    name, about, preset.map(Boolean::valueOf).orElse(null), check::accept, hidden);
            case "integer" -> PropertyMetadata.longProperty(
                    name, about, preset.map(Long::valueOf).orElse(null), check::accept, hidden);
            case "double" -> PropertyMetadata.doubleProperty(
                    name, about, preset.map(Double::valueOf).orElse(null), check::accept, hidden);
            default -> PropertyMetadata.stringProperty(
                    name, about, spec.path("default").textValue(), check::accept, hidden);
        };
    }

    List<PropertyMetadata<?>> forTrino() {
        return List.copyOf(properties.values());
    }

    Map<String, String> toText(Map<String, Object> values) {
        return toText(property -> values.get(property.getName()));
    }

    /** The values that {@code valueOf} gives, as text under the library's names. */
    Map<String, String> toText(Function<PropertyMetadata<?>, Object> valueOf) {
        Map<String, String> texts = new TreeMap<>();
        properties.forEach((name, property) ->
                Optional.ofNullable(valueOf.apply(property)).ifPresent(it -> texts.put(name, it.toString())));
        return texts;
    }
}
