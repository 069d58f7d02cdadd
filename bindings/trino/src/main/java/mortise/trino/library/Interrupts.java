package mortise.trino.library;

import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;

/** Trino stops a thread by interrupting it, which a native call cannot see. This cancels its query. */
final class Interrupts {
    private static final Map<Thread, Query> CALLS = new ConcurrentHashMap<>();
    private static final Duration POLL = Duration.ofMillis(100);

    static {
        Thread.ofPlatform().daemon().name("mortise-interrupts").start(Interrupts::watch);
    }

    private Interrupts() {}

    static <T> T cancelling(Query query, Supplier<T> call) {
        CALLS.put(Thread.currentThread(), query);
        try {
            return call.get();
        } finally {
            CALLS.remove(Thread.currentThread());
        }
    }

    private static void watch() {
        while (true) {
            LockSupport.parkNanos(POLL.toNanos());
            CALLS.forEach((thread, query) -> {
                // By now the thread may be working for another query.
                if (thread.isInterrupted() && CALLS.get(thread) == query) {
                    query.cancel();
                }
            });
        }
    }
}
