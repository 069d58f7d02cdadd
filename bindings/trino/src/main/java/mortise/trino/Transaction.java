package mortise.trino;

import io.trino.spi.connector.ConnectorTransactionHandle;

/** A write commits by itself, so a transaction has no state. */
public enum Transaction implements ConnectorTransactionHandle {
    INSTANCE
}
