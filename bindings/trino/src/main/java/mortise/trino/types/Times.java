package mortise.trino.types;

import io.trino.spi.type.DateTimeEncoding;
import io.trino.spi.type.LongTimestamp;
import io.trino.spi.type.LongTimestampWithTimeZone;
import io.trino.spi.type.TimeType;
import io.trino.spi.type.TimeZoneKey;
import io.trino.spi.type.TimestampType;
import io.trino.spi.type.TimestampWithTimeZoneType;
import io.trino.spi.type.Type;

/** Converts between Trino's times and timestamps, and Arrow's counts of the unit that holds their digits. */
final class Times {
    private static final long NANOS_PER_DAY = 86_400_000_000_000L;
    private static final int PICOS_PER_NANO = 1000;
    private static final long MICROSECOND = 1000;
    private static final long MILLISECOND = 1_000_000;

    private Times() {}

    static boolean isTime(Type type) {
        return type instanceof TimeType || type instanceof TimestampType || type instanceof TimestampWithTimeZoneType;
    }

    /** The nanoseconds in one count. */
    private static long unit(Type type) {
        int digits = switch (type) {
            case TimeType time -> time.getPrecision();
            case TimestampType local -> local.getPrecision();
            default -> ((TimestampWithTimeZoneType) type).getPrecision();
        };
        return new long[] {1000 * MILLISECOND, MILLISECOND, MICROSECOND, 1}[Math.ceilDiv(digits, 3)];
    }

    /** Throws {@link ArithmeticException} if Trino's type does not reach that far. */
    static Object toTrino(Type type, long count) {
        long unit = unit(type);
        if (type instanceof TimeType) {
            if (count < 0 || count >= NANOS_PER_DAY / unit) {
                throw new ArithmeticException("a time is outside the day");
            }
            return count * unit * PICOS_PER_NANO;
        }
        if (type instanceof TimestampType local) {
            return local.isShort()
                    ? (Object) Math.multiplyExact(count, unit / MICROSECOND)
                    : new LongTimestamp(Math.floorDiv(count, MICROSECOND), picos(count, MICROSECOND, unit));
        }
        boolean isShort = ((TimestampWithTimeZoneType) type).isShort();
        long millis = isShort ? Math.multiplyExact(count, unit / MILLISECOND) : Math.floorDiv(count, MILLISECOND / unit);
        // Trino keeps the zone in the lowest twelve bits.
        if (millis << 12 >> 12 != millis) {
            throw new ArithmeticException("a timestamp is too far away");
        }
        return isShort
                ? (Object) DateTimeEncoding.packDateTimeWithZone(millis, TimeZoneKey.UTC_KEY)
                : LongTimestampWithTimeZone.fromEpochMillisAndFraction(
                        millis, picos(count, MILLISECOND, unit), TimeZoneKey.UTC_KEY);
    }

    /** What is left of {@code count} after a whole number of {@code wholeUnit}. */
    private static int picos(long count, long wholeUnit, long unit) {
        return (int) (Math.floorMod(count, wholeUnit / unit) * unit * PICOS_PER_NANO);
    }

    /** Throws {@link ArithmeticException} if Arrow's type does not have the value. */
    static long toArrow(Type type, Object value) {
        long unit = unit(type);
        return switch (value) {
            case LongTimestamp it -> count(it.getEpochMicros(), MICROSECOND, it.getPicosOfMicro(), unit);
            case LongTimestampWithTimeZone it -> count(it.getEpochMillis(), MILLISECOND, it.getPicosOfMilli(), unit);
            case Long micros when type instanceof TimestampType -> exactly(micros, unit / MICROSECOND);
            case Long picos when type instanceof TimeType -> exactly(picos, unit * PICOS_PER_NANO);
            default -> exactly(DateTimeEncoding.unpackMillisUtc((Long) value), unit / MILLISECOND);
        };
    }

    private static long count(long whole, long wholeUnit, int picos, long unit) {
        long perWhole = wholeUnit / unit;
        long fraction = exactly(picos, unit * PICOS_PER_NANO);
        // The whole part alone may be just below the range.
        return whole < 0
                ? Math.addExact(Math.multiplyExact(whole + 1, perWhole), fraction - perWhole)
                : Math.addExact(Math.multiplyExact(whole, perWhole), fraction);
    }

    private static long exactly(long amount, long unit) {
        if (amount % unit != 0) {
            throw new ArithmeticException("a time has more digits than its type");
        }
        return amount / unit;
    }
}
