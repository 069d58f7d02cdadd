package mortise.trino.library;

import java.lang.foreign.MemorySegment;
import java.util.function.Supplier;

/** Stores a part of a write's rows. */
public final class Writer implements AutoCloseable {
    private final Library library;
    private final Query query;
    private final Pointer pointer;

    Writer(Library library, Query query, MemorySegment writer) {
        this.library = library;
        this.query = query;
        pointer = new Pointer(library, writer, "mortise_writer_free");
    }

    /** {@code export} makes an {@code ArrowArray}, which the library takes. */
    public synchronized void append(MemorySegment schema, Supplier<MemorySegment> export) {
        Interrupts.cancelling(query, () -> pointer.use(writer -> {
            library.call("mortise_writer_append", writer, schema, export.get());
            return null;
        }));
    }

    /** Waits until the rows are stored, and returns the fragments as JSON. */
    public synchronized String finish() {
        return Interrupts.cancelling(query, () -> pointer.use(writer -> library.ask("mortise_writer_finish", writer)));
    }

    @Override
    public void close() {
        pointer.close();
    }
}
