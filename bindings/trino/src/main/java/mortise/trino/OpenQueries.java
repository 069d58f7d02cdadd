package mortise.trino;

import com.fasterxml.jackson.databind.JsonNode;
import io.airlift.slice.Slice;
import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import io.trino.spi.connector.ConnectorSession;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.logging.Logger;
import mortise.trino.library.Json;
import mortise.trino.library.Query;

/** The queries that the coordinator is running, so that each sees one snapshot and leaves no write open. */
final class OpenQueries {
    private static final Logger LOG = Logger.getLogger(OpenQueries.class.getName());

    private final Catalog catalog;
    private final Map<String, Open> byId = new ConcurrentHashMap<>();

    private record Open(Query query, Set<String> unfinishedWrites) {}

    OpenQueries(Catalog catalog) {
        this.catalog = catalog;
    }

    void begin(ConnectorSession session) {
        byId.computeIfAbsent(session.getQueryId(), _ -> new Open(catalog.begin(session), ConcurrentHashMap.newKeySet()));
    }

    void end(ConnectorSession session) {
        Open open = byId.remove(session.getQueryId());
        if (open != null) {
            try (Query query = open.query()) {
                open.unfinishedWrites().stream().filter(open.unfinishedWrites()::remove).forEach(write -> abort(query, write));
            }
        }
    }

    private static void abort(Query query, String write) {
        try {
            query.abort(write);
        } catch (TrinoException e) {
            LOG.warning("A failed write was not cleaned up: " + e.getMessage());
        }
    }

    /** Trino also asks outside of any query, and after one has ended. */
    <T> T ask(ConnectorSession session, Function<Query, T> call) {
        Open open = byId.get(session.getQueryId());
        if (open != null) {
            return call.apply(open.query());
        }
        try (Query query = catalog.begin(session)) {
            return call.apply(query);
        }
    }

    void change(ConnectorSession session, Map<String, ?> change) {
        ask(session, query -> {
            query.change(change);
            return null;
        });
    }

    String beginWrite(ConnectorSession session, String schema, String table, Map<String, ?> request) {
        String write = ask(session, query -> query.beginWrite(schema, table, request));
        Open open = byId.computeIfPresent(session.getQueryId(), (_, running) -> {
            running.unfinishedWrites().add(write);
            return running;
        });
        if (open == null) {
            try (Query query = catalog.begin(session)) {
                abort(query, write);
            }
            throw ended();
        }
        return write;
    }

    /** Whoever takes the write off the list decides whether it is committed or discarded. */
    void commit(ConnectorSession session, String write, Collection<Slice> ofWriters) {
        Open open = byId.get(session.getQueryId());
        if (open == null || !open.unfinishedWrites().remove(write)) {
            throw ended();
        }
        List<JsonNode> fragments = new ArrayList<>();
        ofWriters.forEach(array -> Json.read(array.toStringUtf8()).forEach(fragments::add));
        try (Query query = catalog.begin(session)) {
            try {
                query.commit(write, fragments);
            } catch (RuntimeException e) {
                abort(query, write);
                throw e;
            }
        }
    }

    private static TrinoException ended() {
        return new TrinoException(StandardErrorCode.ABANDONED_QUERY, "The query has ended");
    }
}
