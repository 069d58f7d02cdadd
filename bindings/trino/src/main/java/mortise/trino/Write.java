package mortise.trino;

import io.trino.spi.connector.ConnectorInsertTableHandle;
import io.trino.spi.connector.ConnectorOutputTableHandle;
import java.util.List;

/**
 * A write that has begun.
 *
 * @param text what the library made of it
 * @param columns those of the pages that Trino will write
 */
public record Write(String text, List<Column> columns) implements ConnectorOutputTableHandle, ConnectorInsertTableHandle {
    @Override
    public String toString() {
        return "a write of " + columns;
    }
}
