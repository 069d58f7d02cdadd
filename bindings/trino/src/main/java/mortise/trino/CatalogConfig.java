package mortise.trino;

import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import mortise.trino.library.Host;
import mortise.trino.library.Library;
import mortise.trino.library.MortiseException;

/** A catalog's file. Properties that start with {@code mortise.} are for the host, and the rest for its connector. */
final class CatalogConfig {
    private static final String PREFIX = "mortise.";
    private static final String ROLE = "node.role";

    private final String name;
    private final Map<String, String> forHost = new HashMap<>();
    private final Map<String, String> forConnector = new HashMap<>();
    private final List<String> pluginDirs;
    private final Path library;

    CatalogConfig(String name, Map<String, String> properties) {
        this.name = name;
        properties.forEach((key, value) -> {
            if (key.startsWith(PREFIX)) {
                forHost.put(key.substring(PREFIX.length()), value);
            } else {
                forConnector.put(key, value);
            }
        });
        forConnector.put("connector.name", take("connector", "the name of a Mortise connector, such as tpch"));
        pluginDirs = Stream.of(take("plugin-dir", "the folder of the Mortise plugins").split(","))
                .map(String::strip)
                .filter(folder -> !folder.isEmpty())
                .toList();
        library = Optional.ofNullable(forHost.remove("library")).map(Path::of).orElseGet(CatalogConfig::libraryBesideJar);
        // Trino is the engine.
        forHost.putIfAbsent("engine.name", "none");
    }

    private String take(String key, String meaning) {
        String value = forHost.remove(key);
        if (value == null) {
            throw new TrinoException(
                    StandardErrorCode.CONFIGURATION_INVALID,
                    "Catalog %s lacks the property %s%s: set it to %s".formatted(name, PREFIX, key, meaning));
        }
        return value;
    }

    private static Path libraryBesideJar() {
        try {
            URI jar = CatalogConfig.class.getProtectionDomain().getCodeSource().getLocation().toURI();
            return Path.of(jar).resolveSibling("libmortise.so");
        } catch (URISyntaxException e) {
            throw new IllegalStateException(e);
        }
    }

    /** Trino's coordinator may be a worker too, so it runs the data half if that is installed there. */
    Host start(boolean isCoordinator) {
        if (!isCoordinator || forHost.containsKey(ROLE)) {
            return startAs("worker");
        }
        try {
            return startAs("both");
        } catch (MortiseException e) {
            if (!e.hasFinding("data-half-missing")) {
                throw e;
            }
            return startAs("coordinator");
        }
    }

    private Host startAs(String defaultRole) {
        Map<String, String> properties = new HashMap<>(forHost);
        properties.putIfAbsent(ROLE, defaultRole);
        return new Host(
                Library.load(library),
                Map.of("plugin_dirs", pluginDirs, "properties", properties, "catalogs", Map.of(name, forConnector)));
    }
}
