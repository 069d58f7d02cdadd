package mortise.trino;

import io.trino.spi.Page;
import io.trino.spi.block.Block;
import io.trino.spi.connector.ColumnHandle;
import io.trino.spi.connector.ConnectorPageSource;
import io.trino.spi.connector.SourcePage;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import mortise.trino.library.ArrowArray;
import mortise.trino.library.Query;
import mortise.trino.library.Rows;
import mortise.trino.types.BlockReader;

final class PageSource implements ConnectorPageSource {
    private final Query query;
    private final List<Column> columns;
    /** The place of each column in the plan's rows. */
    private final int[] places;
    private final Rows rows;
    private boolean finished;
    private long bytes;
    private long lastPageBytes;
    private long nanos;

    PageSource(Query query, Split split, Scan scan, List<ColumnHandle> wanted) {
        this.query = query;
        columns = wanted.stream().map(Column.class::cast).toList();
        // This refuses a column whose type Trino lacks.
        columns.forEach(Column::toArrow);
        places = columns.stream().mapToInt(scan.returned()::indexOf).toArray();
        if (IntStream.of(places).anyMatch(place -> place < 0)) {
            throw new IllegalStateException("Trino asks for a column that is not in the scan " + scan);
        }
        rows = query.read(split.plan(), split.envelope());
    }

    @Override
    public SourcePage getNextSourcePage() {
        long start = System.nanoTime();
        Optional<Page> page = rows.next(this::copy);
        nanos += System.nanoTime() - start;
        finished = page.isEmpty();
        lastPageBytes = page.map(Page::getSizeInBytes).orElse(0L);
        bytes += lastPageBytes;
        return page.map(SourcePage::create).orElse(null);
    }

    private Page copy(ArrowArray batch) {
        Block[] blocks = new Block[places.length];
        Arrays.setAll(blocks, at -> columns.get(at).converting(
                () -> BlockReader.read(columns.get(at).type(), batch.child(places[at]), batch.offset(), batch.length())));
        return new Page(batch.length(), blocks);
    }

    @Override
    public boolean isFinished() {
        return finished;
    }

    @Override
    public long getCompletedBytes() {
        return bytes;
    }

    @Override
    public long getReadTimeNanos() {
        return nanos;
    }

    /** What the plugin holds is unknown, and is taken to be one batch. */
    @Override
    public long getMemoryUsage() {
        return lastPageBytes;
    }

    @Override
    public void close() {
        query.close();
        rows.close();
    }
}
