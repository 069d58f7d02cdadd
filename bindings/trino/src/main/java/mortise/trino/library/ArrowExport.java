package mortise.trino.library;

import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.SegmentAllocator;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;

/**
 * Builds the structs of the Arrow C Data Interface. A plugin may keep a batch for as long as it likes,
 * so the memory comes from C's allocator, and is freed when the batch is released.
 */
@SuppressWarnings("restricted")
public final class ArrowExport implements SegmentAllocator {
    private static final Linker LINKER = Linker.nativeLinker();
    private static final MethodHandle CALLOC = LINKER.downcallHandle(
            LINKER.defaultLookup().findOrThrow("calloc"),
            FunctionDescriptor.of(ValueLayout.ADDRESS, ValueLayout.JAVA_LONG, ValueLayout.JAVA_LONG));
    private static final MethodHandle FREE = LINKER.downcallHandle(
            LINKER.defaultLookup().findOrThrow("free"), FunctionDescriptor.ofVoid(ValueLayout.ADDRESS));
    private static final MemorySegment RELEASE = releaseFunction();
    private static final Map<Long, ArrowExport> UNRELEASED = new ConcurrentHashMap<>();
    private static final AtomicLong LAST_ID = new AtomicLong();

    private final List<MemorySegment> blocks = new ArrayList<>();

    private ArrowExport() {}

    /** Returns the array that {@code build} makes, as a struct in {@code arena} for a consumer to take. */
    public static MemorySegment export(Arena arena, Function<ArrowExport, MemorySegment> build) {
        ArrowExport export = new ArrowExport();
        try {
            MemorySegment root = arena.allocate(ArrowArray.SIZE, Long.BYTES).copyFrom(build.apply(export));
            long id = LAST_ID.incrementAndGet();
            root.set(ValueLayout.JAVA_LONG, ArrowArray.PRIVATE_DATA, id);
            UNRELEASED.put(id, export);
            return root;
        } catch (RuntimeException | Error e) {
            export.free();
            throw e;
        }
    }

    /** An {@code ArrowSchema} that lives as long as {@code arena}, for a consumer that only reads it. */
    public static MemorySegment schema(Arena arena, ArrowField field) {
        long nullable = 2;
        MemorySegment struct = arena.allocate(72, Long.BYTES);
        List<MemorySegment> children = field.children().stream().map(it -> schema(arena, it)).toList();
        struct.set(ValueLayout.ADDRESS, 0, arena.allocateFrom(field.format()));
        struct.set(ValueLayout.ADDRESS, 8, arena.allocateFrom(field.name()));
        struct.set(ValueLayout.JAVA_LONG, 24, field.nullable() ? nullable : 0);
        struct.set(ValueLayout.JAVA_LONG, 32, children.size());
        struct.set(ValueLayout.ADDRESS, 40, pointers(arena, children));
        return struct;
    }

    /** An {@code ArrowArray}, whose first buffer says which rows are valid. */
    public MemorySegment array(int length, int nulls, List<MemorySegment> buffers, List<MemorySegment> children) {
        MemorySegment struct = allocate(ArrowArray.SIZE);
        struct.set(ValueLayout.JAVA_LONG, ArrowArray.LENGTH, length);
        struct.set(ValueLayout.JAVA_LONG, ArrowArray.NULL_COUNT, nulls);
        struct.set(ValueLayout.JAVA_LONG, ArrowArray.BUFFER_COUNT, buffers.size());
        struct.set(ValueLayout.JAVA_LONG, ArrowArray.CHILD_COUNT, children.size());
        struct.set(ValueLayout.ADDRESS, ArrowArray.BUFFERS, pointers(this, buffers));
        struct.set(ValueLayout.ADDRESS, ArrowArray.CHILDREN, pointers(this, children));
        struct.set(ValueLayout.ADDRESS, ArrowArray.RELEASE, RELEASE);
        return struct;
    }

    /** The memory is zeroed, and aligned for any type. */
    @Override
    public MemorySegment allocate(long size, long alignment) {
        MemorySegment block = (MemorySegment) Library.invoke(CALLOC, Math.max(size, 16), 1L);
        if (block.address() == 0) {
            throw new TrinoException(StandardErrorCode.GENERIC_INSUFFICIENT_RESOURCES, "No native memory is left");
        }
        blocks.add(block);
        return block.reinterpret(size);
    }

    private static MemorySegment pointers(SegmentAllocator allocator, List<MemorySegment> targets) {
        MemorySegment pointers = allocator.allocate(ValueLayout.ADDRESS, targets.size());
        for (int index = 0; index < targets.size(); index++) {
            pointers.setAtIndex(ValueLayout.ADDRESS, index, targets.get(index));
        }
        return pointers;
    }

    private void free() {
        blocks.forEach(block -> Library.invoke(FREE, block));
    }

    private static void release(MemorySegment array) {
        MemorySegment struct = array.reinterpret(ArrowArray.SIZE);
        struct.set(ValueLayout.ADDRESS, ArrowArray.RELEASE, MemorySegment.NULL);
        // Only the root has an id, and it frees its children too.
        ArrowExport export = UNRELEASED.remove(struct.get(ValueLayout.JAVA_LONG, ArrowArray.PRIVATE_DATA));
        if (export != null) {
            export.free();
        }
    }

    private static MemorySegment releaseFunction() {
        FunctionDescriptor signature = FunctionDescriptor.ofVoid(ValueLayout.ADDRESS);
        try {
            MethodHandle release = MethodHandles.lookup().findStatic(ArrowExport.class, "release", signature.toMethodType());
            return LINKER.upcallStub(release, signature, Arena.global());
        } catch (ReflectiveOperationException e) {
            throw new IllegalStateException(e);
        }
    }
}
