package mortise.trino;

import io.airlift.slice.Slice;
import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import io.trino.spi.connector.ColumnHandle;
import io.trino.spi.connector.ColumnMetadata;
import io.trino.spi.connector.ConnectorInsertTableHandle;
import io.trino.spi.connector.ConnectorMetadata;
import io.trino.spi.connector.ConnectorOutputMetadata;
import io.trino.spi.connector.ConnectorOutputTableHandle;
import io.trino.spi.connector.ConnectorSession;
import io.trino.spi.connector.ConnectorTableHandle;
import io.trino.spi.connector.ConnectorTableLayout;
import io.trino.spi.connector.ConnectorTableMetadata;
import io.trino.spi.connector.ConnectorTableVersion;
import io.trino.spi.connector.Constraint;
import io.trino.spi.connector.ConstraintApplicationResult;
import io.trino.spi.connector.LimitApplicationResult;
import io.trino.spi.connector.ProjectionApplicationResult;
import io.trino.spi.connector.RelationColumnsMetadata;
import io.trino.spi.connector.RetryMode;
import io.trino.spi.connector.SaveMode;
import io.trino.spi.connector.SchemaTableName;
import io.trino.spi.expression.ConnectorExpression;
import io.trino.spi.security.TrinoPrincipal;
import io.trino.spi.statistics.ComputedStatistics;
import io.trino.spi.statistics.TableStatistics;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import java.util.logging.Logger;
import mortise.trino.library.MortiseException;
import mortise.trino.library.Query;
import mortise.trino.types.TypeMapping;

/** The coordinator's side of a catalog, which calls the connector's metadata half. */
final class MortiseMetadata implements ConnectorMetadata {
    private static final Logger LOG = Logger.getLogger(MortiseMetadata.class.getName());

    private final Catalog catalog;
    private final TypeMapping types;
    private final OpenQueries queries;

    MortiseMetadata(Catalog catalog, TypeMapping types) {
        this.catalog = catalog;
        this.types = types;
        queries = new OpenQueries(catalog);
    }

    @Override
    public void beginQuery(ConnectorSession session) {
        queries.begin(session);
    }

    @Override
    public void cleanupQuery(ConnectorSession session) {
        queries.end(session);
    }

    private <T> Optional<T> ifFound(ConnectorSession session, Function<Query, T> call) {
        try {
            return Optional.of(queries.ask(session, call));
        } catch (MortiseException e) {
            if (e.isNotFound()) {
                return Optional.empty();
            }
            throw e;
        }
    }

    @Override
    public List<String> listSchemaNames(ConnectorSession session) {
        // Trino has its own.
        return queries.ask(session, query -> query.list(null)).stream().filter(it -> !it.equals("information_schema")).toList();
    }

    @Override
    public boolean schemaExists(ConnectorSession session, String schema) {
        // A connector may have more schemas than it lists.
        return ifFound(session, query -> query.list(schema)).isPresent();
    }

    @Override
    public List<SchemaTableName> listTables(ConnectorSession session, Optional<String> only) {
        return only.map(List::of).orElseGet(() -> listSchemaNames(session)).stream()
                .flatMap(schema -> ifFound(session, query -> query.list(schema)).orElse(List.of()).stream()
                        .map(table -> new SchemaTableName(schema, table)))
                .toList();
    }

    private Optional<Scan> find(ConnectorSession session, SchemaTableName name) {
        return ifFound(session, query -> Scan.of(query.describe(name.getSchemaName(), name.getTableName()), types));
    }

    @Override
    public ConnectorTableHandle getTableHandle(
            ConnectorSession session,
            SchemaTableName name,
            Optional<ConnectorTableVersion> start,
            Optional<ConnectorTableVersion> end) {
        if (start.isPresent() || end.isPresent()) {
            throw new TrinoException(StandardErrorCode.NOT_SUPPORTED, "This connector does not support versioned tables");
        }
        return find(session, name).orElse(null);
    }

    @Override
    public ConnectorTableMetadata getTableMetadata(ConnectorSession session, ConnectorTableHandle table) {
        return ((Scan) table).metadata();
    }

    @Override
    public Map<String, ColumnHandle> getColumnHandles(ConnectorSession session, ConnectorTableHandle table) {
        Map<String, ColumnHandle> handles = new LinkedHashMap<>();
        ((Scan) table).columns().forEach(column -> handles.put(column.metadata().getName(), column));
        return handles;
    }

    @Override
    public ColumnMetadata getColumnMetadata(ConnectorSession session, ConnectorTableHandle table, ColumnHandle column) {
        return ((Column) column).metadata();
    }

    @Override
    public Iterator<RelationColumnsMetadata> streamRelationColumns(
            ConnectorSession session, Optional<String> schema, UnaryOperator<Set<SchemaTableName>> permitted) {
        List<RelationColumnsMetadata> all = new ArrayList<>();
        for (SchemaTableName name : permitted.apply(new LinkedHashSet<>(listTables(session, schema)))) {
            try {
                find(session, name).ifPresent(it -> all.add(RelationColumnsMetadata.forTable(name, it.metadata().getColumns())));
            } catch (TrinoException e) {
                // As in Trino's own connectors, one broken table does not hide the columns of the others.
                LOG.warning("The columns of " + name + " are not listed: " + e.getMessage());
            }
        }
        return all.iterator();
    }

