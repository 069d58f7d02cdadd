package mortise.trino;

import io.airlift.slice.Slice;
import io.airlift.slice.Slices;
import io.trino.spi.Page;
import io.trino.spi.connector.ConnectorPageSink;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import mortise.trino.library.ArrowExport;
import mortise.trino.library.ArrowField;
import mortise.trino.library.Query;
import mortise.trino.library.Writer;
import mortise.trino.types.BlockWriter;

final class PageSink implements ConnectorPageSink {
    private final Query query;
    private final List<Column> columns;
    private final MemorySegment schema;
    private final Writer writer;

    PageSink(Query query, Write write) {
        this.query = query;
        columns = write.columns();
        schema = ArrowExport.schema(Arena.ofAuto(), ArrowField.ofColumns(columns.stream().map(Column::toArrow).toList()));
        writer = query.writer(write.text());
    }

    @Override
    public CompletableFuture<?> appendPage(Page page) {
        try (Arena arena = Arena.ofConfined()) {
            writer.append(schema, () -> ArrowExport.export(arena, memory -> copy(memory, page)));
        }
        return NOT_BLOCKED;
    }

    private MemorySegment copy(ArrowExport memory, Page page) {
        List<MemorySegment> arrays = IntStream.range(0, columns.size())
                .mapToObj(at -> columns.get(at).converting(
                        () -> BlockWriter.write(memory, columns.get(at).type(), page.getBlock(at))))
                .toList();
        return BlockWriter.struct(memory, page.getPositionCount(), arrays);
    }

    @Override
    public CompletableFuture<Collection<Slice>> finish() {
        try {
            return CompletableFuture.completedFuture(List.of(Slices.utf8Slice(writer.finish())));
        } finally {
            abort();
        }
    }

    /** The coordinator discards what was stored. */
    @Override
    public void abort() {
        query.close();
        writer.close();
    }
}
