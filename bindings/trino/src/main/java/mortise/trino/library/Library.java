package mortise.trino.library;

import com.fasterxml.jackson.databind.JsonNode;
import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemoryLayout;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.SymbolLookup;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.MethodHandle;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Calls the functions of {@code mortise_host.h}. */
@SuppressWarnings("restricted")
public final class Library {
    private static final Map<Path, Library> LOADED = new ConcurrentHashMap<>();
    private static final long ERROR_MESSAGE = 16;
    private static final long ERROR_JSON = 24;

    private final SymbolLookup symbols;
    private final Map<String, MethodHandle> functions = new ConcurrentHashMap<>();

    private Library(Path file) {
        // Plugins leave threads behind, so the library is never unloaded.
        symbols = SymbolLookup.libraryLookup(file, Arena.global());
    }

    public static Library load(Path file) {
        if (!Files.isRegularFile(file)) {
            throw new TrinoException(
                    StandardErrorCode.CONFIGURATION_INVALID,
                    "%s does not exist: copy lib/libmortise.so there, or set mortise.library".formatted(file));
        }
        return LOADED.computeIfAbsent(file.toAbsolutePath(), Library::new);
    }

    /**
     * Calls a function that can fail. Each argument is a pointer, a {@code String}, null, or a
     * {@code Long} for a size.
     */
    void call(String function, Object... arguments) {
        check((MemorySegment) invoke(function, true, arguments));
    }

    /** Calls a function whose last argument is the place for a pointer, and returns that pointer. */
    MemorySegment create(String function, Object... arguments) {
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment place = arena.allocate(ValueLayout.ADDRESS);
            Object[] all = Arrays.copyOf(arguments, arguments.length + 1);
            all[arguments.length] = place;
            call(function, all);
            return place.get(ValueLayout.ADDRESS, 0);
        }
    }

    /** Calls a function whose last argument is the place for JSON, and returns that JSON. */
    String ask(String function, Object... arguments) {
        MemorySegment json = create(function, arguments);
        try {
            return text(json);
        } finally {
            tell("mortise_text_free", json);
        }
    }

    /** Calls a function that takes one pointer and returns nothing. */
    void tell(String function, MemorySegment pointer) {
        invoke(function, false, pointer);
    }

    private Object invoke(String function, boolean canFail, Object... arguments) {
        MethodHandle handle = functions.computeIfAbsent(function, _ -> {
            MemoryLayout[] layouts = Arrays.stream(arguments)
                    .map(it -> it instanceof Long ? ValueLayout.JAVA_LONG : ValueLayout.ADDRESS)
                    .toArray(MemoryLayout[]::new);
            FunctionDescriptor signature = canFail
                    ? FunctionDescriptor.of(ValueLayout.ADDRESS, layouts)
                    : FunctionDescriptor.ofVoid(layouts);
            return Linker.nativeLinker().downcallHandle(symbols.findOrThrow(function), signature);
        });
        try (Arena arena = Arena.ofConfined()) {
            return invoke(handle, Arrays.stream(arguments).map(it -> toC(it, arena)).toArray());
        }
    }

    /** Calls a C function, which throws no exception of its own. */
    public static Object invoke(MethodHandle function, Object... arguments) {
        try {
            return function.invokeWithArguments(arguments);
        } catch (RuntimeException | Error e) {
            throw e;
        } catch (Throwable e) {
            throw new IllegalStateException(e);
        }
    }

    private static Object toC(Object argument, Arena arena) {
        return switch (argument) {
            case null -> MemorySegment.NULL;
            // C would take the text to end there, and so name something else.
            case String text when text.indexOf(0) >= 0 ->
                    throw new TrinoException(StandardErrorCode.NOT_SUPPORTED, "A name has a NUL character");
            case String text -> arena.allocateFrom(text);
            default -> argument;
        };
    }

    private static String text(MemorySegment pointer) {
        return pointer.reinterpret(Long.MAX_VALUE).getString(0);
    }

    private void check(MemorySegment error) {
        if (error.address() == 0) {
            return;
        }
        try {
            MemorySegment fields = error.reinterpret(ERROR_JSON + Long.BYTES);
            JsonNode details = Json.read(text(fields.get(ValueLayout.ADDRESS, ERROR_JSON)));
            throw new MortiseException(text(fields.get(ValueLayout.ADDRESS, ERROR_MESSAGE)), details);
        } finally {
            tell("mortise_error_free", error);
        }
    }
}
