package mortise.trino.library;

import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;

/** Reads an {@code ArrowArray} of the Arrow C Data Interface. */
@SuppressWarnings("restricted")
public record ArrowArray(MemorySegment struct) {
    static final long SIZE = 80;
    static final long LENGTH = 0;
    static final long NULL_COUNT = 8;
    static final long OFFSET = 16;
    static final long BUFFER_COUNT = 24;
    static final long CHILD_COUNT = 32;
    static final long BUFFERS = 40;
    static final long CHILDREN = 48;
    static final long RELEASE = 64;
    static final long PRIVATE_DATA = 72;

    public int length() {
        return Math.toIntExact(struct.get(ValueLayout.JAVA_LONG, LENGTH));
    }

    /** The place of its first row in its buffers. */
    public long offset() {
        return struct.get(ValueLayout.JAVA_LONG, OFFSET);
    }

    public boolean mayHaveNulls() {
        return struct.get(ValueLayout.JAVA_LONG, NULL_COUNT) != 0 && buffer(0).address() != 0;
    }

    /** The interface does not say how long a buffer is. */
    public MemorySegment buffer(int index) {
        return element(BUFFERS, index).reinterpret(Long.MAX_VALUE);
    }

    public ArrowArray child(int index) {
        return new ArrowArray(element(CHILDREN, index).reinterpret(SIZE));
    }

    private MemorySegment element(long field, int index) {
        MemorySegment pointers = struct.get(ValueLayout.ADDRESS, field).reinterpret((index + 1L) * Long.BYTES);
        return pointers.getAtIndex(ValueLayout.ADDRESS, index);
    }
}
