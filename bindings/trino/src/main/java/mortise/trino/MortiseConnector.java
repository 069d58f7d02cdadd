package mortise.trino;

import io.trino.spi.Node;
import io.trino.spi.connector.Connector;
import io.trino.spi.connector.ConnectorCapabilities;
import io.trino.spi.connector.ConnectorInsertTableHandle;
import io.trino.spi.connector.ConnectorMetadata;
import io.trino.spi.connector.ConnectorNodePartitioningProvider;
import io.trino.spi.connector.ConnectorOutputTableHandle;
import io.trino.spi.connector.ConnectorPageSink;
import io.trino.spi.connector.ConnectorPageSinkId;
import io.trino.spi.connector.ConnectorPageSinkProvider;
import io.trino.spi.connector.ConnectorPageSourceProvider;
import io.trino.spi.connector.ConnectorSession;
import io.trino.spi.connector.ConnectorSplitManager;
import io.trino.spi.connector.ConnectorSplitSource;
import io.trino.spi.connector.ConnectorTableHandle;
import io.trino.spi.connector.ConnectorTransactionHandle;
import io.trino.spi.connector.Constraint;
import io.trino.spi.connector.DynamicFilter;
import io.trino.spi.session.PropertyMetadata;
import io.trino.spi.transaction.IsolationLevel;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import mortise.trino.types.TypeMapping;

final class MortiseConnector implements Connector {
    private final Catalog catalog;
    private final Node node;
    private final MortiseMetadata metadata;
    private final ExecutorService listers =
            Executors.newCachedThreadPool(Thread.ofPlatform().daemon().name("mortise-splits-", 0).factory());

    MortiseConnector(Catalog catalog, Node node, TypeMapping types) {
        this.catalog = catalog;
        this.node = node;
        metadata = new MortiseMetadata(catalog, types);
    }

    @Override
    public ConnectorTransactionHandle beginTransaction(IsolationLevel level, boolean readOnly, boolean autoCommit) {
        // Each statement sees what is committed when it starts.
        IsolationLevel.checkConnectorSupports(IsolationLevel.READ_COMMITTED, level);
        return Transaction.INSTANCE;
    }

    @Override
    public ConnectorMetadata getMetadata(ConnectorSession session, ConnectorTransactionHandle transaction) {
        return metadata;
    }

    @Override
    public ConnectorSplitManager getSplitManager() {
        return new ConnectorSplitManager() {
            @Override
            public ConnectorSplitSource getSplits(
                    ConnectorTransactionHandle transaction,
                    ConnectorSession session,
                    ConnectorTableHandle table,
                    DynamicFilter dynamicFilter,
                    Constraint constraint) {
                return catalog.beginFor(session, query -> new SplitSource(query, (Scan) table, node, listers));
            }
        };
    }

    @Override
    public ConnectorPageSourceProvider getPageSourceProvider() {
        return (_, session, split, table, columns, _) ->
                catalog.beginFor(session, query -> new PageSource(query, (Split) split, (Scan) table, columns));
    }

    @Override
    public ConnectorPageSinkProvider getPageSinkProvider() {
        return new ConnectorPageSinkProvider() {
            @Override
            public ConnectorPageSink createPageSink(
                    ConnectorTransactionHandle transaction,
                    ConnectorSession session,
                    ConnectorOutputTableHandle write,
                    ConnectorPageSinkId id) {
                return catalog.beginFor(session, query -> new PageSink(query, (Write) write));
            }

            @Override
            public ConnectorPageSink createPageSink(
                    ConnectorTransactionHandle transaction,
                    ConnectorSession session,
                    ConnectorInsertTableHandle write,
                    ConnectorPageSinkId id) {
                return catalog.beginFor(session, query -> new PageSink(query, (Write) write));
            }
        };
    }

    @Override
    public ConnectorNodePartitioningProvider getNodePartitioningProvider() {
        return OnCoordinator.provider(node);
    }

    @Override
    public List<PropertyMetadata<?>> getSessionProperties() {
        return catalog.sessionProperties().forTrino();
    }

    @Override
    public List<PropertyMetadata<?>> getSchemaProperties() {
        return catalog.properties("schema").forTrino();
    }

    @Override
    public List<PropertyMetadata<?>> getTableProperties() {
        return catalog.properties("table").forTrino();
    }

    @Override
    public List<PropertyMetadata<?>> getColumnProperties() {
        return catalog.properties("column").forTrino();
    }

    @Override
    public Set<ConnectorCapabilities> getCapabilities() {
        return Set.of(ConnectorCapabilities.NOT_NULL_COLUMN_CONSTRAINT);
    }

    @Override
    public void shutdown() {
        listers.shutdownNow();
        catalog.close();
    }
}
