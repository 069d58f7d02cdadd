package mortise.trino.types;

import io.airlift.slice.Slices;
import io.trino.spi.block.ArrayBlock;
import io.trino.spi.block.Block;
import io.trino.spi.block.BlockBuilder;
import io.trino.spi.block.ByteArrayBlock;
import io.trino.spi.block.Int128ArrayBlock;
import io.trino.spi.block.IntArrayBlock;
import io.trino.spi.block.LongArrayBlock;
import io.trino.spi.block.RowBlock;
import io.trino.spi.block.ShortArrayBlock;
import io.trino.spi.block.VariableWidthBlock;
import io.trino.spi.type.ArrayType;
import io.trino.spi.type.BooleanType;
import io.trino.spi.type.DecimalType;
import io.trino.spi.type.Decimals;
import io.trino.spi.type.Int128;
import io.trino.spi.type.MapType;
import io.trino.spi.type.RowType;
import io.trino.spi.type.SmallintType;
import io.trino.spi.type.TinyintType;
import io.trino.spi.type.Type;
import io.trino.spi.type.TypeUtils;
import io.trino.spi.type.UuidType;
import io.trino.spi.type.VarbinaryType;
import io.trino.spi.type.VarcharType;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import mortise.trino.library.ArrowArray;

/**
 * Copies an Arrow array of the type {@link TypeMapping#toArrow} into a Trino block. The library has made
 * all that lies under a NULL empty or NULL, as Trino demands.
 */
public final class BlockReader {
    private final ArrowArray array;
    /** The place of the first row in the array's buffers. */
    private final long first;
    private final int count;
    private final Optional<boolean[]> nulls;

    private BlockReader(ArrowArray array, long start, int count) {
        this.array = array;
        this.count = count;
        first = array.offset() + start;
        nulls = array.mayHaveNulls() ? Optional.of(clearBits(array.buffer(0))) : Optional.empty();
    }

    /** Throws {@link ArithmeticException} for a value that Trino's type cannot hold. */
    public static Block read(Type type, ArrowArray array, long start, int count) {
        return count == 0 ? type.createBlockBuilder(null, 0).build() : new BlockReader(array, start, count).read(type);
    }

    private Block read(Type type) {
        return switch (type) {
            case BooleanType _ -> booleans();
            case TinyintType _ -> new ByteArrayBlock(count, nulls, values(1).toArray(ValueLayout.JAVA_BYTE));
            case SmallintType _ -> new ShortArrayBlock(count, nulls, values(2).toArray(ValueLayout.JAVA_SHORT));
            case DecimalType decimal -> decimal.isShort() ? shortDecimals(decimal) : longDecimals(decimal);
            case UuidType _ -> new Int128ArrayBlock(count, nulls, values(16).toArray(ValueLayout.JAVA_LONG_UNALIGNED));
            case VarcharType _, VarbinaryType _ -> bytes();
            case ArrayType list -> ArrayBlock.fromElementBlock(count, nulls, offsets(), items(list.getElementType()));
            case MapType map -> {
                Type entry = RowType.anonymous(List.of(map.getKeyType(), map.getValueType()));
                List<Block> pair = RowBlock.getRowFieldsFromBlock(items(entry));
                yield map.createBlockFromKeyValue(nulls, offsets(), pair.getFirst(), pair.getLast());
            }
            case RowType row -> {
                Block[] fields = new Block[row.getFields().size()];
                Arrays.setAll(fields, at -> read(row.getTypeParameters().get(at), array.child(at), first, count));
                yield RowBlock.fromNotNullSuppressedFieldBlocks(count, nulls, fields);
            }
            case Type time when Times.isTime(time) -> times(time);
            default -> TypeMapping.width(type) == Integer.BYTES
                    ? new IntArrayBlock(count, nulls, values(4).toArray(ValueLayout.JAVA_INT))
                    : new LongArrayBlock(count, nulls, values(8).toArray(ValueLayout.JAVA_LONG));
        };
    }

    private MemorySegment values(long width) {
        return array.buffer(1).asSlice(first * width, count * width);
    }

    private boolean isNull(int row) {
        return nulls.isPresent() && nulls.get()[row];
    }

    private boolean[] clearBits(MemorySegment bits) {
        boolean[] isClear = new boolean[count];
        for (int row = 0; row < count; row++) {
            long bit = first + row;
            isClear[row] = (bits.get(ValueLayout.JAVA_BYTE, bit >> 3) >> (bit & 7) & 1) == 0;
        }
        return isClear;
    }

    private Block booleans() {
        boolean[] isFalse = clearBits(array.buffer(1));
        byte[] values = new byte[count];
        for (int row = 0; row < count; row++) {
            values[row] = (byte) (isFalse[row] ? 0 : 1);
        }
        return new ByteArrayBlock(count, nulls, values);
    }

    private Block shortDecimals(DecimalType type) {
        MemorySegment words = values(16);
        long limit = Decimals.longTenToNth(type.getPrecision());
        long[] values = new long[count];
        for (int row = 0; row < count; row++) {
            long low = words.getAtIndex(ValueLayout.JAVA_LONG, 2L * row);
            long high = words.getAtIndex(ValueLayout.JAVA_LONG, 2L * row + 1);
            if ((high != low >> 63 || low >= limit || low <= -limit) && !isNull(row)) {
                throw tooManyDigits();
            }
            values[row] = low;
        }
        return new LongArrayBlock(count, nulls, values);
    }

    private Block longDecimals(DecimalType type) {
        long[] words = values(16).toArray(ValueLayout.JAVA_LONG);
        for (int row = 0; row < count; row++) {
            // Trino puts the high word first.
            Int128 value = Int128.valueOf(words[2 * row + 1], words[2 * row]);
            if (!isNull(row) && Decimals.overflows(value, type.getPrecision())) {
                throw tooManyDigits();
            }
            words[2 * row] = value.getHigh();
            words[2 * row + 1] = value.getLow();
        }
        return new Int128ArrayBlock(count, nulls, words);
    }

    private static ArithmeticException tooManyDigits() {
        return new ArithmeticException("a decimal has more digits than its type");
    }

    private Block times(Type type) {
        int width = TypeMapping.width(type);
        MemorySegment counts = values(width);
        BlockBuilder block = type.createBlockBuilder(null, count);
        for (int row = 0; row < count; row++) {
            long value = width == Integer.BYTES
                    ? counts.getAtIndex(ValueLayout.JAVA_INT, row)
                    : counts.getAtIndex(ValueLayout.JAVA_LONG, row);
            TypeUtils.writeNativeValue(type, block, isNull(row) ? null : Times.toTrino(type, value));
        }
        return block.build();
    }

    private int offset(int row) {
        return array.buffer(1).getAtIndex(ValueLayout.JAVA_INT, first + row);
    }

    /** Where each row starts and the last one ends, counted from the first. */
    private int[] offsets() {
        int[] offsets = array.buffer(1).asSlice(4 * first, 4 * (count + 1L)).toArray(ValueLayout.JAVA_INT);
        int start = offsets[0];
        for (int row = 0; start != 0 && row <= count; row++) {
            offsets[row] -= start;
        }
        return offsets;
    }

    private Block bytes() {
        byte[] bytes = array.buffer(2).asSlice(offset(0), offset(count) - offset(0)).toArray(ValueLayout.JAVA_BYTE);
        return new VariableWidthBlock(count, Slices.wrappedBuffer(bytes), offsets(), nulls);
    }

    private Block items(Type type) {
        return read(type, array.child(0), offset(0), offset(count) - offset(0));
    }
}
