package mortise.trino.library;

import com.fasterxml.jackson.databind.JsonNode;
import java.lang.foreign.MemorySegment;
import java.util.Map;

/** A running Mortise host. */
public final class Host implements AutoCloseable {
    private final Library library;
    private final Pointer pointer;

    public Host(Library library, Map<String, ?> options) {
        this.library = library;
        pointer = new Pointer(library, library.create("mortise_host_start", Json.write(options)), "mortise_host_free");
    }

    public JsonNode describe() {
        return Json.read(pointer.use(host -> library.ask("mortise_host_describe", host)));
    }

    public Query begin(String catalog, Map<String, ?> session) {
        MemorySegment query = pointer.use(host -> library.create("mortise_query_begin", host, Json.write(session)));
        return new Query(library, new Pointer(library, query, "mortise_query_free"), catalog);
    }

    @Override
    public void close() {
        pointer.close();
    }
}