    @Override
    public TableStatistics getTableStatistics(ConnectorSession session, ConnectorTableHandle table) {
        Scan scan = (Scan) table;
        return queries.ask(session, scan::plan).statistics(scan.projected());
    }

    @Override
    public Optional<ConstraintApplicationResult<ConnectorTableHandle>> applyFilter(
            ConnectorSession session, ConnectorTableHandle table, Constraint constraint) {
        return queries.ask(session, query -> Pushdown.filter(query, (Scan) table, constraint));
    }

    @Override
    public Optional<LimitApplicationResult<ConnectorTableHandle>> applyLimit(
            ConnectorSession session, ConnectorTableHandle table, long limit) {
        return Pushdown.limit((Scan) table, limit);
    }

    @Override
    public Optional<ProjectionApplicationResult<ConnectorTableHandle>> applyProjection(
            ConnectorSession session,
            ConnectorTableHandle table,
            List<ConnectorExpression> projections,
            Map<String, ColumnHandle> assignments) {
        return Pushdown.projection((Scan) table, projections, assignments);
    }

    @Override
    public void createSchema(ConnectorSession session, String schema, Map<String, Object> properties, TrinoPrincipal owner) {
        Map<String, String> texts = catalog.properties("schema").toText(properties);
        queries.change(session, Map.of("action", "create-schema", "schema", schema, "properties", texts));
    }

    @Override
    public void dropSchema(ConnectorSession session, String schema, boolean cascade) {
        if (cascade) {
            throw new TrinoException(StandardErrorCode.NOT_SUPPORTED, "CASCADE is not supported: drop the tables first");
        }
        queries.change(session, Map.of("action", "drop-schema", "schema", schema));
    }

    @Override
    public void dropTable(ConnectorSession session, ConnectorTableHandle table) {
        Scan scan = (Scan) table;
        queries.change(session, Map.of("action", "drop-table", "schema", scan.schema(), "table", scan.table()));
    }

    @Override
    public void renameTable(ConnectorSession session, ConnectorTableHandle table, SchemaTableName name) {
        Scan scan = (Scan) table;
        queries.change(session, Map.of(
                "action", "rename-table",
                "schema", scan.schema(),
                "table", scan.table(),
                "new_schema", name.getSchemaName(),
                "new_table", name.getTableName()));
    }

    private Optional<ConnectorTableLayout> writeLayout() {
        return Optional.of(new ConnectorTableLayout(OnCoordinator.INSTANCE, List.of(), false)).filter(_ -> catalog.isPinned());
    }

    @Override
    public Optional<ConnectorTableLayout> getNewTableLayout(ConnectorSession session, ConnectorTableMetadata table) {
        return writeLayout();
    }

    @Override
    public Optional<ConnectorTableLayout> getInsertLayout(ConnectorSession session, ConnectorTableHandle table) {
        return writeLayout();
    }

    @Override
    public void createTable(ConnectorSession session, ConnectorTableMetadata table, SaveMode mode) {
        if (mode != SaveMode.IGNORE || find(session, table.getTable()).isEmpty()) {
            Write write = beginCreateTable(session, table, Optional.empty(), RetryMode.NO_RETRIES, mode == SaveMode.REPLACE);
            queries.commit(session, write.text(), List.of());
        }
    }

    @Override
    public Write beginCreateTable(
            ConnectorSession session,
            ConnectorTableMetadata table,
            Optional<ConnectorTableLayout> layout,
            RetryMode retries,
            boolean replace) {
        refuseRetries(retries);
        NewTable created = new NewTable(table, catalog);
        SchemaTableName name = table.getTable();
        Map<String, ?> request = Map.of("create", created.definition(), "replace", replace);
        return new Write(queries.beginWrite(session, name.getSchemaName(), name.getTableName(), request), created.columns());
    }

    @Override
    public Optional<ConnectorOutputMetadata> finishCreateTable(
            ConnectorSession session,
            ConnectorOutputTableHandle write,
            Collection<Slice> fragments,
            Collection<ComputedStatistics> statistics) {
        queries.commit(session, ((Write) write).text(), fragments);
        return Optional.empty();
    }

    @Override
    public boolean supportsMissingColumnsOnInsert() {
        return true;
    }

    @Override
    public Write beginInsert(ConnectorSession session, ConnectorTableHandle table, List<ColumnHandle> handles, RetryMode retries) {
        refuseRetries(retries);
        Scan scan = (Scan) table;
        List<Column> columns = handles.stream().map(Column.class::cast).toList();
        return new Write(queries.beginWrite(session, scan.schema(), scan.table(), Map.of()), columns);
    }

    @Override
    public Optional<ConnectorOutputMetadata> finishInsert(
            ConnectorSession session,
            ConnectorInsertTableHandle write,
            List<ConnectorTableHandle> sources,
            Collection<Slice> fragments,
            Collection<ComputedStatistics> statistics) {
        queries.commit(session, ((Write) write).text(), fragments);
        return Optional.empty();
    }

    /** A connector need not keep the rows of a failed writer out of the commit. */
    private static void refuseRetries(RetryMode retries) {
        if (retries != RetryMode.NO_RETRIES) {
            throw new TrinoException(StandardErrorCode.NOT_SUPPORTED, "This connector does not support writes with retries");
        }
    }
}
