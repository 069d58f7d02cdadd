package mortise.trino;

import io.trino.spi.Node;
import io.trino.spi.Plugin;
import io.trino.spi.connector.Connector;
import io.trino.spi.connector.ConnectorContext;
import io.trino.spi.connector.ConnectorFactory;
import java.util.List;
import java.util.Map;
import mortise.trino.library.Host;
import mortise.trino.types.TypeMapping;

/** Supplies the connector {@code mortise}, which makes any Mortise connector a catalog. */
public final class MortisePlugin implements Plugin {
    @Override
    public Iterable<ConnectorFactory> getConnectorFactories() {
        return List.of(new ConnectorFactory() {
            @Override
            public String getName() {
                return "mortise";
            }

            @Override
            public Connector create(String name, Map<String, String> properties, ConnectorContext context) {
                Node node = context.getNodeManager().getCurrentNode();
                Host host = new CatalogConfig(name, properties).start(node.isCoordinator());
                return new MortiseConnector(new Catalog(name, host), node, new TypeMapping(context.getTypeManager()));
            }
        });
    }
}
