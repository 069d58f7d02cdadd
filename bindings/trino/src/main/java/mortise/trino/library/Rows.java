package mortise.trino.library;

import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.MethodHandle;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;

/** The rows of one split, as an Arrow C stream. */
@SuppressWarnings("restricted")
public final class Rows implements AutoCloseable {
    private static final long STREAM_SIZE = 40;
    private static final long GET_NEXT = 8;
    private static final long RELEASE = 24;
    private static final MethodHandle CALL_GET_NEXT = Linker.nativeLinker()
            .downcallHandle(FunctionDescriptor.of(ValueLayout.JAVA_INT, ValueLayout.ADDRESS, ValueLayout.ADDRESS));
    private static final MethodHandle CALL_RELEASE =
            Linker.nativeLinker().downcallHandle(FunctionDescriptor.ofVoid(ValueLayout.ADDRESS));

    private final Library library;
    private final Query query;
    private final MemorySegment stream = Arena.ofAuto().allocate(STREAM_SIZE, Long.BYTES);

    Rows(Library library, Query query, Consumer<MemorySegment> open) {
        this.library = library;
        this.query = query;
        open.accept(stream);
    }

    /** Gives the next batch to {@code copy}, and then frees it. It is empty after the last batch. */
    public synchronized <T> Optional<T> next(Function<ArrowArray, T> copy) {
        if (stream.get(ValueLayout.ADDRESS, RELEASE).address() == 0) {
            throw new TrinoException(StandardErrorCode.ABANDONED_TASK, "The split is closed");
        }
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment batch = arena.allocate(ArrowArray.SIZE, Long.BYTES);
            MemorySegment getNext = stream.get(ValueLayout.ADDRESS, GET_NEXT);
            Object status = Interrupts.cancelling(query, () -> Library.invoke(CALL_GET_NEXT, getNext, stream, batch));
            if (!status.equals(0)) {
                library.call("mortise_stream_error", stream);
                throw new IllegalStateException("A stream has failed without an error");
            }
            boolean isEnd = batch.get(ValueLayout.ADDRESS, ArrowArray.RELEASE).address() == 0;
            try {
                return isEnd ? Optional.empty() : Optional.of(copy.apply(new ArrowArray(batch)));
            } finally {
                release(batch, ArrowArray.RELEASE);
            }
        }
    }

    private static void release(MemorySegment struct, long place) {
        MemorySegment function = struct.get(ValueLayout.ADDRESS, place);
        if (function.address() != 0) {
            Library.invoke(CALL_RELEASE, function, struct);
        }
    }

    @Override
    public synchronized void close() {
        release(stream, RELEASE);
    }
}
