package mortise.trino;

import com.fasterxml.jackson.databind.JsonNode;
import io.trino.spi.connector.ConnectorSession;
import java.util.Map;
import java.util.function.Function;
import mortise.trino.library.Host;
import mortise.trino.library.Query;

/** The one catalog of a host, and what its connector declares. */
final class Catalog implements AutoCloseable {
    private final String name;
    private final Host host;
    private final JsonNode description;
    private final DeclaredProperties sessionProperties;

    Catalog(String name, Host host) {
        this.name = name;
        this.host = host;
        JsonNode all = host.describe();
        description = all.path("catalogs").path(name);
        sessionProperties = new DeclaredProperties(all.path("session_properties"), "session", name + ".", this::check);
    }

    /** Whether its tables are in the coordinator's process, and nowhere else. */
    boolean isPinned() {
        return description.path("pinned").asBoolean();
    }

    DeclaredProperties sessionProperties() {
        return sessionProperties;
    }

    /** The library checks these when a statement uses them. */
    DeclaredProperties properties(String scope) {
        return new DeclaredProperties(description.path("properties"), scope, "", (_, _) -> {});
    }

    private void check(String property, String value) {
        host.begin(name, Map.of("properties", Map.of(property, value))).close();
    }

    /** The host gives the connector only the credentials that the catalog's file names. */
    Query begin(ConnectorSession session) {
        return host.begin(name, Map.of(
                "query_id", session.getQueryId(),
                "user", session.getUser(),
                "time_zone", session.getTimeZoneKey().getId(),
                "properties", sessionProperties.toText(property -> session.getProperty(property.getName(), property.getJavaType())),
                "credentials", session.getIdentity().getExtraCredentials()));
    }

    /** Begins a query for the object that {@code open} makes, which must close it. */
    <T> T beginFor(ConnectorSession session, Function<Query, T> open) {
        Query query = begin(session);
        try {
            return open.apply(query);
        } catch (RuntimeException | Error e) {
            query.close();
            throw e;
        }
    }

    @Override
    public void close() {
        host.close();
    }
}
