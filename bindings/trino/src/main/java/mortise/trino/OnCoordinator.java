package mortise.trino;

import io.trino.spi.Node;
import io.trino.spi.connector.BucketFunction;
import io.trino.spi.connector.ConnectorBucketNodeMap;
import io.trino.spi.connector.ConnectorNodePartitioningProvider;
import io.trino.spi.connector.ConnectorPartitioningHandle;
import io.trino.spi.connector.ConnectorSession;
import io.trino.spi.connector.ConnectorTransactionHandle;
import io.trino.spi.type.Type;
import java.util.List;
import java.util.Optional;

/** Sends all rows of a write to the coordinator, for a catalog that is only in that process. */
public enum OnCoordinator implements ConnectorPartitioningHandle {
    INSTANCE;

    static ConnectorNodePartitioningProvider provider(Node coordinator) {
        return new ConnectorNodePartitioningProvider() {
            @Override
            public Optional<ConnectorBucketNodeMap> getBucketNodeMapping(
                    ConnectorTransactionHandle transaction, ConnectorSession session, ConnectorPartitioningHandle handle) {
                return Optional.of(ConnectorBucketNodeMap.createBucketNodeMap(List.of(coordinator)));
            }

            @Override
            public BucketFunction getBucketFunction(
                    ConnectorTransactionHandle transaction,
                    ConnectorSession session,
                    ConnectorPartitioningHandle handle,
                    List<Type> types,
                    int buckets) {
                return (_, _) -> 0;
            }
        };
    }
}
