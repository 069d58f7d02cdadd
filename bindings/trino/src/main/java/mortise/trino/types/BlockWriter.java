package mortise.trino.types;

import io.airlift.slice.Slice;
import io.trino.spi.block.Block;
import io.trino.spi.block.ColumnarArray;
import io.trino.spi.block.ColumnarMap;
import io.trino.spi.block.RowBlock;
import io.trino.spi.type.ArrayType;
import io.trino.spi.type.BooleanType;
import io.trino.spi.type.DecimalType;
import io.trino.spi.type.Int128;
import io.trino.spi.type.MapType;
import io.trino.spi.type.RowType;
import io.trino.spi.type.Type;
import io.trino.spi.type.TypeUtils;
import io.trino.spi.type.UuidType;
import io.trino.spi.type.VarbinaryType;
import io.trino.spi.type.VarcharType;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.ArrayList;
import java.util.List;
import java.util.function.IntPredicate;
import java.util.function.IntUnaryOperator;
import java.util.stream.IntStream;
import mortise.trino.library.ArrowExport;

/** Copies a Trino block into an Arrow array of the type {@link TypeMapping#toArrow}. */
public final class BlockWriter {
    private final ArrowExport memory;
    private final Block block;
    private final int count;

    private BlockWriter(ArrowExport memory, Block block) {
        this.memory = memory;
        this.block = block;
        count = block.getPositionCount();
    }

    /** Throws {@link ArithmeticException} for a value that Arrow's type cannot hold. */
    public static MemorySegment write(ArrowExport memory, Type type, Block block) {
        return new BlockWriter(memory, block).write(type);
    }

    /** A struct array with no NULL row. */
    public static MemorySegment struct(ArrowExport memory, int count, List<MemorySegment> members) {
        return memory.array(count, 0, List.of(MemorySegment.NULL), members);
    }

    private MemorySegment write(Type type) {
        return switch (type) {
            case BooleanType _ -> array(List.of(), bits(row -> type.getBoolean(block, row)));
            case VarcharType _, VarbinaryType _ -> bytes(type);
            case ArrayType list -> {
                ColumnarArray lists = ColumnarArray.toColumnarArray(block);
                MemorySegment items = write(memory, list.getElementType(), lists.getElementsBlock());
                yield array(List.of(items), offsets(lists::getLength));
            }
            case MapType map -> {
                ColumnarMap maps = ColumnarMap.toColumnarMap(block);
                MemorySegment keys = write(memory, map.getKeyType(), maps.getKeysBlock());
                MemorySegment values = write(memory, map.getValueType(), maps.getValuesBlock());
                MemorySegment entries = struct(memory, maps.getKeysBlock().getPositionCount(), List.of(keys, values));
                yield array(List.of(entries), offsets(maps::getEntryCount));
            }
            case RowType row -> {
                List<Block> fields = RowBlock.getRowFieldsFromBlock(block);
                yield array(IntStream.range(0, fields.size())
                        .mapToObj(at -> write(memory, row.getTypeParameters().get(at), fields.get(at)))
                        .toList());
            }
            default -> array(List.of(), fixedWidth(type));
        };
    }

    private IntStream valid() {
        return IntStream.range(0, count).filter(row -> !block.isNull(row));
    }

    private MemorySegment array(List<MemorySegment> children, MemorySegment... buffers) {
        List<MemorySegment> all = new ArrayList<>(List.of(buffers));
        all.addFirst(bits(_ -> true));
        return memory.array(count, count - (int) valid().count(), all, children);
    }

    /** A bit for each row, which is set if the row is not NULL and passes the test. */
    private MemorySegment bits(IntPredicate test) {
        byte[] bits = new byte[Math.ceilDiv(count, Byte.SIZE)];
        valid().filter(test).forEach(row -> bits[row >> 3] |= (byte) (1 << (row & 7)));
        return memory.allocateFrom(ValueLayout.JAVA_BYTE, bits);
    }

    private MemorySegment offsets(IntUnaryOperator length) {
        int[] offsets = new int[count + 1];
        for (int row = 0; row < count; row++) {
            offsets[row + 1] = Math.addExact(offsets[row], length.applyAsInt(row));
        }
        return memory.allocateFrom(ValueLayout.JAVA_INT, offsets);
    }

    private MemorySegment bytes(Type type) {
        MemorySegment offsets = offsets(row -> block.isNull(row) ? 0 : type.getSlice(block, row).length());
        MemorySegment bytes = memory.allocate(offsets.getAtIndex(ValueLayout.JAVA_INT, count));
        valid().forEach(row -> copy(type.getSlice(block, row), bytes, offsets.getAtIndex(ValueLayout.JAVA_INT, row)));
        return array(List.of(), offsets, bytes);
    }

    private static void copy(Slice value, MemorySegment to, long place) {
        MemorySegment.copy(value.byteArray(), value.byteArrayOffset(), to, ValueLayout.JAVA_BYTE, place, value.length());
    }

    private MemorySegment fixedWidth(Type type) {
        int width = type instanceof DecimalType || type instanceof UuidType ? 16 : TypeMapping.width(type);
        MemorySegment values = memory.allocate((long) width * count);
        valid().forEach(row -> {
            Object value = TypeUtils.readNativeValue(type, block, row);
            switch (Times.isTime(type) ? Times.toArrow(type, value) : value) {
                case Slice id -> copy(id, values, 16L * row);
                case Double number -> values.setAtIndex(ValueLayout.JAVA_DOUBLE, row, number);
                case Int128 decimal -> setDecimal(values, row, decimal.getHigh(), decimal.getLow());
                case Object number -> setInteger(values, row, width, (Long) number);
            }
        });
        return values;
    }

    private static void setInteger(MemorySegment values, int row, int width, long value) {
        switch (width) {
            case 1 -> values.setAtIndex(ValueLayout.JAVA_BYTE, row, (byte) value);
            case 2 -> values.setAtIndex(ValueLayout.JAVA_SHORT, row, (short) value);
            case 4 -> values.setAtIndex(ValueLayout.JAVA_INT, row, (int) value);
            case 8 -> values.setAtIndex(ValueLayout.JAVA_LONG, row, value);
            default -> setDecimal(values, row, value >> 63, value);
        }
    }

    private static void setDecimal(MemorySegment values, int row, long high, long low) {
        values.setAtIndex(ValueLayout.JAVA_LONG, 2L * row, low);
        values.setAtIndex(ValueLayout.JAVA_LONG, 2L * row + 1, high);
    }
}
