package mortise.trino.library;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.Optional;

/** The splits of a scan, which are listed as they are asked for. */
@SuppressWarnings("restricted")
public final class Splits implements AutoCloseable {
    private final Library library;
    private final Pointer pointer;

    Splits(Library library, MemorySegment splits) {
        this.library = library;
        pointer = new Pointer(library, splits, "mortise_splits_free");
    }

    public synchronized Optional<byte[]> next() {
        return pointer.use(splits -> {
            try (Arena arena = Arena.ofConfined()) {
                MemorySegment start = arena.allocate(ValueLayout.ADDRESS);
                MemorySegment size = arena.allocate(ValueLayout.JAVA_LONG);
                library.call("mortise_splits_next", splits, start, size);
                MemorySegment bytes = start.get(ValueLayout.ADDRESS, 0).reinterpret(size.get(ValueLayout.JAVA_LONG, 0));
                return Optional.of(bytes.toArray(ValueLayout.JAVA_BYTE)).filter(split -> split.length > 0);
            }
        });
    }

    @Override
    public void close() {
        pointer.close();
    }
}
