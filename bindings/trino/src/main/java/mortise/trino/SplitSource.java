package mortise.trino;

import io.trino.spi.Node;
import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;
import io.trino.spi.connector.ConnectorSplit;
import io.trino.spi.connector.ConnectorSplitSource;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import mortise.trino.library.Query;
import mortise.trino.library.Splits;

/** Lists splits on a thread of its own, because a connector may wait and Trino's scheduler must not. */
final class SplitSource implements ConnectorSplitSource {
    private final Query query;
    private final Executor lister;
    private final String plan;
    private final Optional<String> pinnedTo;
    private final Splits splits;
    private volatile boolean finished;

    SplitSource(Query query, Scan scan, Node coordinator, Executor lister) {
        this.query = query;
        this.lister = lister;
        Plan planned = scan.plan(query);
        if (!scan.isEnforcedBy(planned)) {
            throw new TrinoException(
                    StandardErrorCode.GENERIC_INTERNAL_ERROR,
                    "The connector of " + scan + " no longer applies a filter that it took: run the query "
                            + "with SET SESSION allow_pushdown_into_connectors = false");
        }
        plan = planned.text();
        pinnedTo = Optional.of(coordinator.getHostAndPort().toString()).filter(_ -> planned.isPinned());
        splits = query.splits(plan);
    }

    @Override
    public CompletableFuture<ConnectorSplitBatch> getNextBatch(int most) {
        return CompletableFuture.supplyAsync(() -> list(most), lister);
    }

    private ConnectorSplitBatch list(int most) {
        List<ConnectorSplit> batch = new ArrayList<>();
        boolean isLast = false;
        while (!isLast && batch.size() < most) {
            Optional<byte[]> next = splits.next();
            next.ifPresent(envelope -> batch.add(new Split(plan, envelope, pinnedTo)));
            isLast = next.isEmpty();
        }
        finished = isLast;
        return new ConnectorSplitBatch(batch, isLast);
    }

    @Override
    public boolean isFinished() {
        return finished;
    }

    @Override
    public void close() {
        query.close();
        splits.close();
    }
}
