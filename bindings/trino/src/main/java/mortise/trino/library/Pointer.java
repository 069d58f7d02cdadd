package mortise.trino.library;

import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import java.lang.foreign.MemorySegment;
import java.util.function.Function;

/** An object of the library. It is freed when it is closed and no call is using it any more. */
final class Pointer {
    private final Library library;
    private final MemorySegment address;
    private final String destructor;
    /** The running calls, and one more until it is closed. */
    private int users = 1;
    private boolean closed;

    Pointer(Library library, MemorySegment address, String destructor) {
        this.library = library;
        this.address = address;
        this.destructor = destructor;
    }

    <T> T use(Function<MemorySegment, T> call) {
        if (!enter()) {
            throw new TrinoException(StandardErrorCode.ABANDONED_TASK, "The query has ended");
        }
        try {
            return call.apply(address);
        } finally {
            leave();
        }
    }

    /** Calls a function that takes only this object, unless it is closed. */
    void tell(String function) {
        if (enter()) {
            try {
                library.tell(function, address);
            } finally {
                leave();
            }
        }
    }

    void close() {
        synchronized (this) {
            if (closed) {
                return;
            }
            closed = true;
        }
        leave();
    }

    private synchronized boolean enter() {
        users += closed ? 0 : 1;
        return !closed;
    }

    private void leave() {
        synchronized (this) {
            if (--users > 0) {
                return;
            }
        }
        library.tell(destructor, address);
    }
}
