package mortise.trino.library;

import com.fasterxml.jackson.databind.JsonNode;
import io.trino.spi.ErrorCode;
import io.trino.spi.ErrorCodeSupplier;
import io.trino.spi.ErrorType;
import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import java.util.List;

/** An error of the host or of a plugin, with the Trino error code that is closest to its kind. */
public final class MortiseException extends TrinoException {
    private static final long serialVersionUID = 1;
    private static final ErrorCode PLUGIN_ERROR =
            new ErrorCode(0x4D52_0000, "MORTISE_PLUGIN_ERROR", ErrorType.EXTERNAL);

    private final String kind;
    private final String[] findingCodes;

    MortiseException(String message, JsonNode details) {
        super(codeOf(details), message);
        kind = details.path("kind").asText();
        findingCodes = details.path("findings").findValuesAsText("code").toArray(String[]::new);
    }

    private static ErrorCodeSupplier codeOf(JsonNode details) {
        return switch (details.path("kind").asText()) {
            case "not-found" -> StandardErrorCode.NOT_FOUND;
            case "already-exists" -> StandardErrorCode.ALREADY_EXISTS;
            case "unsupported" -> StandardErrorCode.NOT_SUPPORTED;
            case "permission-denied" -> StandardErrorCode.PERMISSION_DENIED;
            case "configuration" -> StandardErrorCode.CONFIGURATION_INVALID;
            case "invalid-input", "syntax" -> StandardErrorCode.GENERIC_USER_ERROR;
            case "resource-exhausted" -> StandardErrorCode.GENERIC_INSUFFICIENT_RESOURCES;
            default -> () -> PLUGIN_ERROR;
        };
    }

    public boolean isNotFound() {
        return kind.equals("not-found");
    }

    public boolean hasFinding(String code) {
        return List.of(findingCodes).contains(code);
    }
}
