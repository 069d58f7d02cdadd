package mortise.trino.library;

import com.fasterxml.jackson.databind.JsonNode;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Function;

/** This process's part in one query, on one catalog. Closing it cancels what still runs. */
public final class Query implements AutoCloseable {
    private final Library library;
    private final Pointer pointer;
    private final String catalog;

    Query(Library library, Pointer pointer, String catalog) {
        this.library = library;
        this.pointer = pointer;
        this.catalog = catalog;
    }

    private <T> T use(Function<MemorySegment, T> call) {
        return Interrupts.cancelling(this, () -> pointer.use(call));
    }

    private void run(Consumer<MemorySegment> call) {
        use(query -> {
            call.accept(query);
            return null;
        });
    }

    /** The tables of a schema or, for null, the schemas. */
    public List<String> list(String schema) {
        String names = use(query -> library.ask("mortise_query_list", query, catalog, schema));
        return List.of(Json.convert(Json.read(names), String[].class));
    }

    public JsonNode describe(String schema, String table) {
        return Json.read(use(query -> library.ask("mortise_query_table", query, catalog, schema, table)));
    }

    public void change(Map<String, ?> change) {
        run(query -> library.call("mortise_query_change", query, catalog, Json.write(change)));
    }

    public String plan(String schema, String table, Map<String, ?> request) {
        return use(query -> library.ask("mortise_scan_plan", query, catalog, schema, table, Json.write(request)));
    }

    public Splits splits(String plan) {
        return new Splits(library, use(query -> library.create("mortise_scan_splits", query, plan)));
    }

    public Rows read(String plan, byte[] split) {
        return new Rows(library, this, stream -> {
            try (Arena arena = Arena.ofConfined()) {
                MemorySegment bytes = arena.allocateFrom(ValueLayout.JAVA_BYTE, split);
                run(query -> library.call("mortise_scan_read", query, plan, bytes, bytes.byteSize(), stream));
            }
        });
    }

    public String beginWrite(String schema, String table, Map<String, ?> request) {
        return use(query -> library.ask("mortise_write_begin", query, catalog, schema, table, Json.write(request)));
    }

    public Writer writer(String write) {
        return new Writer(library, this, use(query -> library.create("mortise_writer_open", query, write)));
    }

    public void commit(String write, List<JsonNode> fragments) {
        run(query -> library.call("mortise_write_commit", query, write, Json.write(fragments)));
    }

    public void abort(String write) {
        run(query -> library.call("mortise_write_abort", query, write));
    }

    void cancel() {
        pointer.tell("mortise_query_cancel");
    }

    @Override
    public void close() {
        cancel();
        pointer.close();
    }
}
